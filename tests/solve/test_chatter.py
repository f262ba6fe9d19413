"""A condition on species that flips without end is named. One that is only crossed is solved."""

import numpy as np
import pytest

DOMAINS = [
    pytest.param("", id="well mixed"),
    pytest.param("domain box 2 pixel 0.5\ndefault diffusion = 1\n", id="in space"),
]
STIFF = "C <=> D : 1e5, 1e5\n"


def relay(law, extra=""):
    lines = ["assumptions relaxed", f"0 -> A : rate {law}", "A -> B : 1", "default initial = 0"]
    return "\n".join([*lines, "time to 10 every 1", extra])


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("extra", ["", STIFF])
@pytest.mark.parametrize(
    ("law", "shown"),
    [("if(A < 1, 5, 0)", "A < 1"), ("5 - 5 * floor(A)", "floor(A)"), ("5 * (A <= 1)", "A <= 1")],
)
def test_a_relay_is_named_where_it_starts(work, domain, extra, law, shown):
    message = work.refusal("simulate", relay(law, extra + domain), "--tol", 1e-6, status=3)
    assert "model.rxn:2:" in message and f"`{shown}` keeps flipping" in message
    time = float(message.split("t = ")[1].split()[0])
    assert time == pytest.approx(np.log(5 / 4), abs=0.05)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("extra", ["", STIFF])
def test_the_remedy_works(work, domain, extra):
    model = relay("0 + (5 - 0) * min(1, max(0, (1 - A) / 0.01))", extra + domain)
    assert work.run("simulate", model).means()["A"][-1] == pytest.approx(500 / 501, rel=1e-3)


@pytest.mark.parametrize("domain", DOMAINS)
def test_chatter_at_zero_is_named_where_the_species_may_go_negative(work, domain):
    model = relay("1", "A -> B : rate if(A >= 0, 5, 0)\ninitial A = 1\n" + domain)
    message = work.refusal("simulate", model, "--tol", 1e-6, status=3)
    assert "model.rxn:6:" in message and "`0 <= A` keeps flipping" in message


def test_a_condition_in_a_let_is_named_there(work):
    model = relay("5 * is_low + if(B > 100, 1, 0)", "let is_low = A < 1\n")
    assert "model.rxn:6:" in work.refusal("simulate", model, status=3)


def test_the_cell_that_chatters_is_named(work):
    model = relay("if(A < 1, 5, 0) * (x > 3.5)", "domain box 4 pixel 0.5\ndefault diffusion = 0\n")
    assert "at x = 3.75 µm" in work.refusal("simulate", model, "--tol", 1e-5, status=3)


def test_chatter_that_is_cheap_to_follow_is_solved(work):
    model = relay("if(A < 1, 2, 0)", DOMAINS[1].values[0])
    means = work.run("simulate", model).means()
    reached = np.log(2)
    assert means["B"][-1] == pytest.approx(2 * reached - 1 + 10 - reached, rel=3e-3)


@pytest.mark.parametrize("domain", DOMAINS)
def test_chatter_has_no_gradient_and_fails_the_points_of_a_fit(work, domain):
    work.write("d.csv", "time,B\n1,0.3\n5,4.2\n10,9.3\n")
    model = relay("if(A < 1, V, 0)", 'param V in [2, 9]\ndata d = "d.csv"\nobserve d\n' + domain)
    assert "`A < 1` keeps flipping" in work.refusal("gradient", model, status=3)
    assert "`A < 1` keeps flipping" in work.refusal("fit", model, status=3)


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_threshold_that_is_crossed_is_not_chatter(work, domain, tolerance):
    """A reaches 1 at t = ln 2, and goes on towards 3."""
    model = relay("if(A < 1, V, 3)", "param V = 2 in [1, 9]\n" + domain)
    found = work.run("simulate", model, "--tol", tolerance).means()["A"][2]
    assert found == pytest.approx(3 - 4 * np.exp(-2), rel=30 * tolerance)


def test_an_oscillation_through_a_threshold_is_not_chatter(work):
    """A ball on a V-shaped track, with a period of 0.4."""
    model = """
    assumptions signed
    0 -> X : rate U
    0 -> U : rate if(X > 0, -g, g)
    param g = 100 in [1, 1000]
    initial X = 0.5
    initial U = 0
    time to 20 every 4
    """
    assert work.run("simulate", model).means()["X"] == pytest.approx(0.5, abs=1e-4)


def test_a_blow_up_is_not_blamed_on_a_threshold_that_it_passed(work):
    model = "assumptions relaxed\n0 -> A : rate if(A < 3, 1, 1.5) * A^2\ninitial A = 2\ntime to 1\n"
    for domain in DOMAINS:
        assert "A blows up" in work.refusal("simulate", model + domain.values[0], status=3)

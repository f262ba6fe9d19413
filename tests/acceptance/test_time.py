"""Jumps, pulses and extreme scales, against closed forms."""

import numpy as np
import pytest

LINE = "domain box 3 pixel 1\ndefault diffusion = 1\n"
IN_BOTH = pytest.mark.parametrize("space", ["", LINE], ids=["mixed", "line"])


@IN_BOTH
@pytest.mark.parametrize(
    ("light", "dose"),
    [
        ("rem(t, 100) < 0.001", 0.01),
        ("t > 250 and rem(t, 100) > 30 and rem(t, 100) < 30.01", 0.07),
        ("t - 100 * floor(t / 100) < 0.5", 5),
        ("sin(2 * pi * t / 100) > 0.999", 1000 * np.arccos(0.999) / np.pi),
        ("floor(t / 300)", 1200),
    ],
)
def test_every_pulse_of_a_train_counts(work, space, light, dose):
    model = f"input V = {light}\nV -> V + B : 1\ninitial B = 0\ntime to 1000 every 500\n"
    assert work.run("simulate", model + space).means()["B"][-1] == pytest.approx(dose, rel=1e-6)


@pytest.mark.parametrize("threshold", [1, 1.3])
def test_a_rate_that_jumps_while_its_product_is_zero(work, threshold):
    means = work.run(
        "simulate",
        f"assumptions relaxed\n0 -> A : 1\n0 -> B : rate if(A > {threshold}, 1, 0)\nB -> 0 : 1\n"
        "default initial = 0\ntime to 3 every 1",
    ).means()
    expected = 1 - np.exp(-np.maximum(means["time"] - threshold, 0))
    assert means["B"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "warning"),
    [
        ("if(A > 1.3, k, 0)", "this rate compares a species"),
        ("if(t > k, exp(k - t), 0)", "the unknown 'k' is compared"),
        ("if(A > 0, k * A, 0)", None),
    ],
)
def test_a_jump_that_a_fit_would_move_is_reported(work, law, warning):
    model = f"assumptions signed\n0 -> A : rate {law}\nparam k in [1, 2]"
    message = work.call("rdc", "--check", work.model(model)).stderr
    assert warning in message if warning else message == ""


@pytest.mark.parametrize(("source", "other"), [(1e-30, 0), (1e-9, 1e12)])
def test_a_trace_that_grows_from_zero(work, source, other):
    model = f"0 <-> A : {source}, 3\nW -> 0 : 0\ninitial A = 0\ninitial W = {other}\ntime to 1"
    made = work.run("simulate", model).means()["A"][-1]
    assert made / source == pytest.approx((1 - np.exp(-3)) / 3, rel=1e-6)


@pytest.mark.parametrize(("reaction", "left"), [("", 1), ("A -> 0 : 1", np.exp(-1))])
def test_very_fast_diffusion_mixes(work, reaction, left):
    model = "initial A = x\ndiffusion A = 1e9\ndomain box 2, 1 pixel 0.1\ntime to 1 every 1\n"
    assert work.run("simulate", model + reaction).image("A")[-1] == pytest.approx(left, abs=3e-3)


def test_a_tube_beside_a_cell_keeps_its_accuracy(work):
    work.write("d.csv", "time,A\n1,0.5\n2,0.2\n5,0.1\n")
    result = work.run(
        "gradient",
        'A -> 0 : k\nparam k = 0.5 in [0.1, 3]\ninitial A = 1\ndata d = "d.csv"\nobserve d\n'
        f"experiment tube {{\n}}\nexperiment cell {{\n{LINE}}}",
    )
    means = result.means("tube")
    assert means["A"] == pytest.approx(np.exp(-0.5 * means["time"]), rel=1e-6)


def test_an_event_meets_a_frame_timed_in_single_precision(work):
    work.write_image("m.tif", np.ones((5, 2, 2)), interval=float(np.float32(0.7)))
    model = 'data m = "m.tif"\ninitial A = 1\ndiffusion A = 1\nobserve m ~ A\nat 2.1: A = 2'
    assert work.run("simulate", model).means()["A"] == pytest.approx([1, 1, 1, 2, 2])


@pytest.mark.parametrize("method", ["auto", "implicit"])
@pytest.mark.parametrize(
    ("supply", "total"), [("1", 1000), ("10 * (t > 100)", 9000), ("max(t - 100, 0)", 405000)]
)
def test_a_seed_grows_once_it_is_fed(work, method, supply, total):
    model = (
        f"assumptions relaxed\nA + B -> 2 B : 1\n0 -> A : {supply}\ninitial A = 0\n"
        f"initial B = 1e-9\ntime to 1000 every 500\n{LINE}"
    )
    grown = work.run("simulate", model, "--method", method).means()["B"][-1]
    assert grown == pytest.approx(total, rel=3e-3)


def test_the_implicit_method_follows_a_faint_seed(work):
    model = "assumptions relaxed\nA + B -> 2 B : 1\ninitial A = 1\ninitial B = 1e-14\n"
    result = work.run("simulate", f"{model}time to {np.log(1e14)}\n{LINE}", "--method", "implicit")
    assert result.means()["B"][-1] == pytest.approx(0.5, rel=3e-3)

"""An imported model follows the constants that a run gives it, and not only those in the file."""

import random

import numpy as np
import pytest
from experiments import write_table
from sbml_builder import compartment, document, event, initially, parameter, reaction, species
from sbml_events import SINGLE, check_random_model


def variable(name, value):
    return parameter(name, value, constant=False)


def write(work, *parts):
    return work.write("m.xml", document(*parts))


def simulate(work, *settings):
    options = [word for setting in settings for word in ("--set", setting)]
    return work.run("simulate", work.path / "m.xml", "--to", 4, "--every", 1, *options).means()


@pytest.mark.parametrize("in_file", [0, 1])
def test_a_switch_in_a_trigger(work, in_file):
    dose = event("dose", "time >= T and on == 1", {"X": 3})
    write(work, compartment(), species("X", 1), parameter("T", 2), parameter("on", in_file), dose)
    model = 'include "m.xml"\ntime to 4 every 1\n'
    model += "experiment treated { param on = 1 }\nexperiment control { param on = 0 }\n"
    result = work.run("simulate", model)
    assert list(result.means("treated")["X"]) == [1, 1, 3, 3, 3]
    assert list(result.means("control")["X"]) == [1, 1, 1, 1, 1]
    assert ("never happens with the values in the file" in result.stderr) == (in_file == 0)
    assert list(simulate(work, "on=1", "T=3")["X"]) == [1, 1, 1, 3, 3]
    assert list(simulate(work, "on=1", "T=0")["X"]) == [1, 1, 1, 1, 1]  # true from the start


@pytest.mark.parametrize("seed", [*range(16), 36, 234])
def test_random_events_follow_each_experiment(work, seed):
    check_random_model(work, random.Random(seed), SINGLE)


def test_a_time_that_is_infinite_in_the_file(work):
    write(work, variable("p", 0), parameter("T", "INF"), event("e", "time >= T", {"p": 1}))
    model = 'include "m.xml"\ntime to 2 every 1\nexperiment a { }\nexperiment b { param T = 1 }\n'
    result = work.run("simulate", model)
    assert [list(result.means(name)["p"]) for name in "ab"] == [[0, 0, 0], [0, 1, 1]]


def test_a_fit_cannot_move_an_event(work):
    write(work, variable("p", 0), parameter("T", 1), event("e", "time >= T", {"p": 1}))
    model = 'include "m.xml"\nexperiment a { param T in [0, 5] }\n'
    assert "the time of an event cannot depend on the unknown" in work.refusal("fit", model)


@pytest.mark.parametrize(
    "setting, reason",
    [("rank=3", "unclear priorities"), ("rank=2", "unclear priorities"), ("lag=-1", "is negative")],
)
def test_constants_that_upset_the_order_stop_the_run(work, setting, reason):
    first = event("a", "time >= 1", {"p": "p + 1"}, "lag", priority=2, early=False)
    second = event("b", "time >= 2", {"p": "p * 3"}, priority="rank", early=False)
    model = write(work, variable("p", -2), parameter("rank", 1), parameter("lag", 1), first, second)
    assert list(simulate(work)["p"]) == [-2, -2, -3, -3, -3]
    assert list(simulate(work, "rank=3", "lag=2")["p"]) == [-2, -2, -6, -5, -5]
    assert reason in work.refusal("simulate", model, "--to", 4, "--set", setting, status=3)


def test_doses_that_may_coincide_still_run_in_space(work):
    doses = [event(f"dose{i}", f"time >= T{i}", {"A": "A + 1"}) for i in (1, 2)]
    write(work, compartment(), species("A", 0), parameter("T1", 1), parameter("T2", 2), *doses)
    assert list(simulate(work, "T1=2")["A"]) == [0, 0, 1, 1, 1]  # both read A before either
    model = 'include "m.xml"\ndomain box 4 pixel 1\ndiffusion A = 1\ntime to 3 every 1\n'
    assert work.run("simulate", model).means()["A"] == pytest.approx([0, 1, 2, 2])


def test_amounts_follow_a_compartment_of_size_1(work):
    parts = species("A", initialAmount=6), species("B", 0, hasOnlySubstanceUnits=True)
    write(work, compartment(), *parts, event("e", "time >= 1", {"B": 8}))
    means = simulate(work, "c=2")
    assert (means["A"][-1], means["B"][-1]) == (3, 4)
    assert simulate(work, "initial[A]=5")["A"][-1] == 5


def write_total(work):
    """The constant `total` is the initial A + B, and A decays at that rate."""
    total = parameter("total"), initially("total", "A + B")
    parts = compartment(), species("A", 0.2), species("B", 0.1), *total
    write(work, *parts, reaction("r", "A ->", "total * A"), reaction("s", "B ->", "0"))


def test_a_constant_follows_the_initial_values_that_it_is_made_of(work):
    write_total(work)
    t = np.arange(5.0)
    assert simulate(work)["A"] == pytest.approx(0.2 * np.exp(-0.3 * t))
    assert simulate(work, "initial[B]=0.4")["A"] == pytest.approx(0.2 * np.exp(-0.6 * t))
    write_table(work, "d.csv", time=t, A=0.2 * np.exp(-0.9 * t))
    model = 'include "m.xml"\ndata d = "d.csv"\nobserve d\nexperiment e { initial B in [0.01, 5] }'
    result = work.run("fit", model)
    assert result.value("e.initial[B]") == pytest.approx(0.7, rel=1e-5)
    again = work.run("simulate", result.folder / "fitted.rxn")
    assert again.means("e")["A"] == pytest.approx(0.2 * np.exp(-0.9 * t), rel=1e-5)


def test_a_constant_cannot_follow_an_initial_value_that_varies_in_space(work):
    write_total(work)
    model = 'include "m.xml"\ndomain box 4 pixel 1\nexperiment e { initial B = x }'
    assert "a parameter cannot depend on the coordinate 'x'" in work.refusal("simulate", model)


def test_a_comparison_with_nan_is_said_to_be_fixed(work):
    model = write(work, variable("p", 0), parameter("T", "NaN"), event("e", "time > T", {"p": 1}))
    assert "'T' is NaN" in work.run("simulate", model, "--to", 1).stderr

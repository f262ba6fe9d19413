"""Events that repeat: `at ... every`, and the SBML triggers that become it."""

import random

import numpy as np
import pytest
from experiments import write_table
from sbml_builder import compartment, document, event, parameter, reaction, species
from sbml_events import PERIODIC, REMAINDERS, check_random_model

DOSED = "A -> 0 : k\ninitial A = 0\nparam period = 0.7\nat 0.1 every period: A = A + dose\n"
KNOWN = "param k = 0.5\nparam dose = 2\n"


def dosed(t, doses, k=0.5, dose=2):
    since = np.subtract.outer(t, doses)
    return dose * np.where(since > -1e-9, np.exp(-k * np.abs(since)), 0).sum(axis=1)


@pytest.mark.parametrize("space", ["", "domain box 2 pixel 1\ndiffusion A = 1\n"])
@pytest.mark.parametrize("start", [0, 1.5])
def test_an_event_repeats_from_the_start_to_the_end(work, space, start):
    model = DOSED + KNOWN + space + f"time from {start} to 4.3 every 0.1"
    means = work.run("simulate", model, "--tol", 1e-7).means()
    doses = [time for time in np.round(0.1 + 0.7 * np.arange(7), 9) if time >= start]
    assert means["A"] == pytest.approx(dosed(means["time"], doses), rel=1e-4)


def test_a_fit_sees_through_repeated_doses(work):
    t = np.linspace(0, 4, 18)
    write_table(work, "d.csv", time=t, A=dosed(t, 0.1 + 0.7 * np.arange(6)))
    result = work.run("fit", DOSED + 'param k, dose in [0.1, 10]\ndata d = "d.csv"\nobserve d')
    assert [result.value("k"), result.value("dose")] == pytest.approx([0.5, 2], rel=1e-5)


@pytest.mark.parametrize("period, message", [(0, "must be positive"), (1e-9, "1000000 times")])
def test_a_bad_period_is_refused(work, period, message):
    options = "--to", 1, "--set", f"period={period}"
    assert message in work.refusal("simulate", DOSED + KNOWN, *options)


@pytest.mark.parametrize("remainder", REMAINDERS)
@pytest.mark.parametrize("test", ["== 0", "< 1"])
def test_a_daily_dose_for_three_years(work, remainder, test):
    dose = event("dose", f"{remainder.format(x='time')} {test}", {"A": "A + 2"}, initialValue=False)
    parts = compartment(), species("A", 0), parameter("P", 24), reaction("r", "A ->", "A / 1000")
    model = work.write("m.xml", document(*parts, dose))
    result = work.run("simulate", model, "--to", 26400, "--every", 1100, "--tol", 1e-10)
    expected = dosed(result.means()["time"], 24 * np.arange(1101), k=1e-3)
    assert result.means()["A"] == pytest.approx(expected, rel=1e-6)
    assert result["warnings"] == []


@pytest.mark.parametrize("seed", range(16))
def test_random_periodic_events_follow_each_experiment(work, seed):
    check_random_model(work, random.Random(seed), PERIODIC)

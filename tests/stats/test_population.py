"""The typical value over many cells, on simulated tables."""

import numpy as np
import pytest
from scipy import optimize, stats

TIMES = np.linspace(0, 4, 9)
MODEL = """
data d = "d.csv"
{shared}
experiment each d.cell {{
  param k in [0.01, 100]
  observe d.v ~ {formula} noise d.sd
}}
"""


def fit_cells(work, curves, noise, formula="exp(-k * t)", shared=""):
    rows = [
        f"{t},c{cell},{v:.10g},{sd}\n"
        for cell, (curve, sd) in enumerate(zip(curves, noise, strict=True))
        for t, v in zip(TIMES, curve, strict=True)
    ]
    work.write("d.csv", "time,cell,v,sd\n" + "".join(rows))
    model = MODEL.format(shared=shared, formula=formula)
    return work.run("fit", model, "--starts", 1, "--threads", 1)


def decays(random, rates, noise):
    scatter = random.normal(size=(len(rates), len(TIMES))) * np.array(noise)[:, None]
    return np.exp(-np.outer(rates, TIMES)) + scatter


def test_it_is_the_random_effects_mean(work):
    random = np.random.default_rng(1)
    noise = np.linspace(0.01, 0.15, 8)
    result = fit_cells(work, decays(random, random.lognormal(0, 0.3, 8), noise), noise)
    population = result["population"]["k"]
    own = [result["parameters"][cell["parameter"]] for cell in population["cells"]]
    y = np.log([p["value"] for p in own])
    v = np.array([(p["standard_error"] / p["value"]) ** 2 for p in own])

    def mean(between):
        return np.average(y, weights=1 / (v + between))

    between = optimize.brentq(lambda b: np.sum((y - mean(b)) ** 2 / (v + b)) - 7, 0, 10)
    reach = stats.t.ppf(0.975, 7) / np.sqrt(np.sum(1 / (v + between)))
    assert population["spread"] == pytest.approx(np.sqrt(between), rel=1e-6)
    assert population["value"] == pytest.approx(np.exp(mean(between)), rel=1e-6)
    assert population["ci95"] == pytest.approx(np.exp(mean(between) + reach * np.array([-1, 1])))
    assert [cell["ci95"] for cell in population["cells"]] == [p["ci95"] for p in own]


def test_outliers_and_cells_that_say_nothing_are_left_out(work):
    random = np.random.default_rng(2)
    rates = random.lognormal(0, 0.1, 14)
    rates[[3, 5, 8, 9]] = 0.1, 0.11, -0.1, 60
    noise = np.full(14, 0.01)
    result = fit_cells(work, decays(random, rates, noise), noise)
    population = result["population"]["k"]
    assert [cell["name"] for cell in population["cells"] if cell["outlier"]] == ["c3", "c5"]
    unused = [cell["name"] for cell in population["cells"] if not cell["used"]]
    assert unused == ["c3", "c5", "c8", "c9"]
    sound = np.delete(rates, [3, 5, 8, 9])
    assert population["value"] == pytest.approx(stats.gmean(sound), rel=0.02)
    verdict = " ".join(result["verdict"])
    assert "the outliers c3 (0.0998) and c5 (0.114)" in verdict
    assert "leaves out c8 and c9, where" in verdict


def test_an_error_that_the_cells_share_does_not_average_out(work):
    """With k + b·(t + 10), the slope b moves every k alike, by ten times its own error."""
    random = np.random.default_rng(3)
    curves = 5 + 0.3 * (TIMES + 10) + random.normal(0, 0.05, (20, len(TIMES)))
    result = fit_cells(work, curves, np.full(20, 0.05), "k + b * (t + 10)", "param b in [-1, 1]")
    low, high = result["population"]["k"]["ci95"]
    expected = 1.96 * 0.05 * np.sqrt(1 / curves.size + 12**2 / (curves.size * TIMES.var()))
    assert (high - low) / 2 == pytest.approx(expected, rel=0.15)

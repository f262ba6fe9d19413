"""Intervals where the fields have too many cells for a column each."""

import numpy as np
import pytest
from large_fields import (
    DIFFUSION,
    INTERVAL,
    NOISE,
    PIXEL,
    TRUTH,
    decay_rates,
    fit,
    release,
    simulate,
)
from scipy import fft


def write(work, name, movie):
    work.write_image(name, movie, pixel=PIXEL, interval=INTERVAL)


def exact_error(result, frames=6):
    """Of D, for the noise that was simulated. Each cosine mode is a regression of its own."""
    modes = fft.dctn(result.image("A", "initial").squeeze(), norm="ortho")
    rates = decay_rates(len(modes)) / TRUTH["D"]
    t = INTERVAL * np.arange(frames)[:, None, None]
    by_mode = np.exp(-result.value("D") * rates * t)
    by_d = -rates * t * by_mode * modes
    left = (by_d**2).sum(0) - (by_d * by_mode).sum(0) ** 2 / (by_mode**2).sum(0)
    return NOISE / np.sqrt(left.sum())


@pytest.mark.parametrize("seed", range(3))
def test_the_error_and_the_noise_allow_for_every_cell(work, seed):
    result = fit(work, "seen", seed, 40)
    estimate = result["parameters"]["D"]
    assert estimate["standard_error"] == pytest.approx(exact_error(result), rel=0.03)
    assert abs(estimate["value"] - TRUTH["D"]) < 3 * estimate["standard_error"]
    assert result["uncertainty"]["degrees_of_freedom"] == pytest.approx(5 * 40 * 40, rel=0.02)


def test_a_factor_that_the_field_makes_up_for_is_not_determined(work):
    write(work, "movie.tif", simulate(0, 32))
    model = DIFFUSION.format("", "").replace("~ A", "~ a * A") + "param a = 1 in [0.5, 20]"
    parameters = work.run("fit", model, "--starts=1")["parameters"]
    assert parameters["a"]["ci95"] == [0.5, 20] and not parameters["a"]["identifiable"]
    assert parameters["D"]["identifiable"]


PAIR = """
param D = 0.3 in [0.01, 10]
diffusion A = D
{}
experiment one {{
    data movie = "one.tif"
    param b = 0 in [-1, 1]
    {}
    observe movie ~ A + b * t
}}
experiment two {{
    data movie = "two.tif"
    param c = 0 in [-1, 1]
    {}
    observe movie ~ A + c * t
}}
"""
START = "initial A = field 1 in [0, 3]"
SMALL = {
    "a field each": PAIR.format("", START, START),
    "a shared field": PAIR.format(START, "", ""),
    "one field": PAIR.format("", START, "initial A = 1.5"),
    "hidden": 'data movie = "hidden.tif"\nparam D, k = 0.3 in [0.01, 10]\nB -> A : k\n'
    "diffusion A = D\ndiffusion B = 0\ninitial A = 0\ninitial B = field 1 in [0, 3]\n"
    "observe movie ~ A",
}


@pytest.mark.parametrize("case", SMALL)
def test_the_iteration_agrees_with_a_column_for_each_cell(work, case):
    """With little memory, even small fields are allowed for by iteration."""
    movie = simulate(0, 10)
    write(work, "one.tif", movie)
    second = np.full_like(movie, 1.5) if case == "one field" else movie
    write(work, "two.tif", second + np.random.default_rng(1).normal(0, NOISE, movie.shape))
    write(work, "hidden.tif", simulate(0, 10, release))
    direct = work.run("fit", SMALL[case], "--starts=1")
    iterated = work.run("fit", SMALL[case], "--starts=1", "--memory=600K")
    expected, errors = (
        [entry["standard_error"] for entry in result["parameters"].values() if entry["fitted"]]
        for result in (direct, iterated)
    )
    assert errors != expected and errors == pytest.approx(expected, rel=0.05)


def test_the_interval_of_an_unfinished_fit_reaches_the_truth(work):
    estimate = fit(work, "seen", 0, 32, "--max-evals=12")["parameters"]["D"]
    assert abs(estimate["value"] - TRUTH["D"]) > 0.02
    assert estimate["ci95"][0] < TRUTH["D"] < estimate["ci95"][1]


def test_too_little_memory_is_named(work):
    result = fit(work, "seen", 0, 32, "--max-evals=5", "--memory=600K")
    assert "needs --memory 2M" in result["uncertainty"]["reason"]

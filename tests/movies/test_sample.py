"""A small sample of the study in movie_study.py."""

import numpy as np
import pytest
from microscope import FLAWS, Scene, of_network
from movie_study import SCENES, fit
from scipy import stats

pytestmark = pytest.mark.arithmetic


def check(trials):
    """The errors, in standard errors, are as a standard normal's are in all but 1 sample of 250."""
    scores = np.array([np.divide(trial.errors, trial.sizes) for trial in trials])
    count = len(trials)
    low, high = stats.chi2.interval(0.998, count)
    assert np.all(np.abs(scores.mean(axis=0)) < stats.norm.ppf(0.999) / count**0.5)
    assert np.all(np.sum(scores**2, axis=0) < high)
    assert np.all(np.sum(scores**2, axis=0) > low / 1.5**2)
    assert sum(trial.grade == "inconsistent" for trial in trials) <= 0.05 * count


@pytest.mark.parametrize("name", SCENES)
def test_diffusion(name):
    check([fit(of_network(SCENES[name], "diffusion"), seed) for seed in range(6)])


def test_binding():
    check([fit(scene, seed) for seed, scene in enumerate(FLAWS.values())])


def test_a_start_that_is_mostly_zero_gives_no_bias():
    scene = Scene(network="diffusion", activation=True)
    check([fit(scene, seed) for seed in range(30)])

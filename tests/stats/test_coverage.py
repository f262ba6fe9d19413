"""95% intervals cover the truth about 95 times in 100, over seeded simulated data sets.

RD_COVERAGE_SETS sets their number; `pytest -s` shows the figures.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from experiments import CHAIN, CHAIN_TRUTH, FIELD, SPREAD, spread, write_chain, write_movie
from support import Workspace

SETS = int(os.environ.get("RD_COVERAGE_SETS", "100"))


def check_coverage(work, write_data, model, truth):
    def covers(seed):
        own = Workspace(work.path / str(seed))
        own.path.mkdir()
        write_data(own, seed)
        parameters = own.run("fit", model, "--starts=1", "--threads=1")["parameters"]
        return [parameters[k]["ci95"][0] <= v <= parameters[k]["ci95"][1] for k, v in truth.items()]

    with ThreadPoolExecutor(2) as pool:
        hits = np.array(list(pool.map(covers, range(SETS))))
    print(dict(zip(truth, hits.mean(axis=0), strict=True)))
    assert 0.90 <= hits.mean() <= 0.99


def test_two_observations_of_unequal_unstated_noise(work):
    check_coverage(
        work, lambda own, seed: write_chain(own, seed, (0.005, 0.05)), CHAIN, CHAIN_TRUTH
    )


def test_movie_with_a_gain_per_frame(work):
    def write_data(own, seed):
        gains = np.random.default_rng([seed, 1]).uniform(0.7, 1.3, (9, 1, 1))
        write_movie(own, spread(height=2) * gains, seed)

    model = SPREAD.replace("+ cos", "+ depth * cos").replace("~ A", "~ A gain per frame")
    check_coverage(work, write_data, model + "param depth in [0.1, 1.9]", {"D": 0.5, "depth": 1})


def test_movie_with_an_unknown_field(work):
    check_coverage(
        work, lambda own, seed: write_movie(own, spread(height=2), seed), FIELD, {"D": 0.5}
    )

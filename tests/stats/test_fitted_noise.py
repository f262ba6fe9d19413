"""A `noise` with unknowns and species, against maximum likelihood in SciPy, on simulated data."""

import numpy as np
import pytest
from scipy import optimize, stats

TIMES = np.linspace(0, 5, 120)
TRUTH = {"k": 0.8, "level": 10, "a": 0.1, "b": 0.08}
UNKNOWNS = """
A → 0 : k
param k, a, b in [0.001, 10]
param level in [1, 100]
"""
NOISE = "noise sqrt(a^2 + (b * A)^2)\n"
TABLE = UNKNOWNS + 'initial A = level\ndata d = "d.csv"\nobserve d.v ~ A '


class Reference:
    """`shape` gives the mean over `level`, from k."""

    def __init__(self, shape, seed=0):
        self.shape = shape
        self.truth = np.log(list(TRUTH.values()))
        self.data = np.random.default_rng(seed).normal(*self.moments(self.truth))
        found = optimize.minimize(
            self.nll, self.truth, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
        )
        self.best = found.x

    def moments(self, logs):
        k, level, a, b = np.exp(logs)
        mean = level * self.shape(k)
        return mean, np.hypot(a, b * mean)

    def nll(self, logs):
        return -stats.norm.logpdf(self.data, *self.moments(logs)).sum()

    def errors(self):
        """Of the logarithms, from the Fisher information."""
        steps = 1e-6 * np.eye(4)
        slopes = [
            np.subtract(self.moments(self.best + h), self.moments(self.best - h)) for h in steps
        ]
        mean, size = (
            (np.array(slopes) / 2e-6 / self.moments(self.best)[1])
            .reshape(4, 2, -1)
            .transpose(1, 0, 2)
        )
        return np.sqrt(np.diag(np.linalg.inv(mean @ mean.T + 2 * size @ size.T)))

    def check(self, result):
        assert result["ending"] == "optimum"
        for name, best, error in zip(TRUTH, self.best, self.errors(), strict=True):
            entry = result["parameters"][name]
            assert abs(np.log(entry["value"]) - best) < 0.02 * error
            assert entry["standard_error"] / entry["value"] == pytest.approx(error, rel=0.15)
        mean, size = self.moments(self.best)
        assert result["objective"] == pytest.approx(
            np.sum(((self.data - mean) / size) ** 2) / 2, rel=2e-3
        )


def write_table(work, reference):
    rows = "".join(f"{t},{v}\n" for t, v in zip(TIMES, reference.data, strict=True))
    work.write("d.csv", "time,v\n" + rows)


def decay(k):
    return np.exp(-k * TIMES)


def test_a_table(work):
    reference = Reference(decay)
    write_table(work, reference)
    result = work.run("fit", TABLE + NOISE, "--starts", 4, "--threads", 1)
    reference.check(result)
    assert result["grade"] == "consistent"
    assert min(result["starts"]["objectives"]) == pytest.approx(result["objective"], abs=0.1)


def test_a_table_in_space_has_the_noise_of_the_mean(work):
    reference = Reference(decay)
    write_table(work, reference)
    space = TABLE.replace("= level", "= level * 2 * x\ndomain box 1 pixel 0.25\ndiffusion A = 0")
    reference.check(work.run("fit", space + NOISE, "--starts", 1, "--threads", 1, "--tol", 1e-5))


def test_a_movie(work):
    x = (np.arange(8) + 0.5) / 8 * np.ones((4, 1))
    reference = Reference(lambda k: np.exp(-k * np.arange(7.0))[:, None, None] * x)
    work.write_image("m.tif", reference.data, pixel=1 / 8, interval=1)
    model = 'initial A = level * x\ndiffusion A = 0\ndata m = "m.tif"\nobserve m ~ A ' + NOISE
    reference.check(work.run("fit", UNKNOWNS + model, "--starts", 1, "--threads", 1, "--tol", 1e-5))


def test_a_resumed_fit_and_a_profile(work):
    reference = Reference(decay, seed=1)
    write_table(work, reference)
    early = work.run("fit", TABLE + NOISE, "--starts", 4, "--max-evals", 30, "--threads", 1)
    work.call("rdrun", "fit", "--resume", early.folder, "--max-evals", 5000)
    reference.check(type(early)(early.folder))
    result = work.run("profile", early.folder / "fitted.rxn", "--starts", 1, "--threads", 1)
    profile = result["profiles"]["a"]
    for end in profile["ci95"]:
        held = optimize.minimize(
            lambda rest, end=end: reference.nll(np.insert(rest, 2, np.log(end))),
            np.delete(reference.best, 2),
        )
        rise = held.fun - reference.nll(reference.best)
        assert rise == pytest.approx(profile["threshold"] - result["objective"], rel=0.05)
        assert rise == pytest.approx(1.92, rel=0.1)


def test_compare_tells_one_noise_from_another(work):
    write_table(work, Reference(decay))
    growing = work.write("growing.rxn", TABLE + NOISE)
    constant = work.write("constant.rxn", TABLE.replace("a, b in", "a in") + "noise a")
    result = work.run("compare", constant, growing, "--starts", 1, "--threads", 1)
    assert f"clearly favour {growing}" in " ".join(result["verdict"])


def test_a_noise_of_zero_is_named(work):
    write_table(work, Reference(decay))
    message = work.refusal("simulate", TABLE + "noise b * (level - A)", status=3)
    assert "the noise is 0 at t = 0" in message


def test_a_noise_of_species_that_is_too_large_is_named(work):
    write_table(work, Reference(decay))
    for noise, is_named in (("sqrt(0.1^2 + (0.08 * A)^2)", False), ("0.3 + 0.3 * A", True)):
        result = work.run("fit", f"{TABLE} noise {noise}", "--starts", 1, "--threads", 1)
        assert ("multiply it by an unknown" in " ".join(result["verdict"])) == is_named

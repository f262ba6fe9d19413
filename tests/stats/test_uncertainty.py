"""Intervals, identifiability, profiles and verdicts, against independent calculations."""

import numpy as np
import pytest
from experiments import (
    CHAIN,
    CHAIN_VALUES,
    FIELD,
    SPREAD,
    TIMES,
    chain,
    spread,
    write_chain,
    write_movie,
    write_table,
)
from microscope import verdict
from scipy import optimize, stats

LINE = 'initial A = 1\nparam a, b in [-10, 10]\ndata d = "d.csv"\nobserve d.y ~ a * A + b * t'


def fit_line(work, points, options="", command="fit"):
    t = np.arange(points, dtype=float)
    y = 1 + 0.1 * t + np.random.default_rng(3).normal(0, 0.2, points)
    write_table(work, "d.csv", time=t, y=y)
    return work.run(command, LINE + options), t, y


@pytest.mark.parametrize("points", [3, 5, 40])
def test_a_straight_line_has_the_textbook_interval(work, points):
    result, t, y = fit_line(work, points, command="profile")
    line = stats.linregress(t, y)
    expected = stats.t.interval(0.95, points - 2, line.slope, line.stderr)
    assert result["parameters"]["b"]["ci95"] == pytest.approx(expected, rel=1e-4)
    assert result["profiles"]["b"]["ci95"] == pytest.approx(expected, rel=1e-3)
    assert result["uncertainty"]["degrees_of_freedom"] == pytest.approx(points - 2)


def test_stated_noise_is_used_unless_the_residuals_exceed_it(work):
    result, t, y = fit_line(work, 40, " noise 0.5")
    error = 0.5 / np.sqrt(np.sum((t - t.mean()) ** 2))
    low, high = result["parameters"]["b"]["ci95"]
    assert high - low == pytest.approx(2 * 1.959964 * error, rel=1e-5)
    assert result["grade"] == "consistent"
    result, t, y = fit_line(work, 40, " noise 0.02")
    assert result["parameters"]["b"]["standard_error"] == pytest.approx(
        stats.linregress(t, y).stderr
    )
    assert result["grade"] == "inconsistent" and "times the stated noise" in result.stderr


def test_the_integral_objective_has_the_interval_of_its_own_estimator(work):
    t = np.array([0, 0.1, 0.2, 0.3, 1, 2, 4, 8.0])
    write_table(work, "d.csv", time=t, y=1 + 0.1 * t)
    result = work.run("fit", LINE + " noise 0.1\nobjective integral")
    weight = (np.diff(t, prepend=t[0]) + np.diff(t, append=t[-1])) / 2
    design = np.stack([np.ones(8), t])
    influence = np.linalg.solve(design * weight @ design.T, design * weight)
    errors = [result["parameters"][name]["standard_error"] for name in "ab"]
    assert errors == pytest.approx(0.1 * np.linalg.norm(influence, axis=1), rel=1e-5)


def test_a_field_widens_the_interval(work):
    write_movie(work, spread())
    known = work.run("fit", SPREAD.replace("~ A", "~ A noise 0.02"))["parameters"]["D"]
    result = work.run("fit", FIELD)
    assert result["parameters"]["D"]["standard_error"] > 1.2 * known["standard_error"]
    assert result["grade"] == "undecided" and "--holdout" in verdict(result)


@pytest.mark.parametrize(
    "rate, determined",
    [("p * q", "p·q"), ("p / q", "p/q"), ("p + 2 * q", "p + 2·q"), ("p * q^2", "p·q^2")],
)
def test_inseparable_combinations_are_named(work, rate, determined):
    write_chain(work)
    model = f"A -> B -> C : {rate}, k2\nparam p, k2 in [0.01, 10]\nparam q = 0.1 in [0.02, 10]\n"
    result = work.run("fit", model + CHAIN_VALUES + "observe run", "--starts=1")
    assert {n: result["parameters"][n]["identifiable"] for n in ("p", "q", "k2")} == {
        "p": False,
        "q": False,
        "k2": True,
    }
    (combination,) = result["uncertainty"]["combinations"]
    assert (combination["parameters"], combination["determined"]) == (["p", "q"], [determined])
    assert f"only {determined} is determined" in verdict(result)
    assert result["parameters"]["k2"]["ci95"] == pytest.approx(
        work.run("fit", CHAIN)["parameters"]["k2"]["ci95"], rel=1e-3
    )


def test_fast_binding_fixes_only_the_ratio(work):
    t = np.arange(1.0, 21)
    write_table(work, "run.csv", time=t, B=0.75 + np.random.default_rng(1).normal(0, 0.01, 20))
    model = "A <=> B : kon, koff\nparam kon, koff in [2, 100]\ninitial A = 1\ninitial B = 0\n"
    result = work.run("fit", model + 'data run = "run.csv"\nobserve run')
    assert "only kon/koff is determined" in verdict(result)


def test_a_gain_hides_a_scale(work):
    write_movie(work, spread())
    model = SPREAD.replace("~ A", "~ scale * A gain per frame") + "param scale in [0.1, 10]"
    parameters = work.run("fit", model)["parameters"]
    assert parameters["D"]["identifiable"] and not parameters["scale"]["identifiable"]


def test_exact_data_leave_room_for_the_error_of_the_solver(work):
    write_chain(work, noise=(0, 0))
    result = work.run("fit", CHAIN)
    low, high = result["parameters"]["k1"]["ci95"]
    assert 0.8 - 1e-6 < low < 0.8 < high < 0.8 + 1e-6
    assert "to the accuracy of the solver" in verdict(result)


def test_a_bound_is_reported(work):
    write_chain(work)
    result = work.run("fit", CHAIN.replace("10]", "0.5]"))
    assert [result["parameters"][name]["at_bound"] for name in ("k1", "k2")] == [True, False]
    assert result["parameters"]["k1"]["ci95"][1] == 0.5 and "k1 ended on a bound" in result.stderr


def test_correlated_residuals_are_reported(work):
    write_movie(work, spread(frames=17))
    result = work.run("fit", SPREAD)
    assert result["grade"] == "consistent" and result["warnings"] == []
    stain = np.random.default_rng(2).normal(0, 0.05, (3, 8))
    write_movie(work, spread(frames=17) + stain)
    result = work.run("fit", SPREAD)
    r = result.image("movie", "residual")
    expected = np.sum(r[1:] * r[:-1]) / np.sum(r[1:] ** 2 + r[:-1] ** 2) * 2
    assert result["experiments"][0]["observations"][0]["correlation"]["time"] == pytest.approx(
        expected
    )
    assert result["parameters"]["D"]["widening"] > 1.5
    stated = SPREAD.replace("~ A", "~ A noise 0.05")
    assert "in time, so the intervals are widened" in work.run("fit", stated).stderr
    write_movie(work, spread(frames=17) + np.random.default_rng(2).normal(0, 0.05, (17, 1, 1)))
    assert "in space" in work.run("fit", SPREAD, "--literal").stderr


def test_a_faint_but_lasting_pattern_is_reported(work):
    movie = spread(frames=100, height=80)
    write_movie(work, movie)
    assert work.run("fit", SPREAD, "--starts=1")["warnings"] == []
    write_movie(work, movie + 0.002 * np.sin(np.arange(80) / 8)[:, None])
    (movie,) = work.run("fit", SPREAD, "--starts=1")["experiments"][0]["observations"]
    assert movie["correlation"]["time"] < 0.02
    assert movie["misfit"]["size"] == pytest.approx(0.002 / 2**0.5 / 0.02, rel=0.25)
    assert "faintly, but over many pixels" in work.run("fit", SPREAD, "--literal").stderr


def test_profile_matches_an_independent_one(work):
    data = np.concatenate(write_chain(work, noise=(0.15, 0.15)))
    result = work.run(
        "profile", CHAIN.replace("observe run", "observe run noise 0.15"), "--param=k1"
    )
    assert list(result["profiles"]) == ["k1"]

    def best(k1):
        def objective(k2):
            return 0.5 * np.sum((np.concatenate(chain(TIMES, k1, k2)) - data) ** 2) / 0.15**2

        return optimize.minimize_scalar(objective, bounds=(0.01, 0.5), method="bounded").fun

    profile = result["profiles"]["k1"]
    assert profile["objectives"] == pytest.approx([best(k) for k in profile["values"]], abs=1e-3)
    assert [best(k) - result["objective"] for k in profile["ci95"]] == pytest.approx(
        [1.92] * 2, abs=0.05
    )
    assert profile["open"] == [False, False]


def test_profile_of_an_absent_reaction_is_open_below(work):
    write_chain(work)
    result = work.run("profile", CHAIN + "A -> C : leak\nparam leak in [1e-6, 1]", "--param=leak")
    assert result["profiles"]["leak"]["open"] == [True, False]
    assert "only an upper limit" in verdict(result)


def test_profile_finds_a_better_optimum(work):
    write_table(work, "d.csv", time=[0, 1, 2, 3], y=[0, 0, 0, 0])
    model = 'initial A = 1\nparam a = 0.1 in [-0.3, 4.3]\ndata d = "d.csv"\n'
    model += "observe d.y ~ A * (1.2 - 0.05 * exp(-20 * a^2) - exp(-(a - 4)^2)) noise 1"
    assert abs(work.run("fit", model, "--starts=1").value("a")) < 0.01
    result = work.run("profile", model, "--starts=1")
    assert result.value("a") == pytest.approx(4, abs=0.01) and "better optimum" in result.stderr


def test_holdout_scores(work):
    a, b = write_chain(work, noise=(0.005, 0.005))
    result = work.run("fit", CHAIN, "--holdout", 0.3)
    kept = result["experiments"][0]["observations"][0]["fitted_frames"]
    data = np.stack([a, b])
    model = np.stack(chain(TIMES, result.value("k1"), result.value("k2")))
    assert (kept, result["points"], result["holdout"]["points"]) == (12, 24, 10)
    assert result["holdout"]["rms"] == pytest.approx(
        np.sqrt(np.mean((model - data)[:, kept:] ** 2)), rel=1e-4
    )
    unchanged = data[:, kept:] - data[:, kept - 1 : kept]
    assert result["holdout"]["baseline_rms"] == pytest.approx(np.sqrt(np.mean(unchanged**2)))
    assert "predicts the held-out frames" in verdict(result)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_units_of_the_data_change_no_fit_and_no_profile(work, unit):
    """They add a constant to the log-likelihood, and multiply J by their square."""
    write_chain(work)
    scaled = "".join(f"observe {s}: {unit} * run.{s} ~ {unit} * {s}\n" for s in "AB")
    plain = work.run("profile", CHAIN)
    result = work.run("profile", CHAIN.replace("observe run", scaled))
    assert result["objective"] == pytest.approx(unit**2 * plain["objective"], rel=1e-6, abs=0)
    assert result["starts"]["at_best"] == plain["starts"]["at_best"]
    for name in ("k1", "k2"):
        for key in ("parameters", "profiles"):
            assert result[key][name]["ci95"] == pytest.approx(plain[key][name]["ci95"], rel=1e-5)

"""Intervals over experiments with unknowns of their own, against a dense calculation in numpy from
the closed form. The data are simulated: g·a·exp(−k·t) + c, with noise."""

import numpy as np
import pytest
from experiments import write_table
from scipy import optimize, stats
from scipy.sparse.csgraph import connected_components

TRUTH = {"k": 0.3, "g": 1.0, "a": 2.0, "c": 0.5}


def fit(work, count, shared, own, noise=0.02):
    """Every fourth experiment has so few rows that it borrows its noise."""
    random = np.random.default_rng(count)
    known = [name for name in TRUTH if name not in shared + own]
    model = "A -> 0 : k\n" + "".join(f"param {name} = {TRUTH[name]}\n" for name in known)
    model += "".join(f"param {name} in [0.01, 100]\n" for name in shared)
    tables = []
    for e in range(count):
        t = np.linspace(0, 10, 5 if e % 4 == 3 else 12 + e % 5)
        amplitude = 1.5 + random.random()
        y = (amplitude if "a" in own else TRUTH["a"]) * np.exp(-0.3 * t) + 0.5
        y += random.normal(0, noise * (1 + e % 3), t.size)
        tables.append((t, y))
        write_table(work, f"d{e}.csv", time=t, y=y)
        model += (
            f'experiment e{e} {{\ndata d = "d{e}.csv"\ninitial A = a\nobserve d.y ~ g * A + c\n'
        )
        model += "".join(f"param {name} in [0.01, 100]\n" for name in own) + "}\n"
    return work.run("fit", model, "--starts", 1), tables


def linearise(result, tables, names):
    """The whole Jacobian, the residuals, and the experiment of each."""
    rows, residuals = [], []
    for e, (t, y) in enumerate(tables):
        full = {name: f"e{e}.{name}" if f"e{e}.{name}" in names else name for name in TRUTH}
        k, g, a, c = (result.value(full[n]) if full[n] in names else TRUTH[n] for n in TRUTH)
        decay = np.exp(-k * t)
        slopes = {"k": -t * g * a * decay, "g": a * decay, "a": g * decay, "c": 1}
        block = np.zeros((t.size, len(names)))
        for name in TRUTH:
            if full[name] in names:
                block[:, names.index(full[name])] = slopes[name]
        rows.append(block)
        residuals.append(g * a * decay + c - y)
    group = np.repeat(np.arange(len(tables)), [t.size for t, _ in tables])
    return np.vstack(rows), np.concatenate(residuals), group


def dense_reference(result, tables, names):
    jacobian, residuals, group = linearise(result, tables, names)
    scale = np.linalg.norm(jacobian, axis=0)
    scaled = jacobian / scale
    inverse = np.linalg.pinv(scaled, 1e-6)
    degrees = np.bincount(group, 1 - np.diag(scaled @ inverse))
    squares = np.bincount(group, residuals**2)
    borrows = degrees < 4
    variance = np.where(borrows, squares.sum() / degrees.sum(), squares / degrees)
    parts = np.array([np.bincount(group, row**2) * variance for row in inverse])
    doubt = (parts[:, ~borrows] ** 2 / degrees[~borrows]).sum(axis=1)
    doubt += parts[:, borrows].sum(axis=1) ** 2 / degrees.sum()
    error = np.sqrt(parts.sum(axis=1)) / scale
    reach = error * stats.t.ppf(0.975, parts.sum(axis=1) ** 2 / doubt)
    unseen = np.eye(len(names)) - inverse @ scaled
    return error, reach, degrees.sum(), inverse @ inverse.T, unseen


def correlates(matrix, among, level):
    deviation = np.sqrt(np.abs(np.diag(matrix)))
    return (np.abs(matrix) > level * np.outer(deviation, deviation)) & np.outer(among, among)


@pytest.mark.parametrize("count", [2, 24])
@pytest.mark.parametrize(
    "shared, own, noise, free",
    [
        ("k", "a", 0.02, ""),
        ("kc", "a", 0.02, ""),
        ("", "kac", 0.02, ""),
        ("c", "ka", 0.4, ""),
        ("k", "gac", 0.02, "ga"),
        ("kgc", "a", 0.02, "ga"),
        ("ga", "k", 0.02, "ga"),
    ],
)
def test_intervals_are_those_of_the_dense_jacobian(work, count, shared, own, noise, free):
    result, tables = fit(work, count, shared, own, noise)
    parameters = {name: p for name, p in result["parameters"].items() if p["fitted"]}
    names = list(parameters)
    error, reach, degrees, seen, unseen = dense_reference(result, tables, names)
    values = np.array([result.value(name) for name in names])
    is_free = np.diag(unseen) > 1e-9
    is_loose = ~is_free & (2 * reach / values >= np.log(10))
    assert list(is_free) == [name[-1] in free for name in names]
    assert result["uncertainty"]["degrees_of_freedom"] == pytest.approx(degrees)

    for j, parameter in enumerate(parameters.values()):
        assert parameter["identifiable"] == (not is_free[j] and not is_loose[j])
        if is_free[j]:
            assert parameter["ci95"] == [0.01, 100]
            continue
        assert parameter["standard_error"] == pytest.approx(error[j], rel=1e-4)
        if not is_loose[j] and parameter["ci95"][1] < 100:
            assert np.log(parameter["ci95"][1] / values[j]) == pytest.approx(
                reach[j] / values[j], rel=1e-4
            )

    _, labels = connected_components(
        correlates(unseen, is_free, 0.01) | correlates(seen, is_loose, 0.4)
    )
    groups = [sorted(np.array(names)[labels == label]) for label in set(labels)]
    found = result["uncertainty"]["combinations"]
    assert sorted(sorted(c["parameters"]) for c in found) == sorted(g for g in groups if len(g) > 1)


def test_each_experiment_has_its_own_combination_named(work):
    result, _ = fit(work, 6, "kc", "ga")
    found = [sorted(c["determined"][0].split("·")) for c in result["uncertainty"]["combinations"]]
    assert found == [[f"e{e}.a", f"e{e}.g"] for e in range(6)]


def test_the_memory_for_intervals_is_in_proportion_to_the_experiments(work):
    """The dense Jacobian of these would take 1.8 MB."""
    result, _ = fit(work, 140, "k", "a")
    small = work.run("fit", result.folder / "fitted.rxn", "--memory", "500K", "--max-evals", 1)
    assert small["parameters"]["k"]["ci95"] == pytest.approx(result["parameters"]["k"]["ci95"])


def test_many_experiments_descend_in_few_steps_and_little_memory(work):
    """Bounds hold the largest starts back, so own and shared unknowns are pinned on the way."""
    t = np.linspace(0, 10, 12)
    starts = np.linspace(1, 3, 60)
    model = "A -> 0 : k\nparam k in [0.01, 10]\nparam c in [0, 1]\n"
    for e, start in enumerate(starts):
        write_table(work, f"d{e}.csv", time=t, y=start * np.exp(-0.3 * t) - 0.1)
        model += f'experiment e{e} {{\ndata d = "d{e}.csv"\ninitial A in [0.1, 2.5]\n'
        model += "observe d.y ~ A + c\n}\n"
    result = work.run("fit", model, "--starts", 1, "--memory", "100K")
    data = np.outer(starts, np.exp(-0.3 * t)) - 0.1

    def misfit(p):
        return (np.outer(p[2:], np.exp(-p[0] * t)) + p[1] - data).ravel()

    bounds = [0.01, 0, *[0.1] * 60], [10, 1, *[2.5] * 60]
    best = optimize.least_squares(misfit, [0.3, 0.1, *[2] * 60], bounds=bounds, ftol=1e-14).x
    found = [result.value(name) for name in ["k", "c", *(f"e{e}.initial[A]" for e in range(60))]]
    assert found == pytest.approx(best, rel=1e-4, abs=1e-6)
    assert result["evaluations"] < 30

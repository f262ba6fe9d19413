"""The same simulated measurements give the same fit, however their table is written."""

import numpy as np
import pytest

NETWORK = "A -> B : k\nparam k in [0.001, 10]\nparam c in [0.1, 10]\ninitial A = 1\ninitial B = 0\n"
NETWORK += 'data d = "d.csv"\n'
LONG = NETWORK + 'observe d.v ~ c * A * d.dose where d.strain == "wt"'
HEADER = ("time", "well", "strain", "dose", "v")
SEEDS = range(4)


def measure(seed):
    """Wells with errors that last for a while, so that the intervals depend on what is a curve."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.integers(1, 5, 24)) / 4
    rows = []
    for well in range(rng.integers(2, 6)):
        dose = float(rng.choice([1, 2, 4]))
        error = np.convolve(rng.normal(0, 0.01, len(times) + 3), np.ones(4), "valid")
        values = 1.5 * dose * np.exp(-0.2 * times) + error
        rows += [(t, f"W{well}", "wt", dose, v) for t, v in zip(times, values, strict=True)]
    return rng, rows


def fit(work, model, rows, *options):
    work.write("d.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
    return work.run("fit", model, "--holdout", 0.25, *options)


def assert_same(one, other, whole=True):
    assert one["points"] == other["points"]
    assert one["objective"] == pytest.approx(other["objective"], rel=1e-7)
    assert one["holdout"] == pytest.approx(other["holdout"], rel=1e-5)
    for name in ("k", "c"):
        assert one.value(name) == pytest.approx(other.value(name), rel=1e-6)
    if not whole:
        return
    assert one["verdict"] == other["verdict"]
    for name in ("k", "c"):
        intervals = [result["parameters"][name]["ci95"] for result in (one, other)]
        assert intervals[0] == pytest.approx(intervals[1], rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_and_columns_may_be_shuffled(work, seed):
    rng, rows = measure(seed)
    columns = rng.permutation(len(HEADER))
    shuffled = [HEADER] + [rows[i] for i in rng.permutation(len(rows))]
    shuffled = [[row[i] for i in columns] for row in shuffled]
    assert_same(fit(work, LONG, [HEADER, *rows]), fit(work, LONG, shuffled))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("more", ["", " gain per frame\nobjective integral"])
def test_excluded_rows_may_be_added(work, seed, more):
    rng, rows = measure(seed)
    padded = list(rows)
    for _ in range(60):
        time = rng.choice([rows[rng.integers(len(rows))][0], rng.uniform(-5, 99)])
        row = (time, "X1", "mut", rng.choice(["9", "", "high"]), rng.choice(["7", "", "OVER"]))
        padded.insert(rng.integers(len(padded) + 1), row)
    plain, other = (fit(work, LONG + more, [HEADER, *table]) for table in (rows, padded))
    assert_same(plain, other)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wide_table_may_be_written_long_or_sideways(work, seed):
    _, rows = measure(seed)
    doses = {row[1]: row[3] for row in rows}
    values = {row[:2]: row[4] for row in rows}
    times = sorted({row[0] for row in rows})
    wide = [["time", *doses]] + [[t, *(values[t, well] for well in doses)] for t in times]
    model = NETWORK + "".join(f"observe d.{w} ~ c * A * {dose}\n" for w, dose in doses.items())
    upright = fit(work, model, wide)
    assert_same(upright, fit(work, model, zip(*wide, strict=True)))
    # Each observation has its own estimate of the noise, so these intervals differ.
    assert_same(upright, fit(work, LONG, [HEADER, *rows]), whole=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_replicates_may_stand_side_by_side(work, seed):
    _, rows = measure(seed)
    wells = sorted({row[1] for row in rows})
    values = {row[:2]: row[4] / row[3] for row in rows}
    long = [("time", "well", "v")] + [(*key, value) for key, value in values.items()]
    wide = [["time", "v"] + [""] * (len(wells) - 1)]
    wide += [[t, *(values[t, well] for well in wells)] for t in sorted({row[0] for row in rows})]
    model = NETWORK + "observe d.v ~ c * A"
    assert_same(fit(work, model, long), fit(work, model, wide))

"""How often the interval of a population's typical value holds the truth, on simulated tables.

python3 tests/population_study.py [REPEATS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from support import Workspace

TIMES = np.linspace(0, 3, 12)
MODEL = """
data d = "d.csv"
{offset}
experiment each d.cell {{
  param k in [0.01, 100]
  observe d.v ~ exp(-k * t) + offset
}}
"""
# Cells, the spread of ln k, and whether an offset that they share is unknown.
CASES = [(4, 0.3, False), (10, 0.3, False), (10, 0, False), (10, 0.05, True), (30, 0.05, True)]


def fit(random, cells, spread, shares):
    curves = np.exp(-np.outer(random.lognormal(0, spread, cells), TIMES))
    curves += random.normal(size=curves.shape) * random.uniform(0.02, 0.08, (cells, 1))
    rows = [
        f"{t},{cell},{v}\n"
        for cell in range(cells)
        for t, v in zip(TIMES, curves[cell], strict=True)
    ]
    offset = "param offset in [-1, 1]" if shares else "let offset = 0"
    with tempfile.TemporaryDirectory() as folder:
        work = Workspace(Path(folder))
        work.write("d.csv", "time,cell,v\n" + "".join(rows))
        result = work.run("fit", MODEL.format(offset=offset), "--starts", 1, "--threads", 1)
    return result["population"]["k"]


def main():
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    random = np.random.default_rng(0)
    for case in CASES:
        fits = [fit(random, *case) for _ in range(repeats)]
        covered = np.mean([p["ci95"][0] < 1 < p["ci95"][1] for p in fits])
        flagged = np.mean([any(cell["outlier"] for cell in p["cells"]) for p in fits])
        print(f"{case}: the truth is inside {covered:.1%}, an outlier is named in {flagged:.1%}")


if __name__ == "__main__":
    main()

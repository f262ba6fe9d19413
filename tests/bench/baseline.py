"""Times this build beside another, the baseline, in the same run.

A machine's speed drifts, so the two take turns, and the one that goes first alternates.
"""

import os
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import compare
from product import Product
from workloads import WORKLOADS, Workload

ROOT = Path(__file__).resolve().parents[2]
MOST_SLOWDOWN = 1.05
HEADINGS = [
    "workload",
    "--tol",
    "solve, s",
    "baseline, s",
    "solve ratio: best",
    "median",
    "wall ratio: best",
    "median",
    f"best ≤ {MOST_SLOWDOWN}",
]


def run_tool(*words: object) -> str:
    # The options of a make that started us, such as BUILD, are not meant for the baseline's.
    environment = {**os.environ, "MAKEFLAGS": ""}
    command = [str(word) for word in words]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(command)} ended with {done.returncode}: {done.stderr}")
    return done.stdout.strip()


def find_build(name: str, store: Path) -> Path:
    """The folder `name` if it holds an rdrun, or else that git revision, built under `store`."""
    if (Path(name) / "rdrun").is_file():
        return Path(name).resolve()
    git = ["git", "-C", ROOT]
    try:
        commit = run_tool(*git, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
    except RuntimeError:
        raise RuntimeError(f"'{name}' is neither a folder with rdrun nor a git revision") from None
    source = store / commit
    if not source.exists():
        store.mkdir(parents=True, exist_ok=True)
        # Unpacked aside, so that an interrupt leaves no half of a tree to be taken for the whole.
        with tempfile.TemporaryDirectory(dir=store) as aside:
            archive = Path(aside) / "source.tar"
            run_tool(*git, "archive", f"--prefix={commit}/", "-o", archive, commit)
            run_tool("tar", "-xf", archive, "-C", aside)
            (Path(aside) / commit).rename(source)
    jobs = len(os.sched_getaffinity(0))
    run_tool("make", "-s", f"-j{jobs}", "-C", source, "BUILD=build", "build/rdrun")
    return source / "build"


@dataclass
class Timings:
    """Of one build, in seconds for each round."""

    tolerance: float | None  # None for the default
    solve: list[float] = field(default_factory=list)
    wall: list[float] = field(default_factory=list)

    def add_run(self, product: Product, workload: Workload) -> None:
        options = ["--tol", self.tolerance] if self.tolerance else []
        run = product.once(
            workload.command, workload.model, *options, *product.plain(workload.command)
        )
        self.solve.append(run.solve)
        self.wall.append(run.wall)

    def setting(self) -> str:
        return f"{self.tolerance:.0e}" if self.tolerance else "default"


def ratios(ours: list[float], theirs: list[float]) -> tuple[float, float]:
    """The ratio of the best times, and the median of the rounds' ratios."""
    by_round = [a / b for a, b in zip(ours, theirs, strict=True)]
    return min(ours) / min(theirs), statistics.median(by_round)


@dataclass
class Comparison:
    workload: str
    ours: Timings
    baseline: Timings

    def row(self) -> list[str]:
        setting = self.ours.setting()
        if self.baseline.setting() != setting:
            setting += f", baseline {self.baseline.setting()}"
        solve = ratios(self.ours.solve, self.baseline.solve)
        wall = ratios(self.ours.wall, self.baseline.wall)
        return [
            self.workload,
            setting,
            f"{min(self.ours.solve):.3g}",
            f"{min(self.baseline.solve):.3g}",
            *(f"{ratio:.3f}" for ratio in (*solve, *wall)),
            "yes" if max(solve[0], wall[0]) <= MOST_SLOWDOWN else "NO",
        ]


def accurate_tolerance(product: Product, workload: Workload, guess: float) -> float:
    """The loosest that the search finds accurate. It leaves the build's kernels in its cache."""
    trials = compare.run_product(product, workload, guess).trials
    passing = [trial.setting for trial in trials if trial.passes]
    if not passing:
        raise RuntimeError(f"no tolerance makes {product.build / 'rdrun'} accurate enough")
    return max(passing)


def time_both(product: Product, baseline: Product, name: str, rounds: int) -> Iterator[Comparison]:
    """At equal accuracy, and then at the default tolerance."""
    workload = WORKLOADS[name](product)
    guess = compare.read_plan(name)["rdrun"]
    accurate = [accurate_tolerance(build, workload, guess) for build in (product, baseline)]
    for ours, theirs in (accurate, (None, None)):
        comparison = Comparison(name, Timings(ours), Timings(theirs))
        turns = [(product, comparison.ours), (baseline, comparison.baseline)]
        for _ in range(rounds):
            for build, timings in turns:
                timings.add_run(build, workload)
            turns.reverse()
        yield comparison

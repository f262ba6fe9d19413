"""How often fits to simulated movies with a microscope's flaws give the right answer.

    make study [STUDY='--movies 20 --network binding --scene drift']

prints the tables of docs/uncertainty.md. tests/movies runs a small sample.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from microscope import FLAWS, OTHER_SCENES, TRUTH, film, model_text, of_network
from support import Workspace

SCENES = FLAWS | OTHER_SCENES


@dataclass(frozen=True)
class Trial:
    """One fit. For each unknown: the error and the standard error of its logarithm."""

    errors: list
    sizes: list
    covered: list
    grade: str
    seconds: float


def fit(scene, seed):
    with tempfile.TemporaryDirectory() as folder:
        work = Workspace(Path(folder))
        film(work, scene, seed)
        start = time.monotonic()
        result = work.run("fit", model_text(scene), "--threads", 1)
        seconds = time.monotonic() - start
    errors, sizes, covered = [], [], []
    for name, truth in TRUTH[scene.network].items():
        low, high = result["parameters"][name]["ci95"]
        errors.append(np.log(result.value(name) / truth))
        sizes.append(np.log(high / low) / (2 * 1.96))
        covered.append(low <= truth <= high)
    return Trial(errors, sizes, covered, result["grade"], seconds)


def compare(scene, seed):
    """Whether the true network came first, and whether the lead was called decisive."""
    with tempfile.TemporaryDirectory() as folder:
        work = Workspace(Path(folder))
        film(work, scene, seed)
        paths = [work.write(f"{name}.rxn", model_text(scene, name)) for name in TRUTH]
        result = work.run("compare", *paths, "--threads", 1)
    return Path(result["ranking"][0]["model"]).stem == scene.network, result["decisive"]


def each(values, form):
    return ", ".join(format(value, form) for value in values)


def coverage_row(name, trials):
    errors = np.array([trial.errors for trial in trials])
    widths = np.median([trial.sizes for trial in trials], axis=0) / errors.std(axis=0, ddof=1)
    cells = [
        name,
        each(100 * np.mean([trial.covered for trial in trials], axis=0), ".0f"),
        each(np.exp(np.median(errors, axis=0)), ".2f"),
        each(widths, ".1f"),
        str(sum(trial.grade == "inconsistent" for trial in trials)),
        f"{np.median([trial.seconds for trial in trials]):.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def study_coverage(pool, scenes, network, seeds):
    print(f"\n{network}: {', '.join(TRUTH[network])}\n")
    print("| scene | coverage, % | median ÷ truth | width ÷ scatter | inconsistent | seconds |")
    print("|---|---|---|---|---|---|")
    covered = []
    for name, scene in scenes.items():
        trials = list(pool.map(partial(fit, of_network(scene, network)), seeds))
        covered += [trial.covered for trial in trials]
        print(coverage_row(name, trials), flush=True)
    print(f"\nCoverage over all: {np.mean(covered):.1%}")


def study_comparisons(pool, scenes, network, seeds):
    """The movies take the scenes in turn."""
    turns = list(scenes.values())
    films = [of_network(turns[seed % len(turns)], network) for seed in seeds]
    is_right, is_decisive = np.array(list(pool.map(compare, films, seeds))).T
    print(
        f"\ncompare, with {network} true: right in {is_right.sum()} of {len(seeds)},",
        f"decisively in {(is_right & is_decisive).sum()};",
        f"decisively wrong in {(~is_right & is_decisive).sum()}",
        flush=True,
    )


def main():
    parts = {"coverage": study_coverage, "compare": study_comparisons}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--movies", type=int, default=100, help="for each row")
    parser.add_argument("--seed", type=int, default=1000, help="of the first movie")
    parser.add_argument("--network", nargs="+", choices=TRUTH, default=TRUTH)
    parser.add_argument("--part", nargs="+", choices=parts, default=parts)
    parser.add_argument("--scene", nargs="+", default=[""], help="words from the scenes' names")
    options = parser.parse_args()
    scenes = {n: scene for n, scene in SCENES.items() if any(w in n for w in options.scene)}
    seeds = range(options.seed, options.seed + options.movies)
    with ProcessPoolExecutor() as pool:
        for part in options.part:
            for network in options.network:
                parts[part](pool, scenes, network, seeds)


if __name__ == "__main__":
    main()

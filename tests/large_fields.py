"""Movies simulated by SciPy from textured starts, for intervals with large unknown fields.

As a script it measures their coverage:

    python3 tests/large_fields.py SETS [CASE ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from support import Workspace

PIXEL, INTERVAL, NOISE = 0.5, 0.5, 0.02
TRUTH = {"D": 0.5, "k": 0.4}
HEAD = 'data movie = "movie.tif"\nparam D = 0.3 in [0.01, 10]\n'
DIFFUSION = HEAD + "diffusion A = D\ninitial A = field 1 in [0, 3]{}\nobserve movie ~ A{}\n"
# B turns into A, and is itself never seen.
HIDDEN = HEAD + (
    "param k = 0.2 in [0.01, 10]\nB -> A : k\ndiffusion A = D\ndiffusion B = 0\ninitial A = 0\n"
    "initial B = field 1 in [0, 3]{}\nobserve movie ~ A{}\n"
)


def texture(rng, size, length):
    image = ndimage.gaussian_filter(rng.normal(size=(size, size)), length)
    return 1.5 + 0.3 * image / image.std()


def decay_rates(size):
    """Of the cosine modes, which are the eigenvectors of the five-point Laplacian."""
    rates = (2 - 2 * np.cos(np.pi * np.arange(size) / size)) / PIXEL**2
    return TRUTH["D"] * (rates[:, None] + rates)


def diffuse(rates, t):
    return np.exp(-rates * t)


def release(rates, t):
    k = TRUTH["k"]
    return k * (np.exp(-k * t) - np.exp(-rates * t)) / (rates - k)


def simulate(seed, size, response=diffuse, length=2, frames=6):
    rng = np.random.default_rng(seed)
    modes = fft.dctn(texture(rng, size, length))
    movie = [fft.idctn(modes * response(decay_rates(size), INTERVAL * i)) for i in range(frames)]
    return np.array(movie) + rng.normal(0, NOISE, (frames, size, size))


CASES = {
    "seen": (DIFFUSION.format("", ""), {}),
    "late": (DIFFUSION.format("", " noise 0.02 where t > 0.1"), {}),
    "smooth": (DIFFUSION.format(" smooth 1", ""), {"length": 3}),
    "hidden": (HIDDEN.format("", ""), {"response": release}),
}


def fit(work, case, seed, size, *options):
    model, settings = CASES[case]
    work.write_image("movie.tif", simulate(seed, size, **settings), pixel=PIXEL, interval=INTERVAL)
    return work.run("fit", model, "--starts=1", "--threads=1", *options)


def study(case, sets, size=48):
    results = []
    for seed in range(sets):
        with tempfile.TemporaryDirectory() as folder:
            results.append(fit(Workspace(Path(folder)), case, seed, size))
    for name in TRUTH.keys() & results[0]["parameters"].keys():
        entries = [result["parameters"][name] for result in results]
        covered = np.mean([e["ci95"][0] <= TRUTH[name] <= e["ci95"][1] for e in entries])
        scatter = np.sqrt(np.mean([(e["value"] - TRUTH[name]) ** 2 for e in entries]))
        claimed = np.mean([e["standard_error"] or np.inf for e in entries])
        print(f"{case}: {name} covered {covered:.1%}, error {scatter:.3g}, claimed {claimed:.3g}")
    noise = np.mean([r["experiments"][0]["observations"][0]["noise"]["estimate"] for r in results])
    seconds = {k: np.mean([r["seconds"][k] for r in results]) for k in ("solve", "statistics")}
    print(f"{case}: noise {noise:.4g}, fit {seconds['solve']:.2f} s, intervals", end=" ")
    print(f"{seconds['statistics']:.2f} s", flush=True)


if __name__ == "__main__":
    for name in sys.argv[2:] or CASES:
        study(name, int(sys.argv[1]))

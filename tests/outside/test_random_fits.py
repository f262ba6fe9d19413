"""The default fit with every constant, diffusivity and field unknown, on other networks and shapes.

These need no outside files, but take too long for `make test`. The movies are simulated.
"""

import shutil

import numpy as np
import pytest
from random_network import Network

NOISE = 0.005
SHAPES = {
    "ring": "domain box 12, 12 pixel 0.3 where abs(sqrt((x - 6)^2 + (y - 6)^2) - 3.8) < 1.9",
    "strip": "domain box 20, 5 pixel 0.25 where abs(y - 2.5 - 0.6 * sin(x / 2)) < 1.7",
    "ball": "domain box 6, 6, 6 pixel 0.5 where (x - 3)^2 + (y - 3)^2 + (z - 3)^2 < 8",
}


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
def test_reaches_the_noise(work, seed, shape):
    network, rng = Network(seed), np.random.default_rng(seed)
    common = "\n".join([*network.equations(), SHAPES[shape], ""])
    truth = [f"param k{j + 1} = {rng.uniform(0.1, 3)}" for j in range(len(network.steps))]
    for i in range(network.count):
        a, b, phase = rng.uniform(0.2, 0.7), rng.uniform(-0.7, 0.7), rng.uniform(0, 6)
        level = rng.uniform(0.4, 1) if i < 4 else 0.01
        truth.append(f"diffusion S{i} = {10 ** rng.uniform(-2, 0)}")
        truth.append(f"initial S{i} = {level} * (1 + 0.6 * cos({a} * x + {b} * y + {phase}))")
    truth += ["time to 5 every 0.5", "output seen = S4 + S6"]
    movie = work.run("simulate", common + "\n".join(truth), "--noise", NOISE)
    shutil.copy(movie.folder / movie["files"]["outputs"]["seen"], work.path / "movie.tif")
    unknown = (
        "default forward in [0.01, 10]\ndefault diffusion in [0.01, 1]\n"
        'default initial field in [1e-3, 2]\ndata m = "movie.tif"\n'
        f"observe m ~ S4 + S6 noise {NOISE}"
    )
    assert work.run("simulate", common + unknown)["rms"] > 5 * NOISE
    assert work.run("fit", common + unknown)["rms"] < 1.05 * NOISE

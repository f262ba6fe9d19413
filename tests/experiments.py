"""Small simulated experiments with closed-form solutions, for tests of fits and their results."""

import numpy as np

TIMES = np.linspace(0, 8, 17)
CHAIN_VALUES = 'initial A = 1\ninitial B, C = 0\ndata run = "run.csv"\n'
CHAIN = "A -> B -> C : k1, k2\nparam k1, k2 in [0.01, 10]\n" + CHAIN_VALUES + "observe run\n"
CHAIN_TRUTH = {"k1": 0.8, "k2": 0.3}
SPREAD = """
data movie = "movie.tif"
param D in [0.01, 10]
diffusion A = D
initial A = 2 + cos(pi * x / 4)
observe movie ~ A
"""
FIELD = """
data movie = "movie.tif"
param D = 0.3 in [0.01, 10]
diffusion A = D
initial A = field 2 in [0.1, 10]
observe movie ~ A noise 0.02
"""


def write_table(work, name, **columns):
    rows = (",".join(repr(float(v)) for v in row) for row in zip(*columns.values(), strict=True))
    work.write(name, "\n".join([",".join(columns), *rows]) + "\n")


def chain(times=TIMES, k1=0.8, k2=0.3):
    """A and B in A -> B -> C."""
    return np.exp(-k1 * times), k1 / (k2 - k1) * (np.exp(-k1 * times) - np.exp(-k2 * times))


def write_chain(work, seed=1, noise=(0.02, 0.02), times=TIMES):
    rng = np.random.default_rng(seed)
    a, b = (u + rng.normal(0, s, u.shape) for u, s in zip(chain(times), noise, strict=True))
    write_table(work, "run.csv", time=times, A=a, B=b)
    return a, b


def spread(diffusivity=0.5, frames=9, height=3, decay=0.0):
    """A cosine on 8 pixels of 0.5 um, every 0.5 s: an eigenvector of the discrete Laplacian."""
    x, t = (np.arange(8) + 0.5) * 0.5, np.arange(frames)[:, None, None] * 0.5
    eigenvalue = (2 - 2 * np.cos(np.pi / 8)) / 0.25
    mode = np.cos(np.pi * x / 4) * np.ones((height, 1))
    return (2 + np.exp(-diffusivity * eigenvalue * t) * mode) * np.exp(-decay * t)


def write_movie(work, movie, seed=1, noise=0.02):
    movie = movie + np.random.default_rng(seed).normal(0, noise, movie.shape)
    work.write_image("movie.tif", movie, pixel=0.5, interval=0.5)
    return movie.astype(np.float32)


def snapshot(folder):
    """Everything in a folder, with the bytes of each file."""
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }

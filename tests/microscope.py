"""Simulated FRAP movies with a real microscope's flaws. Nothing here uses the product.

The equations are solved exactly in the eigenmodes of the cell's five-point Laplacian. The flaws are
then applied in the order in which light meets them.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg, ndimage

TRUTH = {"diffusion": {"D": 1.2}, "binding": {"D": 3.0, "kon": 0.6, "koff": 0.4}}
PREBLEACH_FRAMES = 5
BACKGROUND = 0.25


@dataclass(frozen=True)
class Scene:
    """Lengths are in pixels, and brightness in units of the unbleached cell's."""

    network: str = "binding"
    shape: str = "ellipse"
    size: tuple = (32, 32)
    pixel: float = 0.4
    frames: int = 21
    every: float = 0.5
    noise: float = 0.08
    formula: bool = False  # the model file knows the start
    activation: bool = False  # a sharp disc lights up in a dark cell
    photons: bool = False  # the variance follows the signal
    reference: str = ""  # where the model file has the prebleach image: "model" or "data"
    texture: float = 0
    background: bool = False
    bleaching: float = 0  # by the imaging itself, over the whole movie
    smear: tuple = (0, 0)  # of the noise, along y and x
    memory: float = 0  # the noise's correlation from frame to frame
    flicker: float = 0
    drift: float = 0  # over the whole movie
    jitter: float = 0
    swelling: float = 0
    interpolation: str = "spline"  # of the drift: "spline", "fourier" or "area"
    corrects_drift: bool = True


FLAWS = {
    "white noise, start from a formula": Scene(formula=True),
    "photon noise": Scene(formula=True, photons=True),
    "start from the first frame": Scene(),
    "divided by a noisy prebleach image": Scene(reference="data", texture=0.15),
    "noise correlated between neighbours": Scene(formula=True, smear=(0.7, 0.7)),
    "drift of 1.4 pixels": Scene(drift=1.4),
    "flicker of 3%": Scene(flicker=0.03),
    "all of a camera's": Scene(
        photons=True, reference="model", texture=0.2, background=True, bleaching=0.2
    ),
}

OTHER_SCENES = {
    "bean, 48 × 40, noise 12%": Scene(shape="bean", size=(40, 48), noise=0.12),
    "box, 24 × 36, 11 frames, noise 2%": Scene(
        shape="box", size=(24, 36), frames=11, every=0.8, noise=0.02, flicker=0.01
    ),
    "a disc activated in a dark cell": Scene(activation=True),
    "noise smeared along the scan": Scene(smear=(0, 1.2), noise=0.04, photons=True, shape="bean"),
    "noise correlated in time": Scene(memory=0.4, frames=41, every=0.25),
    "jitter of 2 pixels, with texture": Scene(
        size=(40, 40), jitter=2, reference="model", texture=0.2, interpolation="fourier"
    ),
    "drift across the camera's pixels": Scene(drift=3, size=(36, 36), interpolation="area"),
}


def outline(shape, size):
    """The cell, of the same area whatever the size of the image around it."""
    y, x = np.indices(size) - (np.array(size)[:, None, None] - 1) / 2
    if shape == "box":
        return np.ones(size, bool)
    if shape == "bean":
        x, y = x / (0.42 * size[1]), y / (0.4 * size[0])
        return (x**2 + y**2 < 1) & ((x - 0.1) ** 2 + (y - 1.1) ** 2 > 0.3)
    return (x / 14) ** 2 + (y / 12) ** 2 < 1


@cache
def modes(shape, size):
    """The eigenvalues of −Δ in pixels, and its eigenvectors."""
    inside = outline(shape, size)
    number = np.cumsum(inside).reshape(size) - 1
    matrix = np.zeros((inside.sum(),) * 2)
    for cells, index in ((inside, number), (inside.T, number.T)):
        both = cells[1:] & cells[:-1]
        matrix[index[1:][both], index[:-1][both]] = -1
    matrix += matrix.T
    return linalg.eigh(matrix - np.diag(matrix.sum(axis=1)))


def bleach(scene):
    """The start, and its formula."""
    y, x = (np.indices(scene.size) + 0.5) * scene.pixel
    x0, y0 = (scene.size[1] / 2 + 2) * scene.pixel, (scene.size[0] / 2 - 1) * scene.pixel
    spread = 2 * (4 * scene.pixel) ** 2
    if scene.activation:
        return 1.0 * ((x - x0) ** 2 + (y - y0) ** 2 < spread / 2), None
    start = 1 - 0.8 * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / spread)
    return start, f"(1 - 0.8 * exp(-((x - {x0:g})^2 + (y - {y0:g})^2) / {spread:g}))"


def recovery(scene, truth):
    """The fluorescence inside the cell, in each frame."""
    inside = outline(scene.shape, scene.size)
    rates, vectors = modes(scene.shape, scene.size)
    kon, koff = truth.get("kon", 0), truth.get("koff", 1)
    generators = np.tile([[-kon, koff], [kon, -koff]], (len(rates), 1, 1)).astype(float)
    generators[:, 0, 0] -= truth["D"] * rates / scene.pixel**2
    step = linalg.expm(generators * scene.every)
    state = np.outer(vectors.T @ bleach(scene)[0][inside], [koff, kon]) / (kon + koff)
    movie = np.zeros((scene.frames, *scene.size))
    for frame in movie:
        frame[inside] = vectors @ state.sum(axis=1)
        state = np.einsum("kij,kj->ki", step, state)
    return movie


def move(image, shift, interpolation):
    if interpolation == "fourier":
        return np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(image), shift)).real
    # A camera's pixel collects by area from the specimen's, which is linear interpolation.
    return ndimage.shift(image, shift, order=1 if interpolation == "area" else 3, mode="nearest")


def swell(image, factor):
    centre = (np.array(image.shape) - 1) / 2
    return ndimage.affine_transform(image, np.eye(2) / factor, centre * (1 - 1 / factor), order=1)


def shifts(scene, rng):
    """Along y and x, for each frame."""
    steady = np.linspace(0, scene.drift, scene.frames)[:, None] * [0.6, 0.8]
    jitter = rng.normal(0, scene.jitter, (scene.frames, 2))
    jitter[0] = 0
    return steady + np.clip(jitter, -2 * scene.jitter, 2 * scene.jitter)


def expose(scene, light, rng):
    """Adds the camera's noise to some frames."""
    if scene.photons and not any(scene.smear):
        # A fifth of the variance in the unbleached cell is from the read-out.
        photon = 0.8 * scene.noise**2
        counted = rng.poisson(np.maximum(light, 0) / photon) * photon
        return counted + rng.normal(0, scene.noise * 0.2**0.5, light.shape)
    noise = rng.normal(size=light.shape)
    for frame in range(1, len(noise)):
        noise[frame] = scene.memory * noise[frame - 1] + (1 - scene.memory**2) ** 0.5 * noise[frame]
    if any(scene.smear):
        noise = ndimage.gaussian_filter(noise, (0, *scene.smear), mode="wrap")
        noise /= noise.std()
    size = np.sqrt(0.2 + 0.8 * np.maximum(light, 0)) if scene.photons else 1
    return light + scene.noise * size * noise


def record(scene, seed, truth=None):
    """The movie, the mean of the frames before the bleach, and each frame's shift."""
    rng = np.random.default_rng(seed)
    inside = outline(scene.shape, scene.size)
    grain = ndimage.gaussian_filter(rng.normal(size=scene.size), 1)
    texture = np.exp(scene.texture * grain / grain.std()) * inside
    light = recovery(scene, truth or TRUTH[scene.network]) * texture
    light *= ((1 - scene.bleaching) ** np.linspace(0, 1, scene.frames))[:, None, None]
    moves = shifts(scene, rng)
    for frame, progress in enumerate(np.linspace(0, 1, scene.frames)):
        if scene.swelling:
            light[frame] = swell(light[frame], 1 + scene.swelling * progress)
        if moves[frame].any():
            light[frame] = move(light[frame], moves[frame], scene.interpolation)
    light *= rng.normal(1, scene.flicker, (scene.frames, 1, 1))
    dark = BACKGROUND * scene.background
    before = expose(scene, np.tile(texture, (PREBLEACH_FRAMES, 1, 1)), rng)
    return expose(scene, light, rng) + dark, before.mean(axis=0) + dark, moves


def model_text(scene, network=None, prefix=""):
    """The file that a user would write for the scene."""
    movie, pre = "movie", "pre"
    if scene.background:
        movie, pre = f"(movie - {BACKGROUND})", f"(pre - {BACKGROUND})"
    start = f"{movie} / {pre}" if scene.reference else movie
    if scene.formula:
        start = bleach(scene)[1]
    lines = [f'domain mask "{prefix}cell.tif"', f'data movie = "{prefix}movie.tif"']
    if scene.reference:
        lines.append(f'data pre = "{prefix}pre.tif"')
    lines += ["param D in [0.05, 50]", "diffusion F = D"]
    seen = "F"
    if (network or scene.network) == "binding":
        seen = "(F + B)"
        lines += ["F ⇌ B : kon, koff", "param kon, koff in [0.01, 100]", "diffusion B = 0"]
        lines.append(f"initial F = {start} * koff / (kon + koff)")
        lines.append(f"initial B = {start} * kon / (kon + koff)")
    else:
        lines.append(f"initial F = {start}")
    sides = {"data": f"{movie} / {pre} ~ {seen}", "model": f"{movie} ~ {pre} * {seen}"}
    options = " gain per frame" * bool(scene.bleaching)
    options += " shift per frame" * bool(scene.corrects_drift and (scene.drift or scene.jitter))
    lines.append(f"observe {sides.get(scene.reference, f'{movie} ~ {seen}')}{options}")
    return "\n".join(lines) + "\n"


def film(work, scene, seed, truth=None, prefix=""):
    """Writes the scene's files, and returns each frame's shift along x and y."""
    movie, before, moves = record(scene, seed, truth)
    cell = outline(scene.shape, scene.size).astype(np.uint8)
    work.write_image(f"{prefix}cell.tif", cell, scene.pixel)
    work.write_image(f"{prefix}movie.tif", movie, scene.pixel, scene.every)
    if scene.reference:
        work.write_image(f"{prefix}pre.tif", before, scene.pixel)
    return moves[:, ::-1]


def of_network(scene, network):
    return replace(scene, network=network)


def fit_scene(work, scene, *options, seed=1, edit=("", ""), command="fit"):
    """Films the scene, and fits its model with one piece of the text replaced."""
    film(work, scene, seed)
    text = model_text(scene)
    assert edit[0] in text
    return work.run(command, text.replace(*edit), *options)


def holds_truth(result, truth, errors=3):
    """Whether each true value is within so many standard errors, and these say something."""
    entries = [(result["parameters"][name], value) for name, value in truth.items()]
    return all(
        entry["identifiable"] and abs(entry["value"] - value) < errors * entry["standard_error"]
        for entry, value in entries
    )


def observation(result):
    return result["experiments"][0]["observations"][0]


def verdict(result):
    return " ".join(result["verdict"])

"""The models that the benchmark makes for itself. All their data are simulated."""

import re
from pathlib import Path

import numpy as np
import tifffile
from case import Array


def write_stack(path: Path, pixels: Array, pixel: float, axes: str, **metadata: float) -> None:
    details = {"unit": "um", "axes": axes, **metadata}
    scale = (1 / pixel, 1 / pixel)
    tifffile.imwrite(path, pixels.astype("f4"), imagej=True, resolution=scale, metadata=details)


def write(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8")
    return path


def as_unknowns(text: str) -> str:
    """The same values, as the starts of unknown numbers and fields. Actin_on stays known."""
    text = re.sub(r"(?m)^((?:param|diffusion) (?!Actin_on ).*)$", r"\1 in [1e-9, 100]", text)
    return re.sub(r"(?m)^(initial (?!Actin_on )\S+ =)(.*)$", r"\1 field\2 in [1e-6, 10]", text)


def actin_network(shared: Path) -> str:
    folder = shared / "cases/actin"
    return "".join((folder / name).read_text("utf-8") for name in ("network.rxn", "values.rxn"))


def actin_at_truth(shared: Path, work: Path, size: int = 128) -> Path:
    """The actin case with its 80 numbers and 32 fields unknown, starting at their true values."""
    folder = shared / f"cases/actin/{size}"
    experiment = re.sub(r"(?m)^include.*$", "", (folder / "truth.rxn").read_text("utf-8"))
    experiment = re.sub(r'"(.*\.tif)"', lambda match: f'"{folder / match[1]}"', experiment)
    return write(work / f"actin{size}.rxn", as_unknowns(actin_network(shared)) + experiment)


def cascade(species: int) -> str:
    """A ring of kinases, each activating the next and binding a random other one's substrate."""
    random = np.random.default_rng(1)
    count = species // 4
    lines = []
    for i in range(count):
        kinase, partner = f"P{(i - 1) % count}", f"S{random.integers(count)}"
        lines += [
            f"{kinase} + S{i} ⇌ C{i} : on{i}, off{i}",
            f"C{i} → {kinase} + P{i} : cat{i}",
            f"P{i} → S{i} : back{i}",
            f"P{i} + {partner} ⇌ X{i} : bind{i}, release{i}",
        ]
        for name, scale in dict(on=4, off=1, cat=2, back=0.5, bind=1, release=1).items():
            lines.append(f"param {name}{i} = {scale * random.uniform(0.5, 1.5):.3f}")
        for name, d, level in (("S", 1, 1), ("P", 0.5, 0.2), ("C", 0.2, 0.01), ("X", 0.05, 0.01)):
            a, b, phase = random.uniform(0.2, 1.2, 3)
            wave = f"cos({a:.2f} * x + {b:.2f} * y + {6 * phase:.2f})"
            lines += [
                f"diffusion {name}{i} = {d}",
                f"initial {name}{i} = {level} * (1 + 0.8 * {wave})",
            ]
    return "\n".join(lines) + "\n"


def large_network(work: Path) -> Path:
    setting = "domain box 12, 12 pixel 0.25\ntime to 5 every 1\n"
    return write(work / "network200.rxn", cascade(200) + setting)


def cell_in_3d(work: Path) -> Path:
    """FRAP with binding, in the cytoplasm of a 20 × 16 × 8 µm ellipsoid around its nucleus."""
    z, y, x = (np.indices((32, 64, 80)) + 0.5) * 0.25
    cell = ((x - 10) / 10) ** 2 + ((y - 8) / 8) ** 2 + ((z - 4) / 4) ** 2 < 1
    nucleus = ((x - 12) / 4) ** 2 + ((y - 8) / 3) ** 2 + ((z - 4) / 2.5) ** 2 < 1
    write_stack(work / "cell3d.tif", 1.0 * (cell & ~nucleus), 0.25, "ZYX", spacing=0.25)
    text = """F + S ⇌ B : kon, koff
param kon = 2
param koff = 1
diffusion F = 5
diffusion S = 0.1
diffusion B = 0.1
domain mask "cell3d.tif"
time to 4 every 1
let left = 1 - 0.9 * exp(-((x - 5)^2 + (y - 8)^2) / 3)
initial F = left
initial B = left
initial S = 0.5
"""
    return write(work / "cell3d.rxn", text)


def in_a_box(work: Path, network: str, side: int, pixel: float, frames: int, every: float) -> Path:
    """A network on side × side pixels, all its values unknown, against a featureless movie."""
    write_stack(work / "flat.tif", np.full((frames + 1, side, side), 0.3), pixel, "TYX")
    is_actin = "Ephrin-A1" in network
    text = as_unknowns(network) + f'data movie = "flat.tif" every {every}\n'
    text += f"observe movie ~ {'Actin_on' if is_actin else 'P0'} noise 0.01\n"
    if is_actin:
        text += "input Ephrin-A1 = 0.3 * (1 + cos(0.5 * x - 0.3 * t) * cos(0.4 * y))\n"
    return write(work / "box.rxn", text)

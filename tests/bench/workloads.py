"""The problems on which the tools are compared.

The peers get the mask, the values and the first frame as rdrun read them, and parse nothing. Their
reactions are read here, apart from rdc, so that a fault in either shows as an error.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import synthetic
import tifffile
from case import Array, Case, Reaction
from product import Product

TIGHT = 3e-5  # the tolerance of a reference, where none is published


@dataclass
class Workload:
    command: str
    model: Path
    case: Case
    box: Any  # the part of rdrun's images that the case covers
    gradient: Array | None = None  # a tight one, by the initial fields
    optimum: float = 0  # D, from an independent fit
    illumination: Array | None = None  # the image before the bleach

    def gradient_error(self, fields: Array) -> float:
        assert self.gradient is not None
        return float(np.linalg.norm(fields - self.gradient) / np.linalg.norm(self.gradient))


def read_reactions(text: str, names: list[str], values: dict[str, float]) -> tuple[list, Array]:
    reactions: list[Reaction] = []
    k = []
    for left, arrow, right, constants in re.findall(r"(?m)^(.+) ([⇌→]) (.+?)(?: : (.+))?$", text):
        a, b = ([names.index(name) for name in side.split(" + ")] for side in (left, right))
        for way, reaction in enumerate([Reaction(a, b), Reaction(b, a)][: 1 + (arrow == "⇌")]):
            reactions.append(reaction)
            word = constants.split(", ")[way] if constants else f"k{len(reactions)}"
            k.append(values[word] if word in values else float(word))
    return reactions, np.array(k)


def from_tight_run(product: Product, model: Path, text: str, pixel: float) -> Workload:
    """With rdrun's own tight solution as the reference."""
    run = product.once("simulate", model, "--tol", TIGHT, "--backend", "cc")
    species = list(run.result["files"]["species"])
    values = {name: entry["value"] for name, entry in run.result["parameters"].items()}
    solution = run.images(species)
    box: Any = (..., *(slice(i.min(), i.max() + 1) for i in np.isfinite(solution[0, 0]).nonzero()))
    solution = solution[box]
    reactions, k = read_reactions(text, [*species, "Ephrin-A1"], values)
    case = Case(
        species=species,
        reactions=reactions,
        k=k,
        d=np.array([values.get(f"D[{name}]", values.get("D")) for name in species]),
        mask=np.isfinite(solution[0, 0]),
        pixel=pixel,
        times=np.array(run.result["times"], dtype=float),
        initial=np.nan_to_num(solution[:, 0]),
        expected=solution,
    )
    return Workload("simulate", model, case, box)


def read(path: Path, box: Any) -> Array:
    return np.nan_to_num(tifffile.imread(path).astype(float))[box]


def actin(product: Product, size: int = 128) -> Workload:
    folder = product.shared / f"cases/actin/{size}"
    text = synthetic.actin_network(product.shared)
    workload = from_tight_run(product, folder / "truth.rxn", text, 25.6 / size)
    case, box = workload.case, workload.box
    case.input = np.maximum(read(folder / "ephrin.tif", box), 0) * case.mask
    case.data = read(folder / "actin.tif", box)
    columns = (folder / "expected/means.csv").read_text().splitlines()[0].split(",")[1:]
    order = [columns.index(name) for name in case.species]
    case.expected[:] = np.nan
    case.expected[:, 5] = read(folder / "expected/all-species-at-5s.tif", box)[order]
    case.expected[case.species.index("Actin_on")] = read(folder / "expected/Actin_on.tif", box)
    return workload


def field_names(case: Case) -> list[str]:
    return [name for name in case.species if name != "Actin_on"]


def actin_gradient(product: Product) -> Workload:
    workload = actin(product)
    workload.command = "gradient"
    workload.model = synthetic.actin_at_truth(product.shared, product.work)
    run = product.once("gradient", workload.model, "--tol", TIGHT, "--backend", "cc")
    fields = run.images(field_names(workload.case), "gradient")
    workload.gradient = np.nan_to_num(fields[workload.box])
    return workload


def fast_binding(product: Product) -> Workload:
    model = product.shared / "cases/fast-binding/model.rxn"
    workload = from_tight_run(product, model, model.read_text("utf-8"), 0.25)
    for i, name in enumerate(workload.case.species):
        workload.case.expected[i] = read(model.parent / f"expected/{name}.tif", workload.box)
    return workload


def bilayer(product: Product) -> Workload:
    folder = product.shared / "outside/frap/bilayer"
    pixel = tifffile.TiffFile(folder / "post.tif").pages[0].tags["XResolution"].value
    workload = from_tight_run(product, folder / "model.rxn", "", pixel[1] / pixel[0])
    workload.command, workload.optimum = "fit", 1.816
    workload.case.data = read(folder / "post.tif", workload.box)
    workload.illumination = read(folder / "prebleach.tif", workload.box)
    return workload


def generated(make: Callable[[Path], Path]) -> Callable[[Product], Workload]:
    def prepare(product: Product) -> Workload:
        model = make(product.work)
        return from_tight_run(product, model, model.read_text("utf-8"), 0.25)

    return prepare


WORKLOADS: dict[str, Callable[[Product], Workload]] = {
    "actin": actin,
    "actin-gradient": actin_gradient,
    "fast-binding": fast_binding,
    "bilayer-fit": bilayer,
    "cell-3d": generated(synthetic.cell_in_3d),
    "network-200": generated(synthetic.large_network),
}

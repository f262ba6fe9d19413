"""The figures that concern rdrun alone, at its default tolerance."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import synthetic
from product import Product, Run

HEADINGS = ["figure", "measured", "target", "met", "from"]


@dataclass
class Figure:
    name: str
    value: float
    unit: str
    detail: str
    most: float | None = None
    least: float | None = None

    def row(self) -> list[str]:
        target, met = "", ""
        if self.most is not None:
            target, met = f"≤ {self.most:g} {self.unit}", "yes" if self.value <= self.most else "NO"
        if self.least is not None:
            target = f"≥ {self.least:g} {self.unit}"
            met = "yes" if self.value >= self.least else "NO"
        return [self.name, f"{self.value:.3g} {self.unit}", target, met, self.detail]


def ratio(name: str, a: float, b: float, unit: str, **target: float) -> Figure:
    return Figure(name, a / b, "×", f"{a:.3g} {unit} against {b:.3g} {unit}", **target)


def gradient(product: Product) -> Iterator[Figure]:
    model = synthetic.actin_at_truth(product.shared, product.work)
    product.warm(model)
    alone, both = (product.best(command, model) for command in ("simulate", "gradient"))
    detail = f"whole command {both.wall:.3g} s"
    yield Figure("actin/128: J with its gradient", both.solve, "s", detail, most=1)
    yield ratio("J with its gradient, against J alone", both.solve, alone.solve, "s", most=3)


def threads(product: Product) -> Iterator[Figure]:
    model = synthetic.actin_at_truth(product.shared, product.work)
    product.warm(model)
    for command in ("simulate", "gradient"):
        one, two = (product.best(command, model, "--threads", n).solve for n in (1, 2))
        yield ratio(f"actin/128 {command}: 2 threads against 1", one, two, "s", least=1.7)


def latency(product: Product) -> Iterator[Figure]:
    model = product.shared / "cases/actin/64/truth.rxn"

    def cold(*options: str) -> tuple[float, Run]:
        product.empty_cache()
        start = time.perf_counter()
        product.call(product.build / "rdc", model, "-o", "edited.rd.c")
        compiling = time.perf_counter() - start
        return compiling, product.once("simulate", product.work / "edited.rd.c", *options)

    total, backend = min(
        (compiling + run.wall, run.result["settings"]["backend"])
        for compiling, run in (cold() for _ in range(3))
    )
    detail = f"rdc, then all of rdrun simulate, which chose {backend}"
    yield Figure("actin/64: edit to first result, cold cache", total, "s", detail, most=1)
    total = min(
        compiling + run.result["seconds"]["setup"]
        for compiling, run in (cold("--backend", "tcc", "--to", "1e-6") for _ in range(3))
    )
    detail = "all of rdc, and rdrun's set-up with its images"
    yield Figure("actin: rdc and loading by libtcc", total, "s", detail, most=0.1)


def in_a_box(
    product: Product, network: str, side: int = 64, pixel: float = 0.2, frames: int = 10
) -> dict[str, Run]:
    model = synthetic.in_a_box(product.work, network, side, pixel, frames, every=0.5)
    product.warm(model)
    return {command: product.best(command, model) for command in ("simulate", "gradient")}


def scaling(product: Product) -> Iterator[Figure]:
    actin = synthetic.actin_network(product.shared)
    base, few = in_a_box(product, actin), in_a_box(product, synthetic.cascade(20))
    for name, small, large in (
        ("10 × the cells (actin, 64² to 203²)", base, in_a_box(product, actin, side=203)),
        ("10 × the frames (actin, 10 to 100)", base, in_a_box(product, actin, frames=100)),
        ("10 × the species (20 to 200)", few, in_a_box(product, synthetic.cascade(200))),
    ):
        for command in small:
            a, b = large[command], small[command]
            yield ratio(f"{name}: {command}, time", a.solve, b.solve, "s", most=12)
            sizes = a.peak_bytes / 1e6, b.peak_bytes / 1e6
            yield ratio(f"{name}: {command}, memory", *sizes, "MB", most=12)


def pixel(product: Product) -> Iterator[Figure]:
    coarse, fine = (synthetic.actin_at_truth(product.shared, product.work, n) for n in (64, 128))
    product.warm(coarse)
    for command in ("simulate", "gradient"):
        a, b = (product.best(command, model).solve for model in (fine, coarse))
        yield ratio(f"half the pixel (actin/64 to 128): {command}", a, b, "s", most=7)


def memory(product: Product) -> Iterator[Figure]:
    actin = synthetic.actin_network(product.shared)
    model = synthetic.in_a_box(product.work, actin, 512, pixel=0.2, frames=100, every=0.1)
    run = product.once("gradient", model)
    name = "actin gradient, 512² with 100 frames: peak memory"
    yield Figure(name, run.peak_bytes / 1e9, "GB", f"solved in {run.solve:.3g} s", most=2)


def frap_fits(product: Product) -> Iterator[Figure]:
    for name in ("bilayer", "spot", "nucleus"):
        for options, most in ((["--literal"], 5), ([], 15)):
            run = product.best("fit", product.shared / f"outside/frap/{name}/model.rxn", *options)
            value = run.result["parameters"]["D"]["value"]
            detail = f"D = {value:.4g}; solved in {run.solve:.3g} s"
            title = " ".join([name, "fit", *options])
            yield Figure(f"{title}, whole command", run.wall, "s", detail, most=most)


def actin_fit(product: Product) -> Iterator[Figure]:
    run = product.once("fit", product.shared / "cases/actin/64/fit.rxn", "--max-time", 60)
    detail = "{status} after {evaluations} evaluations".format(**run.result)
    detail += f" and {run.solve:.3g} s; whole command {run.wall:.3g} s; the noise is 0.01"
    yield Figure("actin/64 fit, with a minute's budget: rms", run.result["rms"], "", detail)


def kernels(product: Product) -> Iterator[Figure]:
    actin = product.shared / "cases/actin/128/truth.rxn"
    bilayer = product.shared / "outside/frap/bilayer/model.rxn"
    for line in product.call(product.build / "tests/bench/kernels", actin, bilayer).splitlines():
        name, rate, limit, unit = json.loads(line)
        detail = f"{rate:.3g} of {limit:.3g} {unit}, on one core"
        yield Figure(name, 100 * rate / limit, "%", detail)


TARGETS: dict[str, Callable[[Product], Iterator[Figure]]] = {
    function.__name__.replace("_", "-"): function
    for function in (
        gradient,
        threads,
        latency,
        scaling,
        pixel,
        memory,
        frap_fits,
        actin_fit,
        kernels,
    )
}

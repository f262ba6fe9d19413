"""One workload, by rdrun and by each peer, each at its loosest accurate setting."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from product import Product
from search import Trial, is_fixed_step, search
from workloads import WORKLOADS, Workload, field_names

HERE = Path(__file__).parent
MODULES = {"jax": "peer_jax", "sme": "peer_sme", "py-pde": "peer_pde", "scipy": "peer_scipy"}
# So that the peers' temporary arrays are reused, and not asked of the kernel at every step.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**32)}
HEADINGS = ["tool", "solver", "setting", "error", "solve, s", "× rdrun", "compile, s", "note"]


@dataclass
class Entry:
    tool: str
    solver: str
    trials: list[Trial]
    note: str = ""
    stopped_after: float = 0  # seconds, in its first trial

    @property
    def best(self) -> Trial | None:
        passing = [trial for trial in self.trials if trial.passes]
        return min(passing, key=lambda trial: trial.seconds, default=None)


def read_plan(workload: str) -> dict[str, Any]:
    return tomllib.loads((HERE / "settings.toml").read_text())[workload]


def run_product(product: Product, workload: Workload, guess: float) -> Entry:
    product.empty_cache()
    compile_seconds, case = product.warm(workload.model), workload.case

    def attempt(setting: float) -> Trial:
        run = product.best(
            workload.command, workload.model, "--tol", setting, *product.plain(workload.command)
        )
        trial = Trial(setting, 0, run.solve, compile_seconds, run.wall)
        if workload.command == "fit":
            trial.error = abs(run.result["parameters"]["D"]["value"] / workload.optimum - 1)
        else:
            trial.error = case.error(run.images(case.species)[workload.box])
        if workload.gradient is not None:
            fields = run.images(field_names(case), "gradient")[workload.box]
            trial.gradient_error = workload.gradient_error(np.nan_to_num(fields))
        return trial

    return Entry("rdrun", "auto", list(search("auto", guess, attempt)))


def run_peer(workload: Path, tool: str, solver: str, guess: float, limit: int) -> Entry:
    words = [HERE / "peer.py", workload, MODULES[tool], solver, guess, limit]
    done = subprocess.run(
        [sys.executable, *map(str, words)],
        capture_output=True,
        text=True,
        env=os.environ | ALLOCATOR,
    )
    lines = done.stdout.splitlines()
    entry = Entry(tool, solver, [Trial(**json.loads(x)) for x in lines if x.startswith("{")])
    if done.returncode == -signal.SIGALRM:
        if "compiled" not in lines:
            entry.note = "did not finish compiling"
        elif not entry.trials:
            entry.note = "stopped in its first run"
            entry.stopped_after = limit
        else:
            entry.note = (
                "no time to try a looser setting" if entry.best else "no accurate run in time"
            )
    elif done.returncode != 0:
        entry.note = f"failed with status {done.returncode}; see standard error"
        print(done.stderr, file=sys.stderr)
    elif entry.best is None:
        entry.note = "no setting is accurate enough"
    return entry


def compare(
    product: Product, name: str, tools: list[str], every_solver: bool, patience: float
) -> Iterator[Entry]:
    plan = read_plan(name)
    workload = WORKLOADS[name](product)
    yield run_product(product, workload, plan["rdrun"])
    stored = product.work / "workload.pickle"
    stored.write_bytes(pickle.dumps(workload))
    for tool in tools:
        if isinstance(plan[tool], str):
            yield Entry(tool, "", [], f"cannot run: {plan[tool]}")
            continue
        for solver, guess in list(plan[tool].items())[: None if every_solver else 1]:
            yield run_peer(stored, tool, solver, guess, round(patience * plan["limit"]))
    if "formula" in plan and "scipy" in tools:
        entry = run_peer(stored, "scipy", plan["formula"], 1e-1, plan["limit"])
        entry.note = "not a solver: a formula for diffusion alone in a box"
        yield entry


def row(entry: Entry, ours: Trial | None) -> list[str]:
    best = entry.best
    if best is None:
        least = entry.stopped_after
        seconds = f"> {least:g}" if least else ""
        ratio = f"> {least // ours.seconds:g}" if least and ours else ""
        return [entry.tool, entry.solver, "", "", seconds, ratio, "", entry.note]
    notes = [
        f"whole command {best.wall:.3g} s" if best.wall else "",
        f"field gradients off by {best.gradient_error:.1e}" if best.gradient_error else "",
        entry.note,
    ]
    return [
        entry.tool,
        entry.solver,
        f"{best.setting:g} × limit" if is_fixed_step(entry.solver) else f"{best.setting:.0e}",
        f"{best.error:.1e}",
        f"{best.seconds:.3g}",
        f"{best.seconds / ours.seconds:.3g}" if ours else "",
        f"{best.compile_seconds:.1f}",
        "; ".join(filter(None, notes)),
    ]

"""Runs rdrun as a user would, and measures it."""

import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from case import Array

SHORT = 1.5  # seconds: a shorter run is repeated, and the best of three counts


@dataclass
class Run:
    """Its folder lasts until the next run."""

    result: dict[str, Any]
    folder: Path
    wall: float
    peak_bytes: int

    @property
    def solve(self) -> float:
        return self.result["seconds"]["solve"]

    def images(self, names: list[str], kind: str = "species") -> Array:
        files = self.result["files"][kind]
        return np.stack([tifffile.imread(self.folder / files[name]) for name in names], dtype=float)


@dataclass
class Product:
    build: Path
    shared: Path
    work: Path

    @property
    def cache(self) -> Path:
        return self.work / "cache"

    def call(self, *words: object) -> str:
        environment = {**os.environ, "XDG_CACHE_HOME": str(self.cache)}
        command = [str(word) for word in words]
        done = subprocess.run(
            command, cwd=self.work, env=environment, capture_output=True, text=True
        )
        if done.returncode != 0:
            raise RuntimeError(f"{' '.join(command)} ended with {done.returncode}: {done.stderr}")
        return done.stdout

    def once(self, command: str, model: Path, *options: object) -> Run:
        folder, peak = self.work / "out", self.work / "peak"
        shutil.rmtree(folder, ignore_errors=True)
        # A child of this process would inherit its peak memory; a child of time does not.
        meter = ["/usr/bin/time", "-f", "%M", "-o", peak]
        start = time.perf_counter()
        text = self.call(
            *meter, self.build / "rdrun", command, model, "-o", folder, "--json", *options
        )
        wall = time.perf_counter() - start
        return Run(json.loads(text), folder, wall, 1024 * int(peak.read_text()))

    @cached_property
    def literally(self) -> list[str]:
        """The options for a plain least-squares fit, which is all that older builds have."""
        has_option = "--literal" in self.call(self.build / "rdrun", "fit", "--help")
        return ["--literal"] if has_option else []

    def plain(self, command: str) -> list[str]:
        """The options under which a command does what the peers do."""
        return self.literally if command == "fit" else []

    def warm(self, model: Path) -> float:
        """Puts the model's kernels in the cache. Returns the seconds of set-up that this took."""
        run = self.once("simulate", model, "--backend", "cc", "--to", "1e-6")
        return run.result["seconds"]["setup"]

    def best(self, command: str, model: Path, *options: object) -> Run:
        runs = [self.once(command, model, *options)]
        if runs[0].solve < SHORT:
            runs += [self.once(command, model, *options) for _ in range(2)]
        best = min(runs, key=lambda run: run.solve)
        best.wall = min(run.wall for run in runs)
        return best

    def empty_cache(self) -> None:
        shutil.rmtree(self.cache, ignore_errors=True)

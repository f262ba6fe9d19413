"""Runs the two programs as a user would, and reads what they write."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("RD_BUILD", ROOT / "build"))
SHARED = Path(os.environ.get("RD_SHARED", ROOT.parent / "shared"))


class Result(dict):
    """result.json, with access to the files beside it."""

    def __init__(self, folder, stderr=""):
        super().__init__(json.loads((folder / "result.json").read_text(encoding="utf-8")))
        self.folder = folder
        self.stderr = stderr

    def value(self, name):
        return self["parameters"][name]["value"]

    def image(self, name, kind="species"):
        return tifffile.imread(self.folder / self["files"][kind][name]).astype(float)

    def means(self, experiment=""):
        return read_columns(self.folder / experiment / "means.csv")


def read_columns(path):
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip((name.strip() for name in header), np.array(rows, dtype=float).T, strict=True))


class Workspace:
    """An empty folder to work in."""

    def __init__(self, path):
        self.path = path
        self.runs = 0

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def write_image(self, name, pixels, pixel=1.0, interval=None, axes=None, spacing=None):
        """A calibrated ImageJ TIFF."""
        pixels = np.asarray(pixels)
        if pixels.dtype not in (np.uint8, np.uint16):
            pixels = pixels.astype(np.float32)
        metadata = {"unit": "um", "axes": axes or "TZYX"[: pixels.ndim - 2] + "YX"}
        if interval:
            metadata["finterval"] = interval
        if spacing:
            metadata["spacing"] = spacing
        resolution = (1 / pixel, 1 / pixel)
        path = self.path / name
        tifffile.imwrite(path, pixels, imagej=True, resolution=resolution, metadata=metadata)
        return path

    def call(self, program, *arguments, status=0, env=None):
        """Runs rdc or rdrun, and checks its exit status."""
        done = subprocess.run(
            [BUILD / program, *map(str, arguments)],
            cwd=self.path,
            env={**os.environ, **(env or {})},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=1800,
        )
        assert done.returncode == status, done.stderr
        assert "Sanitizer" not in done.stderr and "runtime error:" not in done.stderr, done.stderr
        return done

    def model(self, model):
        """A path as it is, or model text written to model.rxn."""
        return model if isinstance(model, Path) else self.write("model.rxn", model).name

    def run(self, command, model, *options, env=None):
        self.runs += 1
        folder = self.path / f"out{self.runs}"
        done = self.call("rdrun", command, self.model(model), "-o", folder, *options, env=env)
        return Result(folder, done.stderr)

    def refusal(self, command, model, *options, status=1):
        """The message of a run that must fail."""
        return self.call("rdrun", command, self.model(model), *options, status=status).stderr


def mpirun(work, *words, status=0):
    if not (BUILD / "rdrun-mpi").exists() or not shutil.which("mpirun"):
        pytest.skip("Open MPI is not installed")
    launcher = ["mpirun", "--oversubscribe", "--allow-run-as-root", "--mca", "pml", "ob1"]
    launcher += ["--mca", "btl", "self,vader"]
    done = subprocess.run(
        [*launcher, *map(str, words)],
        cwd=work.path,
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},  # Open MPI keeps what it allocates
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stderr
    return done


def numbers(result):
    return {key: value for key, value in result.items() if key not in ("seconds", "command_line")}

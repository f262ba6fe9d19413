"""Writes valid inputs for a fuzz target to start from: seeds.py TARGET FOLDER."""

import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]


def rxn(folder):
    paths = sorted(
        p for top in ("models", "examples", "tests") for p in ROOT.glob(f"{top}/**/*.rxn")
    )
    for number, path in enumerate(paths):
        (folder / f"{number}.rxn").write_bytes(path.read_bytes())


def table(folder):
    (folder / "plain.csv").write_text('time (min),A,"free GFP"\n0,1.5,2e-3\n1,,NaN\n')
    (folder / "points.tsv").write_text("t\tx\ty\tA\ns\tum\tum\t\n0\t1\t2\t3\n0\t2\t2\t4\n")
    (folder / "commas.csv").write_text("\ufeff# comment\r\nTime;A\r\n0;1,5\r\n2;0,5\r\n", "utf-8")
    reader = "Time,10:15 AM\n\nTime,A,,\n23:59:00,1,2,3\n0:01:00,4,5,\nMean,2\n\nResults\nV,1\n"
    (folder / "reader.csv").write_text(reader)
    (folder / "sideways.csv").write_text("Cycle,1,2\nTime [s],0s,1 min\nA1,5 mM,6 mM\n\nEnd\n")
    dated = "Time,Time [s],ok\n2024-03-01T10:15:00+01:00,1.03:00:00,TRUE\n01.03.2024,1 day,FALSE\n"
    (folder / "dated.csv").write_text(dated)


def image(folder):
    stack = np.arange(2 * 2 * 16 * 16, dtype=np.uint16).reshape(2, 2, 16, 16)
    imagej = {"axes": "TZYX", "unit": "um", "finterval": 0.5, "spacing": 2}
    ome = {"axes": "TCYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "TimeIncrement": 2}
    tifffile.imwrite(folder / "imagej.tif", stack, imagej=True, resolution=(5, 5), metadata=imagej)
    tifffile.imwrite(folder / "ome.tif", stack, ome=True, metadata=ome)
    stamped = {**ome, "Plane": {"DeltaT": [0, 0.1, 2, 2.1]}}
    tifffile.imwrite(folder / "stamped.tif", stack, ome=True, metadata=stamped)
    tifffile.imwrite(folder / "transposed.tif", stack, metadata={"axes": "YXTZ"})
    tifffile.imwrite(folder / "run.tif", stack, truncate=True, metadata={"axes": "TQYX"})
    tifffile.imwrite(folder / "tiles.tif", stack[0] / 2, tile=(16, 16), compression="zlib")
    Image.fromarray(stack[0, 0].astype(np.uint8)).save(folder / "grey.png")


if __name__ == "__main__":
    corpus = Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    {"rxn": rxn, "table": table, "image": image}[sys.argv[1]](corpus)

"""What a file records beats what was planned: simulated faults, and real time stamps."""

import json

import numpy as np
import pytest
import tifffile
from support import SHARED

FAULTS = SHARED / "cases/faults"


def info(work, path):
    return json.loads(work.call("rdrun", "info", path, "--json").stdout)


def test_time_stamps(work):
    result = work.run("fit", FAULTS / "time-stamps/model.rxn")
    assert result.value("D[A]") == pytest.approx(1, rel=0.005)
    assert "time stamps are 0.25 s apart" in result["warnings"][0]
    assert info(work, FAULTS / "time-stamps/pause.ome.tif")["times"] == [0, 0.5, 1, 6, 6.5]


def test_frames_as_channels(work):
    result = work.run("fit", FAULTS / "frames-as-channels/model.rxn")
    assert result.value("D[A]") == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("name", ["t3", "tcyx", "trunc_shaped", "z1", "zct"])
def test_stated_axes_as_tifffile_reads_them(work, name):
    path = FAULTS / f"stated-axes/{name}.tif"
    with tifffile.TiffFile(path) as file:
        axes, pixels = file.series[0].axes, file.asarray()
    if "C" in axes:
        pixels = pixels.take(0, axes.index("C"))
    frames = len(pixels) if "T" in axes else 1
    text = (
        f'data m = "{path}" channel 1 pixel 1, 1, 1 {"every 1" * (frames > 1)}\n'
        f"initial A = 0\ndiffusion A = 0\noutput seen = m\ntime to {frames} every 1\n"
    )
    seen = work.run("simulate", text).image("seen", "outputs")[:frames]
    assert (seen.ravel() == pixels.ravel()).all()


def test_micro_manager_started_late(work):
    path = SHARED / "outside/tiff/181003_multi_pos_time_course_1_MMStack.ome.tif"
    with tifffile.TiffFile(path) as file:
        tags = [page.aspage().tags[51123].value for page in file.pages]
    stamps = np.array([tag["ElapsedTime-ms"] for tag in tags if tag["PositionIndex"] == 0]) / 1000
    assert info(work, path)["times"] == pytest.approx(stamps - stamps[0])

"""Files as microscopes and ImageJ save them."""

import csv
import json

import pytest
from support import SHARED

FOLDER = SHARED / "outside/tiff"
with open(FOLDER / "expected.tsv", newline="", encoding="utf-8") as listing:
    EXPECTED = {row["file"]: row for row in csv.DictReader(listing, delimiter="\t")}


def figure(text):
    """The table gives six significant digits, and nothing where there is no calibration."""
    return pytest.approx(float(text), rel=5e-6) if text else None


@pytest.mark.parametrize("name", EXPECTED)
def test_dimensions_calibration_and_mean(work, name):
    expected = EXPECTED[name]
    done = work.call("rdrun", "info", FOLDER / name, "--json")
    info = json.loads(done.stdout)
    for key in ("frames", "slices", "channels", "height", "width"):
        assert info[key] == int(expected[key]), key
    assert (info["pixel"] and info["pixel"][0]) == figure(expected["pixel"])
    assert info["interval"] == figure(expected["interval"])
    assert info["mean"] == figure(expected["mean"])
    assert done.stderr == ""


@pytest.mark.parametrize("name", EXPECTED)
def test_half_a_file_is_refused(work, name):
    whole = (FOLDER / name).read_bytes()
    work.write(name, whole[: len(whole) // 2])
    assert f"'{name}' is truncated" in work.call("rdrun", "info", name, status=1).stderr

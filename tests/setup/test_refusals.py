"""A model that does not fit its data is refused, with the line at fault and the cause."""

import re
import resource
import subprocess

import numpy as np
import pytest
import tifffile
from support import BUILD

REST = "\ndiffusion A = 1\ninitial A = 1\ntime to 1"
USES_A = "\ndiffusion A = 1\ninitial A = a\ntime to 1"
BOX = "\ndomain box 4 pixel 1"
CURVE = '\ndata d = "curve.csv"'
SCAN = '\ndata d = "scan.csv"'

# The fault is on the first line of each model.
CASES = [
    ('data a = "absent.tif"' + USES_A, "absent.tif"),
    ('data a = "cut.tif"' + USES_A, "cut.tif"),
    ('domain mask "absent.tif"' + REST, "absent.tif"),
    ('domain mask "zeros.tif"' + REST, "zeros.tif is empty"),
    ("domain box 1 pixel 0.1 where x > 2" + REST, "holds in no pixel"),
    ('domain mask "wide.tif"\ndata a = "ones.tif"' + USES_A, "is 9 × 4 pixels, but .* is 6 × 4"),
    ('data a = "ones.tif"\ndomain box 5, 4 pixel 1' + USES_A, "6 × 4 pixels, but the box is 5 × 4"),
    ('data a = "plain.tif"' + USES_A, "no calibration.*`pixel 0.2 um`"),
    ('data a = "pages.tif" axis z pixel 1, 1' + USES_A, "no calibration along z"),
    ('domain mask "ones.tif" pixel 2\ndata a = "ones.tif"' + USES_A, "measure 2 µm along x, but"),
    ("domain box 1 pixel 0.3" + REST, "length of 1.2 or a pixel of 0.25"),
    ("domain auto" + REST, "image"),
    ("domain box 1e5, 1e5 pixel 1" + REST, r"1e\+10 cells, and the limit is 268435456"),
    ("domain box 1e300 pixel 1e-300" + REST, "the limit is 268435456"),
    ("time to 1000001 every 1\nA -> 0 : 1\ninitial A = 1", "the limit is 1000000"),
    ('data a = "pages.tif" axis t pixel 1' + USES_A, "no frame interval.*every"),
    ('data a = "movie.tif" times 0, 1' + USES_A, "gives 2 times, but a has 5 kept frames"),
    ('data a = "movie.tif" times "back.csv"' + USES_A, "must increase"),
    ("initial A = x\nA -> 0 : 1\ntime to 1", "coordinate x, but the model is well mixed"),
    ("initial A = y\ndiffusion A = 1\ntime to 1" + BOX, "the domain has only x"),
    ("initial A = 1 / (x - 0.5)\ndiffusion A = 1\ntime to 1" + BOX, "1 of 4 pixels.*x = 0.5.*zero"),
    (
        'initial A = a\ndata a = "gap.tif"\ndiffusion A = 1\ntime to 1',
        "y = 1.5, where a is missing",
    ),
    ("input V = log(x - 1)\nV -> A : 1" + BOX + REST, "the input V is not a finite number"),
    ("initial A = 1 - p\nparam p = 3\nA -> 0 : 1\ntime to 1", "is -2.*cannot be negative"),
    ("A -> 0 : 1 - p\nparam p = 3" + REST, "negative"),
    ("A -> 0 : 1 / (3 - p)\nparam p = 3" + REST, "not a finite number"),
    ("diffusion A = 1 - p\nparam p = 3\ninitial A = 1\ntime to 1" + BOX, "diffusivity of A is -2"),
    ("param D in [-1, 3]\ndiffusion A = D\ninitial A = 1\ntime to 1" + BOX, "negative diffusivity"),
    ("A + B <-> C\ntime to 1", r"5 values are missing: (?=.*k1)(?=.*k2)(?=.*initial\[C\])"),
    ('data d = "scan.csv"\nobserve d.v ~ A' + REST, "positions.*well mixed"),
    ("observe d.v ~ A\ndomain box 1 pixel 0.5" + SCAN + REST, "2 of the 3 rows .* outside"),
    ("observe d.w ~ A" + CURVE + REST, "no column 'w'"),
    ("observe d ~ A" + CURVE + REST, "name one"),
    ("observe d.note ~ A" + CURVE + REST, "oops"),
    ("observe d" + CURVE + REST, "no column of .* name of a species"),
    ('observe d\ndata d = "twice.csv"' + REST, "fits 2 columns"),
    ('observe a\ndata a = "ones.tif"' + REST, "a is an image"),
    ('observe d.v - a ~ A\ndata a = "ones.tif"' + CURVE + REST, "cannot also read the image a"),
    ("observe d.v ~ A where x > 9" + BOX + CURVE + REST, "holds in no cell"),
    ("observe d.v ~ A\ndiffusion A = 1\ninitial A = 1\ntime to 0.1" + CURVE, "none lie within"),
    ('observe a - b ~ A\ndata a = "movie.tif"\ndata b = "movie.tif" every 2' + REST, "same times"),
    ('observe a ~ A\ndata a = "ones.tif"\ndiffusion A = 1\ninitial A = 1', "no end time"),
    (
        "initial A = field in [1, 2]\ndiffusion A = 1\ntime to 1\nexperiment p {"
        + BOX
        + "\n}\nexperiment q {\ndomain box 5 pixel 1\n}",
        "p and q share the field of A",
    ),
]


@pytest.fixture
def files(work):
    work.write_image("ones.tif", np.ones((4, 6)))
    work.write_image("wide.tif", np.ones((4, 9)))
    work.write_image("zeros.tif", np.zeros((4, 6)))
    work.write_image("gap.tif", [[1, 1], [np.nan, 1], [np.nan, np.nan], [np.nan, np.nan]])
    work.write_image("movie.tif", np.ones((5, 4, 6)), interval=1)
    work.write("cut.tif", work.write_image("whole.tif", np.ones((40, 60))).read_bytes()[:4000])
    tifffile.imwrite(work.path / "plain.tif", np.ones((4, 6), np.uint8))
    tifffile.imwrite(work.path / "pages.tif", np.ones((5, 2, 6), np.uint8), metadata=None)
    work.write("curve.csv", "time,v,u,note\n0.5,1,1,1\n1,2,2,oops\n")
    work.write("twice.csv", "time,A (first),A (second)\n1,2,2\n")
    work.write("scan.csv", "time,x,v\n1,0.5,1\n1,2,1\n1,3,1\n")
    work.write("back.csv", "0\n1\n3\n2\n4\n")
    return work


@pytest.mark.parametrize(("model", "cause"), CASES)
def test_place_and_cause(files, model, cause):
    message = files.refusal("simulate", model)
    assert re.search(rf"model\.rxn:1:\d+: error: .*{cause}", message), message


def test_one_run_reports_every_fault(files):
    model = 'A -> 0\ndata a = "absent.tif"\ndata b = "cut.tif"\ndomain mask "none.tif"' + USES_A
    assert re.findall(r":(\d+):\d+: error", files.refusal("simulate", model)) == list("1234")


def test_no_end_time(work):
    assert "add `time to 10`" in work.refusal("simulate", "A -> 0 : 1\ninitial A = 1")


def test_set(work):
    model = "param koff in [1, 2]\nA -> 0 : koff" + REST
    assert "did you mean koff?" in work.refusal("simulate", model, "--set", "kof=1", status=2)
    assert "initial[A]" in work.refusal("simulate", model, "--set", "A=1", status=2)
    message = work.refusal("simulate", model, "--set", "koff=3")
    assert re.search(
        r"rxn:1:\d+: error: koff starts at 3 \(by --set\), outside its bounds", message
    )


def test_holdout_needs_two_later_times(work):
    work.write("d.csv", "time,A\n0,1\n1,1\n")
    model = 'param k in [1, 2]\nA -> 0 : k\ninitial A = 1\ndata d = "d.csv"\nobserve d'
    assert "two or more times after the start" in work.refusal("fit", model, "--holdout", 0.5)


def test_species_times_cells_is_limited(work):
    names = ", ".join(f"S{i}" for i in range(40))
    model = f"domain box 8000, 8000 pixel 1\ndiffusion {names} = 1\ninitial {names} = 1\ntime to 1"
    assert "pass the limit of 2147483647 values" in work.refusal("simulate", model)


@pytest.mark.caps_memory
def test_memory_cap_is_respected(work):
    done = subprocess.run(
        [BUILD / "rdrun", "simulate", work.model("domain box 5000, 5000 pixel 1" + REST)],
        cwd=work.path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9)),
    )
    assert done.returncode == 1
    assert re.search(r"rxn:1:\d+: error: the domain would need .* and 1\.\d+ GB", done.stderr)

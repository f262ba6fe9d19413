"""A condition that never holds is named; one that does, or is meant not to, is left alone."""

import numpy as np
import pytest

MIXED = "assumptions relaxed\n0 -> A : {}\ninitial A = 0\ntime to 10 every 5\n"
LINE = MIXED + "diffusion A = 1\ndomain box 10 pixel 0.1\n"


@pytest.mark.parametrize(
    ("model", "warning"),
    [
        (LINE.format("10 * (x == 0)"), "`x == 0` holds in no cell"),
        (LINE.format("10 * (x <= 0)"), "`boundary`"),
        (LINE.format("rate if(x > 10 and x < 20, A, 0)"), "`10 < x` holds in no cell"),
        (LINE.format("(x > 6 and x < 4)"), "holds in no cell"),
        (LINE.format(1) + "at 1: A = if(abs(x - 5) < 0.01, 0, A)", "holds in no cell"),
        (LINE.format(1).replace("A = 0", "A = (x == 5)"), "x runs from 0.05 to 9.95"),
        (LINE.format(1) + "output edge = A * (x >= 10)", "holds in no cell"),
        (MIXED.format("10 * (t == 5)"), "`t == 5` holds for an instant at most"),
        (MIXED.format("10 * (rem(t, 2) == 0)"), "holds for an instant at most"),
        (MIXED.format("(t > 6 and t < 4)"), "never holds: the run is from 0 to 10 s"),
        (MIXED.format("(t > 60)"), "`60 < t` never holds"),
        (MIXED.format("(m == 1)") + 'diffusion A = 1\ndata m = "m.tif"', "never have that value"),
    ],
)
def test_a_condition_that_never_holds_is_named_once(work, model, warning):
    work.write_image("m.tif", np.array([[0, 255], [255, 0]], np.uint8))
    message = work.run("simulate", model).stderr
    assert warning in message and message.count("warning:") == 1, message


@pytest.mark.parametrize(
    "model",
    [
        LINE.format("(x < 0.1)"),
        MIXED.format("(t > 4 and t < 4.0001)"),
        MIXED.format("(rem(t, 3) < 1e-6) + (floor(t) == 3)"),
        MIXED.format("(on == 1)") + "param on = 0",
        MIXED.format("if(m < 0, 0, m) + (m == 255)") + 'diffusion A = 1\ndata m = "m.tif"',
        MIXED.format("(t > 60)") + "experiment short {\n}\nexperiment long {\ntime to 90\n}",
    ],
)
def test_other_conditions_draw_no_warning(work, model):
    work.write_image("m.tif", np.array([[0, 255], [255, 0]], np.uint8))
    assert "warning" not in work.run("simulate", model).stderr


def test_the_remedy_for_an_edge_gives_the_flux(work):
    message = work.run("simulate", LINE.format("10 * (x == 0)")).stderr
    remedy = message.split("as in `")[1].split("`")[0].replace("FLUX", "3")
    assert work.run("simulate", LINE.format(remedy)).means()["A"][-1] * 10 == pytest.approx(30)

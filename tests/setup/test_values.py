"""--set, and the starts of species and fields."""

import numpy as np
import pytest

BOX = "domain box 4 pixel 1\ndiffusion A = 0\ntime to 0\n"


def test_set_supplies_missing_values(work):
    result = work.run("simulate", "A -> 0\ntime to 1", "--set", "k1=2", "--set", "initial[A]=3")
    assert result.means()["A"][-1] == pytest.approx(3 * np.exp(-2), rel=1e-6)


def test_set_without_a_prefix_reaches_every_experiment(work):
    model = "A -> 0 : 0\ntime to 1\n" + "".join(
        f"experiment {name} {{\nparam level = 1\ninitial A = level\n}}\n" for name in "pqr"
    )
    result = work.run("simulate", model, "--set", "level=4", "--set", "q.level=5")
    assert [result.means(name)["A"][0] for name in "pqr"] == [4, 5, 4]


def test_negative_pixels_are_counted(work):
    result = work.run("simulate", BOX + "initial A = x - 2")
    assert "negative in 2 of 4 pixels, down to -1.5" in result.stderr
    assert list(result.image("A").ravel()) == [0, 0, 0.5, 1.5]


def test_field_starts_in_the_geometric_middle(work):
    result = work.run("simulate", BOX + "initial A = field in [0.5, 8]")
    assert np.allclose(result.image("A"), 2)


def test_field_start_is_moved_into_its_bounds(work):
    result = work.run("simulate", BOX + "initial A = field x in [1, 3]")
    assert list(result.image("A").ravel()) == [1, 1.5, 2.5, 3]
    assert "outside its bounds [1, 3] in 2 pixels" in result.stderr


def test_event_after_the_end_is_noticed(work):
    result = work.run("simulate", BOX + "initial A = 1\nat 5: A = 0")
    assert "event at 5 s never happens" in result.stderr

"""A missing pixel is left out of an observation, and filled in where it sets the state."""

import numpy as np
import pytest

RAMP = 1 + np.add.outer(np.arange(5), 2.0 * np.arange(6))


@pytest.mark.parametrize(
    ("statements", "filled", "factors"),
    [
        ("initial A = m", "1 pixel", [1, 1, 1]),
        ("initial A = 0\nat 1: A = m", "2 pixels", [0, 1, 1]),
        ("initial A = 0\ninput V = m\nV -> V + A : 1", "2 pixels", [0, 1, 2]),
    ],
)
def test_the_state_is_filled_in_and_the_data_are_not(work, statements, filled, factors):
    movie = np.array([RAMP] * 3)
    movie[0, 2, 2] = movie[1, 1, 4] = np.nan
    work.write_image("m.tif", movie, interval=1)
    result = work.run("simulate", f'data m = "m.tif"\ndiffusion A = 0\nobserve m ~ A\n{statements}')
    assert result.image("A") == pytest.approx(np.multiply.outer(factors, RAMP), abs=1e-5)
    assert result["points"] == movie.size - 2
    assert f"m is missing (NaN) in {filled} " in result.stderr


def test_a_fit_through_coarser_grids(work):
    wave = np.cos(np.pi * (np.arange(64) + 0.5) / 64) * np.ones((64, 1))
    rate = 30 * 4 * np.sin(np.pi / 128) ** 2
    movie = np.array([2 + wave * np.exp(-rate * 5 * frame) for frame in range(4)])
    movie[:, 20, 31] = np.nan
    work.write_image("m.tif", movie, interval=5)
    model = 'data m = "m.tif"\ninitial A = m\ndiffusion A in [1, 100]\nobserve m ~ A'
    assert work.run("fit", model).value("D[A]") == pytest.approx(30, rel=1e-3)

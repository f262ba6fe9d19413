"""Every form of `domain`, and where its size and calibration come from."""

import numpy as np
import pytest
import tifffile

STILL = "diffusion A = 0\ntime to 0\n"
Y, X = np.mgrid[:32, :40] + 0.5
DISC = np.hypot(X - 21, Y - 15) < 11


def inside(result):
    return ~np.isnan(result.image("A"))


@pytest.mark.parametrize(
    ("box", "shape"),
    [("2 pixel 0.1", (20,)), ("2, 1 pixel 0.1, 0.25", (4, 20)), ("2, 1, 3 pixel 0.5", (6, 2, 4))],
)
def test_box(work, box, shape):
    result = work.run("simulate", f"{STILL}initial A = x\ndomain box {box}")
    image = result.image("A").squeeze()
    assert image.shape == shape
    centres = (np.arange(shape[-1]) + 0.5) * 2 / shape[-1]
    assert np.allclose(image, centres)


def test_level_set_weighs_cut_cells(work):
    # The centroid of a quarter disc.
    model = f"{STILL}initial A = x\ndomain box 1, 1 pixel 0.025 where x^2 + y^2 < 0.81"
    assert work.run("simulate", model).means()["A"][0] == pytest.approx(1.2 / np.pi, rel=5e-4)


def test_parts_of_a_mask_mix_separately(work):
    ring = DISC & (np.hypot(X - 21, Y - 15) > 5)
    island = (X < 4) & (Y < 3)
    work.write_image("mask.tif", (ring | island).astype(np.uint8), pixel=0.1)
    model = 'domain mask "mask.tif"\ndiffusion A = 10\ninitial A = x\ntime to 5 every 5'
    result = work.run("simulate", model)
    last = result.image("A")[-1]
    assert np.array_equal(~np.isnan(last), ring | island)
    assert np.allclose(last[ring], 2.1, rtol=3e-3) and np.allclose(last[island], 0.2, rtol=3e-3)
    assert "warning" not in result.stderr


def test_smooth_mask_adds_only_slivers(work):
    work.write_image("mask.tif", DISC.astype(np.uint8))
    cells = inside(work.run("simulate", f'{STILL}initial A = 1\ndomain mask "mask.tif" smooth'))
    cells = cells.squeeze()
    assert cells[DISC].all() and cells.sum() > DISC.sum()
    assert np.hypot(X - 21, Y - 15)[cells].max() < 12


def test_stack_has_its_own_z_spacing(work):
    z = (np.arange(24) + 0.5) * 0.5
    stack = np.broadcast_to((1 + np.cos(np.pi * z / 12))[:, None, None], (24, 3, 4))
    work.write_image("stack.tif", stack, pixel=0.1, axes="ZYX", spacing=0.5)
    model = 'data stack = "stack.tif"\ninitial A = stack\ndiffusion A = 1\ntime to 10 every 10'
    expected = 1 + np.cos(np.pi * z / 12) * np.exp(-10 * (np.pi / 12) ** 2)
    assert np.allclose(work.run("simulate", model).image("A")[-1, :, 0, 0], expected, atol=4e-3)


@pytest.mark.parametrize(
    "lines",
    [
        'data a = "plain.tif"\ndomain mask "calibrated.tif"',
        'data a = "calibrated.tif"\ndomain mask "plain.tif"',
        'data a = "plain.tif"\ndomain mask "plain.tif" pixel 0.25',
        'data a = "plain.tif"\ndomain box 10, 8 pixel 0.25',
        'data a = "plain.tif"\ndata b = "calibrated.tif"',
    ],
)
def test_one_calibration_serves_all(work, lines):
    tifffile.imwrite(work.path / "plain.tif", np.ones((32, 40), np.uint8))
    work.write_image("calibrated.tif", np.ones((32, 40), np.uint8), pixel=0.25)
    assert work.run("simulate", f"{STILL}initial A = a * x\n{lines}").means()["A"][0] == 5


def test_mask_is_binned_with_the_images(work):
    work.write_image("mask.tif", DISC.astype(np.uint8), pixel=0.1)
    work.write_image("a.tif", 1 + DISC, pixel=0.1)
    model = f'{STILL}data a = "a.tif" bin 2\ninitial A = a\ndomain mask "mask.tif"'
    majority = DISC.reshape(16, 2, 20, 2).sum((1, 3)) >= 2
    assert np.array_equal(inside(work.run("simulate", model)).squeeze(), majority)


def test_condition_on_data_is_taken_at_the_start(work):
    work.write_image("movie.tif", [X, 400 * DISC, Y], interval=2)
    model = 'data m = "movie.tif"\ndomain where m > 300 and x < 25\ndiffusion A = 0\ninitial A = 1'
    result = work.run("simulate", f"{model}\ntime from 2 to 2")
    assert np.array_equal(inside(result).squeeze(), DISC & (X < 25))


def test_auto_fills_a_bleached_spot_and_drops_specks(work):
    spot, hole = np.hypot(X - 17, Y - 15) < 3.5, np.hypot(X - 26, Y - 15) < 3
    movie = np.array([100 + 500 * (DISC & ~hole) * (1 - depth * spot) for depth in (0.9, 0.7, 0.5)])
    movie[:, 2:4, 2:4] = 700
    movie += np.random.default_rng(1).normal(0, 20, movie.shape)
    work.write_image("movie.tif", movie, interval=1)
    model = 'data m = "movie.tif"\ndomain auto\ndiffusion A = 0\ninitial A = m\nobserve m ~ A'
    result = work.run("simulate", model)
    cells = inside(result)[0]
    assert cells[spot].all() and not cells[2:4, 2:4].any() and not cells[14:16, 25:27].any()
    assert (cells != (DISC & ~hole)).sum() <= 8
    assert f"keeps {cells.sum()} of 1280 pixels, by a threshold of 3" in result.stderr


def test_auto_keeps_a_field_with_no_background(work):
    work.write_image("a.tif", 500 - 400 * DISC)
    result = work.run("simulate", f'{STILL}data a = "a.tif"\ninitial A = a\ndomain auto')
    assert inside(result).all()


def test_inverted_masks_and_saturation_are_noticed(work):
    work.write_image("mask.tif", (~DISC).astype(np.uint8))
    work.write_image("a.tif", np.minimum(10 + 12 * X * DISC, 255).astype(np.uint8))
    model = f'{STILL}domain mask "mask.tif"\n'
    assert "covers the whole border" in work.run("simulate", model + "initial A = 1").stderr
    stderr = work.run("simulate", model + 'data a = "a.tif"\ninitial A = a').stderr
    assert "looks inverted: a is brighter outside" in stderr
    assert f"a.tif has {(DISC & (X > 20.4)).sum()} saturated pixels" in stderr


@pytest.mark.parametrize("line", ['domain mask "s.tif"', 'data s = "s.tif" axis z'])
def test_an_assumed_z_spacing_is_said(work, line):
    tifffile.imwrite(work.path / "s.tif", np.ones((5, 2, 6), np.uint8), metadata=None)
    result = work.run("simulate", f"{STILL}initial A = z\n{line} pixel 2")
    assert result.means()["A"][0] == 5
    assert "taken to be 2 µm apart" in result.stderr

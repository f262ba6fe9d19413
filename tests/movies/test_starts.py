"""A frame that sets a start, or serves as a reference, is a measurement. All data are simulated."""

import numpy as np
import pytest
import tifffile
from microscope import (
    TRUTH,
    Scene,
    film,
    fit_scene,
    holds_truth,
    model_text,
    observation,
    outline,
    record,
    recovery,
)
from scipy import fft, integrate, ndimage

DIFFUSION = Scene(network="diffusion")
INSIDE = outline("ellipse", (32, 32))


def inferred(result):
    return {entry["name"]: entry for entry in result["experiments"][0]["inferred"]}


def rms(image):
    return np.sqrt(np.mean(image[INSIDE] ** 2))


def test_binding_from_the_first_frame(work):
    result = fit_scene(work, Scene())
    assert holds_truth(result, TRUTH["binding"]) and result["grade"] == "consistent"
    start = inferred(result)["movie"]
    assert start["role"] == "start" and start["noise"] == pytest.approx(0.08, rel=0.05)
    truth = recovery(Scene(), TRUTH["binding"])[0]
    image, measured = (tifffile.imread(result.folder / start[key]) for key in ("file", "measured"))
    assert rms(image - truth) < 0.4 * rms(measured - truth)
    assert result["fields"] == {}


@pytest.mark.arithmetic
def test_literal_and_exact_take_the_frame_as_it_is(work):
    literal = fit_scene(work, Scene(), "--literal")
    assert literal.value("D") < 1.2 and literal["settings"]["literal"]
    assert rms(literal.image("movie", "residual")[0]) < 1e-6
    exact = fit_scene(work, Scene(), edit=('"movie.tif"', '"movie.tif" exact'))
    assert exact.value("D") == pytest.approx(literal.value("D"), rel=1e-6)
    assert not inferred(exact)


def test_simulate_reads_the_file_literally(work):
    result = fit_scene(work, DIFFUSION, command="simulate")
    assert rms(result.image("F")[0] - record(DIFFUSION, 1)[0][0]) < 1e-6


def test_the_objective_is_that_of_the_residuals(work):
    result = fit_scene(work, DIFFUSION)
    residuals = result.image("movie", "residual")
    assert result["objective"] == pytest.approx(np.nansum(residuals**2) / 2, rel=1e-5)
    assert result["points"] == 21 * INSIDE.sum()


@pytest.mark.parametrize(
    "edit",
    [
        ("F = movie", "F = max(movie, 0)"),
        ("F = movie", "F = a * movie + (1 - a) * movie\nparam a = 0.3"),
        ("F = movie", 'F = first\ndata first = "movie.tif" frames 1 to 1'),
        ("F = movie", "F = a * movie\nparam a in [0.1, 10]"),
        ("movie ~ F", "100 * movie + 7 ~ 100 * F + 7"),
        ("movie ~ F", "movie ~ F noise 0.08"),
        ("movie ~ F", "movie ~ F noise s\nparam s in [0.001, 1]"),
        ("movie ~ F", "movie ~ F gain per frame"),
    ],
    ids=lambda edit: edit[1].split("\n")[0],
)
def test_the_way_of_writing_it_does_not_matter(work, edit):
    plain = fit_scene(work, DIFFUSION)["parameters"]["D"]
    other = fit_scene(work, DIFFUSION, edit=edit)["parameters"]["D"]
    assert other["value"] == pytest.approx(plain["value"], abs=plain["standard_error"])
    assert other["standard_error"] == pytest.approx(plain["standard_error"], rel=0.25)


@pytest.mark.parametrize(
    "where",
    [
        "t > 0.1",
        "x < 7.2",
        "t < 4",
        "cos(2 * pi * t) > 0",
        "abs(t - 2) < 0.1",
        "abs(x - 2 - 2 * t) < 0.5",
    ],
)
def test_part_of_the_movie(work, where):
    result = fit_scene(work, DIFFUSION, edit=("~ F", f"~ F where {where}"))
    assert holds_truth(result, TRUTH["diffusion"]) and result["grade"] == "consistent"
    assert observation(result)["noise"]["model"]["rms"] == pytest.approx(0.08, rel=0.15)


def test_held_out_frames_are_predicted(work):
    result = fit_scene(work, DIFFUSION, "--holdout", 0.3)
    assert holds_truth(result, TRUTH["diffusion"]) and result["grade"] == "consistent"
    assert result["holdout"]["rms"] == pytest.approx(0.08, rel=0.05)


def test_a_noisy_reference_is_not_slow_diffusion(work):
    scene = Scene(network="diffusion", reference="model", texture=0.2, noise=0.2, frames=8)
    result = fit_scene(work, scene)
    assert holds_truth(result, TRUTH["diffusion"])
    reference = inferred(result)["pre"]
    assert reference["role"] == "reference"
    assert reference["noise"] == pytest.approx(0.2 / 5**0.5, rel=0.2)


def test_a_named_field_beside_a_reference(work):
    scene = Scene(network="diffusion", reference="model", texture=0.2, noise=0.03)
    result = fit_scene(work, scene, edit=("F = movie / pre", "F = u\nparam u = field in [0, 2]"))
    assert holds_truth(result, TRUTH["diffusion"]) and list(inferred(result)) == ["pre"]


def laplacian_rates(size, pixel):
    grids = np.meshgrid(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in size), indexing="ij")
    return sum(grids) / pixel**2


def spread_in_a_box(start, diffusivity, times, pixel):
    rates = diffusivity * laplacian_rates(start.shape, pixel)
    return np.array([fft.idctn(fft.dctn(start) * np.exp(-rates * t)) for t in times])


def rough_start(rng, size):
    grain = ndimage.gaussian_filter(rng.normal(size=size), 2)
    return 1 + 0.25 * grain / grain.std()


BOX = 'data movie = "movie.tif"\nparam D in [0.01, 10]\ndiffusion A = D\ninitial A = movie\n'


@pytest.mark.parametrize("size, axes", [((1, 200), "TYX"), ((10, 12, 14), "TZYX")])
def test_a_line_and_a_volume(work, size, axes):
    rng = np.random.default_rng(1)
    movie = spread_in_a_box(rough_start(rng, size), 0.3, np.arange(12) * 0.5, 0.5)
    noisy = movie + rng.normal(0, 0.1, movie.shape)
    work.write_image("movie.tif", noisy, 0.5, 0.5, axes, spacing=0.5)
    result = work.run("fit", BOX + "observe movie ~ A")
    assert holds_truth(result, {"D": 0.3}) and result["grade"] == "consistent"
    assert observation(result)["noise"]["model"]["rms"] == pytest.approx(0.1, rel=0.05)


def test_a_blurred_movie(work):
    rng = np.random.default_rng(1)
    movie = spread_in_a_box(rough_start(rng, (40, 40)), 0.3, np.arange(12) * 0.5, 0.5)
    movie = ndimage.gaussian_filter(movie, (0, 1.5, 1.5))
    work.write_image("movie.tif", movie + rng.normal(0, 0.03, movie.shape), 0.5, 0.5)
    result = work.run("fit", BOX + "observe movie ~ A blur 0.75")
    assert holds_truth(result, {"D": 0.3}) and result["grade"] == "consistent"


def test_a_nonlinear_network(work):
    rng = np.random.default_rng(1)
    start, times = rough_start(rng, (24, 24)), np.arange(12) * 0.5

    def slope(_, flat):
        a = flat.reshape(start.shape)
        return (0.3 * ndimage.laplace(a) / 0.25 - 2 * 0.1 * a**2).ravel()

    movie = integrate.solve_ivp(slope, times[[0, -1]], start.ravel(), t_eval=times, rtol=1e-8).y
    movie = movie.T.reshape(-1, *start.shape)
    work.write_image("movie.tif", movie + rng.normal(0, 0.1, movie.shape), 0.5, 0.5)
    result = work.run("fit", BOX + "2 A -> 0 : k\nparam k in [0.001, 10]\nobserve movie ~ A")
    assert holds_truth(result, {"D": 0.3, "k": 0.1}) and result["grade"] == "consistent"


def test_missing_pixels_in_the_first_frame(work):
    film(work, DIFFUSION, 1)
    movie = record(DIFFUSION, 1)[0]
    movie[0, 14:16, 17] = movie[3, 10, 10] = np.nan
    work.write_image("movie.tif", movie, 0.4, 0.5)
    result = work.run("fit", model_text(DIFFUSION))
    assert holds_truth(result, TRUTH["diffusion"]) and result["grade"] == "consistent"


@pytest.mark.arithmetic
def test_a_noise_free_movie_gives_the_exact_answer(work):
    result = fit_scene(work, Scene(noise=0))
    for name, value in TRUTH["binding"].items():
        assert result.value(name) == pytest.approx(value, rel=0.01)


def test_fitted_rxn_fits_again_to_the_same_values(work):
    first = fit_scene(work, DIFFUSION)
    again = work.run("fit", first.folder / "fitted.rxn")
    error = first["parameters"]["D"]["standard_error"]
    assert again.value("D") == pytest.approx(first.value("D"), abs=0.3 * error)

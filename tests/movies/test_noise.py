"""The noise that a fit learns, against that which went into the simulated movie."""

import numpy as np
import pytest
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
)
from scipy import ndimage, stats


def learnt(work, **flaws):
    result = fit_scene(work, Scene(network="diffusion", **flaws))
    assert holds_truth(result, TRUTH["diffusion"]) and result["grade"] == "consistent"
    return observation(result)["noise"]["model"]


def test_white_noise_has_no_other_trait(work):
    noise = learnt(work)
    assert noise["rms"] == pytest.approx(0.08, rel=0.03)
    assert [*noise["space"], noise["time"]] == pytest.approx([0, 0, 0], abs=0.03)
    assert noise["flicker"] < 0.003 and abs(noise["gain"]) < 0.2 * 0.08**2


@pytest.mark.arithmetic
def test_photons_and_read_out(work):
    noise = learnt(work, photons=True, frames=201, every=0.1, texture=0.3, reference="model")
    assert noise["gain"] == pytest.approx(0.8 * 0.08**2, rel=0.15)
    assert noise["read"] == pytest.approx(0.2**0.5 * 0.08, rel=0.3)


def test_correlation_along_one_axis(work):
    kernel = ndimage.gaussian_filter(np.eye(21)[10], 0.8)
    expected = kernel[1:] @ kernel[:-1] / (kernel @ kernel)
    assert learnt(work, smear=(0, 0.8))["space"] == pytest.approx([expected, 0], abs=0.04)


def test_correlation_in_time(work):
    assert learnt(work, memory=0.5, frames=41)["time"] == pytest.approx(0.5, abs=0.06)


def test_flicker(work):
    assert learnt(work, flicker=0.05, frames=301, every=0.1)["flicker"] == pytest.approx(
        0.05, rel=0.3
    )


def test_nllh_is_that_of_the_learnt_noise(work):
    result = fit_scene(work, Scene(network="diffusion", formula=True))
    residuals = result.image("movie", "residual")
    residuals = residuals[np.isfinite(residuals)]
    expected = -stats.norm.logpdf(residuals, scale=residuals.std()).sum()
    assert result["nllh"] == pytest.approx(expected, abs=5)


@pytest.mark.parametrize("kind, top", [(np.uint8, 255), (np.uint16, 4095)])
def test_saturated_pixels_are_left_out(work, kind, top):
    scene = Scene(network="diffusion", noise=0.03, reference="model", texture=0.25)
    film(work, scene, 1)
    movie, before, _ = record(scene, 1)
    movie, before = (np.clip(np.rint(top * (0.08 + 0.7 * x)), 0, top) for x in (movie, before))
    work.write_image("movie.tif", movie.astype(kind), 0.4, 0.5)
    work.write_image("pre.tif", before.astype(kind), 0.4)
    text = model_text(Scene(network="diffusion", reference="model", background=True))
    result = work.run("fit", text.replace("- 0.25", f"- {0.08 * top}"))
    count = np.sum((movie == top) & outline(scene.shape, scene.size))
    assert 300 < count <= observation(result)["saturated"] < 2 * count
    assert "saturated" in result.stderr
    assert np.isnan(result.image("movie", "residual")[movie == top]).all()
    assert holds_truth(result, TRUTH["diffusion"])

"""Specimens that move, in simulated movies."""

from dataclasses import replace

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
    verdict,
)

STILL = Scene(network="diffusion")
TEXTURED = replace(STILL, reference="model", texture=0.2)


@pytest.mark.parametrize(
    "scene",
    [
        replace(STILL, drift=1.4),
        replace(STILL, drift=14, size=(56, 56)),
        replace(TEXTURED, jitter=3, size=(48, 48), interpolation="fourier"),
        replace(TEXTURED, drift=3, size=(40, 40), reference="data"),
        replace(TEXTURED, drift=2.5, shape="box"),
    ],
    ids=["slight", "far", "jitter", "divided", "no edge"],
)
def test_shifts_are_found(work, scene):
    shifts = film(work, scene, 1)
    result = work.run("fit", model_text(scene))
    drift = observation(result)["drift"]
    assert drift["corrected"] and np.abs(drift["shifts"] - shifts).max() < 0.15
    assert holds_truth(result, TRUTH["diffusion"]) and result["grade"] == "consistent"
    assert result["explained"] > 0.97


def test_shifting_does_not_smooth(work):
    scene = replace(TEXTURED, drift=1.4, noise=0.01, interpolation="fourier", size=(40, 40))
    assert fit_scene(work, scene).value("D") == pytest.approx(1.2, rel=0.02)


def test_a_still_specimen_loses_little_by_a_shift(work):
    plain = fit_scene(work, STILL)
    assert not observation(plain)["drift"]["significant"] and "drift" not in verdict(plain)
    shifted = fit_scene(work, STILL, edit=("~ F", "~ F shift per frame"))
    error = plain["parameters"]["D"]["standard_error"]
    assert shifted.value("D") == pytest.approx(plain.value("D"), abs=error)


@pytest.mark.parametrize("scene", [STILL, TEXTURED, replace(STILL, formula=True)])
def test_drift_is_named_before_the_network(work, scene):
    result = fit_scene(work, replace(scene, drift=1.4, corrects_drift=False))
    assert "drifts" in result["verdict"][0] and "shift per frame" in result["verdict"][0]
    assert observation(result)["drift"]["largest"] == pytest.approx(1.4, abs=0.3)
    assert result["grade"] == "undecided"


@pytest.mark.parametrize("network", TRUTH)
@pytest.mark.arithmetic
def test_compare_is_not_misled_by_drift(work, network):
    scene = Scene(network=network, drift=1.4, corrects_drift=False)
    film(work, scene, 1)
    paths = [work.write(f"{name}.rxn", model_text(scene, name)) for name in TRUTH]
    result = work.run("compare", *paths)
    assert not result["decisive"] and "shift per frame" in verdict(result)


@pytest.mark.parametrize("option", ["", " shift per frame"])
def test_a_change_of_shape_is_named(work, option):
    scene = replace(STILL, swelling=-0.12, size=(40, 40))
    result = fit_scene(work, scene, edit=("~ F", "~ F" + option))
    assert "changes shape" in verdict(result) and result["grade"] == "undecided"

"""Good approximations and wrong networks, in fits, profiles and comparisons of simulated movies."""

from dataclasses import replace

import numpy as np
import pytest
from microscope import (
    FLAWS,
    TRUTH,
    Scene,
    film,
    fit_scene,
    model_text,
    observation,
    of_network,
    outline,
    record,
    verdict,
)
from movie_study import compare

DIFFUSION = Scene(network="diffusion")
SLOW_BINDING = {"D": 3, "kon": 0.05, "koff": 0.05}


def test_the_true_network_explains_all(work):
    result = fit_scene(work, DIFFUSION)
    assert result["explained"] == pytest.approx(1, abs=0.02)
    assert not observation(result)["misfit"]["significant"]
    assert "widening" not in result["parameters"]["D"]


@pytest.mark.parametrize("scene", [Scene(), Scene(reference="data", texture=0.15, noise=0.03)])
def test_diffusion_does_not_explain_slow_binding(work, scene):
    film(work, scene, 1, SLOW_BINDING)
    result = work.run("fit", model_text(scene, "diffusion"))
    assert result["grade"] == "inconsistent" and result["explained"] < 0.98
    assert "drift" not in verdict(result) and "shape" not in verdict(result)


def test_a_misfit_that_the_reference_hides_shows_as_discord(work):
    scene = FLAWS["all of a camera's"]
    film(work, scene, 1, SLOW_BINDING)
    result = work.run("fit", model_text(scene, "diffusion"))
    assert result["grade"] == "undecided" and "disagree about D" in verdict(result)
    assert result["parameters"]["D"]["widening"] > 5


def test_an_interval_spans_the_values_of_two_unlike_halves(work):
    film(work, DIFFUSION, 1)
    slow, fast = (record(DIFFUSION, 1, {"D": value})[0] for value in (1, 1.5))
    work.write_image("movie.tif", np.where(np.arange(32) < 18, slow, fast), 0.4, 0.5)
    low, high = work.run("fit", model_text(DIFFUSION))["parameters"]["D"]["ci95"]
    assert 0.5 < low < 1.05 and 1.4 < high < 3


def fit_with_a_flash(work, size):
    """In frames 12 to 15, near x = 4.2 and y = 7.4."""
    scene = replace(DIFFUSION, noise=0.02)
    film(work, scene, 1)
    movie = record(scene, 1)[0]
    y, x = np.indices(scene.size)
    flash = np.zeros_like(movie)
    flash[12:16] = size * np.exp(-((x - 10) ** 2 + (y - 18) ** 2) / 18)
    work.write_image("movie.tif", movie + flash, 0.4, 0.5)
    in_noise = np.sqrt(np.mean(flash[:, outline(scene.shape, scene.size)] ** 2)) / scene.noise
    return work.run("fit", model_text(scene)), in_noise


def test_a_slight_misfit_is_sized_placed_and_allowed_for(work):
    result, size = fit_with_a_flash(work, 0.05)
    misfit = observation(result)["misfit"]
    assert misfit["significant"] and misfit["size"] == pytest.approx(size, rel=0.3)
    assert misfit["where"] == pytest.approx({"x": 4.2, "y": 7.4}, abs=1.2)
    assert 6 <= misfit["when"][0] <= misfit["when"][1] <= 7.5
    assert result["grade"] != "inconsistent" and "approximation" in verdict(result)
    entry = result["parameters"]["D"]
    assert entry["widening"] > 1.2 and entry["ci95"][0] < 1.2 < entry["ci95"][1]


@pytest.mark.parametrize("flaw", ["start from the first frame", "all of a camera's"])
def test_a_profile_has_the_likelihood_of_the_fit(work, flaw):
    result = fit_scene(work, of_network(FLAWS[flaw], "diffusion"), command="profile")
    low, high = result["parameters"]["D"]["ci95"]
    assert result["profiles"]["D"]["ci95"] == pytest.approx([low, high], abs=0.1 * (high - low))


@pytest.mark.arithmetic
def test_a_profile_of_binding(work):
    result = fit_scene(work, Scene(), "--param", "koff", command="profile")
    low, high = result["parameters"]["koff"]["ci95"]
    assert result["profiles"]["koff"]["ci95"] == pytest.approx([low, high], abs=0.2 * (high - low))


@pytest.mark.parametrize("network", TRUTH)
@pytest.mark.parametrize("flaw", ["start from the first frame", "all of a camera's"])
@pytest.mark.arithmetic
def test_compare_finds_the_true_network(flaw, network):
    assert compare(of_network(FLAWS[flaw], network), 1) == (True, True)


def test_compare_with_a_rival_that_has_no_unknowns(work):
    film(work, DIFFUSION, 1)
    text = model_text(DIFFUSION)
    known = {value: text.replace("D in [0.05, 50]", f"D = {value}") for value in (1.2, 2)}
    paths = [work.write(f"{name}.rxn", model) for name, model in {"free": text, **known}.items()]
    result = work.run("compare", *paths)
    assert [entry["folder"] for entry in result["ranking"]] == ["1_2", "free", "2"]
    assert result["criterion"] == "bic"

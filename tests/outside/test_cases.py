"""The simulated cases, the real measurements and the stiff test problems."""

import csv
import json

import numpy as np
import pytest
import tifffile
from support import SHARED, read_columns

CASES, OUTSIDE = SHARED / "cases", SHARED / "outside"


def relative_error(found, expected):
    inside = ~np.isnan(found)
    return np.abs(found - expected)[inside].max() / expected[inside].max()


def assert_lawful(work, model, result):
    laws = json.loads(work.call("rdc", "--explain", "--json", model).stdout)["conservation_laws"]
    means = result.means()
    for law in laws:
        total = sum(weight * means[name] for name, weight in law.items())
        assert np.ptp(total) <= 1e-10 * np.abs(total).max()
    for name in result["files"]["species"]:
        assert np.nanmin(result.image(name)) >= 0
    return len(laws)


@pytest.mark.parametrize(
    ("size", "method", "objective"),
    [(64, "auto", 13151.4), (128, "auto", 52634.5), (64, "implicit", 13151.4)],
)
def test_actin_truth(work, size, method, objective):
    folder = CASES / f"actin/{size}"
    result = work.run("simulate", folder / "truth.rxn", "--method", method)
    movie = tifffile.imread(folder / "expected/Actin_on.tif")
    assert relative_error(result.image("Actin_on"), movie) < 3e-3
    names = list(read_columns(folder / "expected/means.csv"))[1:]
    at_five = tifffile.imread(folder / "expected/all-species-at-5s.tif")
    for name, expected in zip(names, at_five, strict=True):
        assert relative_error(result.image(name)[5], expected) < 3e-3, name
    assert assert_lawful(work, folder / "truth.rxn", result) == 10
    assert result["objective"] == pytest.approx(objective, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("auto", 1e-3), ("auto", 1e-5), ("implicit", 1e-3)]
)
def test_fast_binding(work, method, tolerance):
    model = CASES / "fast-binding/model.rxn"
    result = work.run("simulate", model, "--method", method, "--tol", tolerance)
    for name in "FSBP":
        expected = tifffile.imread(model.parent / f"expected/{name}.tif")
        assert relative_error(result.image(name), expected) < 3 * tolerance, name
    assert assert_lawful(work, model, result) == 2


def test_actin_identification(work):
    result = work.run("fit", CASES / "actin/64/fit.rxn", "--holdout", 0.3)
    assert result["rms"] <= 0.0105 and result["grade"] == "consistent"
    truth = work.run("simulate", CASES / "actin/64/truth.rxn")["parameters"]
    fitted = {name: entry for name, entry in result["parameters"].items() if entry["fitted"]}
    assert len(fitted) == 80
    for name, entry in fitted.items():
        assert entry["lower"] <= entry["value"] <= entry["upper"]
        assert entry["ci95"][0] <= truth[name]["value"] <= entry["ci95"][1], name
        assert not entry["identifiable"], name
    assert len(result["fields"]) == 32
    for field in result["fields"].values():
        assert field["lower"] <= field["minimum"] and field["maximum"] <= field["upper"]


@pytest.mark.parametrize("has_compiler", [True, False])
@pytest.mark.parametrize(
    ("name", "diffusivity", "objective"),
    [("bilayer", 1.816, 4.5628e6), ("nucleus", 1.563, 2.0961e10), ("spot", 1.840, 7.9578e7)],
)
def test_frap_taken_literally(work, name, diffusivity, objective, has_compiler):
    env = None if has_compiler else {"PATH": ""}
    result = work.run("fit", OUTSIDE / f"frap/{name}/model.rxn", "--literal", env=env)
    assert result.value("D") == pytest.approx(diffusivity, rel=0.01)
    assert result["objective"] == pytest.approx(objective, rel=1e-3)


@pytest.mark.parametrize("env", [None, {"PATH": ""}])
def test_pinene(work, env):
    result = work.run("fit", OUTSIDE / "kinetics/pinene/model.rxn", env=env)
    assert 2 * result["objective"] == pytest.approx(19.8721, abs=1e-4)
    published = [5.9259e-5, 2.9634e-5, 2.0471e-5, 2.7447e-4, 3.998e-5]
    assert [result.value(f"k{i}") for i in range(1, 6)] == pytest.approx(published, rel=1e-3)


HIV = OUTSIDE / "kinetics/hiv-protease/model.rxn"


def test_hiv_protease_from_the_best_known_constants(work):
    known = {"ks": 46.35, "kcat": 5.491, "kp": 269.8, "ki": 1.77e-4, "kde": 5.82e-4}
    settings = [word for name, value in known.items() for word in ("--set", f"{name}={value}")]
    assert 2 * work.run("fit", HIV, *settings, "--starts", 1)["objective"] <= 0.019614


def test_hiv_protease_with_no_options(work):
    assert 2 * work.run("fit", HIV)["objective"] <= 0.019614


def test_hiv_protease_from_its_bounds(work):
    assert 2 * work.run("fit", HIV, "--starts", 32)["objective"] <= 0.01962


@pytest.mark.parametrize("name", ["rober", "pollu"])
def test_stiff_problem(work, name):
    model = OUTSIDE / f"stiff/{name}.rxn"
    result = work.run("simulate", model, "--tol", 1e-10)
    with open(OUTSIDE / f"stiff/{name}-expected.csv") as file:
        for species, value in list(csv.reader(file))[1:]:
            assert result.means()[species][-1] == pytest.approx(float(value), rel=1e-5, abs=0)
    assert assert_lawful(work, model, result) > 0


@pytest.mark.parametrize("smooth", ["", "smooth"])
@pytest.mark.parametrize("shape", ["glial-cell", "neuron"])
def test_thin_processes_conserve_mass(work, shape, smooth):
    model = (
        f'domain mask "{OUTSIDE}/shapes/{shape}.tif" pixel 0.5 {smooth}\nA + B <=> C : 2, 1\n'
        "default diffusion = 5\ninitial A = if(x < 30, 1, 0)\ninitial B = 1\ninitial C = 0\n"
        "time to 4 every 2\n"
    )
    assert assert_lawful(work, "model.rxn", work.run("simulate", model)) == 2

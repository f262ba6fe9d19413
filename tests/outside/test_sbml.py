"""Other people's SBML: the SBML Test Suite, BioModels, and spatial models."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
import sme
from sbml_builder import validation_errors
from support import ROOT, SHARED, read_columns

FOLDER = SHARED / "outside" / "sbml"
CASES = sorted(path for path in (FOLDER / "suite").glob("*") if path.is_dir())
BIOMODELS = sorted((FOLDER / "biomodels").glob("*"))


def read_settings(case):
    lines = (case / f"{case.name}-settings.txt").read_text().splitlines()
    return {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}


def listed(text):
    return [name.strip() for name in text.split(",") if name.strip()]


def column(result, name):
    means = result.means()
    return means[name] if name in means else np.full(len(means["time"]), result.value(name))


def check_case(work, case, model):
    """By the suite's criterion: |expected - actual| <= absolute + relative * |expected|."""
    settings = read_settings(case)
    duration, steps = float(settings["duration"]), int(settings["steps"])
    options = "--to", duration, "--every", duration / steps, "--tol", 1e-10
    result = work.run("simulate", model, *options)
    species = ET.parse(next(case.glob("*.xml"))).iterfind(".//{*}species")
    homes = {each.get("id"): each.get("compartment") for each in species}
    expected = read_columns(case / f"{case.name}-results.csv")
    for name in listed(settings["variables"]):
        actual = column(result, name)
        if name in listed(settings["amount"]) and name in homes:
            actual = actual * column(result, homes[name])
        tolerances = {"atol": float(settings["absolute"]), "rtol": float(settings["relative"])}
        np.testing.assert_allclose(actual, expected[name], err_msg=name, **tolerances)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_suite(work, case):
    check_case(work, case, next(case.glob("*.xml")))


@pytest.mark.parametrize("folder", BIOMODELS, ids=lambda folder: folder.name)
def test_biomodel(work, folder):
    work.call("rdc", "--to", "rxn", next(folder.glob("*.xml")), "-o", "model.rxn")
    model, references = work.path / "model.rxn", list(folder.glob("reference_*.csv"))
    if not references:
        means = work.run("simulate", model, "--to", 100, "--every", 10).means()
        assert all(np.all(values >= 0) for values in means.values())
        assert sum(values[-1] != values[0] for values in means.values()) > 5
        return
    expected = read_columns(references[0])
    times = expected.pop("time")
    options = "--to", times[-1], "--every", times[-1] / (len(times) - 1), "--tol", 1e-10
    means = work.run("simulate", model, *options).means()
    errors = {
        name: np.abs(means[name] - values).max() / max(np.abs(values).max(), 1e-300)
        for name, values in expected.items()
    }
    print(f"{folder.name}: {max(errors.values()):.1e} of the peak")
    assert max(errors.values()) <= 1e-4, max(errors, key=errors.get)


def test_the_signalling_example_is_the_published_model(work):
    options = "--to", 2000, "--every", 100
    published = next((FOLDER / "biomodels").glob("*Markevich*/*.xml"))
    ours, theirs = (
        work.run("simulate", model, *options).means()
        for model in (ROOT / "examples/signalling/mapk.rxn", published)
    )
    for name in "M", "Mp", "Mpp":
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-6)


@pytest.mark.parametrize("case", CASES[::10], ids=lambda case: case.name)
def test_suite_after_a_round_trip(work, case):
    work.call("rdc", "--to", "sbml", next(case.glob("*.xml")), "-o", "again.xml")
    assert validation_errors(work.path / "again.xml") == []
    check_case(work, case, work.path / "again.xml")


def test_spatial_diffusion(work):
    """A Gaussian exp(-r²/36) in a wide disc has the height 36 / (36 + 4Dt)."""
    model = FOLDER / "spatial" / "single-compartment-diffusion.xml"
    result = work.run("simulate", model, "--to", 5, "--every", 5, "--tol", 1e-5)
    for name, diffusivity in ("slow", 1), ("fast", 3):
        width = 36 + 20 * diffusivity
        peak = 36 / width * np.exp(-0.5 / width)  # The nearest pixels are half a diagonal away.
        assert np.nanmax(result.image(name)[-1]) == pytest.approx(peak, rel=1e-2)


def test_spatial_line(work):
    model = FOLDER / "spatial" / "TinySpacialProject_Application0.xml"
    means = work.run("simulate", model, "--to", 1, "--tol", 1e-6).means()
    assert means["s0"][-1] == pytest.approx(10 / 3 + (5e5 - 10 / 3) * np.exp(-1.5), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "end"), [("ABtoC", 2), ("brusselator-model", 30), ("single-compartment-diffusion", 5)]
)
def test_spatial_against_its_own_simulator(work, name, end):
    model = FOLDER / "spatial" / f"{name}.xml"
    result = work.run("simulate", model, "--to", end, "--every", end, "--tol", 1e-5)
    assert all(np.all(values >= 0) for values in result.means().values())
    theirs = sme.open_sbml_file(str(model))
    settings = theirs.simulation_settings
    settings.options.pixel.max_timestep = 2e-3
    last = theirs.simulate(end, end, simulator_type=sme.SimulatorType.Pixel, settings=settings)[-1]
    for species, values in last.species_concentration.items():
        ours = result.image(species)[-1]
        error = np.nanmax(np.abs(ours - values[0, ::-1])) / np.nanmax(ours)
        print(f"{name}, {species}: {error:.1e} of the peak")
        assert error < 1e-3


def test_several_compartments_in_space(work):
    model = FOLDER / "spatial" / "very-simple-model.xml"
    assert "several compartments" in work.call("rdc", model, status=1).stderr

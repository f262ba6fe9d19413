"""Other people's SBML: the SBML Test Suite, BioModels, and spatial models."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from support import SHARED, read_columns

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

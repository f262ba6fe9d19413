"""No true value is known for a real movie, but fits to disjoint parts of it must agree."""

import re

import numpy as np
import pytest
from support import SHARED

FRAP = SHARED / "outside/frap"
pytestmark = pytest.mark.skipif(not FRAP.exists(), reason="the outside data are absent")


def model_of(name):
    """It ends with its `observe`, so that options can follow."""
    text = (FRAP / name / "model.rxn").read_text().rstrip()
    return re.sub(r'"([^"]+)"', lambda path: f'"{FRAP / name / path[1]}"', text)


def agree(first, second):
    """The two values of D differ by no more than their intervals allow, at 95%."""
    entries = [result["parameters"]["D"] for result in (first, second)]
    reaches = [np.log(entry["ci95"][1] / entry["value"]) for entry in entries]
    return abs(np.log(first.value("D") / second.value("D"))) < np.hypot(*reaches)


@pytest.mark.parametrize("name, literal", [("bilayer", 1.816), ("nucleus", 1.563), ("spot", 1.84)])
def test_diffusion_is_a_fair_account(work, name, literal):
    result = work.run("fit", model_of(name))
    assert result["ending"] == "optimum" and result["grade"] != "inconsistent"
    low, high = result["parameters"]["D"]["ci95"]
    assert 0.7 * literal < low < high < 1.3 * literal


@pytest.mark.parametrize(
    "name, part",
    [
        ("nucleus", "x < 16.1"),
        ("nucleus", "cos(pi * t / 0.112) > 0"),
        ("spot", "y < 81.5"),
        ("spot", "cos(pi * t / 10) > 0"),
        ("bilayer", "x < 142.3"),
    ],
)
def test_disjoint_parts_agree(work, name, part):
    conditions = (part, f"not ({part})")
    assert agree(*(work.run("fit", f"{model_of(name)} where {own}") for own in conditions))


def test_the_first_frames_of_the_nucleus_give_the_value_of_all(work):
    text = model_of("nucleus")
    first, whole = (work.run("fit", t) for t in (text.replace("11 to 310", "11 to 70"), text))
    assert first.value("D") == pytest.approx(whole.value("D"), rel=0.1) and agree(first, whole)


def test_the_noisy_start(work):
    result = work.run("fit", SHARED / "cases/faults/noisy-start/model.rxn")
    for name, truth in {"D": 3, "kon": 0.6, "koff": 0.4}.items():
        low, high = result["parameters"][name]["ci95"]
        assert low < truth < high < 4 * low
    assert result["grade"] == "consistent"

"""An export is valid, and read back it gives the same results."""

import numpy as np
import pytest
from sbml_builder import validation_errors
from sbml_models import MIXED, SPATIAL, write_images


def export(work, model):
    messages = work.call("rdc", "--to", "sbml", work.model(model), "-o", "out.xml").stderr
    assert validation_errors(work.path / "out.xml") == []
    return work.path / "out.xml", messages


@pytest.mark.parametrize("name", MIXED)
def test_round_trip(work, name):
    options = "--to", 4, "--every", 0.5, "--tol", 1e-10
    path, _ = export(work, MIXED[name])
    after = work.run("simulate", path, *options).means()
    for column, values in work.run("simulate", MIXED[name], *options).means().items():
        np.testing.assert_allclose(after[column], values, rtol=1e-7, atol=1e-9, err_msg=column)


@pytest.mark.parametrize("name", SPATIAL)
def test_round_trip_in_space(work, name):
    write_images(work)
    options = "--to", 1, "--every", 0.5, "--tol", 1e-6
    path, _ = export(work, SPATIAL[name])
    before, after = (work.run("simulate", model, *options) for model in (SPATIAL[name], path))
    for species in before["files"]["species"]:
        np.testing.assert_allclose(after.image(species), before.image(species), atol=2e-5)


def test_bare_equations_come_back_as_they_were(work):
    export(work, "E + S ⇌ ES → E + P\n")
    text = work.call("rdc", "--to", "rxn", "out.xml").stdout
    assert "E + S ⇌ ES : k1, k2" in text and "ES → E + P : k3" in text and "param k3\n" in text
    assert "relaxed" not in text


def test_names_that_are_not_ids(work):
    path, messages = export(work, 'Arp2/3 + "14<3" → Arp2_3 : κ\n')
    assert "'Arp2/3' gets the SBML id 'Arp2_3_2'" in messages and "'14<3' gets" in messages
    assert 'id="Arp2_3" name="Arp2_3"' in path.read_text()


def test_a_later_start_moves_the_clock(work):
    path, messages = export(work, "0 → A : t * 2\ninitial A = 0\ntime from 3\nat 4: A = 0\n")
    means = work.run("simulate", path, "--to", 2, "--every", 1).means()
    assert "stands for 3 s" in messages and means["A"] == pytest.approx([0, 0, 9], abs=1e-6)


def test_the_validator_can_fail(work):
    path, _ = export(work, SPATIAL["line"])
    path.write_text(path.read_text().replace("<ci>A</ci>", "<ci>absent</ci>"))
    assert validation_errors(path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("initial steady", "initial steady"),
        ("experiment a {\n}\nexperiment b {\n}", "several experiments"),
        ('data d = "d.csv"\ninput B = d.B', "cannot hold the data 'd.B'"),
        ("domain box 4 pixel 1", "ready to run"),
    ],
)
def test_refusal(work, lines, message):
    work.write("d.csv", "time,B\n0,1\n1,2\n")
    model = work.model(f"A + B → 0 : 1\n{lines}\n")
    assert message in work.call("rdc", "--to", "sbml", model, "-o", "out.xml", status=1).stderr
    assert not (work.path / "out.xml").exists()

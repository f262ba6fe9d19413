"""Other simulators load an export and agree with rdrun. Run with -s to see the differences."""

import libsbml
import numpy as np
import pytest
import roadrunner
import sme
from sbml_models import MIXED, SPATIAL, write_images


def export(work, model):
    write_images(work)
    work.call("rdc", "--to", "sbml", work.model(model), "-o", "out.xml")
    return str(work.path / "out.xml")


@pytest.mark.parametrize("name", MIXED)
def test_roadrunner(work, name):
    runner = roadrunner.RoadRunner(export(work, MIXED[name]))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    means = work.run("simulate", MIXED[name], "--to", 4, "--every", 0.5, "--tol", 1e-10).means()
    species = runner.model.getFloatingSpeciesIds()
    theirs = np.array(runner.simulate(0, 4, 9, [f"[{n}]" if n in species else n for n in means]))
    ours = np.array(list(means.values())).T
    error = (np.abs(theirs - ours) / np.abs(ours).max(axis=0)).max()
    print(f"libRoadRunner, {name}: {error:.1e} of the peak")
    assert error < 1e-6


@pytest.mark.parametrize("name", SPATIAL)
def test_spatial_model_editor(work, name):
    model = sme.open_sbml_file(export(work, SPATIAL[name]))
    settings = model.simulation_settings
    settings.options.pixel.max_timestep = 1e-3
    last = model.simulate(1, 1, simulator_type=sme.SimulatorType.Pixel, settings=settings)[-1]
    result = work.run("simulate", SPATIAL[name], "--to", 1, "--every", 1, "--tol", 1e-6)
    inside = model.compartments[0].geometry_mask
    errors = []
    for species, theirs in last.species_concentration.items():
        ours = np.flip(result.image(species)[-1].reshape(theirs.shape), axis=1)  # Its y runs up.
        errors.append(np.abs(theirs - ours)[inside].max() / np.nanmax(ours))
    print(f"sme, {name}: {max(errors):.1e} of the peak")
    # It has whole pixels where rdrun cuts the disc's cells.
    assert len(errors) == 3 and max(errors) < (3e-2 if name == "disc" else 1e-4)


@pytest.mark.parametrize("name", SPATIAL)
def test_validator_with_the_spatial_package(work, name):
    document = libsbml.readSBML(export(work, SPATIAL[name]))
    assert document.getModel().getPlugin("spatial").isSetGeometry()
    document.checkConsistency()
    log = [document.getError(i) for i in range(document.getNumErrors())]
    assert [entry.getMessage() for entry in log if entry.isError() or entry.isFatal()] == []

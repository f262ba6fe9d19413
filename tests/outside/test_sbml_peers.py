"""Other simulators agree with rdrun on exports and events. Run with -s to see the differences."""

import libsbml
import numpy as np
import pytest
import roadrunner
import sme
from sbml_builder import compartment, document, event, initially, parameter, reaction, species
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
    floating = runner.model.getFloatingSpeciesIds()
    theirs = np.array(runner.simulate(0, 4, 9, [f"[{n}]" if n in floating else n for n in means]))
    ours = np.array(list(means.values())).T
    error = (np.abs(theirs - ours) / np.abs(ours).max(axis=0)).max()
    print(f"libRoadRunner, {name}: {error:.1e} of the peak")
    assert error < 1e-6


DOSE = {"A": "A + 1"}
# What libSBML writes for (time - T) % P.
PERCENT = "piecewise(x - P * ceiling(x / P), xor(x < 0, P < 0), x - P * floor(x / P))"
PERCENT = PERCENT.replace("x ", "(time - T) ")
EVENTS = {
    "switch": [event("e", "time >= T and on == 1", DOSE)],
    "window": [event("e", "time >= T and time < P or time >= 3 * P", DOSE, initialValue=False)],
    "cancelled": [event("e", "time >= T and time < P", DOSE, delay="lag", persistent=False)],
    "remainder": [event("e", "rem(time, P) < 0.5 and on == 1", DOSE, initialValue=False)],
    "floor": [event("e", "time - P * floor(time / P) >= lag", DOSE, delay=0.25)],
    "percent": [event("e", f"time >= T and {PERCENT} < 0.4", DOSE)],
    "two doses": [event("e", "time >= T", DOSE), event("f", "time >= P", DOSE, delay="lag")],
}
CONSTANTS = {"T": 1.3, "P": 2.4, "on": 1, "lag": 0.6, "c": 1}


def dosed_model(events, c, **values):
    constants = [parameter(name, value) for name, value in values.items()]
    parts = compartment(size=c), species("A", initialAmount=2), parameter("k")
    decay = initially("k", "A / 4"), reaction("r", "A ->", "c * k * A")
    return document(*parts, *constants, *decay, *events)


@pytest.mark.parametrize(
    "settings", [{}, {"on": 0, "c": 2}, {"T": 0, "P": 1.7}, {"T": 3.1, "lag": 0.2}, {"lag": 1.5}]
)
@pytest.mark.parametrize("name", EVENTS)
def test_roadrunner_on_events(work, name, settings):
    """It reads a file with the settings written in, where rdrun is given them by --set."""
    runner = roadrunner.RoadRunner(dosed_model(EVENTS[name], **CONSTANTS | settings))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    runner.integrator.maximum_time_step = 0.01  # or it steps over a trigger's pulses
    theirs = np.array(runner.simulate(0, 40 * 0.317, 41, ["[A]"]))[:, 0]
    model = work.write("m.xml", dosed_model(EVENTS[name], **CONSTANTS))
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    result = work.run("simulate", model, "--to", 12.68, "--every", 0.317, "--tol", 1e-10, *options)
    error = np.abs(theirs - result.means()["A"]).max() / theirs.max()
    print(f"libRoadRunner, {name}, {settings}: {error:.1e} of the peak")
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
    for each, theirs in last.species_concentration.items():
        ours = np.flip(result.image(each)[-1].reshape(theirs.shape), axis=1)  # Its y runs up.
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

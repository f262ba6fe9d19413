"""The error control takes about as many steps as the tolerance needs, and not many times more."""

import pytest
from random_network import Network
from support import ROOT


def actin(frames, every):
    return f"""
    include "{ROOT}/models/actin.rxn"
    include "{ROOT}/examples/actin/values.rxn"
    input Ephrin-A1 = 0.3 * (1 + cos(0.5 * x - 0.3 * t) * cos(0.4 * y))
    domain box 4.8, 4.8 pixel 0.2
    time to {frames * every} every {every}
    """


def steps(work, model, tolerance):
    return work.run("simulate", model, "--tol", tolerance)["settings"]["steps"]


MODELS = {
    "a step a frame": actin(100, 0.1),
    "a few steps a frame": actin(40, 0.25),
    "a poor first run": Network(1039, 300).text().replace("2 every 0.5", "10 every 0.25"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_looser_tolerance_takes_fewer_steps(work, name):
    assert steps(work, MODELS[name], 1e-3) < 0.6 * steps(work, MODELS[name], 3e-5)

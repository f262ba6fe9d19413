"""How fits to real tables end, and one to the simulated actin movie that has no optimum."""

import pytest
from support import SHARED


@pytest.mark.parametrize("name", ["hiv-protease", "ilid", "pinene"])
def test_a_real_fit_reaches_its_optimum(work, name):
    result = work.run("fit", SHARED / "outside/kinetics" / name / "model.rxn")
    assert (result["ending"], result["status"]) == ("optimum", "converged")


def test_a_stall_in_the_noise_casts_no_doubt_on_the_true_network(work):
    result = work.run("fit", SHARED / "cases/actin/64/fit.rxn", "--seed", 3, "--holdout", 0.3)
    assert (result["ending"], result["status"]) == ("stalled", "budget")
    assert "reached the stated noise" in result["verdict"][0]
    assert result["grade"] == "consistent"

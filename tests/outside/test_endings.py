"""How fits to real measurements end, and one to the simulated actin movie that is too slow."""

import pytest
from support import SHARED


@pytest.mark.parametrize(
    "name",
    ["frap/bilayer", "frap/nucleus", "frap/spot"]
    + ["kinetics/hiv-protease", "kinetics/ilid", "kinetics/pinene"],
)
def test_a_real_fit_reaches_its_optimum(work, name):
    result = work.run("fit", SHARED / "outside" / name / "model.rxn")
    assert (result["ending"], result["status"]) == ("optimum", "converged")


def test_slow_progress_casts_no_doubt_on_the_true_network(work):
    result = work.run("fit", SHARED / "cases/actin/64/fit.rxn", "--seed", 3, "--holdout", 0.3)
    assert (result["ending"], result["status"]) == ("stalled", "budget")
    assert "still falling" in result["verdict"][0] and "--resume" in result["verdict"][0]
    assert "not explain" not in " ".join(result["verdict"])
    assert result["grade"] != "inconsistent"

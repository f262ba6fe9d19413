"""What real FRAP data of Su(H) (Gomez-Lamarca et al. 2018) say about an off rate."""

import pytest
from support import SHARED

FOLDER = SHARED / "outside/frap/nucleus"
BINDING = f"""
data movie = "{FOLDER}/movie.tif" frames 11 to 310
data pre = "{FOLDER}/movie.tif" frames 1 to 10 mean
domain mask "{FOLDER}/nucleus.tif"

F <=> B : koff * bound / (1 - bound), koff
param D in [0.1, 100]
param bound in [0.01, 0.95]
diffusion F = D
diffusion B = 0
initial F = (1 - bound) * (movie - 101) / (pre - 101)
initial B = bound * (movie - 101) / (pre - 101)
observe movie - 101 ~ (pre - 101) * (F + B) gain per frame
"""

pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="the outside data are absent")


def test_the_off_rate_has_only_an_upper_limit(work):
    model = BINDING + "param koff in [1e-4, 1]"
    result = work.run("profile", model, "--param", "koff", "--starts", 2, "--literal")
    assert result["profiles"]["koff"]["open"] == [True, False]
    assert 0.01 < result["profiles"]["koff"]["ci95"][1] < 0.1
    assert not result["parameters"]["koff"]["identifiable"]
    assert "the intervals are widened" in result.stderr


def test_fast_exchange_is_slower_diffusion(work):
    result = work.run("fit", BINDING + "param koff = 10", "--starts", 2, "--literal")
    assert result["objective"] == pytest.approx(2.0961e10, rel=1e-4)
    assert result.value("D") * (1 - result.value("bound")) == pytest.approx(1.563, rel=0.01)


def test_with_inferred_images_only_the_effective_diffusivity_is_determined(work):
    """The authors' own example has D × free fraction = 1.54, and is flat in the off rate."""
    result = work.run("fit", BINDING + "param koff in [1e-4, 1]", "--starts", 2)
    assert not any(result["parameters"][name]["identifiable"] for name in ("koff", "bound"))
    assert result.value("D") * (1 - result.value("bound")) == pytest.approx(1.54, rel=0.1)

"""Small models, after faults that users of other tools report, whose solutions are known."""

import pytest
from support import SHARED

FAULTS = SHARED / "cases/faults"


@pytest.mark.parametrize("model", ["tiny-km/model.rxn", "switch-at-zero/model.rxn"])
def test_no_more_product_than_there_was_substrate(work, model):
    means = work.run("simulate", FAULTS / model).means()
    assert (means["time"][-1], means["P"][-1]) == (10, pytest.approx(20, rel=1e-7))


def test_top_speed_with_a_tiny_km(work):
    assert work.run("fit", FAULTS / "tiny-km/fit.rxn").value("V") == pytest.approx(5, rel=0.01)


def test_an_event_that_is_switched_off(work):
    result = work.run("simulate", FAULTS / "event-switch/model.rxn")
    assert set(result.means("control")["X"]) == {1}

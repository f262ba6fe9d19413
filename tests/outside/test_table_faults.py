"""Simulated tables after faults that users of other tools report, and a real one of replicates."""

import json

import pytest
from support import SHARED

FAULTS = SHARED / "cases/faults"


@pytest.mark.parametrize(
    ("model", "points"),
    [
        ("excluded-rows/model", 60),
        ("long-table/equal", 42),
        ("long-table/model-side", 42),
        ("text-labels/model", 21),
        ("imagej-results/model", 42),
    ],
)
def test_decay(work, model, points):
    result = work.run("fit", FAULTS / f"{model}.rxn")
    low, high = result["parameters"]["k"]["ci95"]
    assert result["points"] == points and low < 0.2 < high and high - low < 0.01
    assert result["rms"] == pytest.approx(0.01, rel=0.15)


def test_the_higher_dose_alone(work):
    """The file starts at 1 where the rows of dose 3 start at 3, and is told that it fails."""
    model = FAULTS / "long-table/greater.rxn"
    assert "does not explain" in work.run("fit", model)["verdict"][0]
    result = work.run("fit", model, "--set", "initial[A]=3")
    assert (result["points"], result.value("k")) == (21, pytest.approx(0.2, rel=0.01))


def test_rate_against_substrate(work):
    result = work.run("fit", FAULTS / "no-time/model.rxn")
    assert [result.value("V"), result.value("K")] == pytest.approx([202.65, 0.06634], rel=1e-4)


def test_square_pulse(work):
    means = work.run("simulate", FAULTS / "step-input/model.rxn").means()
    assert [means["P"][2], means["L"][3], means["P"][4]] == pytest.approx([0, 1, 10], abs=1e-7)


def test_replicates_with_one_heading(work):
    assert work.run("fit", FAULTS / "blank-headings/model.rxn")["points"] == 63


def test_zero_standard_deviation(work):
    assert "`where d.sd > 0`" in work.refusal("fit", FAULTS / "zero-sd/model.rxn")


def test_condition_at_the_edge(work):
    message = work.run("simulate", FAULTS / "never-true/model.rxn").stderr
    assert "warning: `x == 0` holds in no cell" in message and "`boundary`" in message


@pytest.mark.parametrize(
    ("name", "rows", "end"),
    [
        ("tabs-and-spaces/export.txt", 20, 4.75),
        ("plate-reader/days.csv", 30, 29 * 3600),
        ("plate-reader/footer.csv", 21, 1200),
        ("plate-reader/preamble.csv", 21, 1200),
        ("plate-reader/times-along-a-row.csv", 3, 120),
        ("plate-reader/unit-in-cell.csv", 21, 1200),
    ],
)
def test_instrument_export(work, name, rows, end):
    table = json.loads(work.call("rdrun", "info", FAULTS / name, "--json").stdout)
    (time,) = (column for column in table["columns"] if column["role"] == "time")
    assert (table["rows"], time["minimum"], time["maximum"]) == (rows, 0, end)
    assert not any(column["fault"] for column in table["columns"])


def test_ilid(work):
    result = work.run("fit", SHARED / "outside/kinetics/ilid/model.rxn")
    assert (result["ending"], result.value("kd")) == ("optimum", pytest.approx(0.213, abs=1e-3))
    assert not result["parameters"]["kl"]["identifiable"]

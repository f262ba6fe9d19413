"""`experiment each`, on simulated decay curves and small simulated movies."""

import json

import numpy as np
import pytest

TIMES = np.arange(6.0)
DECAY = "A → 0 : k\ninitial A = 1\n"


def each(pattern, header="", tail=""):
    return f"""experiment {header} each "{pattern}" {tail} {{
      data d = "{pattern}"
      param k in [0.01, 10]
      observe d.A ~ A
    }}
    """


def write_curves(work, pattern, rates):
    for name, rate in rates.items():
        rows = "".join(f"{t},{np.exp(-rate * t):.12g}\n" for t in TIMES)
        work.write(pattern.replace("{name}", name), "time,A\n" + rows)


def names(result):
    return [experiment["name"] for experiment in result["experiments"]]


def check_rates(result, rates):
    assert names(result) == list(rates)
    for name, rate in rates.items():
        assert result.value(f"{name}.k") == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("pattern", ["c [1]/{name}.csv", "{name}/curve.csv", "{name}/x_{name}.csv"])
def test_names_come_from_the_files_in_natural_order(work, pattern):
    rates = {"2.5 µM": 0.2, "cell2": 0.3, "cell10": 0.4, 'the "odd".one': 0.5}
    write_curves(work, pattern, {**rates, ".hidden": 1})
    result = work.run("fit", DECAY + each(pattern), "--starts", 1)
    check_rates(result, rates)
    again = work.run("fit", result.folder / "fitted.rxn", "--starts", 1)
    assert again["parameters"]["cell10.k"]["start"] == result.value("cell10.k")
    assert again["population"]["k"]["value"] == pytest.approx(
        np.prod(list(rates.values())) ** 0.25, rel=1e-4
    )


def test_only_except_and_set(work):
    write_curves(work, "{name}.csv", {"1": 0.1, "b": 0.2, "c c": 0.3})
    result = work.run("simulate", DECAY + each("{name}.csv", tail='except 1, "cc"'), "--set", "k=2")
    assert names(result) == ["b", "c c"]
    assert "none called 'cc'" in result.stderr
    assert result.value("b.k") == result.value("c c.k") == 2
    result = work.run("simulate", DECAY + each("{name}.csv", tail='only "c c"'), "--set", "c c.k=3")
    assert names(result) == ["c c"]
    assert result.value("c c.k") == 3


def test_several_populations(work):
    write_curves(work, "all/wt/{name}.csv", {"a": 0.1, "b": 0.4})
    write_curves(work, "all/mutant/{name}.csv", {"a": 0.3, "c": 1.2})
    write_curves(work, "other/{name}.csv", {"x": 0.5})
    model = DECAY + each("all/wt/{name}.csv") + each("all/mutant/{name}.csv")
    result = work.run("fit", model + each("other/{name}.csv", "late"), "--starts", 1)
    rates = {"all_wt.a": 0.1, "all_wt.b": 0.4, "all_mutant.a": 0.3, "all_mutant.c": 1.2}
    check_rates(result, {**rates, "late.x": 0.5})
    typical = {"all_wt.k": 0.2, "all_mutant.k": 0.6, "late.k": 0.5}
    for fit in (result, work.run("fit", result.folder / "fitted.rxn", "--starts", 1)):
        values = {name: entry["value"] for name, entry in fit["population"].items()}
        assert values == pytest.approx(typical, rel=1e-4)
        assert fit["population"]["late.k"]["ci95"] is None


def test_a_file_added_later_is_noticed(work):
    write_curves(work, "{name}.csv", {"a": 0.1, "b": 0.2})
    work.call("rdc", work.model(DECAY + each("{name}.csv")), "-o", "model.rd.c")
    first = work.run("fit", work.path / "model.rd.c", "--max-evals", 3)
    assert "out of date" not in first.stderr
    write_curves(work, "{name}.csv", {"c": 0.3})
    second = work.run("simulate", work.path / "model.rd.c")
    assert "out of date" in second.stderr
    assert names(second) == ["a", "b", "c"]
    assert "c.csv" in work.call("rdrun", "fit", "--resume", first.folder, status=1).stderr


def test_a_column_of_numbers(work):
    rows = [
        f"{t},{text},{dose * np.exp(-0.1 * dose * t):.12g}\n"
        for t in TIMES
        for text, dose in (("10", 10), ("0.5" if t < 3 else "0.50", 0.5), ("2", 2), ("", 1))
    ]
    work.write("d.csv", "time,dose,A\n" + "".join(rows))
    model = """
    A → 0 : k * strength
    data d = "d.csv"
    param k in [0.01, 10]
    experiment each d.dose {
      param strength = d.dose
      initial A = d.dose
      observe d.A ~ A
    }
    """
    result = work.run("fit", model, "--starts", 1)
    assert names(result) == ["0.5", "2", "10"]
    assert result["points"] == 18
    assert result.value("k") == pytest.approx(0.1, rel=1e-4)
    assert "missing in 6 of the rows" in result.stderr
    assert work.run("simulate", result.folder / "fitted.rxn")["objective"] < 1e-8


def test_a_column_of_text_with_rows_for_frames(work):
    wells = {"B 2": (0.2, 3), "A1": (0.4, 5)}
    rows = [
        f"{well},{start},{start * np.exp(-rate * 2 * frame):.12g}\n"
        for frame in range(5)
        for well, (rate, start) in wells.items()
    ]
    work.write("d.csv", "well,start,A\n" + "".join(rows))
    model = """
    A → 0 : k
    experiment each d.well {
      data d = "d.csv" every 2 s
      param k in [0.01, 10]
      initial A = d.start
      observe d.A ~ A
    }
    """
    check_rates(work.run("fit", model, "--starts", 1), {"B 2": 0.2, "A1": 0.4})


def test_cells_that_fail_are_named_and_the_others_go_on(work):
    rates = {"a": 1, "b": 0.2, "c": 1, "d": 1, "e": 1, "f": 0.4}
    for name, rate in rates.items():
        movie = np.exp(-rate * TIMES)[:, None, None] * np.ones((3, 4))
        work.write_image(f"{name}.tif", movie * (np.nan if name == "e" else 1), interval=1)
        work.write_image(f"{name}_mask.tif", np.full((3, 4), name != "d", np.uint8))
    work.write("a.tif", (work.path / "a.tif").read_bytes()[:300])
    (work.path / "c_mask.tif").unlink()
    model = """
    A → 0 : k
    diffusion A = 1
    experiment each "{name}.tif" {
      data movie = "{name}.tif"
      domain mask "{name}_mask.tif"
      param k in [0.01, 10]
      initial A = field in [0.1, 2]
      observe movie ~ A
    }
    """
    result = work.run("fit", model, "--starts", 1)
    assert names(result) == ["b", "f"]
    assert result.value("b.k") == pytest.approx(0.2, rel=1e-2)
    assert result.value("f.k") == pytest.approx(0.4, rel=1e-2)
    assert "a.k" not in result["parameters"]
    reasons = {"a": "a.tif", "c": "c_mask.tif", "d": "is empty", "e": "nothing is left"}
    assert list(result["failed_experiments"]) == list(reasons)
    for name, reason in reasons.items():
        assert reason in result["failed_experiments"][name]
        assert f"experiment {name} failed" in json.dumps(result["warnings"])
    assert "leaves out a, c, d and e, which failed" in " ".join(result["verdict"])
    (work.path / "a.tif").unlink()
    again = work.run("simulate", result.folder / "fitted.rxn")
    assert names(again) == ["b", "f"]
    assert again["rms"] < 1e-3


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (each("{name}.tif"), "no file matches '{name}.tif'"),
        (each("*.csv"), "this pattern has no {name}"),
        (each("{name}*.csv"), "leaves open where the name ends"),
        (each("{name}.csv", tail="only c"), "c.csv"),
        (each("{name}.csv", tail="except a, b"), "all that match are left out"),
        (each("{name}.csv").replace("d.A", "d.B"), "all 2 experiments of this `each` fail"),
        ("experiment each d.dose {}", "'d' is not a table"),
        ('data d = "a.csv"\nexperiment each d.dose {}', "dose"),
        ('data d = "a.csv"\nexperiment each d.A only 7 {}', "there is none called '7'"),
        ("experiment each 3 {}", "expected a pattern"),
    ],
)
def test_refusals(work, block, message):
    write_curves(work, "{name}.csv", {"a": 0.1, "b": 0.2})
    assert message in work.refusal("fit", DECAY + block)


def test_each_is_still_a_name(work):
    model = "each → only : except\nparam except = 1\ndefault initial = 1\ntime to 1\n"
    assert names(work.run("simulate", model + "experiment each {}")) == ["each"]

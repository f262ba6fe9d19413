"""Units, and the quantities that people quote, against values worked out by hand."""

import re

import numpy as np
import pytest
from scipy.linalg import expm

LN2 = np.log(2)
TIMES = np.linspace(0, 6, 31)


def units(work, model, names):
    values = "".join(f"param {name} = 1.5\n" for name in names)
    result = work.run("simulate", f"{model}\n{values}default initial = 1\ntime to 0.01 every 0.01")
    return {name: result["parameters"][name].get("unit") for name in names}, result


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            "F + S <=> B : kon, koff\n0 -> F : make\n2 B -> 0 : pair",
            {"kon": "1/(conc·s)", "koff": "1/s", "make": "conc/s", "pair": "1/(conc·s)"},
        ),
        (
            "E + S <=> ES -> E + P : kon, kon * Km - kcat, kcat\nP -> 0 : 1 / tau",
            {"kon": "1/(conc·s)", "Km": "conc", "kcat": "1/s", "tau": "s"},
        ),
        ("A -> B : k * E0\ninitial E = E0", {"k": "1/(conc·s)", "E0": "conc"}),
        ("A + V -> B : k\ninput V = dose", {"k": "1/(conc·s)", "dose": "conc"}),
        ("assumptions relaxed\n3 A -> B : k", {"k": "1/(conc²·s)"}),
        (
            "domain box 2 pixel 1\ndiffusion A = D\ndiffusion B = D * part\nat t1: A = 0",
            {"D": "µm²/s", "part": None, "t1": "s"},
        ),
        # A number may hide a unit, also in a `let`.
        ("let each = k / 60\nA -> B : each\nB -> 0 : 10^-q", {"k": None, "q": None}),
        ("A -> B : a * b\nB -> 0 : exp(-c)", {"a": None, "b": None, "c": None}),
        ("A -> B : k\nA + B -> C : k", {"k": None}),
        ("A -> B : k\nvolume A, B = 0.5", {"k": None}),
        ("assumptions relaxed\nS -> P : rate V * S / (K + S)", {"V": None, "K": None}),
        ("A -> B : k * t", {"k": None}),
    ],
)
def test_units(work, model, expected):
    assert units(work, model, expected)[0] == expected


def test_units_of_implied_parameters_and_blur(work):
    work.write_image("m.tif", np.ones((2, 4, 4)), interval=1)
    model = 'data m = "m.tif"\ndiffusion A = 2\nobserve m ~ gain * A blur w'
    found, result = units(work, model.replace("gain", "g"), ["w", "g"])
    assert found == {"w": "µm", "g": None}
    assert result["parameters"]["D[A]"]["unit"] == "µm²/s"
    assert result["parameters"]["initial[A]"]["unit"] == "conc"


def test_sbml_keeps_units_of_its_own(work):
    work.write("m.rxn", "A -> B : k\nparam k = 1\ndefault initial = 1\ntime to 1 every 1")
    work.call("rdc", "--to", "sbml", "m.rxn", "-o", "m.xml")
    result = work.run("simulate", work.path / "m.xml", "--to", 1)
    assert "unit" not in result["parameters"]["k"]


def fit(work, model, columns):
    noise = np.random.default_rng(5).normal(0, 0.003, (len(columns), len(TIMES)))
    rows = np.column_stack([TIMES, *(np.array(list(columns.values())) + noise)])
    lines = [",".join(["time", *columns]), *(",".join(map(str, row)) for row in rows)]
    work.write("d.csv", "\n".join(lines))
    result = work.run("fit", f'data d = "d.csv"\n{model}', "--starts", 2)
    return result, {one["name"]: one for one in result["derived"]}


def first_order(matrix):
    return np.array([expm(np.array(matrix) * t)[:, 0] for t in TIMES]).T


def test_half_time_has_the_interval_of_its_constant(work):
    model = "A -> B : k\nparam k in [0.01, 10]\ninitial A = 1\ninitial B = 0\nobserve d"
    result, derived = fit(work, model + "\nB -> 0 : 2", {"A": np.exp(-0.5 * TIMES)})
    assert list(derived) == ["half-time of A → B"]
    half = derived["half-time of A → B"]
    assert (half["kind"], half["of"], half["unit"]) == ("half_time", "A", "s")
    assert half["value"] == pytest.approx(LN2 / result.value("k"))
    assert half["ci95"] == pytest.approx(LN2 / np.array(result["parameters"]["k"]["ci95"][::-1]))


def test_a_pair_that_bleaches(work):
    free, bound = first_order([[-1.1, 0.4], [1, -0.5]])
    model = """F <=> B : kon, koff\nF -> 0 : kb\nB -> 0 : kb\nparam kon, koff, kb in [0.01, 10]
        initial F = 1\ninitial B = 0\nobserve d"""
    result, derived = fit(work, model, {"F": free, "B": bound})
    kon, koff, kb = map(result.value, ("kon", "koff", "kb"))
    assert {name: one["value"] for name, one in derived.items()} == pytest.approx(
        {
            "equilibrium fraction B/(F + B)": kon / (kon + koff),
            "residence time of B": 1 / koff,
            "half-time of B → F": LN2 / koff,
            "relaxation half-time of F ⇌ B": LN2 / (kon + koff),
            "half-time of the loss of F + B": LN2 / kb,
        }
    )
    low, high = derived["equilibrium fraction B/(F + B)"]["ci95"]
    assert low < 1 / 1.4 < high < low + 0.01


def test_unlike_losses_leave_no_equilibrium(work):
    free, bound = first_order([[-1, 0.4], [1, -0.7]])
    model = """F <=> B : kon, koff\nB -> 0 : 0.3\nparam kon, koff in [0.01, 10]
        initial F = 1\ninitial B = 0\nobserve d"""
    result, derived = fit(work, model, {"F": free, "B": bound})
    assert {one["kind"] for one in derived.values()} == {"half_time", "residence_time"}
    assert derived["residence time of B"]["value"] == pytest.approx(
        1 / (result.value("koff") + 0.3)
    )


def test_a_ratio_is_determined_where_its_parts_are_not(work):
    """Only the equilibrium is seen: F = S = 1/2 and B = 1/2 of totals 1, so Kd = 1/2."""
    model = """F + S <=> B : kon, koff\nparam kon, koff in [0.1, 100]
        initial F, S = 1\ninitial B = 0\ninitial steady\nobserve d"""
    result, derived = fit(work, model, {"B": np.full(len(TIMES), 0.5)})
    assert not result["parameters"]["kon"]["identifiable"]
    kd, bound = derived["Kd of F + S ⇌ B"], derived["bound fraction B/(F + B)"]
    assert kd["identifiable"] and kd["unit"] == "conc"
    assert kd["ci95"][0] < 0.5 < kd["ci95"][1] < kd["ci95"][0] + 0.02
    # B is the mean of 31 points with noise 0.003.
    assert np.diff(bound["ci95"])[0] == pytest.approx(2 * 2.04 * 0.003 / np.sqrt(31), rel=0.25)
    assert bound["value"] == pytest.approx(result.means()["B"][0], rel=1e-5)
    stay = derived["residence time of B"]
    assert (stay["identifiable"], stay["ci95"]) == (False, None)


@pytest.mark.parametrize(
    ("network", "name", "exits"),
    [
        ("2 F <=> B : kon, koff", "Kd of F + F ⇌ B", 0),
        ("F + S <=> B -> F + P : kon, koff, 0.25", "Kd of F + S ⇌ B", 0.25),
        ("V + F <=> B : kon, koff\ninput V = 1 + t", "Kd of V + F ⇌ B", 0),
    ],
)
def test_kd_of_other_bindings(work, network, name, exits):
    model = f"{network}\nparam kon = 2\nparam koff in [0.1, 10]\ndefault initial = 1\nobserve d"
    result, derived = fit(work, model, {"B": np.full(len(TIMES), 1.0)})
    koff = result.value("koff")
    assert derived[name]["value"] == pytest.approx(koff / 2)
    assert derived["residence time of B"]["value"] == pytest.approx(1 / (koff + exits))
    assert "bound_fraction" not in {one["kind"] for one in derived.values()}


@pytest.mark.parametrize(
    "network",
    [
        "2 A -> 0 : k",
        "A -> 0 : k * (t > 1)",
        "assumptions relaxed\nA -> 0 : rate k * A / (1e3 + A)",
    ],
)
def test_no_half_time_but_of_first_order(work, network):
    model = f"{network}\nparam k in [0.01, 1000]\ninitial A = 1\nobserve d"
    assert fit(work, model, {"A": np.exp(-0.5 * TIMES)})[1] == {}


def test_two_sites_in_space(work):
    model = """B <=> F : 0.5, kon\nF <=> C : 3, 2\nparam kon in [0.1, 10]\ndomain box 2 pixel 1
        diffusion F = 6\ndiffusion B, C = 0\ninitial F = 1\ninitial B, C = 0\nobserve d"""
    free = first_order([[-4, 0.5, 2], [1, -0.5, 0], [3, 0, -2]])[0]
    result, derived = fit(work, model, {"F": free})
    total = 1 + result.value("kon") / 0.5 + 1.5
    assert {name: one["value"] for name, one in derived.items()} == pytest.approx(
        {
            "bound fraction B/(F + B + C)": 1 - 2.5 / total,
            "bound fraction C/(F + B + C)": 1.5 / total,
            "bound fraction in all": 1 - 1 / total,
            "effective diffusivity of F + B + C": 6 / total,
        }
    )


def test_what_experiments_share_is_given_once(work):
    model = "A -> 0 : a\nB -> 0 : b\nparam a in [0.01, 10]\ndefault initial = 1\nobserve d\n"
    model += "".join(f"experiment {name} {{ param b in [0.01, 10] }}\n" for name in ("one", "two"))
    result, _ = fit(work, model, {"A": np.exp(-TIMES), "B": np.exp(-2 * TIMES)})
    listed = [(one["of"], one.get("experiment")) for one in result["derived"]]
    assert listed == [("A", None), ("B", "one"), ("B", "two")]


def test_the_summary_has_units_and_what_follows(work):
    model = "A -> B : k\nparam k in [0.01, 10]\ninitial A = 1\ninitial B = 0\nobserve d"
    result, derived = fit(work, model, {"A": np.exp(-0.5 * TIMES)})
    printed = work.call("rdrun", "fit", "model.rxn", "--starts", 2).stdout
    for name, record in [("k", result["parameters"]["k"]), *derived.items()]:
        value, unit, low, high = re.search(
            rf"(?m)^{name} +(\S+) +(\S+) +(\S+) to (\S+)$", printed
        ).groups()
        assert unit == record["unit"] and len(value) == len(low) == len(high)
        assert [float(value), float(low), float(high)] == pytest.approx(
            [record["value"], *record["ci95"]], rel=1e-3
        )


def test_typical_half_time_agrees_with_the_typical_constant(work):
    """The cells share an unknown level, so a part of their errors is common to all."""
    random = np.random.default_rng(2)
    rates = [*random.lognormal(-1, 0.1, 11), 4]
    rows = [
        f"{t},c{cell},{np.exp(-k * t) + random.normal(0, 0.03)}\n"
        for cell, k in enumerate(rates)
        for t in TIMES[::3]
    ]
    work.write("d.csv", "time,cell,v\n" + "".join(rows))
    model = """A -> 0 : k\ninitial A in [0.1, 10]\ndata d = "d.csv"
        experiment each d.cell {\nparam k in [0.01, 100]\nobserve d.v ~ A\n}"""
    result = work.run("fit", model, "--starts", 1)
    (half,), k = result["derived"], result["population"]["k"]
    assert (half["name"], half["cells"]) == ("typical half-time of A → 0", 11)
    assert [half["value"], *half["ci95"]] == pytest.approx(
        LN2 / np.array([k["value"], *k["ci95"][::-1]])
    )
    assert half["spread"] == pytest.approx(k["spread"])

    printed = work.call("rdrun", "fit", "model.rxn", "--starts", 1).stdout
    assert "c0.k" not in printed
    assert re.search(rf"(?m)^k +{k['value']:.3g}\d* +1/s .* 11 of 12, outlier c11$", printed)

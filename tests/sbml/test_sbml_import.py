"""Each construct of core SBML against its closed form, and the text that an import gives."""

import numpy as np
import pytest
from sbml_builder import (
    always,
    compartment,
    document,
    event,
    function,
    initially,
    listed,
    math,
    parameter,
    rate,
    reaction,
    species,
    tag,
    unit,
)

T = np.arange(5.0)
AMOUNT = {"hasOnlySubstanceUnits": True}
FIXED = {"boundaryCondition": True}


def simulate(work, text):
    model = work.write("model.xml", text)
    return work.run("simulate", model, "--to", 4, "--every", 1, "--tol", 1e-10)


def check(work, text, expected):
    means = simulate(work, text).means()
    for name, values in expected.items():
        np.testing.assert_allclose(means[name], values + 0 * T, rtol=1e-7, atol=1e-8, err_msg=name)


def convert(work, *parts, **attributes):
    """The statements without their comments, and the messages."""
    work.write("model.xml", document(*parts, **attributes))
    done = work.call("rdc", "--to", "rxn", "model.xml", "-o", "model.rxn")
    work.call("rdc", "--check", "model.rxn")
    lines = (work.path / "model.rxn").read_text().splitlines()
    return [line.split("#")[0].strip() for line in lines], done.stderr


def variable(name, value):
    return parameter(name, value, constant=False)


CONSTRUCTS = {
    "amounts and concentrations": (
        [
            compartment(size=2),
            species("A", initialAmount=6),
            species("B", 3, **AMOUNT),
            species("C", **AMOUNT),
            initially("C", "B + A"),
            reaction("a", "A ->", "A"),
            reaction("b", "B ->", "B"),
        ],
        {"A": 3 * np.exp(-T / 2), "B": 3 * np.exp(-T), "C": 4.5},
    ),
    "transport": (
        [
            compartment(size=2),
            compartment("d", 5),
            species("A", 1),
            species("B", 0, "d"),
            reaction("r", "A -> B", "c * A"),
        ],
        {"A": np.exp(-T), "B": 0.4 * (1 - np.exp(-T))},
    ),
    "no dimensions": (
        [
            compartment(size=None, spatialDimensions=0),
            species("A", initialAmount=2, **AMOUNT),
            reaction("r", "A ->", "A"),
        ],
        {"A": 2 * np.exp(-T)},
    ),
    "growing compartment": (
        [
            compartment(size=1, constant=False),
            rate("c", 1),
            species("A", 2),
            species("B", 2, constant=True, **FIXED),
            species("C", 2),
            rate("C", 1),
            reaction("r", "A ->", "c * A"),
            variable("slope", None),
            always("slope", "rateOf(B)"),
        ],
        {"A": 2 * np.exp(-T) / (1 + T), "B": 2 / (1 + T), "C": 2 + T, "slope": -2 / (1 + T) ** 2},
    ),
    "boundary species": (
        [
            compartment(),
            species("A", 2, **FIXED),
            species("B", **FIXED),
            species("C", 1, **FIXED),
            species("P", 0),
            always("B", "time"),
            rate("C", -1),
            reaction("r", "A + B + C -> P", "A * B"),
        ],
        {"A": 2, "B": T, "C": 1 - T, "P": T**2},
    ),
    "stoichiometry": (
        [
            compartment(),
            *(species(name, 0) for name in "ABCDEF"),
            reaction("r", "0.5 A + -2 B -> n=1 C + m=1 D + 1e-7 E + 5000 F + 2 A", 1),
            initially("n", 3),
            always("m", "2 * time"),
        ],
        {"A": 1.5 * T, "B": 2 * T, "C": 3 * T, "D": T**2, "E": 1e-7 * T, "F": 5e3 * T, "n": 3},
    ),
    "local parameters": (
        [
            compartment(),
            species("A", 0),
            species("B", 0),
            parameter("k", 1),
            parameter("a_k", 100),
            reaction("a", "-> A", "k + B + a_k", {"k": 2, "B": 3}),
            reaction("b", "-> B", "k"),
        ],
        {"A": 105 * T, "B": T},
    ),
    "functions": (
        [
            function("f_twice", ["k"], "f_sum(k, k)"),
            function("f_sum", ["a", "k"], "a + k"),
            function("f_none", [], 7),
            parameter("k", 5),
            variable("p", None),
            always("p", "f_twice(time) + f_none() + k"),
        ],
        {"p": 2 * T + 12},
    ),
    "initial assignments hold": (
        [
            variable("p", 1),
            rate("p", 1),
            variable("q", None),
            always("q", "3 * p + time"),
            parameter("k", 0),
            initially("k", "q + p"),
            initially("p", 2),
        ],
        {"p": 2 + T, "q": 6 + 4 * T, "k": 8},
    ),
    "reaction ids and rates": (
        [
            compartment(size=2),
            species("A", 1),
            reaction("r", "3 A ->", "A"),
            *(variable(name, 0) for name in "pq"),
            always("p", "r"),
            always("q", "rateOf(A) + rateOf(c)"),
        ],
        {"p": np.exp(-1.5 * T), "q": -1.5 * np.exp(-1.5 * T)},
    ),
    "negative values": (
        [
            compartment(),
            species("A", -1),
            species("B", -2, **FIXED),
            parameter("k", -0.5),
            reaction("r", "A + B ->", "k * A * B"),
        ],
        {"A": -np.exp(-T), "B": -2},
    ),
    "missing math": (
        [
            compartment(),
            species("A", 1),
            variable("p", 2),
            always("p", None),
            initially("A", None),
            reaction("r", "A ->", None),
            event("e", None, {"p": 5}),
        ],
        {"A": 1, "p": 2},
    ),
    "ids that look like MathML": (
        [
            *(parameter(name, 2) for name in ("pi_", "INF", "NaN", "min", "field")),
            variable("p", None),
            always("p", "pi_ + pi + INF + NaN + min + field"),
        ],
        {"p": 10 + np.pi},
    ),
    "a constant that is not a number": (
        [parameter("n", "NaN"), variable("p", None), always("p", "(n < time) + 2 * (n != n)")],
        {"n": np.nan, "p": 2},
    ),
    "a reaction that changes nothing": ([reaction("r", "->", "2 * time")], {"r": 2 * T}),
    "names that the language uses": (
        [
            compartment("x", 2),
            species("t", 1, "x"),
            species("param", 0, "x"),
            parameter("rate", 1),
            reaction("r", "t -> param", "x * rate * t"),
        ],
        {"t": np.exp(-T), "param": 1 - np.exp(-T)},
    ),
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_construct(work, name):
    parts, expected = CONSTRUCTS[name]
    check(work, document(*parts).replace("pi_", "pi"), expected)


def test_conversion_factors(work):
    parts = [compartment(size=2), parameter("all", 3), parameter("own", -5), species("A", 0)]
    parts += [species("B", 0, conversionFactor="own"), reaction("r", "A -> 2 B", 1)]
    check(work, document(*parts, conversionFactor="all"), {"A": -1.5 * T, "B": -5 * T})


def test_mathml(work):
    u = T / 10 + 0.2
    formulas = {
        "lt(0, time, 3)": (T > 0) & (T < 3),
        "geq(3, time, 1)": (T >= 1) & (T <= 3),
        "eq(time, 2, 2)": T == 2,
        "time != 2": T != 2,
        "xor(time > 0, time > 1, time > 2)": (T > 0) ^ (T > 1) ^ (T > 2),
        "implies(time > 1, time > 3)": (T <= 1) | (T > 3),
        "and_() + or_() + plus() + 2 * times() + and_(time)": 3 + (T != 0),
        "quotient(-7 - time, 2)": np.trunc((-7 - T) / 2),
        "rem(-7 - time, 3)": np.fmod(-7 - T, 3),
        "max(1, time, 2) + min(time)": np.maximum(T, 2) + T,
        "root(3, time) + root(time)": np.cbrt(T) + np.sqrt(T),
        "log(2, u) + log(u) + ln(u)": np.log2(u) + np.log10(u) + np.log(u),
        "piecewise(1, time < 1, 2, time < 3, 5)": np.select([T < 1, T < 3], [1, 2], 5),
        "factorial(time) + ceiling(u) + floor(-u)": np.array([1, 1, 2, 6, 24]),
        "sec(u) + 2 * csc(u) + 3 * cot(u)": (1 + 2 / np.tan(u)) / np.cos(u) + 3 / np.tan(u),
        "sech(u) + 2 * csch(u) + 3 * coth(u)": 1 / np.cosh(u) + 2 / np.sinh(u) + 3 / np.tanh(u),
        "arccot(u) + arccsch(u) + arcsech(u)": np.arctan(1 / u)
        + np.arcsinh(1 / u)
        + np.arccosh(1 / u),
        "arcsec(1 / u) + 2 * arccsc(1 / u) + arccoth(1 / u)": np.arccos(u)
        + 2 * np.arcsin(u)
        + np.arctanh(u),
        "avogadro / 1e23 + pi + exponentiale ** u": 6.02214179 + np.pi + np.exp(u),
        "(-2) ** 2 - (time - (1 - u)) / (2 / u) + (u ** 2) ** 3": 4 - (T - 1 + u) * u / 2 + u**6,
        "piecewise(1, notanumber < time, 2)": 2,
        "-infinity": -np.inf,
        "notanumber": np.nan,
    }
    parts = [variable("u", None), always("u", "time / 10 + 0.2")]
    for index, formula in enumerate(formulas):
        parts += [variable(f"p{index}", None), always(f"p{index}", formula)]
    check(work, document(*parts), {f"p{i}": values for i, values in enumerate(formulas.values())})


# Each acts on p, which starts at 0, while q is the time.
EVENTS = {
    "at a time": ([event("e", "time >= k", {"p": "q + 1"})], [0, 0, 3, 3, 3]),
    "just after a time": ([event("e", "time > 2", {"p": 1})], [0, 0, 0, 1, 1]),
    "already true": ([event("e", "time >= 0", {"p": 1})], [0, 0, 0, 0, 0]),
    "true from the start": ([event("e", "true", {"p": -1}, initialValue=False)], [-1] * 5),
    "twice": (
        [event("e", "(time >= 0.5 and time < 1.5) or 2 * time - 7 >= 0", {"p": "p + 1"})],
        [0, 1, 1, 1, 2],
    ),
    "late, with early values": (
        [event("e", "time >= 1", {"p": "q + 10 * time"}, delay="1.5 * time")],
        [0, 0, 0, 11, 11],
    ),
    "late, with late values": (
        [event("e", "time >= 1", {"p": "q"}, delay=1.5, early=False)],
        [0, 0, 0, 2.5, 2.5],
    ),
    "cancelled": (
        [event("e", "time >= 1 and time < 2", {"p": 1}, delay=1.5, persistent=False)],
        [0, 0, 0, 0, 0],
    ),
    "by priority": (
        [
            event("a", "time >= 2", {"p": "p * 3"}, priority=1, early=False),
            event("b", "time >= 2", {"p": "p + 2"}, priority="k", early=False),
        ],
        [0, 0, 6, 6, 6],
    ),
    "together, with early values": (
        [
            event("a", "time >= 2", {"p": "p + 5"}, priority=1),
            event("b", "time >= 2", {"p": "p + 2"}, priority=2),
        ],
        [0, 0, 5, 5, 5],
    ),
}


@pytest.mark.parametrize("name", EVENTS)
def test_event(work, name):
    events, expected = EVENTS[name]
    parts = variable("p", 0), variable("q", 0), rate("q", 1), parameter("k", 2)
    check(work, document(*parts, *events), {"p": np.array(expected)})


def test_events_keep_amounts(work):
    parts = [compartment(size=2, constant=False), species("A", 3), species("B", 0, **AMOUNT)]
    parts += [event("e", "time >= 1", {"B": 8}), event("f", "time >= 3", {"c": 4})]
    check(work, document(*parts), {"A": [3, 3, 3, 1.5, 1.5], "B": [0, 4, 4, 2, 2]})


def test_level_2(work):
    text = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
    <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model name="é">
    <listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="c" initialAmount="0"/>
    <species id="B" compartment="c" initialConcentration="0"/></listOfSpecies>
    <listOfReactions><reaction id="r"><listOfProducts><speciesReference species="A"/>
    <speciesReference species="B"><stoichiometryMath>{math("time")}</stoichiometryMath>
    </speciesReference></listOfProducts><kineticLaw>{math("k")}
    <listOfParameters><parameter id="k" value="4"/></listOfParameters></kineticLaw></reaction>
    </listOfReactions><listOfEvents><event><trigger>{math("time >= 2")}</trigger>
    <delay>{math(1)}</delay><listOfEventAssignments><eventAssignment variable="A">{math("A")}
    </eventAssignment></listOfEventAssignments></event></listOfEvents></model></sbml>"""
    check(work, text.encode("latin-1"), {"A": [0, 2, 4, 4, 6], "B": T**2})


def test_level_1(work):
    text = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model>
    <listOfCompartments><compartment name="c"/></listOfCompartments>
    <listOfSpecies><species name="A" compartment="c" initialAmount="1"/></listOfSpecies>
    <listOfReactions><reaction name="r"><listOfReactants>
    <speciesReference species="A" stoichiometry="1" denominator="2"/></listOfReactants>
    <kineticLaw formula="3 * A"/></reaction></listOfReactions></model></sbml>"""
    check(work, text, {"A": np.exp(-1.5 * T)})


NETWORK = [compartment(size=2), *(species(name, 1) for name in "ABC"), species("S", 1, **FIXED)]
NETWORK += [parameter("kon", 1), parameter("koff", 2)]


@pytest.mark.parametrize(
    ("equation", "law", "line", "is_relaxed"),
    [
        ("A + B -> C", "c * (kon * A * B - koff * C)", "A + B ⇌ C : kon, koff", False),
        ("A + B -> C", "-C * koff * c + B * c * A * kon", "A + B ⇌ C : kon, koff", False),
        ("A + A -> C", "c * kon * A**2 / 2", "2 A → C : kon / 2", False),
        ("A + S -> C", "f_law(c, kon, A, S)", "A + S → C : kon", False),
        ("S -> C", "c * kon", "0 → C : kon", False),
        ("-> C", "c * kon * A", "A → A + C : kon", False),
        ("A -> C", "kon * A", "volume A, C = c", False),
        ("A + B -> 2 C", "c * kon * A * B", "A + B → 2 C : kon", True),
        ("2 A -> C", "c * kon * A", "2 A → C : rate kon * A", True),
        ("A -> C", "c * kon * A / (koff + A)", "A → C : rate kon * A / (koff + A)", True),
        ("A -> C", "c * (kon - koff) * A", "A → C : rate (kon - koff) * A", True),
    ],
)
def test_how_a_law_is_written(work, equation, law, line, is_relaxed):
    product = function("f_law", ["v", "k", "a", "b"], "v * k * a * b")
    lines, messages = convert(work, *NETWORK, product, reaction("r", equation, law))
    assert line in lines and not messages
    assert ("assumptions relaxed" in lines) == is_relaxed


def test_opposite_steps_share_a_line(work):
    steps = reaction("on", "A + B -> C", "c*kon*A*B"), reaction("off", "C -> B + A", "c*koff*C")
    assert "A + B ⇌ C : kon, koff" in convert(work, *NETWORK, *steps)[0]


def test_what_changes_is_reported(work):
    parts = reaction("r", "A -> B", "c * kon * A", {"kon": 7}), reaction("s", "B -> C", False)
    limit = tag("constraint", math("A < 5"))
    minute = unit("minute", "second", multiplier=60)
    lines, messages = convert(work, *NETWORK, *parts, limit, minute, timeUnits="minute")
    assert {"A → B : r_kon", "param r_kon = 7"} <= set(lines)
    for words in "kon in r is now r_kon", "'s' has no kinetic law", "not checked", "time is 60 s":
        assert words in messages
    assert "s_kf" in work.refusal("simulate", work.path / "model.xml", "--to", 1)


def test_a_switch_that_is_off_does_not_make_a_law_mass_action(work):
    # With the switch at 0, the law is k·A.
    parts = compartment(), species("A", 1), species("B", 2), parameter("on", 0), parameter("k", 1)
    laws = reaction("r", "A ->", "k * A * factor"), reaction("s", "B ->", "0")
    factor = variable("factor", None), always("factor", "1 + on * B")
    model = work.write("model.xml", document(*parts, *factor, *laws))
    for on, constant in (0, 1), (1, 3):
        result = work.run("simulate", model, "--to", 1, "--set", f"on={on}")
        assert result.means()["A"][-1] == pytest.approx(np.exp(-constant), rel=1e-6)


def test_what_has_no_effect_is_left_out_with_a_warning(work):
    parts = compartment(), species("A", 1), species("water", **FIXED), parameter("k", 1)
    dose = event("dose", "time == 0", {"A": "A + 1"})
    lines, messages = convert(work, *parts, reaction("r", "A + water ->", "c * k * A"), dose)
    assert "A → 0 : k" in lines and not any("water" in line for line in lines)
    assert "'water' has no value, and is left out" in messages
    assert "'dose' never happens" in messages and 'initialValue="false"' in messages


def decay(constant):
    parts = compartment(), species("A", 1), parameter("k", constant)
    return document(*parts, reaction("r", "A ->", "c * k * A"))


LAYOUT, RENDER = (
    f'xmlns:{name}="http://www.sbml.org/sbml/level3/version1/{name}/version1"'
    f' {name}:required="false"'
    for name in ("layout", "render")
)


@pytest.mark.parametrize("space", ["", "\n"])
def test_a_diagram_with_styles_is_passed_over(work, space):
    styles = tag("render:listOfGlobalRenderInformation", f"{space}<!-- µ < -->{space}")
    diagram = tag("layout:listOfLayouts", styles, layout__name="a > b")
    text = decay(2).replace('version="2"', f'version="2" {LAYOUT} {RENDER}')
    text = text.replace("<model>", f"<model><!-- {'é' * 70000} -->{diagram}")
    check(work, text, {"A": np.exp(-2 * T)})
    work.write("model.xml", text.replace("<reaction ", '<reaction bogus="1" '))
    line = text[: text.index("<reaction ")].count("\n") + 1
    assert f"model.xml:{line}:" in work.call("rdc", "model.xml", status=1).stderr


def test_level_2_with_the_attributes_of_a_layout(work):
    older = 'xmlns:old="http://projects.eml.org/bcb/sbml/level2" old:required="false"'
    law = tag("kineticLaw", math("2 * A"))
    content = (
        listed("Compartments", ['<compartment id="c" size="1"/>'])
        + listed("Species", ['<species id="A" compartment="c" initialConcentration="1"/>'])
        + '<listOfReactions><reaction id="r">'
        + listed("Reactants", ['<speciesReference species="A"/>'])
        + f"{law}</reaction></listOfReactions>"
    )
    root = f'xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4" {LAYOUT}'
    check(work, f"<sbml {root} {older}><model>{content}</model></sbml>", {"A": np.exp(-2 * T)})


def test_an_edited_file_is_compiled_again(work):
    work.write("model.xml", decay(1))
    work.call("rdc", "model.xml")
    for constant, is_stale in (1, False), (2, True):
        work.write("model.xml", decay(constant))
        result = work.run("simulate", work.path / "model.rd.c", "--to", 1)
        assert ("out of date" in result.stderr) == is_stale
        assert result.means()["A"][-1] == pytest.approx(np.exp(-constant), rel=1e-6)


def test_an_included_parameter_can_be_fitted(work):
    work.write("decay.xml", decay(2))
    work.write("d.csv", "time,A\n" + "".join(f"{t},{np.exp(-0.7 * t)}\n" for t in T))
    lines = 'include "decay.xml"', 'data d = "d.csv"', "observe d", "experiment e {"
    result = work.run("fit", "\n".join([*lines, "param k in [0.1, 10]", "}"]))
    assert result.value("e.k") == pytest.approx(0.7, rel=1e-4)
    work.call("rdc", "--check", result.folder / "fitted.rxn")


def test_a_model_can_include_sbml(work):
    work.write("decay.xml", decay(2))
    model = 'include "decay.xml"\ndomain box 4 pixel 1\ndiffusion A = 1\ntime to 1\n'
    result = work.run("simulate", model, "--tol", 1e-6, "--set", "k=3")
    np.testing.assert_allclose(result.image("A")[-1], np.exp(-3), rtol=1e-4)

"""What is not supported is refused by name, and a bad file fails cleanly."""

import pytest
from sbml_builder import (
    always,
    compartment,
    document,
    event,
    function,
    initially,
    math,
    parameter,
    rate,
    reaction,
    species,
    tag,
)

BASE = compartment(), species("A", 1), parameter("p", 0, constant=False)


def model(*parts, **options):
    return document(*BASE, *parts, **options)


def package(name, required):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return model(packages=f'xmlns:q="{uri}" q:required="{required}"')


def with_formula(content):
    return model(always("p", "A")).replace("<ci>A</ci>", content)


DOUBLING = [function(f"f_{i}", ["a"], f"f_{i + 1}(a) / f_{i + 1}(a + 1)") for i in range(60)]
SQUARING = [function("f_square", ["a"], "a * a"), always("p", "f_square(" * 60 + "A" + ")" * 60)]
CASES = {
    "algebraic rule": model(tag("algebraicRule", math("p - A"))),
    "'delay' is not supported": model(always("p", "delay(A, 1)")),
    "fast reaction 'r'": model(reaction("r", "A ->", "A", fast=True), version=1),
    "state-triggered event 'e'": model(event("e", "time > 1 and A < 0.5", {"p": 1})),
    "does not give fixed times": model(event("e", "sin(time) > 0", {"p": 1})),
    "mixes periods": model(event("e", "rem(rem(time, 168), 24) < 1", {"p": 1})),
    "is not persistent": model(event("e", "rem(time, 2) < 1", {"p": 1}, 1, persistent=False)),
    "varies with time": model(event("e", "rem(time, 2) < 1", {"p": 1}, "time")),
    "as long as the trigger's period": model(event("e", "rem(time, 2) < 1", {"p": "A"}, 2)),
    "delay of the event 'e'": model(event("e", "time > 1", {"p": 1}, delay="A")),
    "random order": model(
        *(event(e, "time > 1", {"p": i}, priority=1) for i, e in enumerate("ef"))
    ),
    "resizes the compartment": model(event("e", "time > 1", {"c": 2, "A": 1})),
    "package 'comp'": package("comp", "true"),
    "package 'fbc'": package("fbc", "false"),
    "defines no 'B'": model(always("p", "B")),
    "'A' is given twice": model(parameter("A", 1)),
    "two rules": model(always("p", 1), rate("p", 1)),
    "both a rule and the reaction": model(rate("A", 1), reaction("r", "A ->", 1)),
    "in terms of itself": model(always("p", "A"), initially("A", "p")),
    "calls itself": model(function("f_a", ["a"], "f_a(a)"), always("p", "f_a(1)")),
    "wrong number of arguments": model(function("f_a", ["a"], "a"), always("p", "f_a(1, 2)")),
    "steps of work": model(*DOUBLING, function("f_60", ["a"], "a"), always("p", "f_0(1)")),
    "too long": model(*SQUARING),
    "not valid SBML": model().replace('size="1"', 'size="big"'),
    "not well-formed": model()[:-20],
    "not SBML": "<html></html>",
    "no DOCTYPE": model().replace("?>", '?><!DOCTYPE sbml [<!ENTITY a "b">]>'),
    "nested deeper": with_formula("<apply><minus/>" * 50000 + "<cn>1</cn>" + "</apply>" * 50000),
    "limit of 10000 elements": with_formula("<apply><plus/>" + "<cn>1</cn>" * 50000 + "</apply>"),
}


@pytest.mark.parametrize("message", CASES)
def test_refusal(work, message):
    work.write("model.xml", CASES[message])
    messages = work.call("rdc", "--to", "rxn", "model.xml", "-o", "out.rxn", status=1).stderr
    assert message in messages and messages.startswith("model.xml:")
    assert not (work.path / "out.rxn").exists()


def test_one_run_points_at_every_refusal(work):
    text = model(tag("algebraicRule", math("p")), always("p", "delay(A, 1)"))
    work.write("model.xml", text)
    messages = work.call("rdc", "model.xml", status=1).stderr
    for start in "<algebraicRule", "<assignmentRule":
        line = text[: text.index(start)].count("\n") + 1
        assert f"model.xml:{line}:1: error" in messages


def test_a_package_without_mathematics_is_passed_over(work):
    work.write("model.xml", package("layout", "false"))
    assert not work.call("rdc", "--check", "model.xml").stderr


def test_only_sbml_converts_to_rxn(work):
    work.write("model.rxn", "A → B\n")
    assert "is not SBML" in work.call("rdc", "--to", "rxn", "model.rxn", status=1).stderr

"""Each stated limit: a model at it compiles, and one past it is refused with a message."""

import os

import numpy as np
import pytest


def lines(count, form):
    return "".join(form.format(i=i, next=i + 1) + "\n" for i in range(count))


def sum_of_parameters(count):
    names = [f"p{i}" for i in range(count)]
    return f"param {', '.join(names)} = 1\noutput o = {' + '.join(names)}\n"


LIMITS = {
    "bytes": (4 << 20, lambda n: "A -> B\n#".ljust(n, "."), "4 MB"),
    "tokens": (1000000, lambda n: "A -> B" + "\n" * (n - 3), "1000000 words"),
    "name": (255, lambda n: "A" * n + " -> B", "255 bytes"),
    "quoted name": (255, lambda n: f'"{"+" * n}" -> B', "255 bytes"),
    "nesting": (1000, lambda n: "output o = " + "sin(" * (n - 1) + "t" + ")" * (n - 1), "1000"),
    "lets": (
        998,
        lambda n: lines(n, "let a{next} = a{i}") + f"let a0 = 1\noutput o = a{n}",
        "1000",
    ),
    "operands": (4096, sum_of_parameters, "4096 different names"),
    "species": (5000, lambda n: lines(n - 1, "A{i} -> A{next}"), "5000 species"),
    "reactions": (20000, lambda n: lines(n, "A -> B : 1"), "20000 reactions"),
    "coefficient": (1000, lambda n: f"assumptions relaxed\nA -> {n} B", "limit of 1000"),
    "experiments": (10000, lambda n: "A -> B\n" + lines(n, "experiment e{i} {{ }}"), "10000 exp"),
    "files": (1000, lambda n: "A -> B\n" + lines(n - 1, 'include "empty.rxn"'), "1000 files"),
}


def refusal(work, text):
    return work.call("rdc", "--check", work.model(text), status=1).stderr


@pytest.mark.parametrize("name", LIMITS)
def test_limit(work, name):
    limit, model, message = LIMITS[name]
    work.write("empty.rxn", "")
    work.call("rdc", "--check", work.model(model(limit)))
    assert message in refusal(work, model(limit + 1))


def test_include_depth(work):
    for i in range(32):
        work.write(f"{i}.rxn", f'include "{i + 1}.rxn"')
    work.write("32.rxn", "A -> B")
    work.call("rdc", "--check", "0.rxn")
    assert "limit of 32" in refusal(work, 'include "0.rxn"')


def test_deep_parentheses(work):
    assert "nested deeper" in refusal(work, "output o = " + "(" * 100000 + "1" + ")" * 100000)


def test_too_many_operations(work):
    assert "1000000 operations" in refusal(work, "param p = 1\noutput o = p" + "/p" * 200000)


def test_too_much_work(work):
    text = lines(4000, "A{i} -> A{next}") + lines(1000, "experiment e{i} {{ }}")
    assert "steps of work" in refusal(work, text)


def test_too_dense(work):
    triples = np.random.default_rng(0).integers(4000, size=(9000, 3))
    text = "".join(f"A{a} + A{b} <=> A{c} : 1, 1\n" for a, b, c in triples)
    assert "2000000 non-zeros" in refusal(work, text)


def test_errors_stop_at_a_hundred(work):
    message = refusal(work, "?\n" * 1000)
    assert message.count("found '?'") == 100 and "stopping after 100 errors" in message


def test_doubling_lets_stay_small(work):
    text = "assumptions relaxed\nlet a0 = A\nA -> B : rate a200\noutput o = a200\n"
    model = work.model(text + lines(200, "let a{next} = a{i} * a{i} + a{i}"))
    assert len(work.call("rdc", model, "-o", "-").stdout) < 1e6
    assert len(work.call("rdc", "--explain", model).stdout) < 1e4


def test_include_cycles(work):
    work.write("sub/a.rxn", 'include "../link.rxn"')
    os.symlink("model.rxn", work.path / "link.rxn")
    assert "sub/a.rxn:1:9: error: include cycle" in refusal(work, 'include "sub/a.rxn"\nA -> B')


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir])
def test_paths_that_are_not_files(work, make):
    make(work.path / "odd")
    assert "model.rxn:1:9: error" in refusal(work, 'include "odd"')
    assert "odd" in work.call("rdc", "odd", status=1).stderr

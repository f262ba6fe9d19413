"""Runs the small models in the .cases files beside this one.

A line `#### TITLE` begins a model. Its comments say what is expected:

    # error 7: TEXT     an error on this line, at column 7 (which may be left out), that holds TEXT
    # warning: TEXT     the same for a warning; any diagnostic that is not expected fails the test
    # help: TEXT        some suggested fix holds TEXT
    # explains: TEXT    `rdc --explain` prints TEXT
    # emits: TEXT       the generated C holds TEXT, white space aside
    # omits: TEXT       and does not hold this
"""

import re
from pathlib import Path

import pytest

EXPECTATION = re.compile(r"# (error|warning|help|explains|emits|omits)(?: (\d+))?: (.*?)(?=  # |$)")
DIAGNOSTIC = re.compile(r"^model\.rxn:(\d+):(\d+): (error|warning): (.*)$", re.MULTILINE)


def cases():
    for path in sorted(Path(__file__).parent.glob("*.cases")):
        for case in path.read_text(encoding="utf-8").split("#### ")[1:]:
            title, text = case.split("\n", 1)
            yield pytest.param(text, id=f"{path.stem}: {title}")


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("text", cases())
def test_case(work, text):
    lines = text.split("\n")
    expected = [(n, *found) for n, s in enumerate(lines, 1) for found in EXPECTATION.findall(s)]
    kinds = {kind for _, kind, _, _ in expected}
    assert kinds, "the case expects nothing"
    model = work.model("\n".join(EXPECTATION.sub("", line).rstrip() for line in lines))
    done = work.call("rdc", model, "-o", "-", status=int("error" in kinds))
    explained = work.call("rdc", "--explain", model).stdout if "explains" in kinds else ""
    unexpected = DIAGNOSTIC.findall(done.stderr)
    for line, kind, column, wanted in expected:
        if kind == "help":
            assert re.search("= help: .*" + re.escape(wanted), done.stderr), done.stderr
        elif kind == "explains":
            assert wanted + "\n" in explained, explained
        elif kind in ("emits", "omits"):
            own_part = squeezed(done.stdout.split("The kernels ----")[1])
            assert (wanted in own_part) == (kind == "emits"), wanted
        else:
            matches = [
                d
                for d in unexpected
                if d[0] == str(line) and column in ("", d[1]) and d[2] == kind and wanted in d[3]
            ]
            assert matches, f"no {kind} '{wanted}' on line {line} in:\n{done.stderr}"
            unexpected.remove(matches[0])
    assert not unexpected, done.stderr

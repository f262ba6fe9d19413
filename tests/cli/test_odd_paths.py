"""Paths that are not UTF-8, as in old archives, or that no model can hold."""

import json
import os
import shutil

import numpy as np
import pytest
from experiments import CHAIN, FIELD, spread, write_chain, write_movie
from support import Result, Workspace

LATIN = os.fsdecode(b"caf\xe9")
NAMES = {
    "latin": LATIN,
    "mixed": "µm " + os.fsdecode(b"\x83\x5c\xed\xa0\x80\xff"),
    "invisible": "cell\u200b 1\u2028",
    "control": 'a\n"b"\x01',
}


def assert_resumes_and_restates(work, model, out):
    work.call("rdrun", "fit", model, "-o", out, "--max-evals", 3)
    work.call("rdrun", "fit", "--resume", out)
    result = Result(work.path / out)
    assert result["ending"] == "optimum"
    for name in ("fitted.rxn", "report.html", "resume.json"):
        (result.folder / name).read_bytes().decode("utf-8")
    again = work.run("simulate", result.folder / "fitted.rxn")
    assert again["objective"] == pytest.approx(result["objective"], rel=1e-3)
    return result


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize("where", ["model", "folder", "output", "current"])
def test_resume_and_fitted_model(work, name, where):
    if where == "current":
        work = Workspace(work.path / name)
    folder = name if where == "folder" else "in"
    model = f"{folder}/{name if where == 'model' else 'model'}.rxn"
    work.write(model, 'include "part.rxn"\n')
    work.write(f"{folder}/part.rxn", CHAIN.replace("->", "→"))
    write_chain(Workspace(work.path / folder))
    assert_resumes_and_restates(work, model, f"{name}-out" if where == "output" else "out")


@pytest.mark.parametrize("spelling", [b"caf\xe9", rb"caf\xE9"], ids=["raw", "escaped"])
def test_a_model_names_data_and_an_include(work, spelling):
    write_movie(work, spread())
    (work.path / "movie.tif").rename(work.path / f"{LATIN}.tif")
    work.write(f"{LATIN}.rxn", FIELD.encode().replace(b"movie.tif", spelling + b".tif"))
    work.write("model.rxn", b'include "' + spelling + b'.rxn"\n')
    result = assert_resumes_and_restates(work, "model.rxn", "out")
    paths = [entry["path"] for entry in result["inputs"]]
    assert paths == ["model.rxn", r"caf\xE9.rxn", r"caf\xE9.tif"]
    assert r"caf\\xE9.tif" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_a_series_in_such_a_folder(work):
    inner = Workspace(work.path / LATIN)
    inner.write("model.rxn", FIELD.replace('"movie.tif"', '"10%FBS-*.tif" every 0.5'))
    for number, frame in enumerate(np.random.default_rng(1).normal(spread(), 0.02)):
        inner.write_image(f"10%FBS-{number}.tif", frame, pixel=0.5)
    assert_resumes_and_restates(work, f"{LATIN}/model.rxn", "out")


def test_a_compiled_model_and_a_comparison(work):
    write_chain(Workspace(work.path / LATIN))
    model = work.write(f"{LATIN}/µ {LATIN}.rxn", CHAIN).relative_to(work.path)
    work.call("rdc", model)
    fit = json.loads(work.call("rdrun", "fit", "--json").stdout)
    assert fit["model"] == r"caf\xE9/µ caf\xE9.rxn" and fit["ending"] == "optimum"
    twin = shutil.copy(work.path / model, work.path / LATIN / "twin.rxn")
    done = work.call("rdrun", "compare", model, twin, "-o", "out")
    assert r"caf\xE9/µ caf\xE9.rxn" in done.stdout
    assert fit["model"] in Result(work.path / "out")["verdict"][0]


def test_sbml_both_ways(work):
    model = work.write(f"{LATIN}.rxn", '"κ" -> B : 1\ninitial "κ" = 1\ninitial B = 0\n')
    work.call("rdc", "--to", "sbml", model, "-o", f"{LATIN}.xml")
    (work.path / f"{LATIN}.xml").read_bytes().decode("utf-8")
    work.call("rdc", "--to", "rxn", f"{LATIN}.xml", "-o", "back.rxn")
    assert r"from caf\xE9.xml" in (work.path / "back.rxn").read_text(encoding="utf-8")


def test_force_spares_an_input_with_such_a_path(work):
    """The new run is of the fitted model in the very folder that it replaces."""
    write_chain(work)
    work.call("rdrun", "fit", work.model(CHAIN), "-o", LATIN)
    work.call("rdrun", "simulate", f"{LATIN}/fitted.rxn", "-o", LATIN, "--force")
    assert (work.path / LATIN / "fitted.rxn").exists()
    assert not (work.path / LATIN / "resume.json").exists()

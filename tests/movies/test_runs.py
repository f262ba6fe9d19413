"""Threads, ranks, budgets and resuming, in fits that learn from simulated movies."""

import json
from dataclasses import replace

import pytest
from microscope import FLAWS, Scene, film, fit_scene, holds_truth, model_text, of_network
from support import BUILD, Result, mpirun, numbers

SCENE = replace(of_network(FLAWS["all of a camera's"], "diffusion"), drift=1, flicker=0.02)
CELLS = {"a": 0.9, "b": 1.2, "c": 1.6}


def for_each_cell(scene):
    block = model_text(scene, prefix="{name}-").replace("diffusion F = D\n", "")
    return f'diffusion F = D\nexperiment each "{{name}}-movie.tif" {{\n{block}}}\n'


def film_cells(work):
    for seed, (name, diffusivity) in enumerate(CELLS.items()):
        film(work, SCENE, seed, {"D": diffusivity}, f"{name}-")
    return for_each_cell(SCENE)


def test_each_cell_has_its_own_images_and_noise(work):
    result = work.run("fit", film_cells(work))
    assert holds_truth(result, {f"{name}.D": value for name, value in CELLS.items()})
    assert result["population"]["D"]["value"] == pytest.approx(1.2, rel=0.1)
    files = [entry["file"] for own in result["experiments"] for entry in own["inferred"]]
    assert len(set(files)) == 6 and all((result.folder / file).exists() for file in files)


@pytest.mark.parametrize("has_cells", [False, True])
def test_threads_do_not_change_the_numbers(work, has_cells):
    film(work, SCENE, 1)
    text = film_cells(work) if has_cells else model_text(SCENE)
    one, three = (numbers(work.run("fit", text, "--threads", count)) for count in (1, 3))
    assert one == three


@pytest.mark.parametrize(
    "command", ["fit cells.rxn", "profile one.rxn", "compare one.rxn decay.rxn"]
)
def test_ranks_do_not_change_the_numbers(work, command):
    film(work, SCENE, 1)
    work.write("one.rxn", model_text(SCENE))
    work.write("decay.rxn", model_text(SCENE) + "2 F -> 0 : k\nparam k in [1e-4, 1]\n")
    work.write("cells.rxn", film_cells(work))
    words = [*command.split(), "--json"]
    alone = work.call("rdrun", *words, "-o", "alone")
    shared = mpirun(work, "-n", 2, BUILD / "rdrun", *words, "-o", "team")
    assert numbers(json.loads(shared.stdout)) == numbers(json.loads(alone.stdout))


@pytest.mark.parametrize("evaluations", [1, 5, 20])
def test_a_fit_goes_on_after_its_budget(work, evaluations):
    whole = fit_scene(work, SCENE)
    part = fit_scene(work, SCENE, "--max-evals", evaluations)
    assert part["ending"] == "budget" and part["grade"] != "inconsistent"
    work.call("rdrun", "fit", "--resume", part.folder)
    rest = Result(part.folder)
    assert rest["ending"] == "optimum"
    assert holds_truth(rest, {"D": whole.value("D")}, errors=0.5)


@pytest.mark.parametrize("is_format_1", [False, True])
def test_a_literal_fit_goes_on_as_one(work, is_format_1):
    whole = fit_scene(work, SCENE, "--literal")
    part = fit_scene(work, SCENE, "--literal", "--max-evals", 2)
    if is_format_1:
        path = part.folder / "resume.json"
        path.write_text(path.read_text().replace('"format":2', '"format":1'))
    work.call("rdrun", "fit", "--resume", part.folder)
    rest = Result(part.folder)
    assert rest["settings"]["literal"]
    assert rest.value("D") == pytest.approx(whole.value("D"), rel=0.01)


def test_many_cells_do_not_repeat_a_warning_for_each(work):
    scene = Scene(network="diffusion", activation=True, frames=4)
    for seed in range(6):
        film(work, scene, seed, prefix=f"{seed}-")
    warnings = work.run("simulate", for_each_cell(scene))["warnings"]
    assert len(warnings) == 4 and "further experiments" in warnings[-1]

"""Runs each example as its README says, and checks the fit against the values behind its data."""

import os
import re
import subprocess

import microscope
import numpy as np
import pytest
from support import BUILD, ROOT, Result

TRUTH = {
    "frap": {"D": 2.5, "depth": 0.8},
    "frap-binding": {"D": 4, "kon": 0.6, "koff": 0.3, "depth": 0.9},
    "photoactivation": {"D": 1.2, "decay": 0.04, "brightness": 900, "background": 100},
    "morphogen": {"D": 1.5, "decay": 0.0008, "production": 0.002},
    "enzyme": {"kcat": 12, "Km": 15, "Ki": 4},
}


def shell(work, *command, status=0):
    path = f"{BUILD}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "RD_BUILD": str(BUILD), "PATH": path}
    done = subprocess.run(
        command, cwd=work.path, env=environment, capture_output=True, encoding="utf-8", timeout=1800
    )
    assert done.returncode == status, done.stderr
    return done


def run(work, name, *arguments, status=0):
    return shell(work, ROOT / "examples" / name / "run", *arguments, status=status)


def assert_recovers(result, truth):
    fitted = {name: entry for name, entry in result["parameters"].items() if entry["fitted"]}
    assert fitted.keys() == truth.keys() and result["grade"] == "consistent"
    for name, entry in fitted.items():
        assert entry["standard_error"] < 0.05 * truth[name], name
        assert abs(entry["value"] - truth[name]) < 3.5 * entry["standard_error"], name


@pytest.mark.parametrize("name", TRUTH)
def test_fit_recovers_the_truth(work, name):
    done = run(work, name)
    result = Result(work.path / f"{name}-output" / "fit")
    assert_recovers(result, TRUTH[name])
    assert done.stderr == ""
    for parameter, value in TRUTH[name].items():
        line = rf"^{parameter} +{value:g} +{result.value(parameter):.4g} +[-+]"
        assert re.search(line, done.stdout, re.MULTILINE), done.stdout


def test_morphogen_reads_a_table_as_its_comment_says(work):
    folder = ROOT / "examples" / "morphogen"
    truth = work.run("simulate", folder / "embryo.rxn")
    scans = zip(truth["times"], truth.image("M").reshape(-1, 100), strict=True)
    rows = [f"{t},{2 * i + 1},{value}" for t, scan in scans for i, value in enumerate(scan)]
    work.write("scan.csv", "time,x,intensity\n" + "\n".join(rows))
    work.write("tissue.rxn", (folder / "tissue.rxn").read_text())
    model = re.sub(r"(?m)^(data|observe) .*|^#   ", "", (folder / "morphogen.rxn").read_text())
    settings = [f"--set={name}={value}" for name, value in TRUTH["morphogen"].items()]
    result = work.run("simulate", model, *settings)
    assert result["points"] == len(rows) and result["rms"] < 1e-3


def test_the_true_network_wins(work):
    run(work, "hypotheses", "out")
    result = Result(work.path / "out" / "comparison")
    best, larger, smaller = result["ranking"]
    assert [entry["model"] for entry in result["ranking"]] == [
        "one-site.rxn",
        "two-sites.rxn",
        "diffusion.rxn",
    ]
    assert larger["objective"] < best["objective"] + 0.5 and larger["bic"] > best["bic"] + 10
    assert smaller["grade"] == "inconsistent"
    assert_recovers(Result(result.folder / best["folder"]), {"D": 5, "kon": 0.5, "koff": 0.4})


def test_actin_starts_on_the_papers_problem(work):
    run(work, "actin", "out", "--max-evals", "12")
    start, fit = (Result(work.path / "out" / name) for name in ("start", "fit"))
    assert sum(entry["fitted"] for entry in fit["parameters"].values()) == 80
    assert len(fit["fields"]) == 32 and fit["holdout"]["points"] > 0
    fitted_frames = fit["experiments"][0]["observations"][0]["fitted_frames"]
    before = start.image("actin", "residual")[:fitted_frames]
    assert fit["rms"] < 0.99 * np.sqrt(np.nanmean(before**2))

    truth = Result(work.path / "out" / "simulated")
    noise = fit.image("actin", "data") - truth.image("Actin_on")
    assert np.nanstd(noise) == pytest.approx(0.01, rel=0.03)
    for name, entry in fit["parameters"].items():
        assert not entry["fitted"] or entry["lower"] <= truth.value(name) <= entry["upper"], name


def test_the_switch_spreads_only_from_the_stimulus(work):
    assert run(work, "signalling", "out").stderr == ""
    assert Result(work.path / "out" / "mixed").means()["Mpp"].max() < 60
    profiles = np.nan_to_num(Result(work.path / "out" / "neuron").image("Mpp")).max(axis=1)
    reach = (profiles > 200).sum(axis=1)
    assert reach[-1] > reach[12] > reach[3] > 0 and profiles[-1, -1] < 100
    scheme = 'include "out/mapk.rxn"\nat 0: KK = 54\ntime to 4 h\n'
    assert work.run("simulate", scheme).means()["Mpp"].max() < 60


def test_running_again_loses_nothing(work):
    run(work, "enzyme", "my folder")
    work.write("my folder/assay.rxn", "# edited")
    run(work, "enzyme", "my folder")
    assert (work.path / "my folder" / "assay.rxn.~1~").read_text() == "# edited"
    assert "holds other files" in run(work, "enzyme", ".", status=1).stderr
    assert [path.name for path in work.path.iterdir()] == ["my folder"]


def test_tutorial(work):
    """Its shell blocks are run, and each model is saved under the name in its first line."""
    (work.path / "examples").symlink_to(ROOT / "examples")
    (work.path / "build").symlink_to(BUILD)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = ""
    for kind, text in re.findall(r"^```(sh|rxn)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        script += text if kind == "sh" else f"cat >{text.split()[1]} <<'END'\n{text}END\n"
    printed = shell(work, "sh", "-ec", script).stdout
    folder = work.path / "tutorial"
    first = Result(folder / "first")
    assert "have a pattern" in first["verdict"][0]
    assert first.value("D") == pytest.approx(3.43, abs=0.01)
    assert_recovers(Result(folder / "second"), TRUTH["frap"])
    assert Result(folder / "ranking")["ranking"][0]["model"] == "second.rxn"
    assert "0.25 × 0.25 µm" in printed


@pytest.mark.arithmetic
def test_the_model_in_the_readme_gives_the_right_answer(work):
    page = (ROOT / "README.md").read_text(encoding="utf-8")
    model = re.search(r"```rxn\n(.*?)```", page, re.DOTALL)[1]
    microscope.film(work, microscope.Scene(photons=True, drift=1, flicker=0.02), 1)
    result = work.run("fit", model)
    assert microscope.holds_truth(result, microscope.TRUTH["binding"])
    assert result["grade"] == "consistent"

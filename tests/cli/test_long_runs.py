"""Budgets, signals, resuming, stored results of format 1, and MPI."""

import json
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest
from experiments import CHAIN, FIELD, snapshot, spread, write_chain, write_movie
from support import BUILD, ROOT, Result, mpirun, numbers


def has_finished_starts(state):
    starts = json.loads(state.read_text()).get("progress", {}).get("starts", [])
    return sum(start is not None for start in starts) >= 10


@contextmanager
def long_fit(work, is_ready):
    """A fit with many starts, once its saved state is as wanted."""
    write_chain(work)
    options = ["-o", "out", "--starts", "1000", "--max-evals", "1e9", "--threads", "1"]
    command = [BUILD / "rdrun", "fit", work.model(CHAIN), *options]
    with subprocess.Popen(
        command,
        cwd=work.path,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # in case of nohup
    ) as process:
        try:
            state = work.path / "out/unfinished.tmp/resume.json"
            while not (state.exists() and is_ready(state)):
                assert process.poll() is None
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_writes_the_best_so_far(work, number):
    with long_fit(work, lambda state: True) as process:
        assert "another run is writing" in work.refusal("fit", CHAIN, "-o", "out", "--force")
        process.send_signal(number)
        assert process.wait() == 128 + number
    result = Result(work.path / "out")
    assert result["status"] == result["ending"] == "interrupted"
    assert result["parameters"]["k1"]["ci95"] is None
    again = work.run("simulate", result.folder / "fitted.rxn")
    assert again["objective"] == pytest.approx(result["objective"], rel=1e-5)


def test_resume_after_kill(work):
    with long_fit(work, has_finished_starts):
        pass
    saved = json.loads((work.path / "out/unfinished.tmp/resume.json").read_text())["progress"]
    assert "--resume would continue" in work.refusal("fit", CHAIN, "-o", "out")
    work.call("rdrun", "fit", "--resume", "out", "--max-evals", 30)
    result = Result(work.path / "out")
    assert result["evaluations"] > saved["evaluations"] and result["starts"]["count"] == 1000
    for start, objective in zip(saved["starts"], result["starts"]["objectives"], strict=True):
        assert start is None or start["objective"] == objective
    assert result["objective"] == pytest.approx(work.run("fit", CHAIN)["objective"], rel=1e-3)
    assert not (work.path / "out/unfinished.tmp").exists()


def test_resume_after_a_budget_keeps_fields_and_options(work):
    write_movie(work, spread())
    whole = work.run("fit", FIELD, "--holdout", 0.3)
    part = work.run("fit", FIELD, "--holdout", 0.3, "--max-evals", 4)
    assert part["status"] == "budget" and part["objective"] > 1.5 * whole["objective"]
    work.call("rdrun", "fit", "--resume", part.folder)
    rest = Result(part.folder)
    assert rest["status"] == "converged" and rest["holdout"]["fraction"] == 0.3
    assert rest["objective"] == pytest.approx(whole["objective"], rel=1e-2)


def test_resume_refuses_another_problem(work):
    write_chain(work)
    folder = work.run("fit", CHAIN, "--max-evals", 3).folder
    before = snapshot(folder)
    assert "keeps its own" in work.refusal("fit", CHAIN, "--resume", folder, "--seed=9", status=2)
    assert "model.rxn has changed" in work.refusal(
        "fit", CHAIN.replace("A = 1", "A = 2"), "--resume", folder
    )
    write_chain(work, seed=2)
    assert "run.csv has changed" in work.refusal("fit", CHAIN, "--resume", folder)
    assert "no fit to resume" in work.refusal("fit", CHAIN, "--resume", "nowhere")
    assert snapshot(folder) == before
    write_chain(work)
    text = before["resume.json"].decode()
    for damaged, message in [
        (text[:-40], "damaged"),
        (text.replace('"k1"', '"k9"'), "damaged"),
        (text.replace('"format":2', '"format":3'), "later version"),
    ]:
        (folder / "resume.json").write_text(damaged)
        assert message in work.refusal("fit", CHAIN, "--resume", folder)


def test_format_1_still_opens(work):
    shutil.copytree(ROOT / "tests/fixtures/format-1", work.path / "stored")
    folder = work.path / "stored/result"
    stored = Result(folder)
    again = work.run("simulate", folder / "fitted.rxn")
    assert again.image("A") == pytest.approx(stored.image("A"), rel=5e-3)
    work.call("rdrun", "fit", "--resume", folder)
    resumed = Result(folder)
    assert (stored["status"], resumed["status"]) == ("budget", "converged")
    assert resumed["evaluations"] > stored["evaluations"]
    assert resumed.value("D") == pytest.approx(0.5, rel=0.05)
    assert set(stored) <= set(resumed)


@pytest.mark.parametrize("ranks", [2, 4])
@pytest.mark.parametrize("command", ["profile model.rxn", "compare model.rxn b.rxn c.rxn"])
def test_ranks_give_the_result_of_one_process(work, command, ranks):
    write_chain(work)
    work.model(CHAIN)
    work.write("b.rxn", CHAIN + "A -> C : k3\nparam k3 in [1e-4, 1]\n")
    ends_in_a_failed_step = CHAIN.replace("A = 1", "A = 1 + 1e-3 * sqrt(0.4 - k1)")
    work.write("c.rxn", ends_in_a_failed_step)
    words = [*command.split(), "--starts", 6, "--json"]
    alone = work.call("rdrun", *words, "-o", "alone")
    shared = mpirun(work, "-n", ranks, BUILD / "rdrun", *words, "-o", "team")
    assert numbers(json.loads(shared.stdout)) == numbers(json.loads(alone.stdout))
    assert shared.stderr.count("warning") == alone.stderr.count("warning")
    for path in (work.path / "alone").glob("*/result.json"):
        assert numbers(Result(work.path / "team" / path.parent.name)) == numbers(
            Result(path.parent)
        )


def test_an_error_on_one_rank_ends_them_all(work):
    write_chain(work)
    work.model(CHAIN)
    (work.path / "empty").mkdir()
    fit = [BUILD / "rdrun", "fit", "model.rxn"]
    done = mpirun(work, "-n", 1, *fit, ":", "-n", 1, "-wdir", work.path / "empty", *fit, status=1)
    assert "on rank 1" in done.stderr and not (work.path / "results").exists()


def test_resume_refuses_files_that_have_changed_places(work):
    model = 'A -> B : k\nparam k in [0.01, 9]\ninitial A = 1\ninitial B = 0\ndata a = "a.csv"\n'
    model += 'data b = "b.csv"\nobserve a ~ A\nobserve b ~ B'
    texts = ["time,v\n1,0.7\n2,0.5\n", "time,v\n1,0.3\n2,0.5\n"]
    for name, text in zip("ab", texts, strict=True):
        work.write(f"{name}.csv", text)
    folder = work.run("fit", model, "--max-evals", 3).folder
    for name, text in zip("ba", texts, strict=True):
        work.write(f"{name}.csv", text)
    assert "a.csv has changed" in work.refusal("fit", model, "--resume", folder)

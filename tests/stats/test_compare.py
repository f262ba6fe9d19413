"""Ranking rival models."""

import numpy as np
import pytest
from experiments import CHAIN, CHAIN_VALUES, FIELD, spread, write_chain, write_movie
from support import Result

SMALL = "A -> B : k1\nC -> 0 : 1\nparam k1 in [0.01, 10]\n" + CHAIN_VALUES + "observe run\n"
LARGE = CHAIN + "B -> A : back\nA -> C : leak\nparam back, leak in [1e-4, 10]\n"


def compare(work, *options, **models):
    paths = [work.write(f"{name}.rxn", text).name for name, text in models.items()]
    result = work.run("compare", work.path / paths[0], *paths[1:], *options)
    return result, [entry["folder"] for entry in result["ranking"]]


@pytest.mark.parametrize("noise", ["", " noise 0.02"])
def test_the_true_network_wins_and_a_larger_one_does_not(work, noise):
    write_chain(work)
    models = {"small": SMALL, "large": LARGE, "true": CHAIN}
    result, order = compare(
        work, **{k: v.replace("observe run", "observe run" + noise) for k, v in models.items()}
    )
    assert order == ["true", "large", "small"] and "true.rxn is enough" in result["verdict"][0]
    assert [entry["grade"] for entry in result["ranking"]] == ["consistent"] * 2 + ["inconsistent"]
    for entry in result["ranking"]:
        own = Result(result.folder / entry["folder"])
        deviance = 2 * own["objective"] if noise else 34 * np.log(2 * own["objective"] / 34)
        k = entry["unknowns"] + (not noise)
        assert (entry["aic"], entry["bic"]) == pytest.approx(
            (deviance + 2 * k, deviance + np.log(34) * k)
        )
    again = work.run("simulate", result.folder / "true/fitted.rxn")
    assert again["objective"] == pytest.approx(result["ranking"][0]["objective"], rel=1e-6)


def test_a_needed_reaction_is_decisive_and_a_twin_is_not(work):
    write_chain(work)
    result, order = compare(work, small=SMALL, true=CHAIN)
    assert order[0] == "true" and result["decisive"] and "clearly favour" in result["verdict"][0]
    result, _ = compare(work, one=CHAIN, twin=CHAIN.replace("k1", "first"))
    assert not result["decisive"] and "cannot tell" in result["verdict"][0]


def test_a_model_with_nothing_unknown_can_be_a_rival(work):
    write_chain(work)
    known = CHAIN.replace("k1, k2 in [0.01, 10]", "k1 = 0.8\nparam k2 = 0.3")
    assert compare(work, free=CHAIN, known=known)[1] == ["known", "free"]


def test_fields_are_ranked_by_prediction(work):
    write_movie(work, spread(frames=13, decay=0.1))
    result, order = compare(work, stable=FIELD, decaying=FIELD + "A -> 0 : k\nparam k in [1e-3, 1]")
    assert order == ["decaying", "stable"] and result["criterion"] == "holdout_rms"
    best = result["ranking"][0]
    assert best["holdout_rms"] == pytest.approx(0.02, rel=0.3) and best["aic"] is None
    assert result["decisive"] and result["holdout"]["fraction"] == 0.3


@pytest.mark.parametrize(
    "observation, message",
    [
        ("observe run.A ~ A", "they compare 34 and 17 points"),
        ("observe a: run.A ~ A\nobserve b: 2 * run.B ~ 2 * B", "the values or their times differ"),
        ("observe run noise 0.1", "weigh the same data differently"),
    ],
)
def test_models_must_see_the_same_data(work, observation, message):
    write_chain(work)
    work.write("other.rxn", CHAIN.replace("observe run", observation))
    assert message in work.refusal("compare", CHAIN, "other.rxn")
    assert not (work.path / "results").exists()


def test_the_same_data_may_be_written_another_way(work):
    write_chain(work)
    other = CHAIN.replace("observe run", "observe b: run.B ~ B\nobserve a: run.A ~ A")
    first, second = compare(work, one=CHAIN, other=other)[0]["ranking"]
    assert first["bic"] == pytest.approx(second["bic"], abs=1e-4)

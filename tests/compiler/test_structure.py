"""Conservation laws, sizes and certificates of seeded random networks, checked independently."""

import numpy as np
import pytest
from compiler.generated import explain, network_text, random_network
from scipy.optimize import linprog
from support import ROOT


def changes(steps, species):
    return np.array([[b.count(s) - a.count(s) for a, b in steps] for s in species])


def is_feasible(**problem):
    return linprog(np.zeros(len(problem["bounds"])), **problem).status == 0


def has_order(fast):
    """Greedy, since placing a species never hinders another; each step is a linear programme."""
    n, placed = len(fast), set()
    while fast.size and len(placed) < n:
        for i in set(range(n)) - placed:
            bounds = [(1, 1) if j == i else (0, None if j in placed else 0) for j in range(n)]
            if fast[i].max() <= 0 or is_feasible(A_ub=fast.T, b_ub=0 * fast[0], bounds=bounds):
                placed.add(i)
                break
        else:
            return False
    return True


def random_steps(seed):
    rng = np.random.default_rng(seed)
    steps = random_network(rng, rng.integers(3, 12), rng.integers(2, 12))
    if seed % 2:  # Breaches of (C), on which plain elimination gives negative weights.
        for _ in range(3):
            a, b, c, d = (f"S{i}" for i in rng.choice(12, 4, replace=False))
            steps.append(([a, b], [c, d]))
    return steps


@pytest.mark.parametrize("seed", range(60))
def test_random_network(work, seed):
    steps = random_steps(seed)
    about = explain(work, "assumptions relaxed\n" + network_text(steps))
    species = about["species"]
    n, stoichiometry = len(species), changes(steps, species)
    laws = np.array([[law.get(s, 0) for s in species] for law in about["conservation_laws"]])
    laws = laws.reshape(-1, n)
    assert not (laws @ stoichiometry).any()
    assert len(laws) == n - np.linalg.matrix_rank(stoichiometry)
    assert not len(laws) or np.linalg.matrix_rank(laws) == len(laws)

    # A species that any non-negative law covers is covered by a non-negative one of those given.
    covered = (laws[(laws >= 0).all(1)] > 0).any(0)
    for i in np.flatnonzero(~covered) if (laws < 0).any() else []:
        bounds = [(int(j == i), None) for j in range(n)]
        assert not is_feasible(A_eq=stoichiometry.T, b_eq=[0] * len(steps), bounds=bounds)

    closed = changes([(a, b) for a, b in steps if a and b], species)
    has_sizes = is_feasible(A_eq=closed.T, b_eq=0 * closed[0], bounds=[(1, None)] * n)
    assert (about["sizes"] is not None) == has_sizes != bool(about["size_conflict"])
    if has_sizes:
        sizes = np.array([about["sizes"][s] for s in species])
        assert (sizes > 0).all() and not (sizes @ closed).any()

    quadratic = [step for step in steps if len(step[0]) == 2]
    if about["certificate"] is None:
        assert about["cycle"] and not has_order(changes(quadratic, species))
    else:
        order, matrix = about["certificate"]["order"], np.array(about["certificate"]["L"])
        assert sorted(order) == sorted(species)
        assert (matrix >= 0).all() and (np.diag(matrix) > 0).all() and not np.triu(matrix, 1).any()
        assert (matrix @ changes(quadratic, order) <= 0).all()


def test_actin(work):
    about = explain(work, f'include "{ROOT}/models/actin.rxn"\ninput Ephrin-A1 = 1')
    assert len(about["species"]) == 33
    assert about["rate_constants"] == [f"k{i}" for i in range(1, 49)]
    laws = about["conservation_laws"]
    assert len(laws) == 10 and all(set(law.values()) == {1} for law in laws)
    assert not any("Arp2/3" in law for law in laws)
    assert about["certificate"] and about["sizes"] is None
    assert about["size_conflict"] == [
        "pArp2/3 + Actin_off ⇌ Actin_on",
        "Cofilin + Actin_on ⇌ Cofilin/Actin_on",
        "Cofilin/Actin_on ⇌ Cofilin + Actin_off",
    ]


def test_three_proteins_have_the_papers_categories(work):
    sizes = explain(work, ROOT / "models/three-protein.rxn")["sizes"]
    assert sizes == dict.fromkeys("pA A pB B pC C".split(), 1) | {"pAB": 2, "pBC": 2, "pCA": 2}


@pytest.mark.parametrize(("doublings", "laws"), [(52, 1), (70, 0)])
def test_weights_are_exact_or_left_out(work, doublings, laws):
    about = explain(work, "".join(f"2 A{i} ⇌ A{i + 1}\n" for i in range(doublings)))
    assert about["conservation_laws"] == [{f"A{i}": 2**i for i in range(doublings + 1)}] * laws
    assert about["laws_are_complete"] == bool(laws)


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.rxn")), ids=lambda p: p.stem)
def test_models_compile(work, path):
    done = work.call("rdc", "--check", path)
    assert bool(done.stderr) == ("assumptions relaxed" in path.read_text())

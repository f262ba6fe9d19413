"""SciPy: the method of lines on the cells of the mask, with sparse matrices."""

import time
from typing import Any

import numpy as np
from case import Array, Case
from peer import Solve
from scipy import fft, sparse
from scipy.integrate import solve_ivp
from search import is_fixed_step


def laplacian(case: Case) -> sparse.csr_array:
    count = int(case.mask.sum())
    index = np.full(case.mask.shape, -1)
    index[case.mask] = np.arange(count)
    pairs = []
    for axis in range(index.ndim):
        along = np.moveaxis(index, axis, 0)
        pairs.append(np.stack([along[:-1].ravel(), along[1:].ravel()]))
    a, b = (faces := np.hstack(pairs))[:, faces.min(axis=0) >= 0]
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    links = links + links.T
    return ((links - sparse.diags_array(links.sum(axis=1))) / case.pixel**2).tocsr()


def by_cosine_transform(case: Case) -> Solve:
    """Exact, but only for diffusion alone in a box: a formula written for the one problem."""
    y, x = (2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in case.mask.shape)
    eigenvalues = np.add.outer(y, x) / case.pixel**2

    def solve(d: Array, _setting: float) -> tuple[Array, float]:
        start = time.perf_counter()
        modes = fft.dctn(case.initial[0], workers=2)
        decay = np.exp(np.multiply.outer(d[0] * case.times[1:], eigenvalues))
        later = fft.idctn(modes * decay, axes=(1, 2), workers=2)
        return np.concatenate([case.initial, later])[None], time.perf_counter() - start

    return solve


def forward(case: Case, solver: str) -> Solve:
    if solver.startswith("cosine"):
        return by_cosine_transform(case)
    initial, delta = case.initial[:, case.mask], laplacian(case)
    species, cells = initial.shape
    net = sparse.csr_array(case.stoichiometry() * case.k)
    # Rows of the species, the input, and ones for the missing partner of a lone reactant.
    rows = np.ones((species + 2, cells))
    pairs = [[*reaction.reactants, species + 1][:2] for reaction in case.reactions]
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    frames = None if case.input is None else case.input[:, case.mask]
    flux = np.empty((len(first), cells))

    def load(t: float, u: Array) -> None:
        rows[:species] = u.reshape(species, cells)
        if frames is not None:
            i = min(int(t / case.times[1]), len(frames) - 2)
            rows[species] = frames[i] + (t / case.times[1] - i) * (frames[i + 1] - frames[i])

    def right_side(t: float, u: Array, diffusion: sparse.csr_array) -> Array:
        change = diffusion @ u
        if case.reactions:
            load(t, u)
            for j, (a, b) in enumerate(pairs):
                np.multiply(rows[a], rows[b], out=flux[j])
            change += (net @ flux).ravel()
        return change

    def jacobian(t: float, u: Array, diffusion: sparse.csr_array) -> sparse.csc_array:
        load(t, u)
        each = sparse.eye_array(cells)
        pick = sparse.eye_array(species + 2, species, format="csr")
        by_u = sum(
            sparse.diags_array(rows[other].ravel()) @ sparse.kron(pick[one], each)
            for one, other in ((first, second), (second, first))
        )
        return (diffusion + sparse.kron(net, each) @ by_u).tocsc()

    def solve(d: Array, setting: float) -> tuple[Array, float]:
        diffusion = sparse.kron(sparse.diags_array(d), delta, format="csr")
        options: dict[str, Any] = {"rtol": setting, "atol": 1e-2 * setting}
        if is_fixed_step(solver):
            step = setting * case.stable_step(d)
            options = {"rtol": 1, "atol": 1, "first_step": step, "max_step": step}
        elif solver in ("BDF", "Radau"):
            options["jac"] = jacobian
        start = time.perf_counter()
        done = solve_ivp(
            right_side,
            (0, case.times[-1]),
            initial.ravel(),
            method=solver.split()[0],
            t_eval=case.times,
            args=(diffusion,),
            **options,
        )
        seconds = time.perf_counter() - start
        solution = np.full(case.expected.shape, np.nan)
        if done.success:
            solution[:, :, case.mask] = done.y.reshape(species, cells, -1).transpose(0, 2, 1)
        return solution, seconds

    return solve

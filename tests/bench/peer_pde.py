"""py-pde: its numba steppers and Laplacian, with the reactions in a compiled right side.

Its grids have no mask. For u that is 0 outside a mask m, the zero-flux Laplacian is m(Δu − uΔm).
A stepper has its step compiled in, so this one counts time in steps, and the right side reads their
length and the diffusivities from memory.
"""

import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde
from case import Array, Case
from pde.backends.numba.utils import make_array_constructor
from peer import Solve

NO_FLUX = {"derivative": 0}
BLOCK = 256


@numba.njit(fastmath=True, parallel=True)
def react(u: Array, v: Array, h: float, k: Array, table: Any, out: Array) -> None:
    """A row of the table is two reactants and two products; −1 is none and len(u) the input."""
    for block in numba.prange((len(v) + BLOCK - 1) // BLOCK):
        first, end = block * BLOCK, min((block + 1) * BLOCK, len(v))
        flux = np.empty(end - first)
        for j in range(len(k)):
            flux.fill(h * k[j])
            for i in table[j, :2]:
                if i >= 0:
                    factor = u[i, first:end] if i < len(u) else v[first:end]
                    for cell in range(end - first):
                        flux[cell] *= factor[cell]
            for place, i in enumerate(table[j]):
                if 0 <= i < len(u):
                    row, sign = out[i, first:end], -1.0 if place < 2 else 1.0
                    for cell in range(end - first):
                        row[cell] += sign * flux[cell]


class Network(pde.PDEBase):
    explicit_time_dependence = True

    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case = case
        self.values = np.zeros(3 + len(case.d))  # the step, the frame, its steps, and d

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        raise NotImplementedError("only the numba back end is timed")

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable:
        case, values = self.case, make_array_constructor(self.values)
        laplace = state.grid.make_operator("laplace", bc=NO_FLUX, backend=backend, dtype=float)
        mask, k = 1.0 * case.mask.ravel(), case.k
        edge = pde.ScalarField(state.grid, 1.0 * case.mask).laplace(NO_FLUX).data.ravel()
        sides = [[*r.reactants, -1][:2] + [*r.products, -1][:2] for r in case.reactions]
        table = np.array(sides, dtype=int).reshape(-1, 4)
        has_input = case.input is not None
        frames = np.zeros((2, 1)) if case.input is None else case.input.reshape(-1, mask.size)

        shape, count = state.data.shape, len(state.data)

        @numba.cfunc("void(CPointer(float64), float64, CPointer(float64))", fastmath=True)
        def evaluate(source: Any, t: float, destination: Any) -> None:
            now, data = values(), numba.carray(source, shape)
            u = numba.carray(source, (count, mask.size))
            out = numba.carray(destination, (count, mask.size))
            for i in range(count):
                scale = now[0] * now[3 + i]
                delta = laplace(data[i]).ravel() if scale > 0 else u[i]
                for cell in range(mask.size):
                    out[i, cell] = scale * mask[cell] * (delta[cell] - u[i, cell] * edge[cell])
            if len(k):
                frame, v = int(now[1]), np.empty(mask.size)
                for cell in range(mask.size if has_input else 0):
                    before = frames[frame, cell]
                    v[cell] = before + t / now[2] * (frames[frame + 1, cell] - before)
                react(u, v, now[0], k, table, out)

        # Called by address, or numba would compile it again into each stage of the stepper.
        self.compiled, call = evaluate, evaluate.ctypes

        def right_side(data: Array, t: float = 0) -> Array:
            source, out = np.ascontiguousarray(data), np.empty(shape)
            call(source.ctypes, t, out.ctypes)
            return out

        return right_side


def forward(case: Case, solver: str) -> Solve:
    grid = pde.CartesianGrid([(0, n * case.pixel) for n in case.mask.shape], case.mask.shape)
    state = pde.FieldCollection([pde.ScalarField(grid, field) for field in case.initial])
    network = Network(case)
    method = {"Euler": pde.EulerSolver, "RK4": pde.RungeKuttaSolver}[solver.split()[0]]
    stepper = method(network, backend="numba", adaptive=False).make_stepper(state, dt=1.0)
    network.values[2] = 1
    stepper(state, 0.0, 1.0)

    def solve(d: Array, setting: float) -> tuple[Array, float]:
        longest = setting * case.stable_step(d)
        state.data = case.initial
        frames = [case.initial]
        start = time.perf_counter()
        for frame, span in enumerate(np.diff(case.times)):
            steps = float(np.ceil(span / longest))
            network.values[:] = [span / steps, frame, steps, *d]
            stepper(state, 0.0, steps)
            frames.append(state.data.copy())
        return np.stack(frames, axis=1), time.perf_counter() - start

    return solve

"""JAX with diffrax: float64, compiled ahead of time, with the setting as a run-time argument.

Its implicit solvers are left out: they factor a dense Jacobian, and with GMRES in its place
KenCarp3 fails to compile.
"""

import time
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from case import Array, Case
from peer import Solve
from search import is_fixed_step

jax.config.update("jax_enable_x64", True)

MOST_STEPS = 4096  # for reverse mode, which needs a bound
CHECKPOINTS = 1024  # about 4 GB on the actin case, so that few steps are computed twice


def with_margin(case: Case, fields: Any) -> Any:
    """One empty pixel after the end of each axis, so that a roll joins nothing across the box."""
    return jnp.pad(fields, [(0, 0)] * (fields.ndim - case.mask.ndim) + [(0, 1)] * case.mask.ndim)


def laplacian(case: Case) -> Callable:
    """By rolls, which XLA runs faster than padded slices or gathers. Fields are 0 off the mask."""

    def neighbours(u: Any) -> Any:
        return sum(jnp.roll(u, way, axis) for axis in range(-case.mask.ndim, 0) for way in (1, -1))

    mask = with_margin(case, 1.0 * case.mask)
    weight, count = mask / case.pixel**2, neighbours(mask)
    return lambda u: weight * (neighbours(u) - count * u)


def integrator(case: Case, solver: str, **options: Any) -> Callable:
    """From the initial fields, k, d and a tolerance or a step, to the solution by species."""
    delta, inputs = laplacian(case), []
    if case.input is not None:
        frames = with_margin(case, case.input)
        inputs.append(diffrax.LinearInterpolation(jnp.asarray(case.times), frames))

    # The state is one array, or a tuple of fields, which can run faster but compiles slowly.
    as_tuple = "tuple" in solver

    def right_side(t: Any, u: Any, values: Any) -> Any:
        k, d = values
        fields = [*(u if as_tuple else jnp.unstack(u)), *(each.evaluate(t) for each in inputs)]
        r = case.rates(k, fields)
        if as_tuple:
            return tuple(d[i] * delta(field) + r[i] for i, field in enumerate(u))
        diffusion = d.reshape(-1, *[1] * case.mask.ndim) * delta(u)
        return diffusion + jnp.stack(r) if case.reactions else diffusion

    def integrate(initial: Any, k: Any, d: Any, setting: Any) -> Any:
        fixed, start = is_fixed_step(solver), with_margin(case, initial)
        control = diffrax.PIDController(setting, 1e-2 * setting, pcoeff=0.4, icoeff=0.3)
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(right_side),
            getattr(diffrax, solver.split()[0])(),
            t0=0.0,
            t1=case.times[-1],
            dt0=setting if fixed else None,
            y0=tuple(start) if as_tuple else start,
            args=(k, d),
            saveat=diffrax.SaveAt(ts=case.times),
            stepsize_controller=diffrax.ConstantStepSize() if fixed else control,
            throw=False,
            **options,
        )
        frames = jnp.stack(solution.ys) if as_tuple else solution.ys.swapaxes(0, 1)
        return frames[..., *map(slice, case.mask.shape)]

    return integrate


def timed(case: Case, solver: str, function: Callable) -> Callable:
    compiled = jax.jit(function).lower(case.initial, case.k, case.d, np.float64(1)).compile()

    def call(d: Array, setting: float) -> tuple[Any, float]:
        value = np.float64(setting * (case.stable_step(d) if is_fixed_step(solver) else 1))
        start = time.perf_counter()
        result = jax.block_until_ready(compiled(case.initial, case.k, d, value))
        seconds = time.perf_counter() - start
        return jax.tree.map(np.asarray, result), seconds

    return call


def forward(case: Case, solver: str) -> Solve:
    options = {"max_steps": 10**8, "adjoint": diffrax.ForwardMode()}
    return timed(case, solver, integrator(case, solver, **options))


def gradient(case: Case, solver: str) -> Callable:
    adjoint = diffrax.RecursiveCheckpointAdjoint(CHECKPOINTS)
    integrate = integrator(case, solver, max_steps=MOST_STEPS, adjoint=adjoint)
    observed = case.species.index("Actin_on")

    def objective(*arguments: Any) -> Any:
        solution = integrate(*arguments)
        return 0.5 * jnp.sum((case.mask * (solution[observed] - case.data) / 0.01) ** 2), solution

    call = timed(case, solver, jax.value_and_grad(objective, argnums=(0, 1, 2), has_aux=True))

    def solve(setting: float) -> tuple[Array, Array, float]:
        ((_, solution), (by_initial, _, _)), seconds = call(case.d, setting)
        return solution, by_initial, seconds

    return solve

"""JAX with diffrax: float64, compiled ahead of time, with the setting as a run-time argument."""

import time
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from case import Array, Case
from peer import Solve
from search import is_fixed_step

jax.config.update("jax_enable_x64", True)

MOST_STEPS = 4096  # for reverse mode, which needs a bound
CHECKPOINTS = 1024  # about 4 GB on the actin case, so that few steps are computed twice


def laplacian(case: Case) -> Callable:
    """By shifted slices, which XLA fuses. Fields are 0 outside the mask, and stay so."""
    dims = case.mask.ndim

    def neighbours(u: Any) -> Any:
        padded = jnp.pad(u, [(0, 0)] * (u.ndim - dims) + [(1, 1)] * dims)
        return sum(
            padded[..., *(side if i == axis else slice(1, -1) for i in range(dims))]
            for axis in range(dims)
            for side in (slice(None, -2), slice(2, None))
        )

    weight = case.mask / case.pixel**2
    count = neighbours(jnp.asarray(case.mask, float))
    return lambda u: weight * (neighbours(u) - count * u)


def integrator(case: Case, solver: str, **options: Any) -> Callable:
    """From the initial fields, k, d and a tolerance or a step, to the solution by species."""
    delta = laplacian(case)
    light = (
        None
        if case.input is None
        else diffrax.LinearInterpolation(jnp.asarray(case.times), jnp.asarray(case.input))
    )

    def reaction(t: Any, u: Any, values: Any) -> Any:
        fields = list(u) if light is None else [*u, light.evaluate(t)]
        return tuple(case.rates(values[0], fields))

    def diffusion(_t: Any, u: Any, values: Any) -> Any:
        return tuple(
            values[1][i] * delta(field) if case.d[i] else jnp.zeros_like(field)
            for i, field in enumerate(u)
        )

    def both(t: Any, u: Any, values: Any) -> Any:
        return jax.tree.map(jnp.add, diffusion(t, u, values), reaction(t, u, values))

    name = solver.split()[0]
    term, method = diffrax.ODETerm(both), getattr(diffrax, name)()
    if name.startswith("KenCarp"):
        term = diffrax.MultiTerm(diffrax.ODETerm(diffusion), diffrax.ODETerm(reaction))
        krylov = lineax.GMRES(rtol=1e-3, atol=1e-9, restart=10)
        newton = diffrax.with_stepsize_controller_tols(diffrax.VeryChord)(linear_solver=krylov)
        method = getattr(diffrax, name)(root_finder=newton)

    def integrate(initial: Any, k: Any, d: Any, setting: Any) -> Any:
        fixed = is_fixed_step(solver)
        control = diffrax.PIDController(setting, 1e-2 * setting, pcoeff=0.4, icoeff=0.3)
        solution = diffrax.diffeqsolve(
            term,
            method,
            t0=0.0,
            t1=case.times[-1],
            dt0=setting if fixed else None,
            y0=tuple(initial),
            args=(k, d),
            saveat=diffrax.SaveAt(ts=case.times),
            stepsize_controller=diffrax.ConstantStepSize() if fixed else control,
            throw=False,
            **options,
        )
        return jnp.stack(solution.ys)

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

"""One peer's solver on one workload, in a process of its own, which an alarm ends at the limit.

peer.py WORKLOAD.pickle MODULE SOLVER GUESS SECONDS prints each trial as a line of JSON.
"""

import importlib
import json
import pickle
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from case import Array
from product import SHORT
from search import Trial, search
from workloads import Workload, field_names

COMPILE_LIMIT = 120

# What a peer's `forward(case, solver)` returns, once compiled: from the diffusivities and a setting
# to the solution by species, time and space, and the seconds spent solving.
Solve = Callable[[Array, float], tuple[Array, float]]


def forward_trial(workload: Workload, solve: Solve, setting: float) -> Trial:
    solution, seconds = solve(workload.case.d, setting)
    return Trial(setting, workload.case.error(solution), seconds)


def gradient_trial(workload: Workload, solve: Callable, setting: float) -> Trial:
    case = workload.case
    solution, by_initial, seconds = solve(setting)
    fields = by_initial[[case.species.index(name) for name in field_names(case)]] * case.mask
    return Trial(
        setting, case.error(solution), seconds, gradient_error=workload.gradient_error(fields)
    )


def fit_trial(workload: Workload, solve: Solve, setting: float) -> Trial:
    """Gauss-Newton on log D with a secant for the Jacobian, so one solve an iteration."""
    data, total = workload.case.data, 0.0

    def residuals(log_d: float) -> Array:
        nonlocal total
        solution, seconds = solve(np.exp([log_d]), setting)
        total += seconds
        model = solution[0] * workload.illumination
        gain = np.sum(model * data, axis=(1, 2)) / np.sum(model * model, axis=(1, 2))
        return (gain[:, None, None] * model - data).ravel()

    log_d, step = 0.0, 0.3
    last = residuals(log_d)
    while abs(step) > 2e-3:
        log_d += step
        now = residuals(log_d)
        slope = (now - last) / step
        step, last = float(np.clip(-(slope @ now) / (slope @ slope), -1, 1)), now
    error = abs(np.exp(log_d + step) / workload.optimum - 1)
    return Trial(setting, float(np.nan_to_num(error, nan=np.inf)), total)


TRIALS: dict[str, Callable[[Workload, Callable, float], Trial]] = {
    "simulate": forward_trial,
    "gradient": gradient_trial,
    "fit": fit_trial,
}


def main(path: str, module: str, solver: str, guess: str, limit: str) -> None:
    workload: Workload = pickle.loads(Path(path).read_bytes())
    peer = importlib.import_module(module)
    signal.alarm(COMPILE_LIMIT)
    start = time.perf_counter()
    solve = (peer.gradient if workload.command == "gradient" else peer.forward)(
        workload.case, solver
    )
    compile_seconds = time.perf_counter() - start
    print("compiled", flush=True)
    # A peer that compiles again on every call is given the time for that.
    allowance = 2 * compile_seconds if getattr(peer, "RECOMPILES", False) else 0
    signal.setitimer(signal.ITIMER_REAL, int(limit) + allowance)
    run = TRIALS[workload.command]

    def attempt(setting: float) -> Trial:
        trial = run(workload, solve, setting)
        if trial.passes and trial.seconds + allowance / 2 < SHORT:
            repeats = [run(workload, solve, setting) for _ in range(2)]
            trial = min(trial, *repeats, key=lambda each: each.seconds)
        trial.compile_seconds = compile_seconds
        return trial

    with np.errstate(all="ignore"):
        for trial in search(solver, float(guess), attempt):
            print(json.dumps(asdict(trial)), flush=True)
            if signal.getitimer(signal.ITIMER_REAL)[0] < trial.seconds + allowance / 2:
                signal.raise_signal(signal.SIGALRM)  # another trial could not finish


if __name__ == "__main__":
    main(*sys.argv[1:])

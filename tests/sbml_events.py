"""Random events, and what they do by SBML's rules in exact arithmetic.

Every time is a multiple of a tenth, which no float is, so the product must cope with rounding. The
events change x and y, which nothing else does, and q is the time."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sbml_builder import document, event, parameter, rate

TENTH, INSTANT = Fraction(1, 10), Fraction(1, 10**6)
STEPS = 40
CHOICES = {
    "a": [-3, 0, 3, 7, 12],
    "b": [0, 3, 7, 12, 25],
    "w": [0, 1, 3],
    "P": [4, 7, 10],
    "on": [0, 10, 10],
}
SINGLE = [
    "time {op} {t}",
    "{t} {op} time",
    "time {op} {t} and on == 1",
    "time {op} {t} and time {op} {t}",
    "time >= {t} and time < {t} + w or time {op} {t}",
    "on * time {op} {t}",
    "abs(time - {t}) {op} w",
    "piecewise(time, on > 0, 2 - time) {op} {t}",
    "xor(time {op} {t}, time {op} {t})",
    "min(time, b) {op} {t}",
]
# The last spelling of a remainder is the one that libSBML writes for `%` before Level 3 Version 2.
REMAINDERS = [
    "rem({x}, P)",
    "({x} - P * floor({x} / P))",
    "({x} - quotient({x}, P) * P)",
    "({x} / P - floor({x} / P)) * P",
    "piecewise({x} - P * ceiling({x} / P), xor({x} < 0, P < 0), {x} - P * floor({x} / P))",
]
PERIODIC = [
    form.format(r=remainder.format(x=x), op="{op}", t="{t}")
    for form in ["{r} {op} w", "{r} == 0", "time {op} {t} and {r} >= w and {r} {op} 3 / 10"]
    for remainder in REMAINDERS
    for x in ["time", "(time - a)"]
] + [
    "floor(time / P) == time / P",
    "rem(floor(time / P), 3) {op} 1 and on == 1",
    "rem(time, 4 / 10) == 0 or rem(time - a, 7 / 10) {op} w",
    "rem(time, P) {op} w and floor(time / P) < 3",
] * 3
CHANGES = [{"x": "x + 1"}, {"x": "2 * x + y + 1"}, {"y": "y + q"}, {"x": "y + 1", "y": "x + time"}]
FUNCTIONS = {
    "abs": abs,
    "min": min,
    "floor": math.floor,
    "ceiling": math.ceil,
    "quotient": lambda a, b: math.trunc(a / b),
    "rem": lambda a, b: a - b * math.trunc(a / b),
    "xor": lambda a, b: bool(a) != bool(b),
    "piecewise": lambda a, condition, b: a if condition else b,
    "Fraction": Fraction,
}


@dataclass
class Event:
    trigger: str
    changes: dict
    delay: str | None
    early: bool
    starts_true: bool
    persistent: bool


def random_values(random):
    return {name: random.choice(tenths) * TENTH for name, tenths in CHOICES.items()}


def fill(random, form):
    words = {"{op}": ["<", "<=", ">", ">=", ">=", "==", "!="], "{t}": ["a", "b", "7 / 10", "0"]}
    for mark, choices in words.items():
        while mark in form:
            form = form.replace(mark, random.choice(choices), 1)
    return form


def random_event(random, forms):
    trigger = fill(random, random.choice(forms))
    delay = random.choice([None, None, "w", "3 / 10"])
    persistent = forms is not SINGLE or random.random() < 0.5
    flags = random.random() < 0.5, random.random() < 0.5
    return Event(trigger, random.choice(CHANGES), delay, *flags, persistent)


def as_sbml(events, values):
    """Earlier events have the higher priority."""
    parts = [parameter(name, float(value)) for name, value in values.items()]
    parts += [parameter(name, 0, constant=False) for name in "xyq"] + [rate("q", 1)]
    for i, e in enumerate(events):
        flags = {"initialValue": e.starts_true, "persistent": e.persistent}
        parts.append(event(f"e{i}", e.trigger, e.changes, e.delay, -i, e.early, **flags))
    return document(*parts)


def evaluate(formula, names):
    return eval(formula.replace("/ 10", "* Fraction(1, 10)"), FUNCTIONS, names)


def exact_run(events, values):
    """x and y at each tenth. A trigger is looked at there, and an instant later."""
    state, rows, waiting = {"x": 0, "y": 0}, [], []
    was = [e.starts_true for e in events]
    for now in (step * TENTH + late for step in range(STEPS + 1) for late in (0, INSTANT)):
        tenth = now - now % TENTH

        def new_values(e, time=tenth):
            names = {**values, **state, "time": time, "q": time}
            return {name: evaluate(formula, names) for name, formula in e.changes.items()}

        for i, e in enumerate(events):
            holds = evaluate(e.trigger, {**values, "time": now})
            if holds and not was[i]:
                due = now + evaluate(e.delay or "0", values)
                waiting.append((due, i, new_values(e) if e.early else None))
            if not holds and not e.persistent:
                waiting = [entry for entry in waiting if entry[1] != i]
            was[i] = holds
        for _, i, taken in sorted((w for w in waiting if w[0] == now), key=lambda w: w[1]):
            state.update(taken or new_values(events[i]))
        if now == tenth:
            rows.append([float(state["x"]), float(state["y"])])
    return rows


def check_random_model(work, random, forms):
    """Each experiment has other constants than the file."""
    events = [random_event(random, forms), random_event(random, SINGLE)]
    random.shuffle(events)
    work.write("m.xml", as_sbml(events, random_values(random)))
    settings = [random_values(random) for _ in range(6)]
    model = f'include "m.xml"\ntime to {STEPS / 10} every 0.1\n'
    for i, values in enumerate(settings):
        lines = "".join(f"param {name} = {float(value)}\n" for name, value in values.items())
        model += f"experiment s{i} {{\n{lines}}}\n"
    result = work.run("simulate", model, "--tol", 1e-10)
    for i, values in enumerate(settings):
        means = result.means(f"s{i}")
        found = np.transpose([means["x"], means["y"]])
        np.testing.assert_allclose(
            found, exact_run(events, values), rtol=1e-6, atol=1e-7, err_msg=f"{events} {values}"
        )

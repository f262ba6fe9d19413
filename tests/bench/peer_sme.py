"""Spatial Model Editor's pixel solver, on two threads, from spatial SBML.

It has no input that is a movie. Each frame becomes an immobile species, and the rate law weights
those by hat functions of time, which is the same linear interpolation.
"""

import tempfile
import time
from pathlib import Path
from string import Template

import numpy as np
import sme
from case import Array, Case
from peer import Solve
from search import is_fixed_step

RECOMPILES = True
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'


def apply(operator: str, *terms: str) -> str:
    return f"<apply><{operator}/>{''.join(terms)}</apply>"


def number(value: float) -> str:
    return f"<cn>{value:.17f}</cn>"


def input_law(case: Case) -> str:
    terms = []
    for i, moment in enumerate(case.times):
        away = apply("abs", apply("minus", TIME, number(moment)))
        tent = apply("minus", number(0.5), apply("times", number(0.5 / case.times[1]), away))
        hat = apply("plus", tent, apply("abs", tent))
        terms.append(apply("times", hat, f"<ci>u{len(case.species) + i}</ci>"))
    return apply("plus", *terms)


def reaction_element(case: Case, j: int) -> str:
    reaction, count = case.reactions[j], len(case.species)
    factors = [f"<ci>u{i}</ci>" if i < count else input_law(case) for i in reaction.reactants]
    text = f'<reaction id="r{j}" reversible="false" compartment="cell" spatial:isLocal="true">'
    for tag, side in (("Reactants", reaction.reactants), ("Products", reaction.products)):
        entry = '<speciesReference species="u{}" stoichiometry="1" constant="true"/>'
        text += f"<listOf{tag}>{''.join(entry.format(i) for i in side if i < count)}</listOf{tag}>"
    law = apply("times", number(case.k[j]), *factors)
    math = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{law}</math>'
    return f"{text}<kineticLaw>{math}</kineticLaw></reaction>"


def document(case: Case, count: int) -> str:
    mask = case.mask.reshape(-1, *case.mask.shape[-2:])
    sizes = dict(zip("zyx", mask.shape, strict=True))
    species = (
        '<species id="u{0}" name="u{0}" compartment="cell" initialConcentration="0"'
        ' constant="false" hasOnlySubstanceUnits="false" boundaryCondition="false"'
        ' spatial:isSpatial="true"/>'
    )
    return Template(Path(__file__).with_name("peer_sme.xml").read_text()).substitute(
        species="".join(species.format(i) for i in range(count)),
        reactions="".join(reaction_element(case, j) for j in range(len(case.reactions))),
        samples=" ".join(mask[:, ::-1].ravel().astype(int).astype(str)),
        count=mask.size,
        **{f"n{axis}": size for axis, size in sizes.items()},
        **{axis: size * case.pixel for axis, size in sizes.items()},
    )


def forward(case: Case, solver: str) -> Solve:
    fields = [*case.initial, *([] if case.input is None else case.input)]
    with tempfile.NamedTemporaryFile("w", suffix=".xml") as file:
        file.write(document(case, len(fields)))
        file.flush()
        model = sme.open_sbml_file(file.name)
    species = model.compartments[0].species
    for each, field in zip(species, fields, strict=True):
        each.concentration_image = field.reshape(-1, *field.shape[-2:])
        each.diffusion_constant = 0
    settings = model.simulation_settings
    settings.simulator_type = sme.SimulatorType.Pixel
    pixel = settings.options.pixel
    pixel.integrator = getattr(sme.PixelIntegratorType, solver.split()[0])
    spans = ";".join(map(str, np.diff(case.times)))

    def simulate(spans: str) -> float:
        """Every call compiles the model again, in this thread, and then solves it with a worker.

        The worker's processor time is the least that the solve can have taken.
        """
        start = time.process_time() - time.thread_time()
        model.simulate(spans, spans, return_results=False, n_threads=2, settings=settings)
        return time.process_time() - time.thread_time() - start

    simulate("1e-12")  # a run of no length, which shows the time of compiling

    def solve(d: Array, setting: float) -> tuple[Array, float]:
        for each, value in zip(species, d, strict=False):
            each.diffusion_constant = value
        if is_fixed_step(solver):
            pixel.max_timestep = setting * case.stable_step(d)
        pixel.max_err.rel = 1e300 if is_fixed_step(solver) else setting
        try:
            seconds = simulate(spans)
        except RuntimeError:
            return np.full(case.expected.shape, np.nan), 0
        frames = [result.species_concentration for result in model.simulation_results()]
        solution = [[frame[f"u{i}"] for frame in frames] for i in range(len(d))]
        return np.reshape(solution, case.expected.shape), seconds

    return solve

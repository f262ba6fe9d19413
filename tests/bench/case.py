"""One problem as plain arrays, the same for every tool, and the measure of a solution's error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ACCURACY = 3e-3


@dataclass
class Reaction:
    """One direction, by mass action. The index after the last species is the input."""

    reactants: list[int]
    products: list[int]


@dataclass
class Case:
    """Fields cover the bounding box of the mask, and are 0 outside the mask."""

    species: list[str]
    reactions: list[Reaction]
    k: Array
    d: Array
    mask: NDArray[np.bool_]
    pixel: float
    times: Array
    initial: Array  # species, *space
    expected: Array  # species, time, *space; NaN where there is no reference
    input: Array | None = None  # time, *space; linear between the times
    data: Array | None = None  # time, *space

    def error(self, solution: Array) -> float:
        """The worst species' largest error, relative to its largest value."""
        if not np.isfinite(solution[:, :, self.mask]).all():
            return np.inf
        expected = self.expected[:, :, self.mask]
        gap = np.nanmax(np.abs(solution[:, :, self.mask] - expected), axis=(1, 2))
        return float(np.max(gap / np.nanmax(np.abs(expected), axis=(1, 2))))

    def stoichiometry(self) -> Array:
        matrix = np.zeros((len(self.species) + 1, len(self.reactions)))
        for j, reaction in enumerate(self.reactions):
            np.subtract.at(matrix[:, j], reaction.reactants, 1)
            np.add.at(matrix[:, j], reaction.products, 1)
        return matrix[:-1]

    def rates(self, k: Any, u: Sequence[Any]) -> list[Any]:
        """r, a species at a time, for any type with arithmetic. u ends with the input, if any."""
        fluxes = []
        for j, reaction in enumerate(self.reactions):
            flux = k[j]
            for i in reaction.reactants:
                flux = flux * u[i]
            fluxes.append(flux)
        return [
            sum(float(row[j]) * fluxes[j] for j in np.flatnonzero(row))
            for row in self.stoichiometry()
        ]

    def stable_step(self, d: Array) -> float:
        """The longest stable step of Euler's or Heun's method, from the rates at the start."""
        u = [*self.initial, self.input[0] if self.input is not None else 0]
        loss = np.zeros((len(u), *self.mask.shape))
        for k, reaction in zip(self.k, self.reactions, strict=True):
            for i, others in zip(reaction.reactants, reaction.reactants[::-1], strict=True):
                loss[i] += k * (u[others] if len(reaction.reactants) == 2 else 1)
        fastest = loss[:-1].reshape(len(d), -1).max(axis=1)
        return 2 / float(np.max(4 * self.mask.ndim * d / self.pixel**2 + fastest))

"""The error that the cells at a singular point spill onto the stress round its zone.

They get the strength of the singularity wrong, by about the share that their error has of the
energy in the zone. That shifts the stress all round the rim, where no cell's own change shows it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from perfora.estimation.hierarchical.indicators import EXPONENT, CellIndicators
from perfora.estimation.singularities.zones import Singularities
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints

_STRENGTH = 1.5  # Fitted to much finer solves.
_REACH = 4  # In radii. Beyond it, the error of the whole energy covers what is spilt.


@dataclass(frozen=True, eq=False)
class Spill:
    """Of one load case. The maps are by block number, with a value for each cell.

    Attributes:
        stresses: the error of the cell's highest stress.
        sources: the ridge that spills it, or -1.
        touched: the ridge that the cell touches, or -1.
    """

    stresses: dict[int, Floats]
    sources: dict[int, Ints]
    touched: dict[int, Ints]
    ridges: int

    @classmethod
    def of(
        cls,
        solid: Solid,
        indicators: Mapping[int, CellIndicators],
        singularities: Singularities,
        column: int,
    ) -> "Spill":
        """Collective."""
        local_mesh, radius = solid.local_mesh, singularities.radius
        spill, totals = cls({}, {}, {}, len(singularities.ends)), np.zeros(len(singularities.ends))
        near, distances = singularities.near(*local_mesh.bounds, _REACH), {}
        for block, corner, close in zip(local_mesh.blocks, local_mesh.corners, near, strict=True):
            if not close or not (own := indicators.get(number := block.number)):
                continue
            rows, mesh = np.flatnonzero(own.singular[:, column]), block.mesh.linear
            centres = corner + mesh.points[mesh.cells[rows]].mean(axis=1)
            spill.touched[number] = touched = np.full(len(own.sizes), -1)
            touched[rows] = singularities.nearest(centres, column, np.inf)[1]
            np.add.at(totals, touched[rows], own.tips[rows, column])
            found = singularities.nearest(own.places[:, column], column, _REACH * radius)
            distances[number], spill.sources[number] = found
        totals = solid.team.reduce(totals)
        if solid.grid.dimension == 3:
            totals /= np.where(singularities.lengths > 0, singularities.lengths, radius)
        for number, sources in spill.sources.items():
            maxima = indicators[number].maxima[:, column]
            squares = _STRENGTH * totals[sources] / np.maximum(distances[number], radius) ** 2
            spill.stresses[number] = (np.sqrt(maxima**2 + 2 * squares) - maxima) * (maxima > 0)
        return spill

    def factors(self, solid: Solid, allowed: Mapping[int, Floats]) -> dict[int, Floats]:
        """By how much cells should shrink, so that none gets more than is `allowed`. Collective."""
        excess = np.ones(self.ridges + 1)  # The last is for no ridge.
        for number, stresses in self.stresses.items():
            np.maximum.at(excess, self.sources[number], stresses / allowed[number])
        excess = solid.team.reduce(excess, MPI.MAX)
        factors = np.where(excess > 1.2, excess ** (-0.5 / EXPONENT), 1)
        return {number: factors[ridges] for number, ridges in self.touched.items()}

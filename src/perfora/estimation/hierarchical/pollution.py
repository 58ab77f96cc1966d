"""The error that the cells at a singular point cause in the stress round its zone.

They get the strength of the singularity wrong, by about the share that their error has of the
energy in the zone. That shifts the stress all round the rim, where no cell's own change shows it.
"""

from collections.abc import Mapping

import numpy as np

from perfora.estimation.hierarchical import calibration
from perfora.estimation.hierarchical.indicators import CellIndicators
from perfora.estimation.singularities.zones import Singularities
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

_REACH = 4  # In radii. Beyond it, the error of the whole energy covers the pollution.


def pollution(
    solid: Solid,
    indicators: Mapping[int, CellIndicators],
    singularities: Singularities,
    column: int,
) -> dict[int, Floats]:
    """By block number, the error of each cell's highest stress in one load case. Collective."""
    local_mesh, radius = solid.local_mesh, singularities.radius
    near, totals = singularities.near(*local_mesh.bounds, _REACH), np.zeros(len(singularities.ends))
    nearest = {}
    for block, corner, close in zip(local_mesh.blocks, local_mesh.corners, near, strict=True):
        if close and (own := indicators.get(block.number)):
            rows, mesh = np.flatnonzero(own.singular[:, column]), block.mesh.linear
            centres = corner + mesh.points[mesh.cells[rows]].mean(axis=1)
            touched = singularities.nearest(centres, column, np.inf)[1]
            np.add.at(totals, touched, own.tips[rows, column])
            places = own.places[:, column]
            nearest[block.number] = singularities.nearest(places, column, _REACH * radius)
    totals = solid.team.reduce(totals)
    if solid.grid.dimension == 3:
        totals /= np.where(singularities.lengths > 0, singularities.lengths, radius)
    errors, weight = {}, 4 * calibration.FITTED.singular
    for number, (distances, ridges) in nearest.items():
        maxima = indicators[number].maxima[:, column]
        squares = weight * totals[ridges] / np.maximum(distances, radius) ** 2
        errors[number] = np.where(maxima > 0, np.sqrt(maxima**2 + squares) - maxima, 0)
    return errors

"""By how much cells should shrink, for an error to fall as far as is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from perfora.estimation.singularities.zones import USUAL_EXPONENT, Singularities
from perfora.estimation.two_level.differences import Cells
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.bisection import vertex_sizes
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

_OVERSHOOT = 0.85  # Halving an edge does more than a factor near 1 asks for.
_LEAST_GAIN = 0.05  # While errors are large, it is not yet clear where the pollution comes from.
# The most by which cells shrink in one round, by dimension: in general, and at a singular point.
_LEAST = {2: (0.3, 1 / 128), 3: (0.45, 0.2)}


class Targets(NamedTuple):
    """The cells of a rank in which the error of the flux is too large.

    Attributes:
        local, drifts: the parts of that error that are made there, and that come from elsewhere.
        allowed: what each may keep of the two together.
    """

    rows: Ints
    local: Floats
    drifts: Floats
    allowed: Floats


def for_energy(solid: Solid, squares: Floats, singular: Mask, gain: float) -> Floats:
    """The factors that spread an error evenly, and leave `gain` of its energy. Collective.

    Args:
        squares: in proportion to the energy of the error that each cell of the solid makes.
    """
    team, order, dimension = solid.team, solid.local_mesh.element.order, solid.grid.dimension
    rates = np.where(singular, 2 * USUAL_EXPONENT, 2 * order)
    spreads = np.where(singular, 2 * USUAL_EXPONENT + dimension - 2, 2 * order + dimension)
    level = total = float(team.reduce(squares.sum()))
    while total:
        factors = np.maximum(squares / level, 1) ** (-1 / spreads)
        left = squares @ np.where(factors < 1, _OVERSHOOT * factors, 1) ** rates
        if team.reduce(left) <= gain * total:
            return factors
        level /= 1.5
    return np.ones(len(squares))


def for_points(
    solid: Solid, cells: Cells, targets: Targets, rates: Floats, squares: Floats, singular: Mask
) -> Floats:
    """The factors for the errors of the flux in some cells. Collective.

    A cell lowers its own error by shrinking. Its drift is pollution, which falls as the energy of
    the error round it does, with less weight on cells that are farther away (Wahlbin 1991).

    Args:
        rates: the powers of the sizes by which the cells' own errors fall.
        squares, singular: as in `for_energy`.
    """
    rows, local, drifts, allowed = targets
    kept = np.minimum(drifts, np.maximum(allowed / 2, allowed - local))
    factors = np.ones(len(rates))
    factors[rows] = np.maximum(local / np.maximum(allowed - kept, allowed / 2), 1) ** (
        -1 / rates[rows]
    )
    polluted, centres = drifts > kept, cells.vertices.mean(axis=1)
    found = solid.team.comm.allgather((centres[rows[polluted]], kept[polluted] / drifts[polluted]))
    points, gains = map(np.concatenate, zip(*found, strict=True))
    if not len(points):
        return factors
    weights = 1 / (KDTree(points).query(centres)[0] + cells.sizes)
    gain = max(gains.min(), _LEAST_GAIN)
    return np.minimum(factors, for_energy(solid, weights * squares, singular, gain))


def edge_lengths(
    local_mesh: LocalMesh, cells: Cells, factors: Floats, singularities: Sequence[Singularities]
) -> dict[int, Floats]:
    """By block number, the longest edge that each vertex should have.

    A cell at a singular point shrinks far, but only towards that point.
    """
    sizes, (least, least_singular) = {}, _LEAST[local_mesh.grid.dimension]
    for place, own in cells.groups(np.flatnonzero(factors < 1), len(factors) or 1):
        block, longest = local_mesh.blocks[place], cells.sizes[own, None]
        each = [one.distances(cells.vertices[own], np.inf) for one in singularities]
        distances = np.concatenate(each, axis=2).min(axis=2)
        at_point = distances < 0.1 * longest
        floors = np.where(at_point.any(axis=1, keepdims=True), 0.5, least)
        lengths = longest * np.maximum(
            factors[own, None], np.where(at_point, least_singular, floors)
        )
        corners = block.mesh.linear.cells[cells.rows[own]]
        sizes[block.number] = vertex_sizes(block.mesh, corners, lengths)
    return sizes

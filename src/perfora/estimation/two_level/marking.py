"""By how much cells should shrink, for an error to fall as far as is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from perfora.estimation.singularities.zones import USUAL_EXPONENT, Singularities
from perfora.estimation.two_level.differences import Cells
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.bisection import vertex_sizes
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Mask

_OVERSHOOT = 0.85  # Halving an edge does more than a factor near 1 asks for.
# The most by which cells shrink in one round, by dimension: in general, and at a singular point.
_LEAST = {2: (0.3, 1 / 128), 3: (0.45, 0.2)}


class Targets(NamedTuple):
    """The places on a rank whose errors are too large: those errors, and what each may keep."""

    points: Floats
    errors: Floats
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
    solid: Solid, cells: Cells, sources: Floats, rates: Floats, targets: Targets
) -> Floats:
    """The factors for errors of the flux at some places. Collective.

    The error that a cell makes reaches a point as the gradient of Green's function does, by the
    power -d of the distance, and by at least two powers less since it has no low moments. These are
    the weighted estimates of Schatz (1998). The cells that reach a target most are refined, and by
    at least as much as the worst target needs.

    Args:
        sources: the error of the flux that each cell makes in itself.
        rates: the powers of the sizes by which those fall.
    """
    team = solid.team
    points, errors, allowed = map(np.concatenate, zip(*team.comm.allgather(targets), strict=True))
    if not len(points):
        return np.ones(len(sources))
    distances, nearest = KDTree(points).query(cells.vertices.mean(axis=1))
    distances /= solid.anisotropy.max()  # Fibres carry it so much farther.
    nearness = cells.sizes / np.maximum(distances + cells.sizes / 2, cells.sizes)
    reach = nearness ** (points.shape[1] + 2)
    excess = sources * reach / allowed[nearest]
    if most := team.reduce(excess.max(initial=0), MPI.MAX):
        excess *= max((errors / allowed).max() / most, 1)
    return np.maximum(excess, 1) ** (-1 / rates)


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

"""Finds the points at which the exact flux is unbounded, or has no one value.

They come from the exact geometry and the data: see `on_the_boundary` and `between_materials`.
"""

from collections.abc import Iterator

import numpy as np

from perfora.estimation.singularities import zones
from perfora.estimation.singularities.between_materials import between_materials
from perfora.estimation.singularities.logarithms import usual_strains
from perfora.estimation.singularities.on_the_boundary import on_the_boundary, span_of_values
from perfora.estimation.singularities.slow_corners import MarkedVertices
from perfora.estimation.singularities.wedges import (
    FLAT,
    Table,
    boundary_sides,
    firsts,
    held_vertices,
)
from perfora.estimation.singularities.zones import Ridges, Singularities
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Mask

# The least turn that is a corner where facets may stand for a curve: outside, and inside the body.
_TURN_OF_FACETS, _TURN_OF_MATERIALS = np.radians([35, 50])


def find_singularities(
    solid: Solid, loads: LoadVectors, pushing: Mask, radius: float, fitted: bool = True
) -> Singularities:
    """Collective.

    Args:
        pushing: (supports, k), which exert a force worth the name.
        fitted: whether cells follow the edges of regions. The corners of a staircase are not real.
    """
    d, columns, exact = solid.grid.dimension, loads.columns, solid.local_mesh.knows_its_shape
    found = [Ridges.of(np.zeros((0, d - 1, d)), 0, 0, np.zeros((0, columns), dtype=bool))]
    sides = boundary_sides(solid, loads)
    scales = usual_strains(solid, loads, sides), span_of_values(solid, sides)
    slow = kinks = np.zeros((0, d + 1))
    with solid.team.together():
        if sides:
            turn = FLAT if exact else _TURN_OF_FACETS
            ridges, slow, kinks = on_the_boundary(sides, solid, turn, *scales)
            found += ridges
    if fitted:
        found += between_materials(solid, loads, FLAT if exact else _TURN_OF_MATERIALS)
    if vertices := held_vertices(solid):
        found += _at_points(vertices, pushing)
    found = [part for some in solid.team.comm.allgather(found) for part in some]
    ends, causes, exponents, active = map(np.concatenate, zip(*found, strict=True))

    # A place keeps its gravest cause, in all the load cases of any.
    places = np.round((ends.mean(axis=1) - solid.grid.origin) / solid.grid.extent, 9)
    order = np.argsort(np.where(causes == zones.POINT, -1, causes), kind="stable")
    _, first, place = np.unique(places[order], axis=0, return_index=True, return_inverse=True)
    merged, least = np.zeros((len(first), columns), dtype=bool), np.ones(len(first))
    np.logical_or.at(merged, place.ravel(), active[order])
    np.minimum.at(least, place.ravel(), exponents[order])

    def gathered(rows: Floats, usual: float) -> MarkedVertices:
        rows = np.unique(np.concatenate(solid.team.comm.allgather(rows)), axis=0)
        return MarkedVertices(rows[:, :d], rows[:, d], usual)

    marked = gathered(slow, np.inf), gathered(kinks if exact else kinks[:0], 0)
    return Singularities(ends[order[first]], causes[order[first]], least, merged, radius, *marked)


def _at_points(table: Table, pushing: Mask) -> Iterator[Ridges]:
    """A pin that only stops a rigid motion carries no force, and leaves the stress as it is."""
    starts = firsts(table)
    supports = np.where(
        np.logical_or.reduceat(table["covered"], starts), -1, table["support"][starts]
    )
    active = (pushing[supports] & (supports >= 0)[:, :, None]).any(axis=1)
    ends = table["ends"][starts]
    yield Ridges.of(np.repeat(ends, ends.shape[2] - 1, axis=1), zones.POINT, 0, active)

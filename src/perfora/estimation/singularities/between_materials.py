"""The singular points inside a body: where materials, or heated parts, meet in a corner."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perfora.estimation.singularities import zones
from perfora.estimation.singularities.law import are_mirrors
from perfora.estimation.singularities.wedges import (
    FLAT,
    Table,
    firsts,
    material_angles,
    unit,
    zone_angles,
)
from perfora.estimation.singularities.zones import CRACK, MIXED_CRACK, Ridges
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Mask


class _Corners(NamedTuple):
    """`square` are the right angles on a free side that is a mirror."""

    ends: Floats
    exponents: Floats
    square: Mask


def between_materials(solid: Solid, loads: LoadVectors, turn: float) -> Iterator[Ridges]:
    """An interface has a corner where it turns by more than `turn`. Collective.

    A jump in an initial strain acts as a pressure on the surface between two zones. The stress is
    unbounded where that has a corner or ends, unless it ends square to a mirror.
    """
    if table := material_angles(solid):
        ends, exponents, square = _corners(table, solid, turn, None)
        # One component is not bent by its neighbour, so for it a free side is a mirror too.
        counted = ~square if solid.components == 1 else np.ones(len(ends), dtype=bool)
        yield Ridges.of(ends, zones.MATERIALS, exponents, np.tile(counted[:, None], loads.columns))
    if not (strains := loads.thermal_loads):
        return
    alone = [strains.column(column) for column in range(loads.columns)]
    layouts = [own.layout if own else () for own in alone]
    for layout, own in dict(zip(layouts, alone, strict=True)).items():
        if own and layout and (table := zone_angles(solid, own.zones)):
            ends, _, square = _corners(table, solid, turn, strains.unit_reliefs)
            columns = np.array([other == layout for other in layouts])
            yield Ridges.of(ends, zones.HEAT, 1, np.outer(~square, columns))
            yield Ridges.of(ends, zones.STEP, 1, np.outer(square, columns))


def _corners(table: Table, solid: Solid, turn: float, reliefs: Floats | None) -> _Corners:
    starts, d = firsts(table), solid.grid.dimension
    ridge = np.searchsorted(starts, np.arange(len(table["name"])), side="right") - 1
    labels = np.unique(table["label"], return_inverse=True)[1]
    angles = np.zeros((len(starts), labels.max() + 1))
    inward = np.zeros((*angles.shape, d))
    np.add.at(angles, (ridge, labels), table["angle"])
    np.add.at(inward, (ridge, labels), table["inward"])
    count, held = np.count_nonzero(angles, axis=1), table["held"][starts]
    # The two normals of one sector add up to this. Those of a checkerboard's two cancel.
    single = np.abs(np.linalg.norm(inward, axis=2) - 2 * np.sin(angles / 2)) < 0.2
    crossing = ~single.all(axis=1) | (count > 3)

    normal = unit(inward.sum(axis=1))
    if solid.components == d:
        roller = (held.sum(axis=1) == 1) & (np.abs(normal * held).max(axis=1) > np.cos(FLAT))
        normal[roller] = held[roller]
    else:  # Its image has the opposite sign.
        roller = held.all(axis=1)
    mirror = (count == 2) & (angles.sum(axis=1) < 1.5 * np.pi)
    rows = np.flatnonzero(mirror[ridge])
    mirrors = are_mirrors(solid.physics, table["material"][rows], normal[ridge[rows]], reliefs)
    mirror[ridge[rows[~mirrors]]] = False

    angles[roller & mirror] *= 2
    straight = np.sum(np.abs(angles - np.pi) < turn, axis=1)
    square = mirror & (np.sum(np.abs(angles - np.pi / 2) < FLAT, axis=1) == 2)
    corner = (count > 2) | ((count == 2) & ((straight < 2) | crossing))

    # Where stiff parts touch only at the ridge, the exponent falls to 0 (Kellogg 1974).
    moduli = solid.physics.typical_moduli[table["material"]]
    contrasts = np.maximum.reduceat(moduli, starts) / np.minimum.reduceat(moduli, starts)
    exponents = np.where((count == 2) & (roller | ~held.any(axis=1)), CRACK, MIXED_CRACK)
    kellogg = np.minimum(4 / np.pi * np.arctan(contrasts**-0.5), exponents)
    exponents = np.where(crossing, kellogg, exponents)
    square &= ~held.any(axis=1)
    return _Corners(table["ends"][starts[corner]], exponents[corner], square[corner])

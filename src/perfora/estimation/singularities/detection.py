"""Finds the points at which the exact stress is unbounded, or has no one value.

The angles are those of Williams's wedges (1952). A roller is a mirror, so a wedge on one behaves
as a wedge of twice its angle. Neither holds for an orthotropic material, whose wedges are solved.
At the limiting angles the loads decide; see `logarithms`.
"""

from collections.abc import Iterator

import numpy as np

from perfora.estimation.singularities import zones
from perfora.estimation.singularities.exponents import stress_powers
from perfora.estimation.singularities.logarithms import contradictions, usual_strains
from perfora.estimation.singularities.mirrors import are_mirrors
from perfora.estimation.singularities.slow_corners import SLOW, SlowCorners
from perfora.estimation.singularities.wedges import (
    FLAT,
    Table,
    boundary_sides,
    firsts,
    held_vertices,
    material_angles,
    unit,
    zone_angles,
)
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.constraints import Constraint
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.physics.protocol import InitialStrains
from perfora.runtime.arrays import Floats, Mask

# The least turn that is a corner where facets may stand for a curve, and between materials.
_TURN_OF_FACETS, _TURN_OF_MATERIALS = np.radians([35, 50])
_ANTISYMMETRIC = np.radians(128.7)

type _Found = tuple[Floats, int, Mask]
"""Ridges (n, ends, d), their cause, and the load cases (n, k) in which they count."""


def find_singularities(
    solid: Solid, loads: LoadVectors, pushing: Mask, radius: float
) -> Singularities:
    """Collective.

    Args:
        pushing: (supports, k), which exert a force worth the name.
    """
    d, columns = solid.grid.dimension, loads.columns
    turn = FLAT if solid.local_mesh.knows_its_shape else _TURN_OF_FACETS
    found: list[_Found] = [(np.zeros((0, d - 1, d)), 0, np.zeros((0, columns), dtype=bool))]
    sides = boundary_sides(solid, loads)
    usual = usual_strains(solid, loads, sides)
    slow = np.zeros((0, d + 1))
    with solid.team.together():
        if sides:
            on_the_boundary, slow = _on_the_boundary(sides, solid, turn, usual)
            found += on_the_boundary
    if angles := material_angles(solid):
        ends = _corners_between(angles, solid, heated=False)[0]
        found.append((ends, zones.MATERIALS, np.ones((len(ends), columns), dtype=bool)))
    if loads.thermal_loads:
        found += _between_zones(solid, loads.thermal_loads)
    if vertices := held_vertices(solid):
        found += _at_points(vertices, pushing)
    found = [part for some in solid.team.comm.allgather(found) for part in some]
    ends = np.concatenate([ends for ends, _, _ in found])
    causes = np.concatenate([np.full(len(ends), cause) for ends, cause, _ in found])
    active = np.concatenate([active for _, _, active in found])

    # A place keeps its gravest cause, in all the load cases of any.
    places = np.round((ends.mean(axis=1) - solid.grid.origin) / solid.grid.extent, 9)
    order = np.argsort(np.where(causes == zones.POINT, -1, causes), kind="stable")
    _, first, place = np.unique(places[order], axis=0, return_index=True, return_inverse=True)
    merged = np.zeros((len(first), columns), dtype=bool)
    np.logical_or.at(merged, place.ravel(), active[order])
    slow = np.unique(np.concatenate(solid.team.comm.allgather(slow)), axis=0)
    corners = SlowCorners(slow[:, :d], slow[:, d])
    return Singularities(ends[order[first]], causes[order[first]], merged, radius, corners)


def _on_the_boundary(
    table: Table, solid: Solid, turn: float, usual: Floats
) -> tuple[list[_Found], Floats]:
    """Also a row for each vertex of a slow corner: its place, and its power."""
    starts = firsts(table)
    paired = np.diff(starts, append=len(table["name"])) == 2
    sides = np.column_stack([starts[paired], starts[paired] + 1])
    normal, away, traction = (table[key][sides] for key in ("normal", "away", "traction"))
    held, values = table["support"][sides] >= 0, table["value"][sides]

    def dot(left: Floats, right: Floats) -> Floats:
        return np.einsum("na,na...->n...", left, right)

    # The angle of the solid. The tip of a crack is not told from a cusp, and counts as a crack.
    angle = np.arctan2(-dot(normal[:, 0], away[:, 1]), dot(away[:, 0], away[:, 1]))
    angle = np.where(angle < 1e-3, angle + 2 * np.pi, angle)
    flat, square = np.abs(angle - np.pi) < turn, np.abs(angle - np.pi / 2) < turn

    free, clamped = ~held.any(axis=2), held.all(axis=2)
    roller = (held.sum(axis=2) == 1) & (np.abs(normal * held).max(axis=2) > np.cos(turn))
    alike = (held[:, 0] == held[:, 1]).all(axis=1)
    materials = table["material"][sides[:, 0]]
    lam, mu = solid.moduli[materials, :2].T
    limit = np.select(
        [alike, clamped.any(axis=1) & free.any(axis=1), roller.any(axis=1) | ~free.any(axis=1)],
        [
            np.pi + turn,
            np.arcsin(np.sqrt(np.minimum((lam + 2 * mu) / (2 * lam + 2 * mu), 1))) + 1e-3,
            np.pi / 2 + turn,
        ],
        _ANTISYMMETRIC,
    )
    sharp = angle > limit
    orthotropic = np.array([bool(material.orthotropy) for material in solid.materials])[materials]
    unusual = orthotropic | ~(free | clamped | roller).all(axis=1)
    unusual &= ~free.all(axis=1) & ~clamped.all(axis=1)
    mirrored = square & roller.any(axis=1)  # With its image it is a smooth boundary.
    solved = unusual | ~(sharp | mirrored | free.all(axis=1))
    powers = np.full(len(sides), np.inf)
    if len(rows := np.flatnonzero(solved & (angle < np.pi - turn))):
        angles, moduli = np.where(square, np.pi / 2, angle)[rows], solid.moduli[materials[rows]]
        powers[rows] = stress_powers(moduli, away[rows], normal[rows], angles, held[rows])
        sharp[rows] = (powers[rows] < 0) & unusual[rows]
    torn = np.abs(values[:, 0] - values[:, 1]) > 1e-9 * np.abs(values).max(initial=0)
    torn = (torn & held.all(axis=1)).any(axis=1)
    corner = angle > np.pi + turn

    # Where the loads on the two sides contradict each other, no one stress meets both.
    known = free | (roller & square[:, None])
    traction = traction * ~held[:, :, :, None]
    noticeable = (
        np.abs(traction).max(axis=(1, 2))
        * np.maximum(np.abs(angle - np.pi) * flat, 0.02)[:, None]
        * 2
    )
    shear = np.abs(dot(away[:, 0], traction[:, 0]) + dot(away[:, 1], traction[:, 1]))
    push = np.abs(dot(normal[:, 0], traction[:, 0]) - dot(normal[:, 1], traction[:, 1]))
    clash = np.abs(dot(normal[:, 1], traction[:, 0]) - dot(normal[:, 0], traction[:, 1]))

    # Nor need one meet a support and a load. Along a smooth support, only a change can clash.
    changing = ~flat | (traction[:, 0] != traction[:, 1]).any(axis=(1, 2))
    formulas = [index for index, support in enumerate(solid.supports) if _varies(support)]
    changing |= np.isin(table["support"][sides], formulas).any(axis=(1, 2))
    strained = np.zeros(clash.shape, dtype=bool)
    if len(rows := np.flatnonzero(changing & ~free.all(axis=1) & ~(sharp | torn))):
        strained[rows] = contradictions(solid, table, sides[rows], usual)
    # If the tip can turn, and a free side rules out a shear, the logarithm is in its rotation.
    lengthwise = np.abs(away * held).max(axis=2) > np.cos(turn)
    loose = (free | (lengthwise & (held.sum(axis=2) == 1))).all(axis=1)
    loose &= free.any(axis=1) & ~flat

    ends, every = table["ends"][sides[:, 0]], np.ones((len(sides), traction.shape[3]), dtype=bool)
    hinges = table["ends"][starts[~paired]]
    found = [(hinges, zones.CORNER, np.ones((len(hinges), every.shape[1]), dtype=bool))]
    for cause, active in (
        (zones.CORNER, corner[:, None] & every),
        (zones.SUPPORT, (torn | sharp)[:, None] | (strained & ~loose[:, None])),
        (zones.STEP, strained),
        (zones.SHEAR, (known.all(axis=1) & flat)[:, None] & (shear > noticeable)),
        (
            zones.STEP,
            known.all(axis=1)[:, None] & (np.where(flat[:, None], push, clash) > noticeable),
        ),
    ):
        found.append((ends[active.any(axis=1)], cause, active[active.any(axis=1)]))
    slow, d = (powers > 0) & (powers < SLOW), ends.shape[2]
    return found, np.column_stack([ends[slow].reshape(-1, d), np.repeat(powers[slow], d - 1)])


def _varies(support: Constraint) -> bool:
    return any(isinstance(value, str) for value in support.values.values())


def _between_zones(solid: Solid, thermal_loads: InitialStrains) -> Iterator[_Found]:
    """A jump in the thermal strain acts as a pressure on the surface between two zones.

    The stress is unbounded where that has a corner or ends, unless it ends square to a mirror.
    """
    alone = [thermal_loads.column(column) for column in range(len(thermal_loads.heated))]
    layouts = [own.layout if own else () for own in alone]
    for layout, own in dict(zip(layouts, alone, strict=True)).items():
        if own and layout and (table := zone_angles(solid, own.zones)):
            ends, square = _corners_between(table, solid, heated=True)
            for cause, some in ((zones.HEAT, ends[~square]), (zones.STEP, ends[square])):
                yield some, cause, np.tile([other == layout for other in layouts], (len(some), 1))


def _corners_between(table: Table, solid: Solid, heated: bool) -> tuple[Floats, Mask]:
    """The ridges where materials meet in a corner, and which are right angles on a free mirror."""
    starts = firsts(table)
    ridge = np.searchsorted(starts, np.arange(len(table["name"])), side="right") - 1
    labels = np.unique(table["label"], return_inverse=True)[1]
    angles = np.zeros((len(starts), labels.max() + 1))
    np.add.at(angles, (ridge, labels), table["angle"])
    count, held = np.count_nonzero(angles, axis=1), table["held"][starts]

    normal = unit(np.add.reduceat(table["inward"], starts))
    roller = (held.sum(axis=1) == 1) & (np.abs(normal * held).max(axis=1) > np.cos(FLAT))
    normal[roller] = held[roller]
    mirror = (count == 2) & (angles.sum(axis=1) < 1.5 * np.pi)
    rows = np.flatnonzero(mirror[ridge])
    mirrors = are_mirrors(solid, table["material"][rows], normal[ridge[rows]], heated)
    mirror[ridge[rows[~mirrors]]] = False

    angles[roller & mirror] *= 2
    straight = np.sum(np.abs(angles - np.pi) < _TURN_OF_MATERIALS, axis=1)
    square = mirror & (np.sum(np.abs(angles - np.pi / 2) < FLAT, axis=1) == 2)
    corner = (count > 2) | ((count == 2) & (straight < 2))
    return table["ends"][starts[corner]], (square & ~held.any(axis=1))[corner]


def _at_points(table: Table, pushing: Mask) -> Iterator[_Found]:
    """A pin that only stops a rigid motion carries no force, and leaves the stress as it is."""
    starts = firsts(table)
    supports = np.where(
        np.logical_or.reduceat(table["covered"], starts), -1, table["support"][starts]
    )
    active = (pushing[supports] & (supports >= 0)[:, :, None]).any(axis=1)
    rows = active.any(axis=1)
    d = supports.shape[1]
    yield np.repeat(table["ends"][starts[rows]], d - 1, axis=1), zones.POINT, active[rows]

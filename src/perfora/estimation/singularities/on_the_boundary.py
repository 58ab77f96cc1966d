"""The singular points of the boundary: its corners, and where its supports or loads change.

A wedge with like sides is singular beyond a straight angle. The others are solved for their
exponent. At the limiting angles the loads decide; see `logarithms`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from perfora.estimation.singularities import zones
from perfora.estimation.singularities.exponents import stress_powers
from perfora.estimation.singularities.law import tensors_of
from perfora.estimation.singularities.logarithms import contradictions
from perfora.estimation.singularities.slow_corners import INDEFINITE, SLOW
from perfora.estimation.singularities.wedges import KINK, Table, firsts
from perfora.estimation.singularities.zones import CRACK, MIXED_CRACK, Ridges
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

# Of the span of prescribed values: a jump that is singular, and one whose infinite energy counts.
_JUMP, _TEAR = 1e-9, 1e-3


@dataclass(frozen=True, eq=False)
class _Wedges:
    """Ridges with two sides. Arrays are (wedges, 2, ...), as in `boundary_sides`, or (wedges,).

    Attributes:
        sides: their rows in the table.
        angle: that of the solid.
        turn: the least that counts, in radians.
    """

    sides: Ints
    normal: Floats
    away: Floats
    held: Mask
    angle: Floats
    turn: float

    @classmethod
    def of(cls, table: Table, sides: Ints, turn: float) -> "_Wedges":
        normal, away = table["normal"][sides], table["away"][sides]
        angle = np.arctan2(-_dot(normal[:, 0], away[:, 1]), _dot(away[:, 0], away[:, 1]))
        # The tip of a crack is not told from a cusp, and counts as a crack.
        angle = np.where(angle < 1e-3, angle + 2 * np.pi, angle)
        return cls(sides, normal, away, table["support"][sides] >= 0, angle, turn)

    @property
    def flat(self) -> Mask:
        return np.abs(self.angle - np.pi) < self.turn

    @property
    def square(self) -> Mask:
        return np.abs(self.angle - np.pi / 2) < self.turn

    @property
    def free(self) -> Mask:
        return ~self.held.any(axis=2)

    def held_along(self, directions: Floats) -> Mask:
        """The sides that hold one component of a vector, and that along their direction."""
        if self.held.shape != directions.shape:
            return np.zeros(self.sides.shape, dtype=bool)
        along = np.abs(directions * self.held).max(axis=2) > np.cos(self.turn)
        return along & (self.held.sum(axis=2) == 1)


def span_of_values(solid: Solid, table: Table | None) -> float:
    """The range of what the supports prescribe, and no less than its rounding. Collective."""
    values = table["value"][table["support"] >= 0] if table else np.zeros(0)
    ends = [(way * values).max(initial=-np.inf) for way in (1, -1)]
    high, low = solid.team.reduce(ends, MPI.MAX)
    return float(max(high + low, 1e-4 * high, 1e-4 * low, 0))


def on_the_boundary(
    table: Table, solid: Solid, turn: float, usual: Floats, span: float
) -> tuple[list[Ridges], Floats, Floats]:
    """The singular ridges; and a row for each vertex of a slow corner, and of a kink.

    Such a row has the vertex's place, and then the power of the stress or the angle of the turn.

    Args:
        usual, span: as `usual_strains` and `span_of_values` give them.
    """
    starts = firsts(table)
    paired = np.diff(starts, append=len(table["name"])) == 2
    wedges = _Wedges.of(table, np.column_stack([starts[paired], starts[paired] + 1]), turn)
    held, angle, ends = wedges.held, wedges.angle, table["ends"][starts[paired]]
    alike, corner = (held[:, 0] == held[:, 1]).all(axis=1), angle > np.pi + turn
    powers = _powers(wedges, solid, table["material"][starts[paired]])
    sharp = corner | (~alike & wedges.flat) | (powers < 0)
    exponents = np.where(corner & ~alike, MIXED_CRACK, np.minimum(1 + powers, CRACK))

    values = table["value"][wedges.sides]
    jumps = np.abs((values[:, 0] - values[:, 1]) * held.all(axis=1)).max(axis=1)
    torn, exponents = jumps > _JUMP * span, np.where(jumps > _TEAR * span, 0, exponents)

    every = np.ones(table["traction"].shape[2], dtype=bool)
    hinges = table["ends"][starts[~paired]]  # Parts that touch there pass a force through a point.
    found = [
        Ridges.of(hinges, zones.CORNER, 0, np.tile(every, (len(hinges), 1))),
        Ridges.of(ends, zones.CORNER, exponents, np.outer(corner, every)),
        Ridges.of(ends, zones.SUPPORT, exponents, np.outer(torn | sharp, every)),
        Ridges.of(ends, zones.STEP, 1, np.outer(powers < INDEFINITE, every)),
        *_under_loads(table, wedges, solid, ~(sharp | torn), usual),
    ]

    def at_vertices(rows: Mask, values: Floats) -> Floats:
        d = ends.shape[2]
        return np.column_stack([ends[rows].reshape(-1, d), np.repeat(values[rows], d - 1)])

    slow, kinked = (powers >= INDEFINITE) & (powers < SLOW), ~sharp & (angle > np.pi + KINK)
    return found, at_vertices(slow, powers), at_vertices(kinked, angle - np.pi)


def _powers(wedges: _Wedges, solid: Solid, materials: Ints) -> Floats:
    """Those of the distance in the flux of the convex wedges on a support; else infinite."""
    roller, clamped = wedges.held_along(wedges.normal), wedges.held.all(axis=2)
    usual = (wedges.free | clamped | roller).all(axis=1) & (solid.anisotropy[materials] < 1 + 1e-6)
    mirrored = usual & wedges.square & roller.any(axis=1)  # With its image it is a smooth boundary.
    solved = ~mirrored & ~wedges.free.all(axis=1) & (wedges.angle < np.pi - wedges.turn)
    powers = np.full(len(materials), np.inf)
    if len(rows := np.flatnonzero(solved)):
        angles = np.where(wedges.square, np.pi / 2, wedges.angle)[rows]
        sides = wedges.away[rows], wedges.normal[rows], angles, wedges.held[rows]
        powers[rows] = stress_powers(tensors_of(solid.physics)[materials[rows]], *sides)
    return powers


def _under_loads(
    table: Table, wedges: _Wedges, solid: Solid, regular: Mask, usual: Floats
) -> Iterator[Ridges]:
    """Those of the `regular` wedges at which no even flux meets what is given on both sides."""
    sides, flat, free = wedges.sides, wedges.flat, wedges.free
    ends, traction = table["ends"][sides[:, 0]], table["traction"][sides] * ~wedges.held[..., None]
    is_vector = solid.components == solid.grid.dimension

    # Along a smooth side, only a change can clash.
    changing = ~flat | (traction[:, 0] != traction[:, 1]).any(axis=(1, 2))
    formulas = [i for i, own in enumerate(solid.supports) if str in map(type, own.values.values())]
    changing |= np.isin(table["support"][sides], formulas).any(axis=(1, 2))
    if is_vector:  # Between free sides, the direction of the load tells more; see below.
        changing &= ~free.all(axis=1)
    strained = np.zeros(traction.shape[::3], dtype=bool)
    if len(rows := np.flatnonzero(changing & regular)):
        strained[rows] = contradictions(solid, table, sides[rows], usual)
    # If the tip can turn, and a free side rules out a shear, the logarithm is in its rotation.
    loose = (free | wedges.held_along(wedges.away)).all(axis=1) & free.any(axis=1) & ~flat
    yield Ridges.of(ends, zones.SUPPORT, 1, strained & ~(loose & is_vector)[:, None])
    yield Ridges.of(ends, zones.STEP, 1, strained)
    if not is_vector:
        return

    normal, away = wedges.normal, wedges.away
    known = (free | (wedges.held_along(normal) & wedges.square[:, None])).all(axis=1)[:, None]
    turned = np.maximum(np.where(flat, np.abs(wedges.angle - np.pi), 0), 0.02)[:, None]
    noticeable = 2 * turned * np.abs(traction).max(axis=(1, 2))
    shear = np.abs(_dot(away[:, 0], traction[:, 0]) + _dot(away[:, 1], traction[:, 1]))
    push = np.abs(_dot(normal[:, 0], traction[:, 0]) - _dot(normal[:, 1], traction[:, 1]))
    clash = np.abs(_dot(normal[:, 1], traction[:, 0]) - _dot(normal[:, 0], traction[:, 1]))
    step = np.where(flat[:, None], push, clash)
    yield Ridges.of(ends, zones.SHEAR, 1, known & flat[:, None] & (shear > noticeable))
    yield Ridges.of(ends, zones.STEP, 1, known & (step > noticeable))


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("na,na...->n...", left, right)

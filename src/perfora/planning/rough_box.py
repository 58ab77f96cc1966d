"""A stand-in for a box with very many holes or lattice cells, which tells its size in a moment.

Placing a million holes and counting the nodes round them takes minutes and gigabytes. Here a few
hundred stand for all. What is not known is taken at its best, so the size comes out rather low.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from perfora.case import Case
from perfora.case.lists.hole_files import read_hole_list
from perfora.case.schema import Geometry, Hole, Pattern
from perfora.geometry.mesh.blocks import Block
from perfora.geometry.sources.box.mesher import Box
from perfora.geometry.sources.holes.patterns import observed_periods, pattern_periods
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball
from perfora.geometry.sources.lattice.filling import FilledBox
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.planning.candidates import divisions
from perfora.planning.defaults import first_order
from perfora.runtime.arrays import Floats, Ints

_MANY_HOLES, _MANY_CELLS = {2: 30_000, 3: 3_000}, 30_000  # Fewer are placed in seconds.
_IN_A_SAMPLE = 500


@dataclass(eq=False)
class RoughBox:
    """A `Body` with evenly spread nodes, which can be planned but not meshed.

    Attributes:
        subject: the key and the count that make it large, as the start of a message.
        holes: how many there are to place.
    """

    lower: Floats
    upper: Floats
    nodes: int
    periods: Floats
    subject: str
    holes: float = 0

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        d = grid.dimension
        nodes = np.full(grid.size, ((self.nodes / grid.size) ** (1 / d) + 1) ** d)
        return nodes, np.zeros(grid.size, np.int64) if self.periods.any() else np.arange(grid.size)

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        raise TypeError("A rough box has no holes to mesh.")


@dataclass(frozen=True, eq=False)
class _Spread:
    """Round holes that fill a region with these sides. `rods` go right through along z."""

    count: float
    radius: float
    sides: Floats
    periods: Floats
    rods: bool = False


def rough_boxes(case: Case) -> Iterator[RoughBox]:
    """One for the lattice, and one for each entry of holes, if there is much of it."""
    assert case.geometry.box
    box = np.array(case.geometry.box, dtype=float)
    d, lower = len(box), np.array(case.geometry.origin or 0 * box, dtype=float)
    plain = case.geometry.model_copy(update={"holes": (), "order": first_order(case, d)})
    if lattice := plain.lattice:
        if (cells := float(np.prod(box / lattice.pitch))) > _MANY_CELLS:
            filled = FilledBox(plain, bool(case.accuracy))
            subject = f"geometry.lattice.pitch: {cells:,.0f} cells"
            yield RoughBox(lower, lower + box, filled.nodes, filled.periods, subject)
        return
    for number, entry in enumerate(case.geometry.holes):
        spread = _spread(entry, lower, lower + box)
        if spread and spread.count > _MANY_HOLES[2 if spread.rods else d]:
            nodes = round(_nodes_of_a_hole(spread, plain, bool(case.accuracy)) * spread.count)
            subject = f"geometry.holes[{number}]: {spread.count:,.0f} holes"
            yield RoughBox(lower, lower + box, nodes, spread.periods, subject, spread.count)


def _spread(entry: Hole, lower: Floats, upper: Floats) -> _Spread | None:
    d = len(lower)
    if entry.file:
        listed = read_hole_list(entry.file, d)
        return _of_list(listed.balls, lower, upper)
    if not (shape := entry.random or entry.pattern):
        return None
    low, high = np.array(shape.region or (lower, upper), dtype=float)
    sides = (np.minimum(high, upper) - np.maximum(low, lower)).clip(0)
    if not isinstance(shape, Pattern):
        count = shape.count * sides.prod() / (high - low).prod()
        return _Spread(count, float(np.mean(shape.radius)), sides, np.zeros(d))
    periods = pattern_periods(shape, d)
    repeats = np.divide(sides, periods, np.ones(d), where=periods > 0)
    count = repeats.prod() * (2 if shape.lattice == "staggered" else 1)
    if shape.row_pitch:  # Holes in close rows need fewer nodes than if they were spread evenly.
        steps = np.array([shape.pitch, shape.row_pitch])
        sides[:2] *= steps.min() / steps
    return _Spread(float(count), shape.radius, sides, periods, rods=not periods[-1])


def _of_list(balls: Floats, lower: Floats, upper: Floats) -> _Spread | None:
    axes = balls.shape[1] - 1
    balls = balls[((balls[:, :-1] >= lower[:axes]) & (balls[:, :-1] <= upper[:axes])).all(axis=1)]
    if len(balls) <= _MANY_HOLES[axes]:
        return None
    centers, radii, sides = balls[:, :-1], balls[:, -1], upper - lower
    periods = np.zeros(len(sides))
    periods[:axes] = observed_periods(Holes.of(Ball(axes), centers, radii), sides[:axes])
    # Holes in clusters need fewer nodes than if they were spread over the box.
    reach = np.abs(centers - centers[len(centers) // 2]).max(axis=1)
    near = centers[np.argpartition(reach, _IN_A_SAMPLE)[:_IN_A_SAMPLE]]
    window = np.maximum(np.ptp(near, axis=0), 2 * np.median(radii))
    share = window.prod() / _IN_A_SAMPLE * len(balls) / sides[:axes].prod()
    sides[:axes] *= min(share, 1) ** (1 / axes)
    return _Spread(len(balls), float(np.median(radii)), sides, periods, rods=axes < len(sides))


def _nodes_of_a_hole(spread: _Spread, plain: Geometry, adaptive: bool) -> float:
    """In a small box with a square pattern of as many holes for its size."""
    axes = 2 if spread.rods else len(spread.sides)
    along = divisions(spread.sides[:axes], spread.count)
    pitch = float((spread.sides[:axes] / along).max())
    counts = divisions(along, _IN_A_SAMPLE).round()
    box, filled = spread.sides.copy(), spread.sides.copy()
    box[:axes], filled[:axes] = counts * spread.sides[:axes] / along, counts * pitch
    pattern = Pattern.model_construct(
        pitch=pitch,
        radius=spread.radius,
        shape="cylinder" if spread.rods else "sphere",
        region=((box - filled) / 2, (box + filled) / 2),  # It centres a single layer of holes.
    )
    holes = (Hole.model_construct(pattern=pattern),)
    sample = plain.model_copy(update={"box": tuple(box), "origin": None, "holes": holes})
    return Box(sample, adaptive).nodes / float(counts.prod())

"""The boxes that are meshed one at a time, each described in whole numbers.

Lengths are counted in quanta, `SPAN` of them along a tile's longest side. Whole numbers make
equal tiles compare equal in any units, and let two neighbours that look at their common face
see exactly the same thing.
"""

from dataclasses import dataclass, field, replace
from itertools import count, pairwise, product
from typing import NamedTuple, Self

import numpy as np

from perfora.geometry.sources.box.ligaments import Pinch, clearances_of, find_ligaments, pinches_of
from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball, Form, endless_axes
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Floats, Ints, Mask, ranges

SPAN = 2**26
_FAR = 2**62

type Side = tuple[int, int]
"""An axis, and a level along it."""


class Cut(NamedTuple):
    """A hole as a tile sees it, from its lower corner.

    In a periodic box, a face is also meshed to suit the holes at the opposite one. Such a *ghost*
    removes nothing, and counts only where the sides of the tile that it `haunts` meet.

    Where the last tiles are cut short, `ends` are those sides of the box that pass near the hole,
    measured from its centre. `clearance` is the width of its thinnest ligament, if that is so thin
    that the mesher must take care not to close it. `inner_axes` has a bit for each axis along which
    it keeps off the sides of the box, so that the faces of tiles that it crosses are only seams.
    """

    form: Form
    center: tuple[int, ...]
    radius: int
    pinches: tuple[Pinch, ...] = ()
    haunts: tuple[Side, ...] = ()
    ends: tuple[Side, ...] = ()
    clearance: int = 0
    inner_axes: int = 0

    def snapping(self, usual: float) -> float:
        """The distance that counts as none on its rim."""
        return min(usual, self.clearance / 3) if self.clearance else usual

    def __repr__(self) -> str:
        """Stored blocks are named after it, so it says nothing of the rare fields if empty."""
        rare = ("haunts", "ends", "clearance", "inner_axes")
        shown = (item for item in self._asdict().items() if item[0] not in rare or item[1])
        return f"Cut({', '.join(f'{name}={value!r}' for name, value in shown)})"


@dataclass(frozen=True)
class Tile:
    """All that the mesh of one tile depends on. The last ones may be shorter than `uncut`."""

    extent: tuple[int, ...]
    sizes: Sizes
    cuts: tuple[Cut, ...]
    uncut: tuple[int, ...] = field(default=(), repr=False, kw_only=True)

    @property
    def holes(self) -> list[Cut]:
        """The cuts that are no ghosts."""
        return [cut for cut in self.cuts if not cut.haunts]

    def is_swallowed(self) -> bool:
        """Whether it lies deep in one hole, which may then be too large to be worth dividing."""
        middle = np.divide([self.extent], 2)
        return any(
            radius * form.distance((middle - center) / radius)[0] < -np.linalg.norm(middle)
            for form, center, radius, *_ in self.holes
            if 2 * radius > SPAN
        )

    def side(self, axis: int, level: int) -> tuple["Tile", list[int]]:
        """The flat tile at a level along an axis; and for its holes, their places among ours.

        A ghost that has become a hole there has the place -1.
        """
        extent = np.array(self.extent)
        extent[axis] = 0
        cuts, places, numbers = [], [], count()
        for form, center, radius, _, haunts, _, clearance, _ in self.cuts:
            place = -1 if haunts else next(numbers)
            if dict(haunts).get(axis, level) != level:
                continue
            haunts = tuple(side for side in haunts if side[0] != axis)
            moved = np.array([center])
            moved[0, axis] -= 0 if axis in endless_axes(form) else level
            if bears_on(form, moved, np.array([radius]), extent, self.sizes)[0]:
                cuts.append(Cut(form, tuple(moved[0].tolist()), radius, (), haunts, (), clearance))
                places += [] if haunts else [place]
        return Tile(tuple(extent.tolist()), self.sizes, tuple(cuts)), places


@dataclass(frozen=True, eq=False)
class Tiling:
    """The tiles of a grid, or some of them.

    Attributes:
        numbers: those of the tiles, in rising order.
        seen: the holes that bear on each tile, in quanta from its corner, tile after tile.
        pinches: those of each row of `seen`, as a place in `pinch_sets`.
        margins: for each row of `seen`, its `Cut.clearance` and `Cut.inner_axes`.
        shifts: for each row of `seen`, along each axis, by how many boxes a ghost was moved.
        ends: for each row of `seen`, along each axis, its `Cut.ends` or else `_FAR`.
        starts: where each tile's rows begin in `seen`, and where the last ones end.
        labels: a number from 0 for each tile, the same for equal tiles.
    """

    grid: Grid
    extent: Ints
    sizes: Sizes
    numbers: Ints
    seen: Holes
    pinches: Ints
    pinch_sets: tuple[tuple[Pinch, ...], ...]
    margins: Ints
    shifts: Ints
    ends: Ints
    starts: Ints
    labels: Ints

    @classmethod
    def of(cls, holes: Holes, grid: Grid, wanted: Sizes, periodic: bool = False) -> Self:
        """`wanted` is in the body's units."""
        scale = SPAN / grid.spacing.max()
        extent = _whole(grid.spacing * scale)
        bulk, rim = np.minimum(_whole(np.array([wanted.bulk, wanted.rim]) * scale), SPAN)
        sizes = replace(wanted, bulk=bulk, rim=min(rim, bulk), least=SPAN / 2**18)
        centers = _whole((holes.centers - grid.origin) / grid.spacing * extent)
        radii = np.maximum(_whole(holes.radii * scale), sizes.least)

        holes = Holes(holes.forms, holes.kinds, centers, radii)
        ligaments = find_ligaments(holes, box := _box(grid, extent), sizes)
        margins = np.column_stack(
            [clearances_of(holes, ligaments, sizes), _inner_axes(holes, box, sizes)]
        )
        pinches, sets = np.zeros(len(holes), dtype=np.int64), dict[tuple, int]({(): 0})
        if sizes.curved and grid.dimension == 2:
            for hole, found in pinches_of(holes, ligaments, sizes).items():
                pinches[hole] = sets.setdefault(found, len(sets))

        tiles, which, seen = _sightings(holes, grid, extent, sizes)
        shifts: Ints = np.zeros(seen.centers.shape, dtype=np.int64)
        if periodic:
            tiles, sources, shifts, seen = _with_ghosts(tiles, seen, grid, extent, sizes)
            which = which[sources]
        ends = _ends(holes, grid, extent, sizes)[which]
        columns = [
            pinches[which],
            margins[which],
            ends,
            shifts,
            seen.centers,
            seen.radii,
            seen.kinds,
        ]
        rows = np.column_stack(columns).astype(np.int64)
        # Neighbours put the holes that both see in the same order.
        order = np.lexsort([*rows.T, tiles])
        starts = np.searchsorted(tiles[order], np.arange(grid.size + 1))
        text, numbers = rows[order].tobytes(), dict[tuple[bytes, int], int]()
        bounds = pairwise((starts * rows.shape[1] * rows.itemsize).tolist())
        shortened = (grid.filled(np.arange(grid.size)) < 1) @ 2 ** np.arange(grid.dimension)
        labels = [
            numbers.setdefault((text[start:stop], axes), len(numbers))
            for axes, (start, stop) in zip(shortened.tolist(), bounds, strict=True)
        ]
        narrows = rows[order, 0], tuple(sets), rows[order, 1:3]
        sighted = seen[order], *narrows, shifts[order], ends[order], starts
        whole = extent.astype(np.int64)
        return cls(grid, whole, sizes, np.arange(grid.size), *sighted, np.array(labels))

    def part(self, numbers: Ints) -> Self:
        """Some of the tiles, with only the holes that bear on them. They keep their labels."""
        places = np.searchsorted(self.numbers, np.sort(numbers, axis=None))
        counts = self.starts[places + 1] - self.starts[places]
        tile, row = ranges(counts)
        rows = self.starts[places][tile] + row
        sets, pinches = np.unique(self.pinches[rows], return_inverse=True)
        return replace(
            self,
            numbers=self.numbers[places],
            seen=self.seen[rows].without_spare_forms(),
            pinches=pinches,
            pinch_sets=tuple(self.pinch_sets[number] for number in sets),
            margins=self.margins[rows],
            shifts=self.shifts[rows],
            ends=self.ends[rows],
            starts=np.append(0, np.cumsum(counts)),
            labels=self.labels[places],
        )

    def labels_of(self, numbers: Ints) -> Ints:
        return self.labels[np.searchsorted(self.numbers, numbers)]

    def tile(self, number: int) -> Tile:
        place = np.searchsorted(self.numbers, number)
        rows = np.arange(self.starts[place], self.starts[place + 1])
        holes = self.seen[rows]
        centers, radii = holes.centers.astype(int).tolist(), holes.radii.astype(int).tolist()
        sides = (
            tuple(
                (axis, int(self.extent[axis]) * (way > 0)) for axis, way in enumerate(shift) if way
            )
            for shift in self.shifts[rows].tolist()
        )
        ends = (
            tuple(end for end in enumerate(own) if end[1] != _FAR)
            for own in self.ends[rows].tolist()
        )
        forms = (holes.forms[kind] for kind in holes.kinds)
        pinches = (self.pinch_sets[own] for own in self.pinches[rows])
        margins = self.margins[rows].T.tolist()
        cuts = map(Cut, forms, map(tuple, centers), radii, pinches, sides, ends, *margins)
        extent = _whole(self.extent * self.grid.filled(number)).astype(int).tolist()
        return Tile(tuple(extent), self.sizes, tuple(cuts), uncut=tuple(self.extent.tolist()))


def members_of(blocks: Ints, grid: Grid, tiles: Grid) -> Ints:
    """The tiles (blocks, tiles in a block) of some blocks."""
    ratio = np.floor_divide(tiles.shape, grid.shape)
    within = np.indices(ratio.tolist()).reshape(grid.dimension, -1).T
    return tiles.number(ratio * grid.index(blocks)[:, None] + within)


def bears_on(form: Form, centers: Floats, radii: Floats, extent: Floats, sizes: Sizes) -> Mask:
    """Which holes can affect the mesh of the box from 0 to `extent`, which may be flat.

    A hole that bears on a face bears on the tiles at both sides of it.
    """
    margins = _margins(form, radii, sizes)
    outside = np.maximum(np.maximum(-centers, centers - extent), 0)
    if isinstance(form, Ball):
        return np.linalg.norm(outside, axis=1) <= radii + margins
    return (outside <= np.outer(radii, form.reach) + margins[:, None]).all(axis=1)


def _margins(form: Form, radii: Floats, sizes: Sizes) -> Floats:
    pinched = sizes.curved and len(form.reach) == 2
    finest = sizes.on_rim((0 if pinched else form.finest) * radii)
    return sizes.influence(finest, sizes.on_rim(form.coarsest * radii))


def _reach(holes: Holes, sizes: Sizes) -> Floats:
    """How far (holes, d) from its centre each can affect the mesh."""
    reach = np.empty_like(holes.centers)
    for form, rows in holes.by_form():
        radii = holes.radii[rows]
        reach[rows] = np.outer(radii, form.reach) + _margins(form, radii, sizes)[:, None] + 1
    return reach


def _box(grid: Grid, extent: Floats) -> Floats:
    """Its sides, for tiles of some extent, of which the last may be cut short."""
    return extent * np.subtract(grid.shape, 1) + _whole(extent * grid.filled(grid.size - 1))


def _inner_axes(holes: Holes, box: Floats, sizes: Sizes) -> Ints:
    """Only where cells are to be refined, since their seams then need not stay flat."""
    if len(box) == 2 or not sizes.adaptive:
        return np.zeros(len(holes), dtype=np.int64)
    reach = np.reshape([form.reach for form in holes.forms], (-1, 3))[holes.kinds]
    gaps = np.minimum(holes.centers, box - holes.centers) - reach * holes.radii[:, None]
    return (gaps > 0) @ 2 ** np.arange(3)


def _ends(holes: Holes, grid: Grid, extent: Floats, sizes: Sizes) -> Ints:
    """(holes, d), as in a `Tiling`."""
    filled = grid.filled(grid.size - 1)
    away = _box(grid, extent) - holes.centers
    near = (filled < 1) & (np.abs(away) < _reach(holes, sizes))
    return np.where(near, away, _FAR).astype(np.int64)


def _sightings(holes: Holes, grid: Grid, extent: Floats, sizes: Sizes) -> tuple[Ints, Ints, Holes]:
    """Every pair of a tile and a hole that bears on it: their numbers, and the hole as seen."""
    reach, most = _reach(holes, sizes), grid.shape
    first = np.clip(np.floor((holes.centers - reach) / extent), 0, most).astype(np.int64)
    last = np.clip(np.ceil((holes.centers + reach) / extent), 0, most).astype(np.int64)

    hole, position = ranges((last - first).prod(axis=1))
    indices = first[hole]
    for axis, widths in enumerate((last - first).T):
        position, step = np.divmod(position, widths[hole])
        indices[:, axis] += step

    seen = holes[hole]
    seen.centers[:] -= indices * extent
    near = np.empty(len(seen), dtype=bool)
    for form, rows in seen.by_form():
        seen.centers[np.ix_(rows, endless_axes(form))] = 0
        near[rows] = bears_on(form, seen.centers[rows], seen.radii[rows], extent, sizes)
    return grid.number(indices[near]), hole[near], seen[np.flatnonzero(near)]


def _with_ghosts(
    tiles: Ints, seen: Holes, grid: Grid, extent: Floats, sizes: Sizes
) -> tuple[Ints, Ints, Ints, Holes]:
    """The sightings, and again those at a face or an edge of the box, as the opposite ones see it.

    Returns for each its tile, the sighting that it repeats, its shift, and the hole as seen.
    """
    indices, last, found = grid.index(tiles), np.subtract(grid.shape, 1), []
    for shift in np.array(list(product((0, -1, 1), repeat=grid.dimension))):
        if shift.all():  # A corner is only a node.
            continue
        rows = np.flatnonzero(((indices == last * (shift < 0)) | (shift == 0)).all(axis=1))
        ghosts, near = seen[rows], np.ones(len(rows), dtype=bool)
        for form, own in ghosts.by_form() if shift.any() else ():
            step = shift * extent
            step[endless_axes(form)] = 0
            ghosts.centers[own] += step
            # From the face or the edge, which is flat along the shift.
            centers, flat = ghosts.centers[own] - np.maximum(step, 0), extent * (shift == 0)
            near[own] = bears_on(form, centers, ghosts.radii[own], flat, sizes)
        rows = rows[near]
        shifts = np.tile(shift, (len(rows), 1))
        found.append(
            (grid.number(indices[rows] + last * shift), rows, shifts, ghosts.centers[near])
        )
    tiles, sources, shifts, centers = map(np.concatenate, zip(*found, strict=True))
    return tiles, sources, shifts, replace(seen[sources], centers=centers)


def _whole(lengths: Floats) -> Floats:
    # Not at one half, where simple fractions of a tile fall and noise would decide.
    return np.floor(lengths + 0.4871)

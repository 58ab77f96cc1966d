"""Tetrahedra in a tile: its edges first, then its faces, then its inside.

Each is meshed from its own description, with the meshes of its border given, so the tiles
that share it get the same. Gmsh fills it whole, and the holes are then carved out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from perfora.geometry.sources.box.carving import Carving, carve, pierce, sides_of
from perfora.geometry.sources.box.coarsening import coarsen
from perfora.geometry.sources.box.fill import fill, following, improve
from perfora.geometry.sources.box.seeds import seeds
from perfora.geometry.sources.box.sizes import Ruler, Sizes
from perfora.geometry.sources.box.surfaces import Cavity
from perfora.geometry.sources.box.tiles import Tile
from perfora.geometry.sources.box.triangulation import Triangulation
from perfora.geometry.sources.lattice.voids import FilledTile
from perfora.runtime.arrays import Floats, Ints, Mask

_GRADED = 0.9  # HXT leaves cells larger than asked, which matters where they are graded.


@dataclass(frozen=True, eq=False)
class _Border:
    """The meshes of all sides of a face or a tile, as one. `slots` are as in a `Triangulation`."""

    points: Floats
    facets: Ints
    sides: Ints
    slots: Ints


class SolidMesher:
    """Meshes tiles, and remembers the latest edges and faces for the tiles that come next."""

    def __init__(self) -> None:
        self._side = lru_cache(maxsize=4096)(self._mesh_side)

    def triangulate(self, tile: Tile, size: Floats) -> Triangulation | None:
        """The mesh of a tile that measures `size`; None if it has no solid."""
        extent, cavities = _contents(tile)
        border = self._border(tile, cavities)
        mesh = _carved(extent, cavities, tile.sizes, border)
        cells = mesh.solid_cells()
        if not len(cells):
            return None
        points, cells = improve(mesh.points, cells)
        if all(cavity.convex for cavity in cavities):  # A swap can leave a sliver in a hole.
            rows = np.flatnonzero(cells.max(axis=1) < len(mesh.points))
            cells = np.delete(cells, rows[mesh.hollow(cells[rows])], axis=0)
        kept = np.bincount(cells.ravel()) > 0
        used, cells = np.flatnonzero(kept), (np.cumsum(kept) - 1)[cells]
        slots = np.pad(border.slots, (0, len(points) - len(border.slots)))[used]

        def is_open(facets: Ints) -> Mask:
            return mesh.hollow(used[facets])

        return Triangulation.of(points[used] / extent, cells, slots, is_open, size)

    def _mesh_side(self, side: Tile) -> Carving:
        extent, cavities = _contents(side)
        if np.count_nonzero(extent) == 1:
            return _divided(extent, cavities, side.sizes)
        face = pierce(_carved(extent, cavities, side.sizes, self._border(side, cavities)))
        used, cells = np.unique(face.cells, return_inverse=True)
        return replace(face, points=face.points[used], cells=cells, sides=face.sides[used])

    def _border(self, tile: Tile, cavities: list[Cavity]) -> _Border:
        owners = _owners(cavities)
        points, facets, known, seen, slots = [], [], [], [], []
        count = 0
        for axis in np.flatnonzero(tile.extent).tolist():
            for level in (0, tile.extent[axis]):
                side, kept = tile.side(axis, level)
                mesh = self._side(side)
                facets.append(mesh.cells + count)
                count += len(mesh.points)
                points.append(mesh.points + level * np.eye(3)[axis])
                known.append(mesh.sides[:, np.array(kept, dtype=int)[_owners(mesh.cavities)] >= 0])
                seen.append(np.flatnonzero(np.isin(owners, kept)))
                on_edge = np.where(mesh.points == mesh.extent, 0, mesh.points).sum(axis=1)
                slots.append(np.where(mesh.walls() > 0, on_edge, np.arange(len(on_edge))))

        merged, first, numbers = np.unique(
            np.concatenate(points), axis=0, return_index=True, return_inverse=True
        )
        sides = sides_of(cavities, merged)
        own_numbers = np.split(numbers, np.cumsum([len(part) for part in points])[:-1])
        for nodes, columns, recorded in zip(own_numbers, seen, known, strict=True):
            sides[nodes[:, None], columns] = recorded
        slot_numbers = np.concatenate(slots)[first].astype(np.int64)
        return _Border(merged, numbers[np.concatenate(facets)], sides, slot_numbers)


def _owners(cavities: Sequence[Cavity]) -> Ints:
    """The cavity of each of their surfaces."""
    return np.repeat(np.arange(len(cavities)), [len(cavity.surfaces) for cavity in cavities])


def _contents(tile: Tile) -> tuple[Floats, list[Cavity]]:
    holes = [Cavity.of(cut, tile.sizes) for cut in tile.holes]
    voids = tile.cavities() if isinstance(tile, FilledTile) else []
    return np.array(tile.extent, dtype=float), holes + voids


def _divided(extent: Floats, cavities: list[Cavity], sizes: Sizes) -> Carving:
    """An edge, with a node wherever it crosses a surface."""
    length = extent.max()
    direction = extent / length
    marks = [0, length]
    for cavity in cavities:
        for surface in cavity.surfaces:
            found = length * surface.crossings(np.zeros((1, 3)), extent[None])[0]
            for at in np.round(found[(found > 0) & (found < length)]):
                new = np.abs(marks - at).min() >= cavity.tolerance
                if new and cavity.distance(at * direction[None])[0] < 1.5 * cavity.size:
                    marks.append(at)

    def size(points: Floats) -> Floats:
        graded = [cavity.cell_sizes(points) for cavity in cavities if sizes.refines(cavity.size)]
        return np.min([np.full(len(points), sizes.bulk), *graded], axis=0)

    knots = np.linspace(0, length, 2 + int(length / sizes.bulk))
    ruler = Ruler.along(lambda at: np.outer(at, direction), size, knots)
    points = np.outer(np.unique(np.round(ruler.divide(np.sort(marks)))), direction)
    cells = np.arange(len(points) - 1)[:, None] + np.arange(2)
    return Carving(extent, cavities, points, cells, sides_of(cavities, points))


def _carved(extent: Floats, cavities: list[Cavity], sizes: Sizes, border: _Border) -> Carving:
    """A face or a tile within its border, whose nodes keep their numbers."""
    axes = np.flatnonzero(extent)
    formulas = [cavity.size_formula(axes) for cavity in cavities if sizes.refines(cavity.size)]
    if extent.all():
        formulas = [f"{_GRADED}*({formula})" for formula in formulas]
    filled, cells = fill(
        border.points[:, axes],
        border.facets,
        sizes.bulk,
        partial(following, formulas),
        seeds(cavities, extent, border.points, sizes)[:, axes],
    )
    points = np.zeros((len(filled), 3))
    points[:, axes] = filled
    sides = sides_of(cavities, points)
    sides[: len(border.sides)] = border.sides
    return coarsen(carve(Carving(extent, cavities, points, cells, sides)))

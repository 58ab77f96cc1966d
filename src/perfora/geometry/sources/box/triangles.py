"""Triangles in a tile: the solid's outline is divided here, and Gmsh fills it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from perfora.geometry.sources.box.fill import fill, finer_near
from perfora.geometry.sources.box.rims import rim_of
from perfora.geometry.sources.box.sizes import Ruler, Sizes
from perfora.geometry.sources.box.tiles import Tile
from perfora.geometry.sources.box.triangulation import Triangulation
from perfora.runtime.arrays import Floats, Ints, Mask

_FACING = 0.35  # of a cell: a rim vertex this near to an edge gets a node opposite it
_JOG = 64  # quanta: shorter sides come of rounding

type Line = tuple[int, float]
"""An axis, and a level along it."""


@dataclass(frozen=True, eq=False)
class _Vertices:
    """Those of all rims, with the number of the rim that each is on, and each rim's `haunts`."""

    points: Floats
    sizes: Floats
    tolerances: Floats
    rims: Ints
    haunts: list[tuple[Line, ...]]

    def counting_on(self, *lines: Line) -> Mask:
        """Those of the holes, and of the ghosts on a line if one is given."""
        return np.array([sides in ((), lines) for sides in self.haunts], dtype=bool)[self.rims]


def triangulate(tile: Tile, size: Floats) -> Triangulation | None:
    """The mesh of a tile that measures `size`; None if it has no solid."""
    extent = np.array(tile.extent, dtype=float)
    vertices = _vertices(tile)
    lines = [(axis, level) for axis in (0, 1) for level in (0.0, extent[axis])]
    welded = _welded(vertices, lines)
    real = vertices.counting_on()
    void = _void(welded[real], np.unique(vertices.rims[real], return_inverse=True)[1])
    parts = _solid_parts(void, welded[real], extent)
    if not parts:
        return None

    edges = {line: _edge_nodes(line, extent, vertices, welded, tile.sizes) for line in lines}
    outside = np.linalg.norm(vertices.points - vertices.points.clip(0, extent), axis=1)
    felt = tile.sizes.felt(vertices.sizes, outside)
    refinement = partial(
        finer_near, vertices.points[felt], vertices.sizes[felt], tile.sizes.bulk, tile.sizes.grading
    )
    points, cells = _united(
        [fill(*_boundary(part, edges), tile.sizes.bulk, refinement) for part in parts]
    )

    def is_open(facets: Ints) -> Mask:
        return shapely.intersects_xy(void, points[facets].mean(axis=1))

    slots = np.where(points % extent == 0, 0, points).sum(axis=1).astype(np.int64)
    return Triangulation.of(points / extent, cells, slots, is_open, size)


def _vertices(tile: Tile) -> _Vertices:
    cuts = [(cut, rim) for cut in tile.cuts if len((rim := rim_of(cut, tile)).points) >= 3]
    rims = [rim for _, rim in cuts]
    counts = [len(rim.points) for rim in rims]
    return _Vertices(
        np.concatenate([np.empty((0, 2)), *(rim.points for rim in rims)]),
        np.concatenate([np.empty(0), *(rim.sizes for rim in rims)]),
        np.repeat([rim.tolerance for rim in rims], counts),
        np.repeat(np.arange(len(rims)), counts),
        [cut.haunts for cut, _ in cuts],
    )


def _welded(vertices: _Vertices, lines: list[Line]) -> Floats:
    """The points, with those that all but coincide on one of the lines brought together."""
    points = vertices.points.copy()
    for axis, level in lines:
        along = points[:, 1 - axis]
        rows = np.flatnonzero((points[:, axis] == level) & vertices.counting_on((axis, level)))
        rows = rows[np.argsort(along[rows], kind="stable")]
        tolerances = np.minimum(vertices.tolerances[rows[1:]], vertices.tolerances[rows[:-1]])
        for gap in np.flatnonzero(np.diff(along[rows]) < tolerances):
            along[rows[gap + 1]] = along[rows[gap]]
    return points


def _edge_nodes(
    line: Line, extent: Floats, vertices: _Vertices, welded: Floats, sizes: Sizes
) -> Floats:
    """Where the nodes of an edge are.

    The neighbour must find the same, and it welds on other lines: so `welded` counts only
    on this one.
    """
    axis, level = line
    length = extent[1 - axis]
    along, across = vertices.points[:, 1 - axis], np.abs(vertices.points[:, axis] - level)
    counting = vertices.counting_on(line)
    felt = counting & sizes.felt(vertices.sizes, np.hypot(across, along - along.clip(0, length)))
    sources = np.column_stack([along[felt], across[felt]])

    def size(points: Floats) -> Floats:
        graded = vertices.sizes[felt] + sizes.grading * cdist(points, sources)
        return graded.min(axis=1, initial=sizes.bulk)

    ruler = Ruler.even(0, length, length / sizes.bulk)
    if felt.any():
        knots = np.linspace(0, length, 2 + int(2 * length / sizes.bulk))
        ruler = Ruler.along(lambda at: at[:, None] * (1, 0), size, knots)
    within = counting & (along > 0) & (along < length)
    marks = [0, length, *welded[within & (across == 0), 1 - axis]]
    # Across a thin gap, nodes that face each other make right angles; others make flat cells.
    facing = within & (across > 0) & (across < _FACING * vertices.sizes)
    for _, at, cell in sorted(
        zip(across[facing], along[facing], vertices.sizes[facing], strict=True)
    ):
        if all(abs(mark - at) > _FACING * cell for mark in marks):
            marks.append(at)
    return np.unique(np.round(ruler.divide(np.unique(marks))))


def _void(points: Floats, rims: Ints) -> shapely.Geometry:
    if not len(rims):
        return shapely.Polygon()
    polygons = shapely.polygons(shapely.linearrings(points, indices=rims))
    # Snapping can flatten the tip of a hole onto a grid line.
    flawed = ~shapely.is_valid(polygons)
    polygons[flawed] = shapely.make_valid(
        polygons[flawed], method="structure", keep_collapsed=False
    )
    return shapely.union_all(polygons)


def _solid_parts(void: shapely.Geometry, vertices: Floats, extent: Floats) -> list[shapely.Polygon]:
    """The polygons of solid, without the short sides left where two rims cross."""
    known = vertices @ [1, 1j]
    parts = []
    for part in shapely.get_parts(shapely.box(0, 0, *extent).difference(void)):
        if part.is_empty:
            continue
        rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part)]
        if part.area < _JOG * part.length and (rings[0] % extent).all():
            continue
        corners = np.concatenate(rings)
        if not np.isin(corners[(corners % extent).all(axis=1)] @ [1, 1j], known).all():
            shell, *holes = (_tidied(ring, known, extent) for ring in rings)
            tidy = shapely.Polygon(shell, holes)
            part = tidy if tidy.is_valid else part
        parts.append(part)
    return parts


def _tidied(ring: Floats, known: np.ndarray, extent: Floats) -> Floats:
    while len(ring) > 3:
        corners = ring @ [1, 1j]
        crossing = ~np.isin(corners, known) & (ring % extent).all(axis=1)
        ahead = np.roll(corners, -1) - corners
        behind = np.roll(ahead, 1)
        crowded = np.roll(crossing, -1) & (4 * abs(ahead) < abs(behind))
        crowded |= np.roll(crossing, 1) & (4 * abs(behind) < abs(ahead))
        smooth = np.abs(np.angle(ahead / behind)) < np.radians(25)
        shortest = np.minimum(abs(ahead), abs(behind))
        spare = (ring % extent).all(axis=1) & ((crowded & smooth) | (shortest < _JOG))
        if not spare.any():
            break
        ring = np.delete(ring, np.where(spare, shortest, np.inf).argmin(), axis=0)
    return ring


def _boundary(part: shapely.Polygon, edges: dict[Line, Floats]) -> tuple[Floats, Ints]:
    """The points and segments round a polygon, with the nodes of the tile's edges put in."""
    starts, stops = [], []
    for ring in shapely.get_rings(part):
        corners = shapely.get_coordinates(ring)
        start, stop = corners[:-1], corners[1:]
        free = np.ones(len(start), dtype=bool)
        for (axis, level), nodes in edges.items():
            for side in np.flatnonzero((start[:, axis] == level) & (stop[:, axis] == level)):
                free[side] = False
                low, high = sorted((start[side, 1 - axis], stop[side, 1 - axis]))
                along = [low, *nodes[(low < nodes) & (nodes < high)], high]
                run = np.full((len(along), 2), level, dtype=float)
                run[:, 1 - axis] = along
                starts.append(run[:-1])
                stops.append(run[1:])
        starts.append(start[free])
        stops.append(stop[free])
    points, numbers = _distinct(np.concatenate(starts + stops))
    return points, numbers.reshape(2, -1).T


def _united(meshes: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    """One mesh from parts that may touch at points."""
    if len(meshes) == 1:
        return meshes[0]
    offsets = np.cumsum([0, *(len(points) for points, _ in meshes)])
    points, numbers = _distinct(np.concatenate([points for points, _ in meshes]))
    return points, numbers[np.concatenate([mesh[1] + offsets[i] for i, mesh in enumerate(meshes)])]


def _distinct(points: Floats) -> tuple[Floats, Ints]:
    _, first, numbers = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    return points[first], numbers

"""The exact boundary of a tile: its rim facets, projected onto the holes that they stand for."""

from functools import cache

import numpy as np

from perfora.geometry.mesh.elements import Element, simplex
from perfora.geometry.mesh.exact_boundary import ExactBoundary, boundary_element
from perfora.geometry.mesh.naming import node_names
from perfora.geometry.sources.box.surfaces import Cap, Cavity, Surface
from perfora.geometry.sources.box.tiles import Cut, Tile
from perfora.geometry.sources.box.triangulation import Triangulation
from perfora.geometry.sources.holes.curves import Outline
from perfora.geometry.sources.lattice.levels import Level, level_at
from perfora.geometry.sources.lattice.voids import FilledTile
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled, inlined

_NOTHING = 64  # quanta: a smaller step is rounding
_NEWTON_STEPS = 12
_ROUGH = 0.1  # The share of an edge's bow that no cubic follows.
_BOWED, _SHALLOW = 0.13, 0.45  # A bow over its chord; the sine of the angle at which a hole leaves.


def exact_boundary_of(part: Triangulation, tile: Tile, size: Floats) -> ExactBoundary:
    """A node in a face of the tile stays in it if it can, and one on a crease stays on that."""
    d, extent, corners = len(size), np.array(tile.extent, dtype=float), part.facets[part.rim]
    if not len(corners):
        return ExactBoundary.joined([], d)
    element, scale = boundary_element(d), extent / size
    vertices = part.points[corners] * scale
    walls = np.concatenate([part.points[corners] == 0, part.points[corners] == size], axis=2)
    spanning = element.barycentric > 0
    held = (~spanning[:, :, None] | walls[:, None]).all(axis=2).reshape(-1, 2, d).any(axis=1)

    voids = tile.voids.surfaces(tile.voids.height) if isinstance(tile, FilledTile) else []
    holes = [(row, cut.inner_axes) for cut in tile.holes for row in _surfaces(cut, tile)]
    table, inner_axes = zip(*holes, *((_in_space(void), 0) for void in voids), strict=True)
    surfaces = np.array(table)
    nodes = np.unique(node_names(corners, element), return_inverse=True)[1].reshape(-1)
    nearest = _nearest(surfaces, vertices)
    meeting = _meeting(nodes, np.repeat(nearest, len(spanning)), len(surfaces))
    # A seam may bow with the edges in it. Kept flat, it folds the facets that graze it.
    seams = np.bitwise_and.reduce(np.append(inner_axes, -1)[meeting], axis=1)[nodes]
    between = np.tile(spanning.sum(axis=1) > 1, len(corners))
    held[between] &= seams[between, None] & 2 ** np.arange(d) == 0
    reach = np.zeros(nodes.max() + 1)
    np.maximum.at(reach, nodes, np.repeat(np.ptp(vertices, axis=1).max(axis=1), len(spanning)))

    def projected(starts: Floats, rows: Ints, held: Mask) -> Floats:
        found, own = starts.reshape(-1, d).copy(), nodes[rows]
        found[rows] = _project(surfaces, meeting[own], found[rows], held[rows], reach[own])
        return found.reshape(starts.shape)

    points = flat = element.barycentric @ vertices
    # Corners first, then edges, then faces: each starts between those before it.
    for count in range(1, d + 1):
        rows = np.flatnonzero(np.tile(spanning.sum(axis=1) == count, len(corners)))
        found = projected(points, rows, held)
        if (count, d) == (2, 3):
            loose = projected(points, rows[held[rows].any(axis=1)], held & False)
            torn = _torn(element, points, found, loose, held.reshape(flat.shape))
            found[torn] = loose[torn]
            # From a parabola, the nodes land so evenly that a polynomial follows a long arc too.
            kept = held & ~torn.reshape(-1, 1)
            found = projected(_parabolas(element) @ found, rows, kept)
        points = found
        if count < d:
            points = element.barycentric @ points[:, :d] if count == 1 else element.blend @ points
        if (count, d) == (1, 2):
            points = _along_arcs(surfaces[nearest], points)
    # However little a short facet on a curve bows, it turns as much as a long one.
    bent = _is_curved(surfaces)[nearest] | (np.abs(points - flat).max(axis=(1, 2)) > _NOTHING)
    offsets = (points - flat)[bent] / scale
    return ExactBoundary(corners[bent], element.barycentric @ part.points[corners[bent]] + offsets)


def _is_curved(surfaces: Floats) -> Mask:
    return surfaces[:, 2:-1].any(axis=(1, 2)) | (surfaces[:, -1, 0] < 0)


def _along_arcs(surfaces: Floats, chords: Floats) -> Floats:
    """Points (facets, nodes, 2) of chords, moved along rays from the centres onto their arcs.

    An ellipse is then the image of a circle, and its sharpest tip is followed as closely.
    """
    centres, radii = surfaces[:, None, 0], surfaces[:, None, -1, :1]
    lengths = np.linalg.norm((chords - centres) @ surfaces[:, 2:4].swapaxes(1, 2), axis=2)[
        ..., None
    ]
    on_arc = np.abs(lengths[:, :2] - radii).max(axis=1, keepdims=True) < 1
    moved = centres + (chords - centres) * radii / np.maximum(lengths, 1e-30)
    return np.where(on_arc & (lengths > radii / 2), moved, chords)


@cache
def _parabolas(element: Element) -> Floats:
    """(nodes, nodes): interpolation in the corners and the middles of the edges."""
    quadratic = simplex(element.dimension, 2)
    return quadratic.values(element.nodes) @ element.values(quadratic.nodes)


def _torn(element: Element, starts: Floats, found: Floats, loose: Floats, held: Mask) -> Mask:
    """(facets, nodes): those inside the edges that are better `loose` than in a face of the tile.

    Where a hole barely breaks a face, an edge round the window bows so far that it folds its facet,
    and the halves of an edge across it go either way.
    """
    torn = np.zeros(starts.shape[:2], dtype=bool)
    for opposite, along in enumerate(np.roll(element.barycentric, 1, axis=1).T):
        nodes = np.flatnonzero(element.barycentric[:, opposite] < 1e-9)
        nodes = nodes[np.argsort(along[nodes])]
        inner, cubics = nodes[1:-1], np.vander(along[nodes], 4)
        steps = found[:, nodes] - starts[:, nodes]
        beyond = steps - cubics @ np.linalg.pinv(cubics) @ steps
        chords, least = np.diff(starts[:, nodes[[0, -1]]], axis=1), (loose - starts)[:, nodes]
        bow, rough, length, short = (
            np.linalg.norm(own, axis=2).max(axis=1) for own in (steps, beyond, chords, least)
        )
        left = (held[:, inner] & (np.abs(steps[:, 1:-1]) > _NOTHING)).any(axis=(1, 2))
        grazing = (bow > _BOWED * length) & (short < _SHALLOW * bow)
        bad = left | grazing | (rough > _ROUGH * bow + _NOTHING)
        torn[:, inner] = bad[:, None] & held[:, inner].any(axis=2)
    return torn


def _surfaces(cut: Cut, tile: Tile) -> list[Floats]:
    """Each is [c; b; A; r] (d + 3, d), for the points with b·(x − c) + |A (x − c)| = r."""
    d = len(tile.extent)
    zero, none = np.zeros(d), np.zeros((d, d))
    if d == 3:
        return list(map(_in_space, Cavity.of(cut, tile.sizes).surfaces))
    if not isinstance(cut.form, Outline):
        return [np.array([cut.center, (0, 0), (1, 0), (0, 1), (cut.radius,) * 2], dtype=float)]
    rows = []
    for piece in cut.form.pieces:
        base = cut.center + cut.radius * np.array(piece.base)
        if piece.sweep:
            inverse = np.linalg.inv(np.column_stack([piece.u, piece.v]))
            rows.append(np.vstack([base, zero, inverse, [cut.radius] * 2]))
        else:
            rows.append(np.vstack([base, [piece.chord[1], -piece.chord[0]], none, zero]))
    return rows


def _in_space(surface: Surface) -> Floats:
    """As in `_surfaces`. A lattice has its kind, sense and height for b, and -pitch for r."""
    center, none = surface.center, np.zeros((3, 3))
    if isinstance(surface, Level):
        named = surface.kind, surface.sense, surface.height
        return np.vstack([center, named, none, [-surface.pitch] * 3])
    if isinstance(surface, Cap):
        return np.vstack([center, surface.normal, none, [surface.height] * 3])
    across = np.eye(3) - np.outer(surface.axis, surface.axis)
    return np.vstack([center, np.zeros(3), across, [surface.radius] * 3])


def _meeting(nodes: Ints, surfaces: Ints, count: int) -> Ints:
    """(nodes, 3): the surfaces of the facets that hold each node, filled up with -1."""
    node, surface = np.divmod(np.unique(nodes * count + surfaces), count)
    column = np.arange(len(node)) - np.searchsorted(node, node)
    table = np.full((node[-1] + 1, 3), -1)
    table[node[column < 3], column[column < 3]] = surface[column < 3]
    return table


@compiled
def _from_lattice(surface: Floats, point: Floats, normal: Floats) -> float:
    center, pitch = surface[0], -surface[-1, 0]
    x, y, z = point[0] - center[0], point[1] - center[1], point[2] - center[2]
    value, x, y, z = level_at(int(surface[1, 0]), x / pitch, y / pitch, z / pitch)
    slope = np.sqrt(x * x + y * y + z * z + 1e-30)
    normal[0], normal[1], normal[2] = x / slope, y / slope, z / slope
    return pitch * (value - surface[1, 1] * surface[1, 2]) / slope


@inlined
def _distance(surface: Floats, point: Floats, normal: Floats) -> float:
    """To first order. `normal` gets the unit normal."""
    d, length, level = len(point), 0.0, -surface[-1, 0]
    if level > 0:
        return _from_lattice(surface, point, normal)
    normal[:] = 0.0
    for row in range(2, d + 2):
        part = 0.0
        for a in range(d):
            part += surface[row, a] * (point[a] - surface[0, a])
        length += part * part
        for a in range(d):
            normal[a] += part * surface[row, a]
    length, slope = np.sqrt(length), 1e-300
    for a in range(d):
        level += surface[1, a] * (point[a] - surface[0, a])
        normal[a] = surface[1, a] + normal[a] / max(length, 1e-30)
        slope += normal[a] ** 2
    for a in range(d):
        normal[a] /= np.sqrt(slope)
    return (level + length) / np.sqrt(slope)


@compiled
def _nearest(surfaces: Floats, vertices: Floats) -> Ints:
    """The surface that the corners of each facet are on; its middle decides a tie."""
    count, d, _ = vertices.shape
    chosen, normal, middle = np.zeros(count, dtype=np.int64), np.empty(d), np.empty(d)
    for facet in range(count):
        middle[:], least = 0.0, np.inf
        for corner in range(d):
            for a in range(d):
                middle[a] += vertices[facet, corner, a] / d
        for number in range(len(surfaces)):
            miss = 0.02 * abs(_distance(surfaces[number], middle, normal))
            for corner in range(d if miss < least else 0):
                miss += abs(_distance(surfaces[number], vertices[facet, corner], normal))
            if miss < least:
                chosen[facet], least = number, miss
    return chosen


@compiled
def _project(surfaces: Floats, meeting: Ints, points: Floats, held: Mask, reach: Floats) -> Floats:
    """Newton's method with the shortest steps. It lets go of the `held` axes, and then of all
    but one surface, where they leave no point nearby; and at last of the point itself."""
    d, result = points.shape[1], points.copy()
    normal, step, bound = np.empty(d), np.empty(d), np.empty((d + 3, d))
    for i in range(len(points)):
        point = result[i]
        for attempt in range(3):
            for _ in range(_NEWTON_STEPS):
                bound[:], step[:], count, miss = 0.0, 0.0, 0, 0.0
                for a in range(d):
                    if held[i, a] and attempt == 0:
                        bound[count, a], count = 1.0, count + 1
                for number in meeting[i, : 1 if attempt == 2 else 3]:
                    if number < 0:
                        break
                    left = -_distance(surfaces[number], point, normal)
                    miss, size = max(miss, abs(left)), 0.0
                    for a in range(d):
                        left -= normal[a] * step[a]
                    for earlier in range(count):
                        along = 0.0
                        for a in range(d):
                            along += normal[a] * bound[earlier, a]
                        for a in range(d):
                            normal[a] -= along * bound[earlier, a]
                    for a in range(d):
                        size += normal[a] ** 2
                    if size > 1e-3:  # Else it runs along those before it.
                        for a in range(d):
                            step[a] += left / size * normal[a]
                            bound[count, a] = normal[a] / np.sqrt(size)
                        count += 1
                gone = 0.0
                for a in range(d):
                    point[a] += step[a]
                    gone = max(gone, abs(point[a] - points[i, a]))
                if miss < 1e-2:
                    break
            if miss < _NOTHING and gone < 0.3 * reach[i]:
                break
            for a in range(d):
                point[a] = points[i, a]
    return result

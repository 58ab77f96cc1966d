"""Collapsing the short edges that carving leaves, while the surfaces stay where they are."""

from dataclasses import replace

import numpy as np

from perfora.geometry.sources.box.carving import Carving
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_SHORT = 0.5  # of a cell
_FAIR = 0.3  # a quality to which a collapse may bring better cells
_ROUNDS = 6


def coarsen(mesh: Carving) -> Carving:
    """Merge inner nodes into near neighbours. Nodes keep their numbers, and some fall unused."""
    sizes = [cavity.size for cavity in mesh.cavities for _ in cavity.surfaces]
    short = _SHORT * np.where(mesh.sides == 0, sizes, np.inf).min(axis=1, initial=np.inf)
    points = np.ascontiguousarray(mesh.points[:, mesh.extent > 0])
    cells = np.array(mesh.cells, dtype=np.int64, order="C")
    _collapse(points, cells, np.ascontiguousarray(mesh.sides), mesh.homes, short, mesh.walls() == 0)
    return replace(mesh, cells=cells[cells[:, 0] >= 0])


@compiled
def qualities(points: Floats, cells: Ints) -> Floats:
    """1 for a regular simplex, 0 for a flat one, negative for one turned inside out."""
    found = np.empty(len(cells))
    for cell in range(len(cells)):
        found[cell] = _quality(points, cells[cell])
    return found


@compiled
def _collapse(
    points: Floats, cells: Ints, sides: Ints, homes: Ints, short: Floats, inner: Mask
) -> None:
    """Make the best move at each node in turn. Cells that vanish get -1 as their first node.

    The places of a node in `cells` form a list, from `heads` through `links`.
    """
    places, width = cells.reshape(-1), cells.shape[1]
    heads, links = np.full(len(points), -1), np.empty(cells.size, dtype=np.int64)
    for place in range(cells.size):
        links[place], heads[places[place]] = heads[places[place]], place
    star, tried = np.empty(len(cells), dtype=np.int64), np.full(len(points), -1)
    unsettled = np.isfinite(short)
    for turn in range(_ROUNDS * len(points)):
        node = turn % len(points)
        if not unsettled[node]:
            continue
        unsettled[node], tried[node], best, gone, kept = False, turn, 0.0, -1, -1
        for cell in _star(cells, heads[node], links, star).copy():
            for other in cells[cell]:
                if tried[other] == turn:
                    continue
                tried[other], length = turn, 0.0
                for axis in range(points.shape[1]):
                    length += (points[node, axis] - points[other, axis]) ** 2
                if length >= min(short[node], short[other]) ** 2:
                    continue
                for source, target in ((node, other), (other, node)):
                    if inner[source]:
                        around = _star(cells, heads[source], links, star)
                        merit = _merit(points, cells, around, sides, homes, source, target)
                        if merit > best:
                            best, gone, kept = merit, source, target
        place = heads[gone] if best else -1
        while place >= 0:
            corners, following = cells[place // width], links[place]
            if corners[0] >= 0:
                vanishes = False
                for other in corners:
                    unsettled[other] = np.isfinite(short[other])
                    vanishes |= other == kept
                if vanishes:
                    corners[0] = -1
                else:
                    places[place], links[place], heads[kept] = kept, heads[kept], place
            heads[gone] = place = following


@compiled
def _star(cells: Ints, place: int, links: Ints, room: Ints) -> Ints:
    """The cells that remain in a node's list."""
    count = 0
    while place >= 0:
        room[count] = place // cells.shape[1]
        count += cells[room[count], 0] >= 0
        place = links[place]
    return room[:count]


@compiled
def _merit(
    points: Floats, cells: Ints, star: Ints, sides: Ints, homes: Ints, node: int, target: int
) -> float:
    """The worst quality of the solid after a move, or 0 if the move should not be made."""
    leaves = False
    for column in range(sides.shape[1]):
        leaves |= sides[target, column] != 0 and sides[target, column] != sides[node, column]
    before = after = 1.0
    moved = np.empty(cells.shape[1], dtype=np.int64)
    for cell in star:
        hollow, vanishes = _is_hollow(homes, cells[cell]), False
        # Nothing more is built on a whole tile, so a surface matters only where it bounds a hole.
        if leaves and (hollow or points.shape[1] == 2):
            return 0.0
        for corner, old in enumerate(cells[cell]):
            moved[corner] = target if old == node else old
            vanishes |= old == target
        # Cells in a hole only have to stay the right way out.
        before = min(before, _quality(points, cells[cell]) * (100 if hollow else 1))
        if not vanishes:
            after = min(after, _quality(points, moved) * (100 if _is_hollow(homes, moved) else 1))
    return after if after > min(max(before, 1e-5), _FAIR) else 0.0


@compiled
def _is_hollow(homes: Ints, corners: Ints) -> bool:
    for word in range(homes.shape[1]):
        common = homes[corners[0], word]
        for node in corners[1:]:
            common &= homes[node, word]
        if common:
            return True
    return False


@compiled
def _quality(points: Floats, corners: Ints) -> float:
    spread = 0.0
    for i in range(len(corners)):
        for j in range(i):
            for axis in range(points.shape[1]):
                spread += (points[corners[i], axis] - points[corners[j], axis]) ** 2
    o, p, q, r = points[corners[0]], points[corners[1]], points[corners[2]], points[corners[-1]]
    px, py, qx, qy = p[0] - o[0], p[1] - o[1], q[0] - o[0], q[1] - o[1]
    if points.shape[1] == 2:
        return 12**0.5 * (px * qy - py * qx) / spread
    pz, qz, rx, ry, rz = p[2] - o[2], q[2] - o[2], r[0] - o[0], r[1] - o[1], r[2] - o[2]
    volume = (py * qz - pz * qy) * rx + (pz * qx - px * qz) * ry + (px * qy - py * qx) * rz
    return 432**0.5 * volume / (spread * np.sqrt(spread))

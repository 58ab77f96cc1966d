"""Measures and connections of triangles and tetrahedra."""

from functools import reduce

import numpy as np

from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled

_EVEN = 0x4F1BBCDCBFA53E0A  # With an even factor, no two nodes have the same term in a hash.


def edge_vectors(points: Floats, cells: Ints) -> Floats:
    """(d, d, cells): the edges from each cell's first corner, by edge and then by axis."""
    corners = np.ascontiguousarray(points.T).take(cells.T, axis=1)
    return (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)


def volumes(points: Floats, cells: Ints) -> Floats:
    """The signed area or volume of each cell."""
    edges = edge_vectors(points, cells)
    if points.shape[1] == 2:
        return (edges[0, 0] * edges[1, 1] - edges[0, 1] * edges[1, 0]) / 2
    return np.sum(np.cross(edges[0], edges[1], axis=0) * edges[2], axis=0) / 6


def oriented(points: Floats, cells: Ints) -> Ints:
    """The cells, turned where needed so that their volumes are positive."""
    turned = cells.copy()
    negative = volumes(points, cells) < 0
    turned[negative, :2] = cells[negative, 1::-1]
    return turned


def _sides(cells: Ints) -> Ints:
    """The corners of each facet of a linear simplex."""
    return np.array([np.delete(np.arange(cells.shape[1]), i) for i in range(cells.shape[1])])


def _sorted_facets(cells: Ints) -> tuple[Ints, Ints, np.ndarray]:
    """All facets with equal ones adjacent, their cells, and where the next one is equal."""
    sides = _sides(cells)
    facets = np.sort(cells, axis=1)[:, sides].reshape(-1, sides.shape[1])
    nodes = int(cells.max()) + 1
    if nodes ** sides.shape[1] < 2**63:
        order = np.argsort(facets @ nodes ** np.arange(sides.shape[1], dtype=np.int64))
    else:
        order = np.lexsort(facets.T)
    facets = facets.take(order, axis=0)
    return facets, order // len(sides), reduce(np.logical_and, (facets[1:] == facets[:-1]).T)


def exposed_facets(cells: Ints) -> tuple[Ints, Ints]:
    """The facets (facets, d) that belong to one cell only, nodes rising, and those cells."""
    facets, behind, doubled = _sorted_facets(cells)
    single = ~(np.append(doubled, False) | np.insert(doubled, 0, False))
    return facets[single], behind[single]


def rigid_parts(cells: Ints, sides: Ints | None = None) -> Ints:
    """A label from 0 for each cell, equal among cells that are joined through whole facets.

    Cells other than linear simplices need their `sides`: the corners of each facet.
    """
    sides = _sides(cells) if sides is None else sides
    return _components(len(cells), *_neighbours(cells.astype(np.int64), sides.astype(np.int64)))


def are_translates(points: Floats, cells: Ints) -> bool:
    """Whether the cells are all the first one, moved about."""
    return len(cells) > 0 and _are_translates(points, cells.astype(np.int64))


def inward_senses(points: Floats, cells: Ints, origins: Ints, normals: Floats) -> Floats:
    """For each cell, the sign of a normal at one of its nodes along the way to its middle."""
    indices = cells.astype(np.int64), origins.astype(np.int64)
    return _senses(np.ascontiguousarray(points), *indices, np.ascontiguousarray(normals))


@compiled
def _senses(points: Floats, cells: Ints, origins: Ints, normals: Floats) -> Floats:
    senses = np.empty(len(cells))
    for cell in range(len(cells)):
        depth = 0.0
        for a in range(points.shape[1]):
            way = 0.0
            for i in range(cells.shape[1]):
                way += points[cells[cell, i], a] - points[origins[cell], a]
            depth += way * normals[cell, a]
        senses[cell] = np.sign(depth)
    return senses


@compiled
def _are_translates(points: Floats, cells: Ints) -> bool:
    arms = points[cells[0]] - points[cells[0, 0]]
    allowed = 1e-12 * np.abs(arms).max()
    for cell in range(len(cells)):
        for i in range(1, cells.shape[1]):
            for a in range(points.shape[1]):
                arm = points[cells[cell, i], a] - points[cells[cell, 0], a]
                if abs(arm - arms[i, a]) > allowed:
                    return False
    return True


@compiled
def _neighbours(cells: Ints, sides: Ints) -> tuple[Ints, Ints]:
    """The pairs of cells that have a facet in common.

    Facets are listed by their lowest corner, and told apart there by their highest and a hash.
    """
    latest, found = np.full(cells.max() + 1, -1), 0
    listed = np.empty((len(cells) * len(sides), 4), np.int64)
    left, right, count = np.empty(len(listed), np.int64), np.empty(len(listed), np.int64), 0
    for cell in range(len(cells)):
        for side in range(len(sides)):
            lowest, highest, total = len(latest), 0, 0
            for i in range(sides.shape[1]):
                node = cells[cell, sides[side, i]]
                lowest, highest = min(lowest, node), max(highest, node)
                total += node * (node * _EVEN + 1)
            other = latest[lowest]
            while other >= 0 and (listed[other, 1] != highest or listed[other, 2] != total):
                other = listed[other, 0]
            if other >= 0:
                left[found], right[found] = listed[other, 3], cell
                found += 1
            else:
                listed[count, 0], listed[count, 1] = latest[lowest], highest
                listed[count, 2], listed[count, 3] = total, cell
                latest[lowest] = count
                count += 1
    return left[:found], right[:found]


def components(count: int, left: Ints, right: Ints) -> Ints:
    """A label from 0 for each of `count` things, equal among those linked by the pairs."""
    return _components(count, left.astype(np.int64), right.astype(np.int64))


@compiled
def _components(count: int, left: Ints, right: Ints) -> Ints:
    """Union-find, in which each set points to its lowest member."""
    parent = np.arange(count)
    for link in range(len(left)):
        a, b = left[link], right[link]
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            above = parent[a]
            parent[a], a = parent[b], above
    labels, found = np.empty(count, dtype=np.int32), 0
    for thing in range(count):
        labels[thing] = found if parent[thing] == thing else labels[parent[thing]]
        found += parent[thing] == thing
    return labels

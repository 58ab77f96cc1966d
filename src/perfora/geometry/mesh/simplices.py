"""Measures and connections of triangles and tetrahedra."""

from functools import reduce

import numpy as np

from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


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


def _sorted_facets(cells: Ints, sides: Ints | None) -> tuple[Ints, Ints, np.ndarray]:
    """All facets with equal ones adjacent, their cells, and where the next one is equal."""
    if sides is None:
        sides = np.array([np.delete(np.arange(cells.shape[1]), i) for i in range(cells.shape[1])])
        facets = np.sort(cells, axis=1)[:, sides].reshape(-1, sides.shape[1])
    else:
        facets = np.sort(cells[:, sides].reshape(-1, sides.shape[1]), axis=1)
    nodes = int(cells.max()) + 1
    if nodes ** sides.shape[1] < 2**63:
        order = np.argsort(facets @ nodes ** np.arange(sides.shape[1], dtype=np.int64))
    else:
        order = np.lexsort(facets.T)
    facets = facets.take(order, axis=0)
    return facets, order // len(sides), reduce(np.logical_and, (facets[1:] == facets[:-1]).T)


def exposed_facets(cells: Ints) -> tuple[Ints, Ints]:
    """The facets (facets, d) that belong to one cell only, nodes rising, and those cells."""
    facets, behind, doubled = _sorted_facets(cells, None)
    single = ~(np.append(doubled, False) | np.insert(doubled, 0, False))
    return facets[single], behind[single]


def rigid_parts(cells: Ints, sides: Ints | None = None) -> Ints:
    """A label from 0 for each cell, equal among cells that are joined through whole facets.

    Cells other than linear simplices need their `sides`: the corners of each facet.
    """
    _, behind, doubled = _sorted_facets(cells, sides)
    return components(len(cells), behind[:-1][doubled], behind[1:][doubled])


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

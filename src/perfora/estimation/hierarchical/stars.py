"""Solves for an error one vertex at a time, on the star of cells around each."""

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_SMALL = 48  # Unknowns, up to which a plain loop beats a call to LAPACK.


def degree_of(element: Element) -> int:
    """The least degree of quadrature with which curved cells still hold an even stress."""
    return element.dimension * (element.order - 1)


def relax(
    element: Element, matrices: Floats, cells: Ints, free: Mask, residual: Floats, vertices: Ints
) -> Floats:
    """The correction (nodes, c, k) after exact solves on the stars of `vertices`, in turn.

    Args:
        free: (nodes, c), the unknowns that may change.
        residual: (nodes, c, k).
    """
    corners = cells[:, : element.corners].ravel()
    order = np.argsort(corners, kind="stable")
    bounds = np.searchsorted(corners[order], np.column_stack([vertices, vertices + 1]))
    loads = np.ascontiguousarray(residual.reshape(free.size, -1).T)
    inside = np.ascontiguousarray(element.barycentric.T > 0)
    change = _relax(matrices, cells.astype(np.int64), inside, order, bounds, free.ravel(), loads)
    return np.ascontiguousarray(change.T).reshape(residual.shape)


@compiled
def _relax(
    matrices: Floats,
    cells: Ints,
    inside: Mask,
    order: Ints,
    bounds: Ints,
    free: Mask,
    loads: Floats,
) -> Floats:
    """`inside` marks the nodes of a cell that belong to the star of each of its corners."""
    corners, nodes = inside.shape
    size, width = matrices.shape[1], len(loads)
    d, most = size // nodes, 0
    for star in range(len(bounds)):
        most = max(most, size * (bounds[star, 1] - bounds[star, 0]))
    change, place = np.zeros_like(loads), np.full(len(free), -1)
    members, unknowns = np.empty(most, dtype=np.int64), np.empty(size, dtype=np.int64)
    rows, places, known = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    space, sides = np.empty(most * most), np.empty((width, most))
    for star in range(len(bounds)):
        count = 0
        for entry in order[bounds[star, 0] : bounds[star, 1]]:
            for node in range(nodes):
                for a in range(d if inside[entry % corners, node] else 0):
                    unknown = d * cells[entry // corners, node] + a
                    if free[unknown] and place[unknown] < 0:
                        place[unknown], members[count] = count, unknown
                        count += 1
        matrix = space[: count * count].reshape((count, count))
        matrix[:] = 0.0
        for column in range(width):
            for i in range(count):
                sides[column, i] = loads[column, members[i]]
        for entry in order[bounds[star, 0] : bounds[star, 1]]:
            own, used = matrices[entry // corners], 0
            for node in range(nodes):
                for a in range(d):
                    unknowns[d * node + a] = unknown = d * cells[entry // corners, node] + a
                    if place[unknown] >= 0:
                        rows[used], places[used] = d * node + a, place[unknown]
                        used += 1
            for i in range(used):
                source, target = own[rows[i]], matrix[places[i]]
                for j in range(used):
                    target[np.uint64(places[j])] += source[np.uint64(rows[j])]
            for column in range(width):
                for j in range(size):
                    known[j] = change[column, unknowns[j]]
                for i in range(used):
                    source, force = own[rows[i]], 0.0
                    for j in range(size):
                        force += source[j] * known[j]
                    sides[column, places[i]] -= force
        _solve(matrix, sides)
        for i in range(count):
            place[members[i]] = -1
            for column in range(width):
                change[column, members[i]] += sides[column, i]
    return change


@compiled
def _factor(matrix: Floats) -> None:
    """Cholesky's factor in the lower triangle, with the reciprocals of its diagonal.

    An unknown with no stiffness of its own gets a zero there, and so stays as it is.
    """
    if len(matrix) > _SMALL:
        try:
            lower = np.linalg.cholesky(matrix.T)
        except Exception:  # Numba catches nothing more specific.
            lower = np.zeros((0, 0)).T
        for i in range(len(lower)):
            for j in range(i):
                matrix[i, j] = lower[i, j]
            matrix[i, i] = 1 / lower[i, i]
        if len(lower):
            return
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(i + 1):
            other, left = matrix[j], row[j]
            for k in range(j):
                left -= row[k] * other[k]
            row[j] = left * other[j] if j < i else 1 / np.sqrt(left) if left > 1e-13 * row[j] else 0


@compiled
def _solve(matrix: Floats, sides: Floats) -> None:
    """In place, for each row of `sides`."""
    _factor(matrix)
    for side in sides:
        for i in range(len(matrix)):
            row, left = matrix[i], side[i]
            for k in range(i):
                left -= row[k] * side[k]
            side[i] = left * row[i]
        for i in range(len(matrix) - 1, -1, -1):
            row = matrix[i]
            side[i] = value = side[i] * row[i]
            for k in range(i):
                side[k] -= value * row[k]

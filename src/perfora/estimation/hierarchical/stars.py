"""Solves for an error one vertex at a time, on the star of cells around each."""

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.physics.elasticity.materials import SHORT, VOIGT
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import compiled

_SMALL = 48  # Unknowns, up to which a plain loop beats a call to LAPACK.


def degree_of(element: Element) -> int:
    """The least degree of quadrature with which curved cells still hold an even stress."""
    return element.dimension * (element.order - 1)


def cell_matrices(element: Element, points: Floats, cells: Ints, moduli: Floats) -> Floats:
    """(cells, unknowns, unknowns): the stiffness of each cell, given its row of moduli."""
    at, weights = element.quadrature(degree_of(element))
    gradients, determinants = element.gradients(points, cells, at)
    return _stiffness(gradients, determinants * weights, np.ascontiguousarray(moduli))


def relax(
    element: Element, matrices: Floats, cells: Ints, free: Mask, residual: Floats, vertices: Ints
) -> Floats:
    """The correction (nodes, d, k) after exact solves on the stars of `vertices`, in turn.

    Args:
        free: (nodes, d), the unknowns that may change.
        residual: (nodes, d, k).
    """
    corners = cells[:, : element.corners].ravel()
    order = np.argsort(corners, kind="stable")
    bounds = np.searchsorted(corners[order], np.column_stack([vertices, vertices + 1]))
    loads = np.ascontiguousarray(residual.reshape(free.size, -1).T)
    inside = np.ascontiguousarray(element.barycentric.T > 0)
    change = _relax(matrices, cells.astype(np.int64), inside, order, bounds, free.ravel(), loads)
    return np.ascontiguousarray(change.T).reshape(residual.shape)


@compiled
def _stiffness(gradients: Floats, weights: Floats, moduli: Floats) -> Floats:
    count, points, nodes, d = gradients.shape
    size = nodes * d
    matrices, weighted = np.empty((count, size, size)), np.empty((points, size))
    products = np.empty((size, size))
    for cell in range(count):
        plain, matrix = gradients[cell].reshape((points, size)), matrices[cell]
        for q in range(points):
            for i in range(size):
                weighted[q, i] = weights[cell, q] * plain[q, i]
        np.dot(plain.T, weighted, products)
        if moduli.shape[1] > SHORT:
            _contract(moduli[cell], products, d, matrix)
            continue
        lam, mu = moduli[cell, 0], moduli[cell, 1]
        for i in range(0, size, d):
            for j in range(0, size, d):
                trace = 0.0
                for a in range(d):
                    trace += products[i + a, j + a]
                    for b in range(d):
                        matrix[i + a, j + b] = (
                            lam * products[i + a, j + b] + mu * products[i + b, j + a]
                        )
                for a in range(d):
                    matrix[i + a, j + a] += mu * trace
    return matrices


@compiled
def _contract(moduli: Floats, products: Floats, d: int, matrix: Floats) -> None:
    """Fill a cell's matrix from a whole stiffness and the integrals of products of slopes."""
    matrix[:] = 0.0
    for a, k, b, m in np.ndindex(d, d, d, d):
        modulus = moduli[SHORT + 6 * VOIGT[a, k] + VOIGT[b, m]]
        for i in range(0, len(matrix), d):
            for j in range(0, len(matrix), d):
                matrix[i + a, j + b] += modulus * products[i + k, j + m]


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

"""The fine solution on plane linear triangles, all but free of rounding, to judge errors by.

It shares no arithmetic with the solver: residuals come from each cell's strain, in long doubles.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from perfora.fem.block_classes import unknowns_of
from perfora.physics.elasticity.conditions import elastic_loads


def true_error(result):
    """The relative energy error of the first load case of a one-rank result."""
    solution = result._solution
    solid, field = solution.offline.solid, next(iter(solution.fields.values())).values
    numbers, size = solid.local_mesh.number_nodes()[0], 2 * solid.local_mesh.node_count
    u, f, free = np.zeros(size, np.longdouble), np.zeros(size, np.longdouble), np.ones(size, bool)
    loads, cells = elastic_loads(solid, result.case.load_cases).total(), []
    for batch, values, load in zip(solid.batches, field, loads, strict=True):
        block_class = batch.block_class
        for i, member in enumerate(batch.members):
            rows = unknowns_of(numbers[member], 2)
            u[rows] = values[:, i, 0]
            f[rows] += load[:, i, 0]
            free[rows.reshape(-1, 2)[block_class.interface][block_class.fixed]] = False
            mesh = block_class.mesh
            cells.append(
                (
                    numbers[member][mesh.cells],
                    mesh.points[mesh.cells],
                    solid.moduli[block_class.materials],
                )
            )
    strain = _strain_operator(*map(np.concatenate, zip(*cells, strict=True)), size)

    rounded = strain.astype(float)[:, free]
    matrix = rounded.T @ rounded
    factor = splu((matrix + diags_array(1e-15 * matrix.diagonal())).tocsc())
    residual, error, directions = f - strain.T @ (strain @ u), 0 * u, []
    norm = np.linalg.norm(strain @ u)
    for _ in range(200):
        direction = 0 * u
        direction[free] = factor.solve(residual[free].astype(float))
        for earlier, image in directions:
            direction -= (image @ direction) * earlier
        direction /= np.linalg.norm(strain @ direction)
        directions.append((direction, strain.T @ (strain @ direction)))
        length = residual @ direction
        error += length * direction
        residual -= length * directions[-1][1]
        if abs(length) < 1e-7 * np.linalg.norm(strain @ error) + 1e-17 * norm:
            return float(np.linalg.norm(strain @ error) / np.linalg.norm(strain @ (u + error)))
    raise AssertionError("The exact solution was not found.")


def _strain_operator(nodes, corners, moduli, size):
    """B, with |B u|² = a(u, u): the dilatation and the two shears of each cell."""
    edges = np.roll(corners, 1, axis=1).astype(np.longdouble) - np.roll(corners, -1, axis=1)
    twice = edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]
    x, y = -edges[..., 1] / twice[:, None], edges[..., 0] / twice[:, None]
    entries = np.array([[x, y], [x, -y], [y, x]]).transpose(2, 0, 3, 1)
    lam, mu = moduli[:, :2].T
    entries *= np.sqrt(np.array([lam + mu, mu, mu]) * np.abs(twice) / 2).T[:, :, None, None]
    rows = np.arange(3 * len(nodes)).reshape(-1, 3, 1, 1)
    rows, columns = np.broadcast_arrays(rows, 2 * nodes[:, None, :, None] + np.arange(2))
    places = rows.ravel(), columns.ravel()
    return coo_array((entries.ravel(), places), (3 * len(nodes), size)).tocsr()

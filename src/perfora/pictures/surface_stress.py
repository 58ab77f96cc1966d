"""The stress on the surface of cells of a higher order.

A result holds it at the centres of the linear pieces of each cell. Those lie below the surface,
where a bent sheet has only about half of its stress.
"""

from itertools import combinations_with_replacement

import numpy as np
import pyvista

from perfora.runtime.arrays import Floats

_SMOOTH = 20_000  # Fewer facets are divided, since the von Mises stress is not linear in them.
_QUARTERS = (np.eye(3) + np.eye(3)[[[0, 0, 0], [1, 1, 1], [2, 2, 2], [1, 2, 0]]]) / 2
"""(4, 3, 3): the corners of the quarters of a triangle, as weights of its own."""


def with_surface_stress(
    surface: pyvista.PolyData, body: pyvista.UnstructuredGrid, stress: Floats, order: int
) -> pyvista.PolyData:
    """The facets, with ``von_mises`` at their corners from the polynomial of each one's cell.

    Args:
        surface: with the row of `body` behind each facet, as ``cell``.
        stress: (rows, 9). The pieces of each tetrahedron follow one another.
    """
    surface, pieces = surface.triangulate(), order**3
    cells, owners = np.unique(surface["cell"] // pieces, return_inverse=True)
    rows = pieces * cells[:, None] + np.arange(pieces)
    centres = np.asarray(body.points)[body.cell_connectivity.reshape(-1, 4)[rows]].mean(axis=2)
    origins = centres.mean(axis=1, keepdims=True)
    sizes = np.abs(centres - origins).max(axis=(1, 2), keepdims=True)
    fits = np.linalg.pinv(_monomials((centres - origins) / sizes, order - 1)) @ stress[rows]

    corners = np.asarray(surface.points)[np.asarray(surface.regular_faces, np.int64)]
    while 0 < len(corners) < _SMOOTH:
        corners, owners = (_QUARTERS @ corners[:, None]).reshape(-1, 3, 3), owners.repeat(4)
    local = (corners - origins[owners]) / sizes[owners]
    tensors = (_monomials(local, order - 1) @ fits[owners]).reshape(-1, 3, 3)
    deviators = tensors - np.trace(tensors, 0, 1, 2)[:, None, None] * np.eye(3) / 3
    # Each facet has corners of its own, so that the stress may jump between two materials.
    facets: np.ndarray = np.arange(len(tensors)).reshape(-1, 3)
    apart = pyvista.PolyData.from_regular_faces(corners.reshape(-1, 3), facets)
    apart.point_data["von_mises"] = np.sqrt(1.5 * np.sum(deviators**2, axis=(1, 2)))
    return apart


def _monomials(points: Floats, degree: int) -> Floats:
    """(..., terms): all of them up to a degree, at points (..., 3)."""
    padded = np.concatenate([np.ones_like(points[..., :1]), points], axis=-1)
    return padded[..., list(combinations_with_replacement(range(4), degree))].prod(axis=-1)

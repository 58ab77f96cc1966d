"""The true shape of a body where its flat facets miss it.

Whatever made the mesh describes each curved facet once, by a polynomial of a higher order than
any element's. Curving and refining the mesh, and estimating its error, then need nothing of the
geometry.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfora.geometry.mesh.elements import Element, simplex
from perfora.runtime.arrays import Floats, Ints, Mask

_ORDER = 6


def boundary_element(dimension: int) -> Element:
    """That of the curved facets of a body."""
    return simplex(dimension - 1, _ORDER)


@dataclass(frozen=True, eq=False)
class ExactBoundary:
    """Curved facets, on the boundary or inside.

    Attributes:
        corners: (facets, d), nodes of the mesh.
        points: (facets, nodes of the `element`, d), on the true shape, its corners included.
    """

    corners: Ints
    points: Floats

    @classmethod
    def joined(cls, parts: Sequence["ExactBoundary"], dimension: int) -> "ExactBoundary":
        none = np.zeros((0, len(boundary_element(dimension).nodes), dimension))
        return cls(
            np.concatenate([np.zeros((0, dimension), np.int64), *(p.corners for p in parts)]),
            np.concatenate([none, *(part.points for part in parts)]),
        )

    @classmethod
    def of_any_order(cls, corners: Ints, points: Floats) -> "ExactBoundary":
        """From polynomials of the `element`'s order or a lower one."""
        wanted = boundary_element(corners.shape[1])
        if points.shape[1] == len(wanted.nodes):
            return cls(corners, points)
        lower = (simplex(wanted.dimension, order) for order in range(1, _ORDER))
        given = next(own for own in lower if len(own.nodes) == points.shape[1])
        return cls(corners, given.values(wanted.nodes) @ points)

    @property
    def element(self) -> Element:
        return boundary_element(self.corners.shape[1])

    @property
    def is_flat(self) -> Mask:
        """For each facet, whether it is the flat one between its corners."""
        flat = self.element.barycentric @ self.points[:, : self.corners.shape[1]]
        sizes = np.ptp(self.points, axis=1).max(axis=1)
        return np.abs(self.points - flat).max(axis=(1, 2)) < 1e-7 * sizes

    def at(self, element: Element) -> Floats:
        """(facets, nodes, d): where the nodes of another element of facets belong."""
        return self.element.values(element.nodes) @ self.points

    def carried(self, numbers: Ints, shift: Floats | float = 0) -> "ExactBoundary":
        """For a mesh that is moved, and whose nodes have new numbers; -1 drops their facets."""
        kept: Mask = (numbers[self.corners] >= 0).all(axis=1)
        return ExactBoundary(numbers[self.corners[kept]], self.points[kept] + shift)

"""The true shape of a body where its flat facets miss it.

Whatever made the mesh describes each curved facet once, by a polynomial of a far higher order
than any element's. Curving, refining and judging the mesh then need nothing of the geometry.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfora.geometry.mesh.elements import Element, simplex
from perfora.runtime.arrays import Floats, Ints, Mask

_ORDERS = {2: 6, 3: 4}


def boundary_element(dimension: int) -> Element:
    """That of the curved facets of a body."""
    return simplex(dimension - 1, _ORDERS[dimension])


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

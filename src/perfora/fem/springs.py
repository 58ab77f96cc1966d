"""Robin conditions: the boundary term ∫ h (u − rest) · v of a spring, or of a film.

It takes away the null space of the blocks that it touches. So those are a class of their own, and
whatever relies on a null space asks `BlockClass.springs` first.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bsr_array, coo_array

from perfora.case.keyed import evaluate_at
from perfora.case.schema import Formula, Selector
from perfora.fem.constraints import table_of
from perfora.fem.selection import Selection
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Spring:
    """Where several overlap, they add up.

    Attributes:
        key, rest_key: its place in the case file and the name of `rest` there, for messages.
        stiffness: h for each component, per area.
        rest: for each component, the value at which it exerts nothing: a film's ambient.
    """

    key: str
    rest_key: str
    at: Selector
    stiffness: tuple[float, ...]
    rest: tuple[Formula, ...]


class Contact(NamedTuple):
    """One spring on some facets of one mesh, at the points of their quadrature.

    Attributes:
        spring: its place among the `Springs`.
        nodes: (facets, nodes of one).
        shapes: (q, nodes of one), the shape functions.
        points: (facets, q, d).
        weights, rest: (facets, q, c), h times the area that a point stands for, and the rest.
    """

    spring: int
    nodes: Ints
    shapes: Floats
    points: Floats
    weights: Floats
    rest: Floats

    def values(self, nodal: Floats) -> Floats:
        """(facets, q, c, k), of fields (nodes, c, k)."""
        return np.einsum("qn,fnck->fqck", self.shapes, nodal[self.nodes])

    def add_forces(self, values: Floats, forces: Floats) -> None:
        """Add ∫ h values · v to `forces` (nodes, c), for values (facets, q, c)."""
        np.add.at(forces, self.nodes, self.shapes.T @ (self.weights * values))


class Springs(Sequence[Spring]):
    """The springs of a body, on the rank's blocks. Only making one is collective."""

    def __init__(self, selection: Selection, springs: Sequence[Spring] = ()) -> None:
        self._springs, self._local_mesh = springs, selection.local_mesh
        self._picked = [selection.facets(spring.at, f"{spring.key}.at") for spring in springs]

    def __len__(self) -> int:
        return len(self._springs)

    def __getitem__(self, index: Any) -> Any:
        return self._springs[index]

    def stiffness(self, place: int) -> Floats | None:
        """(facets, c): the sum of h on each facet of a block; None if it has no spring."""
        total = None
        for spring, picked in zip(self._springs, self._picked, strict=True):
            if len(picked[place]) and any(spring.stiffness):
                if total is None:
                    facets = len(self._local_mesh.blocks[place].mesh.facets)
                    total = np.zeros((facets, len(spring.stiffness)))
                total[picked[place]] += spring.stiffness
        return total

    def anchored(self, held: Mapping[int, Ints]) -> dict[int, Ints]:
        """A table as `find_held` gives, in which the unknowns on springs count as held too."""
        tables = dict(held)
        for place, block in enumerate(self._local_mesh.blocks):
            if (stiffness := self.stiffness(place)) is not None:
                table = tables[block.number] = table_of(tables, block, stiffness.shape[1]).copy()
                facets, axes = np.nonzero(stiffness)
                table[block.mesh.facets[facets], axes[:, None]] = 0
        return tables

    def contacts(
        self, place: int, mesh: BlockMesh | None = None, facet_rows: Ints | None = None
    ) -> Iterator[Contact]:
        """In one of the rank's blocks, or on a mesh with some `facet_rows` of its facets."""
        mesh, corner = mesh or self._local_mesh.blocks[place].mesh, self._local_mesh.corners[place]
        for index, (spring, picked) in enumerate(zip(self._springs, self._picked, strict=True)):
            facets = picked[place]
            if facet_rows is not None:
                facets = np.flatnonzero(np.isin(facet_rows, facets))
            if not len(facets):
                continue
            nodes, (shapes, areas) = mesh.facets[facets], _quadrature(mesh, facets)
            points = corner + shapes @ mesh.points[nodes]
            key, listed = f"{spring.key}.{spring.rest_key}", points.reshape(-1, len(corner))
            rest = np.stack([evaluate_at(key, own, listed) for own in spring.rest], axis=1)
            weights = areas[:, :, None] * spring.stiffness
            yield Contact(index, nodes, shapes, points, weights, rest.reshape(weights.shape))


def spring_matrices(mesh: BlockMesh, stiffness: Floats) -> tuple[Ints, Floats]:
    """The nodes (·, n) of the facets that have a `stiffness` (facets, c), and their matrices
    ∫ h φᵢ φⱼ for each component: (·, n, n, c)."""
    facets = np.flatnonzero(stiffness.any(axis=1))
    shapes, areas = _quadrature(mesh, facets)
    masses = np.tensordot(areas, shapes[:, :, None] * shapes[:, None], 1)
    return mesh.facets[facets], masses[..., None] * stiffness[facets, None, None]


def spring_matrix(mesh: BlockMesh, stiffness: Floats) -> bsr_array:
    """The sum of the `spring_matrices`, on all unknowns of the mesh."""
    (nodes, matrices), c = spring_matrices(mesh, stiffness), stiffness.shape[1]
    unknowns = c * nodes[:, :, None] + np.arange(c)
    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
    shape = (c * len(mesh.points),) * 2
    return coo_array((matrices.ravel(), (rows.ravel(), columns.ravel())), shape).tobsr((c, c))


def _quadrature(mesh: BlockMesh, facets: Ints) -> tuple[Floats, Floats]:
    """The shape functions (q, nodes), and the area (facets, q) that each point stands for."""
    facet = mesh.element.facet
    at, weights = facet.quadrature(2 * facet.order)
    normals = facet.normals(mesh.points, mesh.facets[facets], at)
    return facet.values(at), weights * np.linalg.norm(normals, axis=2)

"""The stiffness and the mass of the fine problem's free unknowns, as PETSc's matrices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, kron

from perfora.fem.block_classes import BlockClass, Field, unknowns_of
from perfora.linalg.petsc import as_matrix, summed_rows
from perfora.parallel.sharing import join
from perfora.physics.problem.null_space import null_vectors
from perfora.physics.problem.pins import free_motions
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints


class Pencil:
    """Its methods are collective. A vector is an array of this rank's rows.

    Attributes:
        size: the rows of all ranks.
        rigid: (rows, ·), the motions that `held` leaves free.
    """

    def __init__(self, solid: Solid, held: Mapping[int, Ints]) -> None:
        local_mesh, grid, c = solid.local_mesh, solid.grid, solid.components
        self.solid, self.team = solid, solid.team
        numbers, self._owned = local_mesh.number_nodes()
        self._unknowns = [unknowns_of(nodes, c) for nodes in numbers]
        free = np.ones(solid.unknowns, dtype=np.int32)
        for block, own in zip(local_mesh.blocks, self._unknowns, strict=True):
            if block.number in held:
                free[own[held[block.number].ravel() >= 0]] = 0
        self._free = self.team.reduce(free) == self.team.size
        first = self.team.offset(rows := c * sum(map(np.count_nonzero, self._owned)))[0]
        self._mine, self.size = self._free[first : first + rows], int(self._free.sum())

        with self.team.together():
            stiffness = {
                block_class: solid.stiffness(block_class).tocoo()
                for block_class in solid.block_classes
            }
            mass = {block_class: _mass(solid, block_class) for block_class in solid.block_classes}
        self.stiffness, self.mass = self._assembled(stiffness), self._assembled(mass)

        blocks = zip(local_mesh.blocks, local_mesh.corners, strict=True)
        points = self._of_owners(corner + block.mesh.points for block, corner in blocks)
        offsets = (points.reshape(-1, grid.dimension) - grid.centre) / grid.extent.max()
        free_of_all = free_motions(local_mesh, solid.physics, solid.springs.anchored(held))
        self.rigid = null_vectors(solid.physics, offsets)[self._mine] @ free_of_all

    def noise(self, seed: int) -> Floats:
        """A random vector that is the same on any number of ranks."""
        drawn = (
            np.random.default_rng([seed, block.number]).uniform(
                -1, 1, (len(block.mesh.points), self.solid.components)
            )
            for block in self.solid.local_mesh.blocks
        )
        return self._of_owners(drawn)[self._mine]

    def vector(self, field: Field) -> Floats:
        """The sum of a field's columns."""
        blocks, c = dict[int, Floats](), self.solid.components
        for batch, values in zip(self.solid.batches, field, strict=True):
            blocks.update(zip(batch.members, values.sum(axis=2).T, strict=True))
        return self._of_owners(blocks[place].reshape(-1, c) for place in sorted(blocks))[self._mine]

    def field(self, vectors: Floats) -> Field:
        """From (rows, k)."""
        unknowns = [
            np.stack([self._unknowns[member] for member in batch.members], axis=1)
            for batch in self.solid.batches
        ]
        used = np.unique(join([own.ravel() for own in unknowns]))
        values, free = np.zeros((len(used), vectors.shape[1])), self._free[used]
        values[free] = self.team.fetch(vectors, (np.cumsum(self._free) - 1)[used[free]])
        return [values[np.searchsorted(used, own)] for own in unknowns]

    def close(self) -> None:
        self.stiffness.destroy()
        self.mass.destroy()

    def _of_owners(self, nodal: Iterable[Floats]) -> Floats:
        return join([v[own].ravel() for v, own in zip(nodal, self._owned, strict=True)], float)

    def _assembled(self, blocks: Mapping[BlockClass, coo_array]) -> Any:
        batches, size = self.solid.batches, len(self._free)
        parts = [(blocks[b.block_class], self._unknowns[m]) for b in batches for m in b.members]
        places = join([own[a.row] for a, own in parts]), join([own[a.col] for a, own in parts])
        whole = csr_array((join([a.data for a, _ in parts], float), places), (size, size))
        rows = summed_rows(self.team, whole, len(self._mine))
        return as_matrix(rows[self._mine][:, self._free], self.team.comm)


def _mass(solid: Solid, block_class: BlockClass) -> coo_array:
    mesh, densities = block_class.mesh, np.array([material.density for material in solid.materials])
    cells = (
        mesh.element.masses(mesh.points, mesh.cells) * densities[block_class.materials, None, None]
    )
    places = (
        side.ravel() for side in np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None])
    )
    scalar = csr_array((cells.ravel(), tuple(places)))
    return kron(scalar, eye_array(solid.components), format="coo")

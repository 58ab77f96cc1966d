"""The consistent mass matrix M of the whole body, as a product with unassembled vectors."""

import numpy as np

from perfora.linalg.dense import subtract_product
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.unassembled import flat, products
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


class MassMatrix:
    """Its methods are collective.

    A free body is solved on pins. A field there stands for what is left of it once its rigid
    motion is taken out, and only that part has mass. The modes are then exactly the free body's.

    Args:
        free: (r, ·), the rigid motions that only pins stop, as in `Fragments`.

    Attributes:
        masses: a share of its block's mass for each copy of a node.
        motions: the free ones, as amounts of the rigid motions about the centre of the grid.
        rigid: the same as a vector, orthonormal in mass.
    """

    def __init__(self, fine: FineMatrix, free: Floats) -> None:
        self._fine, self._entries, masses = fine, {}, {}
        layout, solid = fine.layout, fine.layout.solid
        densities = np.array([material.density for material in solid.materials])
        with solid.team.together():
            for block_class, pattern in fine.matrices.items():
                mesh, entries = block_class.mesh, np.zeros(len(pattern.columns))
                cells = mesh.element.masses(mesh.points, mesh.cells)
                rows = pattern.starts, pattern.columns, entries
                _assemble(
                    mesh.cells.astype(np.int64), cells, densities[block_class.materials], *rows
                )
                diagonal = entries[pattern.starts[:-1]]
                self._entries[block_class], masses[block_class] = (
                    entries,
                    diagonal * entries.sum() / diagonal.sum(),
                )
        self.masses = layout.by_class(masses)

        self.motions = free.copy()
        self.motions[layout.components :] /= solid.grid.extent.max()
        self.rigid = self._momenta = layout.zeros(0)
        if free.size:
            points = layout.points() - solid.grid.centre
            rigid = np.ascontiguousarray(
                (solid.physics.null_space(points) @ self.motions).swapaxes(0, 1)
            )
            momenta = self.forces(rigid)
            scaling = np.linalg.inv(np.linalg.cholesky(products(solid.team, rigid, momenta))).T
            self.rigid, self._momenta = rigid @ scaling, momenta @ scaling

    def forces(self, vector: Floats) -> Floats:
        """M vector, split."""
        layout, result = self._fine.layout, np.empty_like(vector)
        for batch, start in zip(layout.solid.batches, layout.starts, strict=False):
            pattern, members = self._fine.matrices[batch.block_class], len(batch.members)
            rows = pattern.starts, pattern.columns, self._entries[batch.block_class]
            _multiply(*rows, vector, start, members, result)
        return self._less(result, self._momenta, vector)

    def freed(self, vector: Floats) -> Floats:
        """The field that a vector stands for."""
        return self._less(vector.copy(), self.rigid, vector)

    def _less(self, target: Floats, shapes: Floats, vector: Floats) -> Floats:
        if shapes.shape[2]:
            amounts = products(self._fine.layout.team, self._momenta, vector)
            subtract_product(flat(target), flat(shapes), amounts)
        return target


@compiled
def _assemble(
    cells: Ints, masses: Floats, densities: Floats, starts: Ints, columns: Ints, entries: Floats
) -> None:
    for cell in range(len(cells)):
        for i in range(cells.shape[1]):
            for j in range(cells.shape[1]):
                place = np.int64(starts[cells[cell, i]])
                while columns[place] != cells[cell, j]:
                    place += 1
                entries[place] += densities[cell] * masses[cell, i, j]


@compiled
def _multiply(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    vector: Floats,
    first: int,
    members: int,
    result: Floats,
) -> None:
    """For the batch whose copies start at `first`."""
    nodes, lanes = len(starts) - 1, members * vector.shape[2]
    for axis in range(len(vector)):
        source = vector[axis, first : first + nodes * members].reshape((nodes, lanes))
        target = result[axis, first : first + nodes * members].reshape((nodes, lanes))
        for node in range(nodes):
            for lane in range(lanes):
                target[node, lane] = 0.0
            for place in range(starts[node], starts[node + 1]):
                entry, other = entries[place], columns[place]
                for lane in range(lanes):
                    target[node, lane] += entry * source[other, lane]

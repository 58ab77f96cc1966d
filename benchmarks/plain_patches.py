"""The baseline for the patch problems: KSP + MUMPS on each fine patch. It needs a single rank."""

import time

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, eye_array

from perfora.linalg.petsc import as_matrix
from perfora.multiscale.cem.condense import Auxiliary, analyse
from perfora.multiscale.cem.operator import rows_of
from perfora.runtime.stack import PETSc


class PlainPatches:
    """A model's fine matrices A and B = S Φ, and its patch problems as the paper states them.

    Attributes:
        seconds: spent in the KSP, tuned and not. Cutting the patch's matrix out is not counted.
    """

    def __init__(self, offline):
        self._offline = offline
        solid, grid = self._offline.solid, self._offline.solid.grid
        auxiliary = Auxiliary.of(offline.case.multiscale)
        d, numbers = grid.dimension, solid.local_mesh.number_nodes()[0]
        size = d * solid.local_mesh.node_count
        self.unknowns, self._fixed = {}, np.zeros(size, dtype=bool)
        self._lowest, self._highest = np.full((size, d), grid.size), np.full((size, d), -1)
        stiffness, moments, owners = [], [], []
        for batch in solid.batches:
            matrix, _, _, _, weighted = analyse(solid, batch.block_class, auxiliary)
            matrix, weighted = matrix.tocoo(), coo_array(weighted)
            for member, number in zip(batch.members, batch.numbers, strict=True):
                by_node = d * numbers[member][:, None] + np.arange(d)
                self.unknowns[number] = own = by_node.ravel()
                self._fixed[by_node[batch.block_class.interface][batch.block_class.fixed]] = True
                self._lowest[own] = np.minimum(self._lowest[own], grid.index(number))
                self._highest[own] = np.maximum(self._highest[own], grid.index(number))
                stiffness.append((matrix.data, own[matrix.row], own[matrix.col]))
                moments.append((weighted.data, own[weighted.row], len(owners) + weighted.col))
                owners += [number] * weighted.shape[1]
        self.mode_blocks = np.array(owners)
        self.stiffness = _summed(stiffness, (size, size))
        self.moments = _summed(moments, (size, len(owners)))
        self.seconds = {True: 0.0, False: 0.0}

    def solve(self, number, layers, relaxation=1.0, tuned=True):
        """A block's basis functions (unknowns, modes). Relaxation 0 gives the constrained ones."""
        grid = self._offline.solid.grid
        index = grid.index(number)
        within = (self._lowest >= index - layers) & (self._highest <= index + layers)
        free = np.flatnonzero(within.all(axis=1) & ~self._fixed)
        modes = np.flatnonzero(np.abs(grid.index(self.mode_blocks) - index).max(axis=1) <= layers)
        moments = self.moments[free][:, modes]
        multipliers = -max(relaxation, 1e-12) * eye_array(len(modes))
        parts = [[self.stiffness[free][:, free], moments], [moments.T, multipliers]]
        matrix = as_matrix(csr_array(block_array(parts)))
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        own = len(free) + np.flatnonzero(self.mode_blocks[modes] == number)
        right = PETSc.Mat().createDense((matrix.size[0], len(own)), comm=PETSc.COMM_SELF).setUp()
        right.getDenseArray()[own, range(len(own))] = 1
        right.assemble()
        left = right.duplicate()

        start = time.perf_counter()
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType("mumps")
        if tuned:  # AMF is by far the fastest ordering on these small matrices.
            ksp.pc.setFactorSetUpSolverType()
            ksp.pc.getFactorMatrix().setMumpsIcntl(7, 2)
        ksp.matSolve(right, left)
        self.seconds[tuned] += time.perf_counter() - start

        functions = np.zeros((len(self._fixed), len(own)))
        functions[free] = left.getDenseArray()[: len(free)]
        for thing in (ksp, matrix, right, left):
            thing.destroy()
        return functions

    def condensed(self, number, solution=None):
        """The same functions as Perfora found them, on the fine mesh."""
        space = self._offline.basis
        skeleton, solution = space.skeleton, solution or space.solutions[number]
        modes = np.count_nonzero(self.mode_blocks == number)
        vector = skeleton.zeros(modes)
        vector[rows_of(skeleton, solution.names, [number])[:, 0]] = solution.functions[:, :modes]
        return self.assembled(skeleton.expand(vector, [None] * len(skeleton.batches)))

    def assembled(self, field):
        """A field, block by block, as one array (unknowns, k)."""
        whole = np.zeros((len(self._fixed), field[0].shape[2]))
        for batch, part in zip(self._offline.solid.batches, field, strict=True):
            for i, number in enumerate(batch.numbers):
                whole[self.unknowns[number]] = part[:, i]
        return whole


def _summed(parts, shape):
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return coo_array((values, (rows, columns)), shape).tocsr()

"""The stiffness matrix A of the whole body, as a product with unassembled vectors."""

from collections.abc import Mapping

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.linalg.nodal_matrix import NodalMatrix
from perfora.linalg.vector_kernels import size, subtract_product, subtract_scalar_product
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stiffness import stiffness_of
from perfora.physics.problem.unassembled import UnassembledLayout


class FineMatrix:
    """It knows nothing of the supports.

    Attributes:
        diagonal: at each copy, the mean of the c numbers on the diagonal of its block's matrix.
    """

    def __init__(
        self, layout: UnassembledLayout, matrices: Mapping[BlockClass, NodalMatrix]
    ) -> None:
        self.layout, self.matrices = layout, matrices
        traces = {
            block_class: np.einsum("iaa->i", own.diagonal) for block_class, own in matrices.items()
        }
        self.diagonal = layout.by_class(traces) / layout.components

    @staticmethod
    def of(solid: Solid) -> "FineMatrix":
        """Collective."""
        with solid.team.together():
            matrices = {
                block_class: stiffness_of(solid, block_class)[0]
                for block_class in solid.block_classes
            }
        return FineMatrix(UnassembledLayout(solid), matrices)

    def residual(self, forces: np.ndarray, vector: np.ndarray, result: np.ndarray) -> np.ndarray:
        """Set `result` to forces − A vector, split."""
        matrices = self._in_precision(vector.dtype)
        assert all(part.flags.c_contiguous for part in (forces, vector, result))
        assert forces.dtype == vector.dtype == result.dtype
        assert forces.shape == vector.shape == result.shape
        columns, axes = vector.shape[2], size(len(vector))
        for batch, start in zip(self.layout.solid.batches, self.layout.starts, strict=False):
            matrix, lanes = matrices[batch.block_class], len(batch.members) * columns
            parts = matrix.starts, matrix.firsts, matrix.columns, matrix.entries
            given = parts, forces, vector, result, start * columns
            if len(axes) == 1 and lanes <= 3:
                subtract_scalar_product(*given, size(lanes))
            else:
                subtract_product(*given, lanes, axes)
        return result

    def forces(self, vector: np.ndarray) -> np.ndarray:
        """A vector, split."""
        result = np.zeros(vector.shape, vector.dtype)
        return np.negative(self.residual(result, vector, result), out=result)

    def diagonal_energy(self, vector: np.ndarray) -> np.ndarray:
        """About the squared norm (k,) of a vector under the diagonal alone. Collective."""
        return self.layout.team.reduce(self.diagonal @ np.einsum("aik,aik->ik", vector, vector))

    def _in_precision(self, dtype: np.dtype) -> Mapping[BlockClass, NodalMatrix]:
        assert dtype == np.float64
        return self.matrices

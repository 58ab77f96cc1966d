"""Dense Cholesky factors, with less overhead a call than SciPy's own wrappers."""

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from perfora.arrays import Floats


def lower_factor(matrix: Floats) -> Floats:
    """L with L Lᵀ = matrix, in the lower triangle of the result."""
    if matrix.size == 0:
        return matrix
    factor, failed = dpotrf(matrix.T, lower=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("a matrix that should be positive definite is not")
    return factor


def divide(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    """L⁻¹ right, or L⁻ᵀ right."""
    if right.size == 0:
        return right
    # By transposing the equation, BLAS reads and writes our row-major arrays as they lie.
    return dtrsm(1.0, lower, right.T, side=True, lower=True, trans_a=not transposed).T

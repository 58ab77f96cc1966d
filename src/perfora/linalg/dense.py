"""Small dense kernels, with less overhead a call than SciPy's own wrappers."""

import numpy as np
from scipy.linalg.blas import dgemm, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from perfora.runtime.arrays import Floats

SINGULAR = (
    "its stiffness is singular to within rounding. Bring the moduli closer together, check that no "
    "part hangs by a hinge or a flat cell, and prefer the relaxed basis to the constrained one."
)


def lower_factor(matrix: Floats) -> Floats:
    """L with L Lᵀ = matrix, in the lower triangle of the result. It reads the upper one alone.

    The matrix is overwritten.
    """
    if matrix.size == 0:
        return matrix
    factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise ArithmeticError(SINGULAR)
    return factor


def divide(lower: Floats, right: Floats, transposed: bool = False) -> Floats:
    """L⁻¹ right, or L⁻ᵀ right."""
    divide_in_place(lower, result := right.copy(), transposed)
    return result


def divide_in_place(lower: Floats, right: Floats, transposed: bool = False) -> None:
    """`divide`, for a row-major array. In the transposed equation BLAS takes it as it lies."""
    if right.size:
        dtrsm(1.0, lower, right.T, side=True, lower=True, trans_a=not transposed, overwrite_b=True)


def subtract_product(target: Floats, left: Floats, right: Floats, transposed: bool = False) -> None:
    """target -= left @ right, or leftᵀ @ right, for a row-major target."""
    if target.size and right.size:
        dgemm(-1.0, right.T, left.T, beta=1.0, c=target.T, trans_b=transposed, overwrite_c=True)


def less_square(matrix: Floats, factor: Floats) -> Floats:
    """matrix - factorᵀ factor, in the upper triangle alone. The matrix is overwritten."""
    if factor.size == 0:
        return matrix
    return dsyrk(-1.0, factor.T, beta=1.0, c=matrix.T, lower=True, overwrite_c=True).T


def ratio(above: Floats, below: Floats) -> Floats:
    """The quotient, or zero where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)

"""How the solution grows from the tip of a wedge under any law: as r^s times g(θ) (Williams 1952).

Galerkin's method for g, with polynomials, gives a quadratic eigenproblem for s. The stress is
unbounded if one has a real part between 0 and 1.
"""

import numpy as np
from numpy.polynomial import legendre

from perfora.estimation.singularities.wedges import unit
from perfora.runtime.arrays import Floats, Mask

_DEGREE = 8
_EVEN = 0.01  # Within this of 1, the stress changes by under 1% each time the distance halves.
_RIGID = 0.02  # Above the exponent of a translation, which is 0 but for rounding.


def stress_powers(
    tensors: Floats, away: Floats, normal: Floats, angles: Floats, held: Mask
) -> Floats:
    """The least power of the distance in the stress of some wedges, an even stress aside.

    Args:
        tensors: the law in each, as `tensors_of` gives it.
        away, normal, held: for the two sides of each, as in `boundary_sides`.
    """
    # Measured from the side that is held more, which is the likelier to be exactly flat.
    order = np.arange(len(held))[:, None], np.argsort(-held.sum(axis=2), axis=1, kind="stable")
    away, normal, held = away[order], normal[order], held[order]
    # Wedges that are all but alike are solved once, as rounded, whichever of them a rank has.
    along, inward = away[:, 0].round(2) + 0.0, 0.0 - normal[:, 0].round(2)
    degrees, laws = np.degrees(angles).round(), tensors.reshape(len(held), -1)
    traits = np.column_stack([along, inward, degrees, held[:, 0], held[:, 1], laws])
    _, firsts, alike = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    inward = unit(inward)
    along = unit(along - np.vecdot(along, inward)[:, None] * inward)
    lowest = [
        lowest_exponent(tensors[i], along[i], inward[i], np.radians(max(degrees[i], 1)), held[i])
        for i in firsts
    ]
    return np.subtract(lowest, 1)[alike.ravel()]


def lowest_exponent(
    tensor: Floats, along: Floats, inward: Floats, angle: float, held: Mask
) -> float:
    """The least real part of a positive s, other than the 1 of an even stress or a rotation.

    Args:
        along, inward: unit vectors from the tip along the first side, and from that into the solid.
        held: (2, c), the components that are held on each side.
    """
    c, (at, weights) = len(tensor), legendre.leggauss(2 * _DEGREE)
    # The first two functions are 1 on one side each, and all others vanish on both.
    series = np.eye(_DEGREE + 1) - np.eye(_DEGREE + 1, k=2)
    series[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    values = legendre.legval(at, series)
    slopes = legendre.legval(at, legendre.legder(series)) * 2 / angle
    cos, sin = (wave(angle * (at[:, None] + 1) / 2) for wave in (np.cos, np.sin))
    radial = values[:, :, None] * (cos * along + sin * inward)
    around = slopes[:, :, None] * (cos * inward - sin * along)
    tensor = tensor / tensor.max()
    free = np.append(~held, np.ones(c * (_DEGREE - 1), dtype=bool))

    def form(test: Floats, solution: Floats) -> Floats:
        products = np.einsum("iqk,jqm->ijkm", test * weights[:, None], solution)
        matrix = np.einsum("akbm,ijkm->iajb", tensor, products).reshape(len(free), -1)
        return matrix[np.ix_(free, free)]

    mixed = form(around, radial)
    lower = np.linalg.solve(
        form(radial, radial), np.hstack([form(around, around), mixed - mixed.T])
    )
    upper = np.eye(len(lower), 2 * len(lower), len(lower))
    exponents = np.linalg.eigvals(np.vstack([upper, lower])).real
    return float(exponents[(exponents > _RIGID) & (np.abs(exponents - 1) > _EVEN)].min())

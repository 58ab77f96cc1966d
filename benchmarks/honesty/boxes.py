"""A box that is cut from an unbounded body, and loaded so that the exact solution still holds."""

from itertools import product

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.legendre import leggauss

SIDES = ("left", "right"), ("bottom", "top"), ("back", "front")
_DEGREE = 20


def faces(lower, upper, count=60):
    """For each side: its axis, 0 or 1 for which one, Gauss's points on it, and their weights."""
    at, weights = leggauss(count)
    for axis, end in product(range(len(lower)), (0, 1)):
        spans = [
            ((a + b + (b - a) * at) / 2, (b - a) * weights / 2)
            for a, b in zip(lower, upper, strict=True)
        ]
        spans[axis] = [(lower, upper)[end][axis]], [1.0]
        points, areas = (np.array(list(product(*own))) for own in zip(*spans, strict=True))
        yield axis, end, points, areas.prod(axis=1)


def work_on(phase, points, normals, areas):
    """Half the work of the tractions on a surface. Over all surfaces, it is the strain energy."""
    d = points.shape[1]
    tractions = np.einsum("nab,nb->na", phase.stress(points)[:, :d, :d], normals)
    return areas @ np.sum(tractions * phase.displacement(points), axis=1) / 2


def plane_loading(phase, lower, upper, free=None):
    """Supports and loads for a rectangle, as polynomials along its sides.

    The left and the bottom are held along their normals, and all else is a traction.

    Args:
        free: a side that has no traction.

    Returns:
        The keys of a case, and the largest stress that the polynomials leave out.
    """
    supports, loads, misfit = [], [], 0.0
    for axis, end in product((0, 1), (0, 1)):
        if (name := SIDES[axis][end]) == free:
            continue
        along = 1 - axis
        span = lower[along], upper[along]
        at, dense = (
            np.interp(t, (-1, 1), span) for t in (leggauss(60)[0], np.linspace(-1, 1, 999))
        )
        points, checked = (
            np.insert(own[:, None], axis, (lower, upper)[end][axis], axis=1) for own in (at, dense)
        )
        formulas = []
        for component in (0, 1):
            traction, truth = (
                (2 * end - 1) * phase.stress(own)[:, component, axis] for own in (points, checked)
            )
            fit = Chebyshev.fit(at, traction, _DEGREE, span)
            misfit = max(misfit, np.abs(fit(dense) - truth).max())
            formulas.append(_formula(fit, "xy"[along]))
        if not end:
            fit = Chebyshev.fit(at, phase.displacement(points)[:, axis], _DEGREE, span)
            supports.append({"at": name, f"u{'xy'[axis]}": _formula(fit, "xy"[along])})
            formulas[axis] = 0
        loads.append({"at": name, "traction": formulas})
    return {"supports": supports, "loads": loads}, misfit


def _formula(fit, axis):
    """In Horner's form."""
    offset, scale = fit.mapparms()
    variable = f"({offset:.17g} + {scale:.17g}*{axis})"
    *lower, text = (f"{term:.17g}" for term in Chebyshev(fit.coef).convert(kind=Polynomial).coef)
    for term in reversed(lower):
        text = f"{term} + {variable}*({text})"
    return text

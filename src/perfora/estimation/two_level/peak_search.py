"""Finds the highest flux of a solution between the points at which it was sampled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.differences import Cells, Differences
from perfora.geometry.mesh.elements import even_points
from perfora.runtime.arrays import Floats, Mask

_DENSE = {2: 24, 3: 12}  # Divisions of an edge.
_POINTS_AT_ONCE = 100_000
_SEARCHED, _LEVELS = 8, 5  # The cells of a rank that are searched in ever smaller lattices.
_EVEN = 1e-7  # A flux that varies by a smaller share has no higher point worth finding.


class Highest(NamedTuple):
    """The highest flux in the body, and its place. `cell` is None on the ranks that lack it."""

    value: float
    at: Floats
    cell: int | None


def search(
    solution: Approximation, cells: Cells, sampled: Differences, is_clear: Callable[[Floats], Mask]
) -> tuple[Floats, Highest]:
    """Better maxima for the cells that may hold the highest; and that. Collective."""
    team, d = solution.solid.team, solution.solid.grid.dimension

    def values(place: int, own: np.ndarray, at: Floats) -> Floats:
        flux = solution.samples(place, cells.rows[own], at).flux
        clear = is_clear(solution.points(place, cells.rows[own], at))
        return np.where(clear, solution.solid.physics.intensity(flux), -1)

    def contenders(maxima: Floats, divisions: int) -> np.ndarray:
        # A smooth summit is missed to second order in the spacing, and one on a rim to first.
        slack = sampled.spreads * np.where(sampled.cut, 2 / divisions, 4 / divisions**2)
        highest = team.reduce(maxima.max(initial=0), MPI.MAX)
        return np.flatnonzero(maxima + slack > (1 + _EVEN) * highest)

    order = solution.solid.local_mesh.element.order  # The widest gap between its nodes counts.
    maxima, dense = sampled.maxima.copy(), even_points(d, _DENSE[d])
    for place, own in cells.groups(contenders(maxima, order - 1), _POINTS_AT_ONCE // len(dense)):
        maxima[own] = np.maximum(values(place, own, dense).max(axis=1), maxima[own])

    likely = contenders(maxima, _DENSE[d])
    likely = likely[np.argsort(-maxima[likely], kind="stable")[:_SEARCHED]]
    best = Highest(0.0, solution.solid.grid.origin, None)
    for cell in np.union1d(likely, np.argsort(maxima)[-1:]).tolist():
        place, own, at = int(cells.places[cell]), np.array([cell]), dense
        for level in range(_LEVELS):
            found = values(place, own, at)[0]
            summit = at[found.argmax()]
            at = np.vstack([summit, summit + (dense - summit) / 4 ** (level + 1)])
        if found.max() > best.value or (best.cell is None and found.max() >= 0):
            point = solution.points(place, cells.rows[own], summit[None])[0, 0]
            best = Highest(float(found.max()), point, cell)
    found_by_ranks = team.comm.allgather(best)
    winner = max(
        range(team.size),
        key=lambda r: (found_by_ranks[r].value, found_by_ranks[r].cell is not None),
    )
    return maxima, best if winner == team.rank else found_by_ranks[winner]._replace(cell=None)

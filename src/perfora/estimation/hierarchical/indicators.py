"""The error cell by cell, from one sweep over the stars of each block's enriched space."""

from dataclasses import dataclass
from math import tau

import numpy as np

from perfora.estimation.hierarchical import calibration
from perfora.estimation.hierarchical.enriched_space import EnrichedSpace, ProlongedSolution
from perfora.estimation.hierarchical.stars import relax
from perfora.estimation.saturation import margin
from perfora.estimation.singularities.zones import USUAL_EXPONENT, Singularities
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.shape import shortfalls
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import add_rows


@dataclass(frozen=True, eq=False)
class CellIndicators:
    """What is known of the cells of one block. Arrays are (cells, k) unless noted.

    Attributes:
        squares: twice the energy of the error.
        misfit: (k,), twice the potential energy that the mesh's shape adds to the true one's.
        singular: whether the cell touches a singular point.
        tips: if it does, its `squares` as the integral of a squared stress, with no weight.
        maxima: the highest intensity of the flux after the sweep, away from singular points.
        corrections: the largest change of the flux there.
        places: (cells, k, d), where the maxima are.
        sizes: (cells,), the longest edges.
    """

    squares: Floats
    misfit: Floats
    singular: np.ndarray
    tips: Floats
    maxima: Floats
    corrections: Floats
    places: Floats
    sizes: Floats

    @classmethod
    def joined(
        cls, count: int, parts: list[tuple[Ints, float, "CellIndicators"]]
    ) -> "CellIndicators":
        """For a block of `count` cells, from some sets of them, each with a weight."""
        first = parts[0][2]
        arrays = {n: np.zeros((count, *a.shape[1:]), a.dtype) for n, a in vars(first).items()}
        arrays["misfit"] = np.sum([weight * own.misfit for _, weight, own in parts], axis=0)
        whole = cls(**arrays)
        for cells, weight, own in parts:
            for name in arrays.keys() - {"misfit"}:
                arrays[name][cells] = getattr(own, name)
            whole.squares[cells] *= weight
        return whole


def estimate_cells(
    space: EnrichedSpace,
    solutions: list[ProlongedSolution],
    corners: Floats,
    singularities: Singularities,
) -> list[CellIndicators]:
    """For some blocks of one kind, whose lower corners are given."""
    mesh, element, fitted = space.mesh, space.mesh.element, calibration.FITTED
    start, lift, forces, plain, plain_forces = (
        np.concatenate(parts, axis=2) for parts in zip(*(t.nodal for t in solutions), strict=True)
    )
    matrices, springs = space.matrices(mesh), space.spring_matrices()
    whole = matrices if springs is None else matrices + springs
    free, vertices = ~space.fixed & ~space.shared[:, None], np.arange(len(mesh.linear.points))
    residual = forces - assembled(whole, mesh.cells, start + lift)
    error = lift + relax(element, whole, mesh.cells, free, residual, vertices)
    squares = _energies(matrices, mesh.cells, error)
    if springs is not None:
        squares += _squares(springs, error[mesh.cells])

    # At a higher order, more of the error is inside cells, where the sweep finds all of it.
    facets = space.shared[mesh.cells[:, element.facets]].all(axis=2).sum(axis=1, keepdims=True)
    seams = 1 + fitted.seam * facets / (element.order - 1)
    squares *= (1 + fitted.unswept / (element.order - 1)) * seams * space.anisotropy**fitted.fibres
    short = shortfalls(mesh)
    if len(rows := np.flatnonzero(short > 1e-6)):
        squares[rows] += short[rows, None] ** 2 * _stored_energies(space, solutions, rows)
    bent, unbent = mesh.cells[space.bent], space.matrices(space.plain, space.bent)
    misfit = np.sum(
        _energies(unbent, bent, plain) - _energies(matrices[space.bent], bent, start), 0
    )
    misfit -= 2 * np.sum(plain_forces * plain - forces * start, axis=(0, 1))
    misfit += np.concatenate([solution.surplus for solution in solutions])

    at = simplex(element.dimension, 1 if element.order == 2 else element.order).nodes
    both = np.concatenate([start + error, error], axis=2)
    if initial := solutions[0].initial:  # The error has no initial strain.
        rises = [solution.initial.rises for solution in solutions if solution.initial]
        initial = initial.beside(*rises[1:], *map(np.zeros_like, rises))
    given = element, mesh.points, mesh.cells, space.moduli, both, at, initial
    maxima, corrections = np.split(np.sqrt(space.physics.squared_intensities(*given)), 2, axis=2)
    corrections = seams[:, :, None] * corrections + tau * short[:, None, None] * maxima
    samples, sizes = mesh.points[mesh.cells[:, : len(at)]], mesh.longest_edges()
    # One order more finds only a part of the error at a singular point.
    unfound = 1 - (1 - 1 / element.order) ** (4 * USUAL_EXPONENT)
    stiffness = 2 * space.physics.typical_moduli[space.materials, None] * space.anisotropy

    indicators, count = [], start.shape[2] // len(solutions)
    for member, corner in enumerate(corners):
        own = slice(member * count, (member + 1) * count)
        ends = corner + samples[:, : element.corners]
        slowly = at_slow_corners(singularities, ends, sizes, element.order)[:, None, None]
        high, correction = maxima[:, :, own], corrections[:, :, own] * slowly
        singular = np.zeros((len(sizes), count), dtype=bool)
        if singularities.near(corner + mesh.points.min(axis=0), corner + mesh.points.max(axis=0)):
            distances = singularities.distances(corner + samples, singularities.radius)
            singular = distances[:, : element.corners].min(axis=1) < 0.1 * sizes[:, None]
            clear = np.isinf(distances)
            cut = (clear.any(axis=1) & ~clear.all(axis=1))[:, None]
            factors = on_a_rim(sizes, space.anisotropy[:, 0], singularities)[:, None, None]
            correction = np.where(cut, factors * correction + _to_the_rim(high, clear), correction)
            high, correction = (np.where(clear, part, 0) for part in (high, correction))
        places = corner + np.take_along_axis(samples, high.argmax(axis=1)[:, :, None], axis=1)
        energy = squares[:, own] / np.where(singular, unfound, 1)
        tips = np.where(singular, energy * stiffness, 0)
        stress = high.max(axis=1), correction.max(axis=1), places
        indicators.append(CellIndicators(energy, misfit[own], singular, tips, *stress, sizes))
    return indicators


def at_slow_corners(
    singularities: Singularities, corners: Floats, sizes: Floats, order: int
) -> Floats:
    """The factor on the correction of some cells, for the slow corners that they may touch."""
    powers = singularities.slow.at_corners(corners, sizes).min(axis=1)
    slow = margin(order, powers) / calibration.FITTED.peak[corners.shape[2]]
    return np.where(np.isfinite(powers), np.maximum(slow, 1), 1)


def on_a_rim(sizes: Floats, anisotropy: Floats, singularities: Singularities) -> Floats:
    """The factor on the correction of cells on the rim of a zone.

    In one as large as the zone, one more order finds little of the error, and less of the narrow
    ray that fibres carry away from the singular point.
    """
    return 1 + calibration.FITTED.singular * anisotropy * np.minimum(
        sizes / singularities.radius, 1
    )


def _to_the_rim(maxima: Floats, clear: Mask) -> Floats:
    """(cells, 1, k): how much higher the stress may be on a rim than at the nodes outside it."""
    inside, outside = ((maxima * own).max(axis=1, keepdims=True) for own in (~clear, clear))
    return np.clip(inside - outside, 0, outside)


def _stored_energies(
    space: EnrichedSpace, solutions: list[ProlongedSolution], rows: Ints
) -> Floats:
    """(rows, k): twice the energy in some cells."""
    given = space.mesh.element, space.mesh.points, space.mesh.cells[rows], space.moduli[rows]
    return 2 * np.hstack(
        [
            space.physics.energies(*given, own.start, own.initial[rows] if own.initial else None)
            for own in solutions
        ]
    )


def assembled(matrices: Floats, cells: Ints, values: Floats) -> Floats:
    """The forces (nodes, c, k) that some cells exert under nodal values."""
    forces = np.zeros((len(values), values[0].size))
    products = matrices @ values[cells].reshape(*matrices.shape[:2], values.shape[2])
    add_rows(forces, cells.astype(np.int64).ravel(), products.reshape(cells.size, -1))
    return forces.reshape(values.shape)


def _energies(matrices: Floats, cells: Ints, values: Floats) -> Floats:
    """(cells, k): twice the energy. A translation, left in, would drown it in rounding."""
    return _squares(matrices, values[cells] - values[cells[:, :1]])


def _squares(matrices: Floats, values: Floats) -> Floats:
    local = values.reshape(*matrices.shape[:2], values.shape[3])
    return np.maximum(np.einsum("cik,cik->ck", local, matrices @ local), 0)

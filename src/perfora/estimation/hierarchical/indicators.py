"""The error cell by cell, from one sweep over the stars of each block's enriched space."""

from dataclasses import dataclass

import numpy as np

from perfora.estimation.hierarchical.enriched_space import EnrichedSpace, ProlongedSolution, caution
from perfora.estimation.hierarchical.stars import cell_matrices, relax
from perfora.estimation.singularities.slow_corners import understatement
from perfora.estimation.singularities.zones import Singularities
from perfora.geometry.mesh.elements import simplex
from perfora.physics.elasticity.stress import elastic_energies, squared_von_mises
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.compiled import add_rows

# The sweep misses some of the error's energy: a little everywhere, and more in a cell for each
# facet between blocks, where the enriched space is held. Both are fitted to much finer solves.
_UNSWEPT, _ON_A_SEAM = 0.15, 0.6
_ALONG_FIBRES = 0.25  # It misses more where errors reach far: this power of the anisotropy.
_ON_A_RIM = 0.7  # Fitted too; see `wariness`.
EXPONENT = 0.65  # Of the displacement near a usual singular point: clamped corners have 0.7.
_SHORTFALL = 0.1  # The relative error put down to a cell that cannot follow the true shape.


@dataclass(frozen=True, eq=False)
class CellIndicators:
    """What is known of the cells of one block. Arrays are (cells, k) unless noted.

    Attributes:
        squares: twice the strain energy of the error.
        misfit: (k,), twice the potential energy that the mesh's shape adds to the true one's.
        singular: whether the cell touches a singular point.
        tips: if it does, its `squares` as the integral of a squared stress, with no weight.
        maxima: the highest von Mises stress after the sweep, away from singular points.
        corrections: the largest change of the stress there.
        places: (cells, k, d), where the maxima are.
        sizes: (cells,), the longest edges.
        rates: (cells,), the powers of the sizes by which the corrections fall.
    """

    squares: Floats
    misfit: Floats
    singular: np.ndarray
    tips: Floats
    maxima: Floats
    corrections: Floats
    places: Floats
    sizes: Floats
    rates: Floats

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
    mesh, element, moduli = space.mesh, space.mesh.element, space.moduli
    start, lift, forces, plain, plain_forces = (
        np.concatenate(parts, axis=2) for parts in zip(*(t.nodal for t in solutions), strict=True)
    )
    matrices = cell_matrices(element, mesh.points, mesh.cells, moduli)
    free, vertices = ~space.fixed & ~space.shared[:, None], np.arange(len(mesh.linear.points))
    residual = forces - assembled(matrices, mesh.cells, start + lift)
    error = lift + relax(element, matrices, mesh.cells, free, residual, vertices)

    # At a higher order, more of the error is inside cells, where the sweep finds all of it.
    facets = space.shared[mesh.cells[:, element.facets]].all(axis=2).sum(axis=1, keepdims=True)
    seams = 1 + _ON_A_SEAM * facets / (element.order - 1)
    squares = (1 + _UNSWEPT / (element.order - 1)) * seams * _energies(matrices, mesh.cells, error)
    squares *= space.anisotropy**_ALONG_FIBRES
    squares[space.short] += _SHORTFALL**2 * _of_short_cells(space, solutions, matrices)
    bent = mesh.cells[space.bent]
    unbent = cell_matrices(element, space.plain.points, bent, moduli[space.bent])
    misfit = np.sum(
        _energies(unbent, bent, plain) - _energies(matrices[space.bent], bent, start), 0
    )
    misfit -= 2 * np.sum(plain_forces * plain - forces * start, axis=(0, 1))
    misfit += np.concatenate([solution.surplus for solution in solutions])

    at = simplex(element.dimension, 1 if element.order == 2 else element.order).nodes
    both = np.concatenate([start + error, error], axis=2)
    if thermal_strain := solutions[0].thermal_strain:  # The error has no thermal strain.
        rises = [solution.thermal_strain.rises for solution in solutions if solution.thermal_strain]
        thermal_strain = thermal_strain.beside(*rises[1:], *map(np.zeros_like, rises))
    stresses = squared_von_mises(element, mesh.points, mesh.cells, moduli, both, at, thermal_strain)
    maxima, corrections = np.split(np.sqrt(stresses), 2, axis=2)
    corrections *= caution(element, mesh.points, mesh.cells)[:, None, None]
    corrections[space.short] += _SHORTFALL * maxima[space.short]
    corrections *= seams[:, :, None]
    samples, sizes = mesh.points[mesh.cells[:, : len(at)]], mesh.longest_edges()
    # One order more finds only a part of the error at a singular point.
    unfound = 1 - (1 - 1 / element.order) ** (4 * EXPONENT)

    indicators, count = [], start.shape[2] // len(solutions)
    for member, corner in enumerate(corners):
        own = slice(member * count, (member + 1) * count)
        powers = singularities.slow.powers_in(corner + samples[:, : element.corners], sizes)
        high = maxima[:, :, own]
        correction = corrections[:, :, own] * understatement(powers, element.order)[:, None, None]
        singular = np.zeros((len(sizes), count), dtype=bool)
        if singularities.near(corner + mesh.points.min(axis=0), corner + mesh.points.max(axis=0)):
            distances = singularities.distances(corner + samples, singularities.radius)
            singular = distances[:, : element.corners].min(axis=1) < 0.1 * sizes[:, None]
            clear = np.isinf(distances)
            cut = (clear.any(axis=1) & ~clear.all(axis=1))[:, None]
            wary = wariness(sizes, space.anisotropy[:, 0], singularities)[:, None, None]
            correction = np.where(cut, wary * correction + _to_the_rim(high, clear), correction)
            high, correction = (np.where(clear, part, 0) for part in (high, correction))
        places = corner + np.take_along_axis(samples, high.argmax(axis=1)[:, :, None], axis=1)
        energy = squares[:, own] / np.where(singular, unfound, 1)
        tips = singular * energy * 2 * moduli[:, [1]] * space.anisotropy
        stress = high.max(axis=1), correction.max(axis=1), places
        rates = np.minimum(powers, element.order - 1)
        indicators.append(
            CellIndicators(energy, misfit[own], singular, tips, *stress, sizes, rates)
        )
    return indicators


def wariness(sizes: Floats, anisotropy: Floats, singularities: Singularities) -> Floats:
    """The factor on the correction of cells on the rim of a zone.

    In one as large as the zone, one more order finds little of the error, and less of the narrow
    ray that fibres carry away from the singular point.
    """
    return 1 + _ON_A_RIM * anisotropy * np.minimum(sizes / singularities.radius, 1)


def _to_the_rim(maxima: Floats, clear: Mask) -> Floats:
    """(cells, 1, k): how much higher the stress may be on a rim than at the nodes outside it."""
    inside, outside = ((maxima * own).max(axis=1, keepdims=True) for own in (~clear, clear))
    return np.clip(inside - outside, 0, outside)


def _of_short_cells(
    space: EnrichedSpace, solutions: list[ProlongedSolution], matrices: Floats
) -> Floats:
    """(cells, k): twice the elastic energy in the cells that cannot follow the true shape."""
    mesh, cells, parts = space.mesh, space.mesh.cells[space.short], []
    for solution in solutions:
        if solution.thermal_strain and len(cells):
            thermal_strain = solution.thermal_strain[space.short]
            given = mesh.element, mesh.points, cells, space.moduli[space.short], solution.start
            parts.append(2 * elastic_energies(*given, thermal_strain))
        else:
            parts.append(_energies(matrices[space.short], cells, solution.start))
    return np.hstack(parts)


def assembled(matrices: Floats, cells: Ints, values: Floats) -> Floats:
    """The forces (nodes, d, k) that some cells exert under nodal values."""
    forces = np.zeros((len(values), values[0].size))
    products = matrices @ values[cells].reshape(*matrices.shape[:2], values.shape[2])
    add_rows(forces, cells.astype(np.int64).ravel(), products.reshape(cells.size, -1))
    return forces.reshape(values.shape)


def _energies(matrices: Floats, cells: Ints, values: Floats) -> Floats:
    """(cells, k): twice the strain energy. A translation, left in, would drown it in rounding."""
    local = (values[cells] - values[cells[:, :1]]).reshape(*matrices.shape[:2], values.shape[2])
    return np.maximum(np.einsum("cik,cik->ck", local, matrices @ local), 0)

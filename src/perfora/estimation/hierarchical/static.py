"""The mesh's error and the peak stress of some load cases, from one solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from perfora.estimation.hierarchical import calibration
from perfora.estimation.hierarchical.blocks import estimate_blocks
from perfora.estimation.hierarchical.enriched_space import EnrichedSpace
from perfora.estimation.hierarchical.indicators import CellIndicators
from perfora.estimation.hierarchical.pollution import pollution
from perfora.estimation.hierarchical.sampling import sample
from perfora.estimation.hierarchical.submodel import Site, solve_submodels
from perfora.estimation.peak import Peak
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.block_classes import Parts
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import Peaks
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

_MOST_SITES, _FEWEST_SITES = 6, 2
_LOCKED = 0.1  # The relative error of the energy.


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """Of k load cases, against the exact solution of the true shape.

    Attributes:
        squares: (k,), the squared error in the energy norm.
        misfit: (k,), twice the potential energy that the mesh's shape adds to the true one's.
        gross_misfit: the same, without letting blocks cancel each other.
        unseen: (k,), the highest stress in this rank's cells that were not estimated.
        indicators: by number, those of the rank's blocks that were.
    """

    squares: Floats
    misfit: Floats
    gross_misfit: Floats
    unseen: Floats
    indicators: Mapping[int, CellIndicators]


def estimate_static(
    solid: Solid, loads: LoadVectors, field: Parts, peaks: Peaks, singularities: Singularities
) -> ErrorEstimate:
    """From a sample of the blocks. Collective."""
    choice, unseen = sample(solid, field, loads.thermal_loads, peaks, singularities)
    prolong = partial(EnrichedSpace.prolonged, loads=loads)
    indicators = dict(sorted(estimate_blocks(solid, field, prolong, singularities, choice).items()))
    sums = np.zeros((3, loads.columns))
    for own in indicators.values():
        sums += own.squares.sum(axis=0), own.misfit, abs(own.misfit)
    squares, misfit, gross_misfit = solid.team.reduce(sums)
    return ErrorEstimate(squares, misfit, gross_misfit, unseen, indicators)


def corrected_peaks(
    solid: Solid,
    loads: LoadVectors,
    field: Parts,
    singularities: Singularities,
    estimate: ErrorEstimate,
    energy_errors: Floats,
    least: Floats,
) -> list[Peak | None]:
    """The peak of each load case, as submodels round its likeliest places correct it. Collective.

    Args:
        energy_errors: the relative ones. A point takes as much error from the cells elsewhere, and
            more with fibres, which carry it far and turn a small strain into a high stress.
        least: the stress that the error of a peak is relative to, if that is lower itself.
    """
    indicators, left = estimate.indicators, calibration.FITTED.peak[solid.grid.dimension]
    most, peaks = max(_MOST_SITES // loads.columns, _FEWEST_SITES), []
    sites = [site for i in range(loads.columns) for site in _sites(solid, indicators, i, most)]
    submodels = solve_submodels(solid, sites, loads, field, singularities)
    for column in range(loads.columns):
        own = [one for site, one in zip(sites, submodels, strict=True) if site.column == column]
        for one in own:
            for (number, row), high, change in zip(
                one.homes, one.maxima, one.corrections, strict=True
            ):
                if seen := indicators.get(number):
                    seen.maxima[row, column], seen.corrections[row, column] = high, change
            number, row = one.homes[one.maxima.argmax()]
            if seen := indicators.get(number):
                seen.places[row, column] = one.at
        polluted = pollution(solid, indicators, singularities, column)
        bounds = [
            np.max(
                seen.maxima[:, column]
                + left * seen.corrections[:, column]
                + polluted.get(number, 0)
            )
            for number, seen in indicators.items()
        ]
        upper = solid.team.reduce(max([estimate.unseen[column], *bounds]), MPI.MAX)
        best = max(own, key=lambda one: one.maxima.max())
        value, below = best.maxima.max(), left * best.corrections[best.maxima.argmax()]
        from_afar = solid.anisotropy.max() * energy_errors[column] * max(value, least[column])
        # A mesh that locks misplaces the loads in the body, so it may also overstate a stress.
        locks = energy_errors[column] > _LOCKED
        errors = max(upper - value, below) + from_afar, below + locks * from_afar
        peaks.append(Peak.within(value, best.at, *errors, least[column], singularities, column))
    return peaks


def _sites(
    solid: Solid, indicators: Mapping[int, CellIndicators], column: int, most: int
) -> list[Site]:
    """Places apart from each other that may hold the peak, the likeliest first. Collective."""
    own = []
    for number, block in indicators.items():
        bounds = (
            block.maxima[:, column]
            + calibration.FITTED.peak[solid.grid.dimension] * block.corrections[:, column]
        )
        for row in np.lexsort((block.sizes == 0, -bounds))[: 2 * most].tolist():
            site = Site(column, tuple(block.places[row, column]), float(block.sizes[row]))
            if site.size:
                own.append((-bounds[row], number, row, block.maxima[row, column], site))
    found = sorted(
        entry for some in solid.team.comm.allgather(sorted(own)[: 20 * most]) for entry in some
    )
    found = found[: 20 * most]
    highest = max(found, key=lambda entry: entry[3])
    sites = [highest[4]]
    for bound, _, _, _, site in found:
        apart = (np.linalg.norm(np.subtract(site.point, s.point)) > s.size / 2 for s in sites)
        if len(sites) < most and -bound > highest[3] and all(apart):
            sites.append(site)
    return sites

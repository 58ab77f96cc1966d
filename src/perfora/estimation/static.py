"""The mesh's error and the peak stress of some load cases, from surveys and close looks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np

from perfora.estimation.extrapolation import PeakRecord
from perfora.estimation.hierarchical.blocks import estimate_blocks, everything
from perfora.estimation.hierarchical.enriched_space import EnrichedSpace
from perfora.estimation.hierarchical.indicators import CellIndicators
from perfora.estimation.hierarchical.sampling import sample
from perfora.estimation.hierarchical.submodel import Site, Submodel, solve_submodels
from perfora.estimation.pollution import Spill
from perfora.estimation.singularities.zones import Singularities
from perfora.fem.block_classes import Parts
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.peaks import Peaks
from perfora.physics.problem.probes import Probe
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

SATURATION = 0.5
"""The error that is left in a corrected stress, as a share of the largest change in its cell."""

_MOST_SITES, _FEWEST_SITES = 6, 2
_UNCHANGED = 0.02  # The change in a block's highest stress up to which its indicators stand.


class Reusable(TypedDict, total=False):
    """What coarser meshes hand on.

    Attributes:
        blocks: by the number and the digest of a block, its top stresses (k,) and indicators.
        trail: the peaks so far.
    """

    blocks: Mapping[tuple[int, int], tuple[Floats, CellIndicators]]
    trail: list[PeakRecord]


@dataclass(frozen=True)
class Peak:
    """The highest von Mises stress away from singular points, its place and its relative error.

    Attributes:
        beside: the singular point on the rim of whose zone it lies, if it does.
    """

    von_mises: float
    at: list[float]
    error: float
    beside: list[float] | None = None


@dataclass(frozen=True, eq=False)
class Scales:
    """What the errors of k load cases are relative to. Heat may leave no stress, or no motion.

    Attributes:
        stress: the least that a peak counts as.
    """

    energy: Floats
    displacement: Floats
    stress: Floats


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """Relative errors against the exact solution of the true shape, for each of k load cases.

    Attributes:
        mesh_errors, energy_errors: in the energy norm, and of the strain energy.
        probes: by name, the view of each load case.
        indicators: by number, those of the rank's blocks that were estimate_blocks.
        rising: for each peak, whether most of its error is a rise that coarser meshes foretell.
        trail: the peaks of all meshes up to this one.
    """

    mesh_errors: Floats
    energy_errors: Floats
    peaks: list[Peak]
    probes: Mapping[str, list[Submodel]]
    indicators: Mapping[int, CellIndicators]
    scales: Scales
    spills: list[Spill]
    rising: list[bool]
    trail: list[PeakRecord]


def pollution(solid: Solid) -> float:
    """The relative error that a point takes from the cells elsewhere, over that of the energy.

    Fibres carry an error far, and turn a small strain into a high stress.
    """
    return float(solid.anisotropy.max())


def estimate_static(
    solid: Solid,
    loads: LoadVectors,
    field: Parts,
    scales_for: Callable[[Floats], Scales],
    peaks: Peaks,
    singularities: Singularities,
    probes: Mapping[str, Probe] | None,
    reusable: Reusable,
) -> ErrorEstimate:
    """With `probes` every block is estimated, as refinement needs; else a sample. Collective.

    What is `reusable` from a coarser mesh stands where a block and its stress are as they were.
    `scales_for` takes the squared norms of the errors.
    """
    team, columns, blocks = solid.team, loads.columns, solid.local_mesh.blocks
    indicators: dict[int, CellIndicators] = {}
    for block, highest in zip(blocks if reusable else (), peaks.by_block, strict=False):
        earlier = reusable["blocks"].get((block.number, block.mesh.digest))
        if earlier and np.allclose(earlier[0], highest, _UNCHANGED, 0):
            indicators[block.number] = earlier[1]
    if probes is None:
        choice, unseen = sample(solid, field, loads.thermal_loads, peaks, singularities)
    else:
        choice, unseen = everything(solid, but=indicators), np.zeros(columns)
    indicators |= estimate_blocks(
        solid, field, partial(EnrichedSpace.prolonged, loads=loads), singularities, choice
    )
    indicators, sums = dict(sorted(indicators.items())), np.zeros((3, columns))
    for own in indicators.values():
        sums += own.squares.sum(axis=0), own.misfit, abs(own.misfit)
    scales = scales_for((sums := team.reduce(sums))[0])
    square, misfit, diagonal_energy = np.divide(
        sums, 2 * scales.energy, out=np.zeros_like(sums), where=scales.energy > 0
    )

    most = max(_MOST_SITES // columns, _FEWEST_SITES)
    sites = [site for column in range(columns) for site in _sites(solid, indicators, column, most)]
    probed = [
        Site(column, tuple(probe.point), probe.size)
        for probe in (probes or {}).values()
        for column in range(columns)
    ]
    submodels = solve_submodels(solid, sites + probed, loads, field, singularities)
    for site, view in zip(sites, submodels, strict=False):
        for (number, row), high, correction in zip(
            view.homes, view.maxima, view.corrections, strict=True
        ):
            if seen := indicators.get(number):
                seen.maxima[row, site.column], seen.corrections[row, site.column] = high, correction
        if seen := indicators.get((home := view.homes[view.maxima.argmax()])[0]):
            seen.places[home[1], site.column] = view.at
    spills = [Spill.of(solid, indicators, singularities, column) for column in range(columns)]
    bounds = [_bounds(number, own, spills) for number, own in indicators.items()]
    bound = np.max(team.comm.allgather(np.max([unseen, *bounds], axis=0)), axis=0)

    energy_errors, results, rising, trail = (
        square + diagonal_energy,
        [],
        [],
        [*reusable.get("trail", ())],
    )
    digits = 12 - int(np.log10(solid.grid.extent.max()))  # So that a corner is at 0, not 1e-17.
    for column in range(columns):
        own_views = [v for site, v in zip(sites, submodels, strict=False) if site.column == column]
        best = max(own_views, key=lambda view: view.maxima.max())
        row = best.maxima.argmax()
        value, correction, size = (
            float(own[row]) for own in (best.maxima, best.corrections, best.sizes)
        )
        scale, at = max(value, scales.stress[column]), (best.at.round(digits) + 0.0).tolist()
        trail.append(
            PeakRecord(column, at, value, correction, size, solid.local_mesh.element.order)
        )
        to_rise = min(trail[-1].still_to_rise(trail), scale)
        rising.append(to_rise > 2 * SATURATION * correction)
        if seen := indicators.get(best.homes[row, 0]):
            seen.corrections[best.homes[row, 1], column] = max(correction, to_rise / SATURATION)
        upper = max(bound[column], value + max(SATURATION * correction, to_rise))
        error = (upper - value) / scale + pollution(solid) * energy_errors[column] if scale else 0
        results.append(Peak(value, at, float(error), singularities.beside(best.at, column)))
    rest = iter(submodels[len(sites) :])
    at_probes = {name: [next(rest) for _ in range(columns)] for name in probes or {}}
    mesh_errors = np.sqrt(square + np.maximum(misfit, 0))
    return ErrorEstimate(
        mesh_errors, energy_errors, results, at_probes, indicators, scales, spills, rising, trail
    )


def _bounds(number: int, indicators: CellIndicators, spills: list[Spill]) -> Floats:
    """(k,): how high the stress may be in a block."""
    maxima = indicators.maxima + SATURATION * indicators.corrections
    for column, spill in enumerate(spills):
        maxima[:, column] += spill.stresses.get(number, 0)
    return maxima.max(axis=0)


def reusable_after(solid: Solid, estimate: ErrorEstimate, peaks: Peaks) -> Reusable:
    """Those of the blocks that cannot hold the peak, even if that turns out lower."""
    least = np.array([peak.von_mises / (1 + peak.error) for peak in estimate.peaks])
    blocks = {
        (block.number, block.mesh.digest): (highest, own)
        for block, highest in zip(solid.local_mesh.blocks, peaks.by_block, strict=True)
        if (own := estimate.indicators[block.number])
        and ((1 + _UNCHANGED) * (own.maxima + SATURATION * own.corrections) <= least).all()
    }
    return {"blocks": blocks, "trail": estimate.trail}


def _sites(
    solid: Solid, indicators: Mapping[int, CellIndicators], column: int, most: int
) -> list[Site]:
    """Places apart from each other that may hold the peak, the likeliest first. Collective."""
    own = []
    for number, block in indicators.items():
        bounds = block.maxima[:, column] + SATURATION * block.corrections[:, column]
        for row in np.lexsort((block.sizes == 0, -bounds))[: 2 * most].tolist():
            site = Site(column, tuple(block.places[row, column]), float(block.sizes[row]))
            own += [(-bounds[row], number, row, block.maxima[row, column], site)] * (site.size > 0)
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

"""From a estimate to the errors that ``accuracy`` bounds, and the cell sizes that would meet it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from perfora.errors import format_point
from perfora.estimation.hierarchical.indicators import EXPONENT, CellIndicators
from perfora.estimation.hierarchical.submodel import Submodel
from perfora.estimation.singularities.zones import Singularities
from perfora.estimation.static import SATURATION, ErrorEstimate, Reusable, pollution
from perfora.geometry.refine.bisection import vertex_sizes
from perfora.parallel.sharing import join
from perfora.physics.elasticity.stress import von_mises
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

_FLOOR = 0.1  # A probe counts against at least this share of the largest value of its field.
_AT_A_PROBE = 0.6  # As `SATURATION`, for any component.
_AIM = 0.35  # The share of the accuracy that refinement aims to leave to each of two errors.
# The most by which cells shrink in one round, by dimension: in general, and at a singular point.
_LEAST = {2: (0.2, 1 / 128), 3: (0.45, 0.2)}


@dataclass(frozen=True, eq=False)
class RefinementRequest:
    """What some load cases ask of a mesh.

    Attributes:
        errors: for each, the estimated relative error of each quantity, by its name.
        sizes: by block number, the longest edge that each vertex should have.
        broad: whether most of the cells are too large.
        reusable: what need not be found again on the next mesh.
    """

    errors: list[dict[str, float]]
    sizes: dict[int, Floats]
    broad: bool
    reusable: Reusable = field(default_factory=Reusable)


def request(
    solid: Solid,
    estimate: ErrorEstimate,
    singularities: Singularities,
    accuracy: float,
) -> RefinementRequest:
    """Collective."""
    factors = {number: np.ones(own.squares.shape) for number, own in estimate.indicators.items()}
    order, scales, errors = solid.local_mesh.element.order, estimate.scales, []
    for column, peak in enumerate(estimate.peaks):
        stress = max(peak.von_mises, scales.stress[column])
        own = {number: table[:, column] for number, table in factors.items()}
        # On a point the energy has no limit, and refining for it or for the peak would never end.
        bounded = not singularities.rests_on_points(column)
        energy = float(estimate.energy_errors[column]) * bounded
        found = {"the strain energy": energy if bounded else 1.0}
        rising = f" at {format_point(peak.at)}, which rises as its cells shrink,"
        found["the peak" + rising * estimate.rising[column]] = peak.error
        weights = [1, pollution(solid)]
        if peak.error > accuracy and bounded:
            for number, needed in _for_peak(solid, estimate, column, accuracy * stress).items():
                own[number][:] = needed
        for name, submodels in estimate.probes.items():
            local, weight = _at_probe(submodels[column], scales.displacement[column], stress)
            weight *= pollution(solid)
            found[f"probes.{name}"] = local + weight * energy
            weights.append(weight)
            if local + weight * energy > accuracy and local > _AIM * accuracy:
                factor = (_AIM * accuracy / local) ** (1 / order)
                for number, row in (home for home in submodels[column].homes if home[0] in own):
                    own[number][row] = min(factor, own[number][row])
        if max(found.values()) > accuracy and max(weights) * energy > 1.2 * _AIM * accuracy:
            gain = _AIM * accuracy / (max(weights) * energy)
            for number, needed in _for_energy(solid, estimate.indicators, column, gain).items():
                np.minimum(own[number], needed, out=own[number])
        errors.append(found)
    return replace(_asking(solid, estimate.indicators, singularities, factors), errors=errors)


def request_for_energies(
    solid: Solid,
    indicators: Mapping[int, CellIndicators],
    singularities: Singularities,
    errors: Floats,
    accuracy: float,
) -> RefinementRequest:
    """For answers whose relative `errors` (k,) are in proportion to the energy's. Collective."""
    factors = {number: np.ones(own.squares.shape) for number, own in indicators.items()}
    for column in np.flatnonzero(errors > 2 * _AIM * accuracy).tolist():
        if not singularities.rests_on_points(column):
            gain = _AIM * accuracy / errors[column]
            for number, needed in _for_energy(solid, indicators, column, gain).items():
                factors[number][:, column] = needed
    return _asking(solid, indicators, singularities, factors)


def _asking(
    solid: Solid,
    indicators: Mapping[int, CellIndicators],
    singularities: Singularities,
    factors: Mapping[int, Floats],
) -> RefinementRequest:
    """The sizes for the factors (cells, k) by which each block's cells should shrink."""
    smaller = join([(table < 1).any(axis=1) for table in factors.values()], bool)
    marked, cells = solid.team.reduce([smaller.sum(), len(smaller)])
    return RefinementRequest(
        [], _sizes(solid, indicators, singularities, factors), marked > cells / 3
    )


def _for_peak(
    solid: Solid, estimate: ErrorEstimate, column: int, leeway: float
) -> dict[int, Floats]:
    """The factor by which each cell should shrink. A rival need only be shown to be lower.

    Fibres carry its error to the peak, though, so with them it may keep less, by a fitted power.
    Collective.

    Args:
        leeway: the accuracy, as a stress.
    """
    peak, factors, allowed = estimate.peaks[column], {}, {}
    least = peak.von_mises / (1 + min(peak.error, 0.1) / 2)
    for number, indicators in estimate.indicators.items():
        margins = (least - indicators.maxima[:, column]) / pollution(solid) ** 1.5
        allowed[number] = np.maximum(0.6 * margins, _AIM * leeway)
        excess = np.maximum(SATURATION * indicators.corrections[:, column] / allowed[number], 1)
        factors[number] = np.where(excess > 1.4, excess ** (-1 / indicators.rates), 1)
    for number, needed in estimate.spills[column].factors(solid, allowed).items():
        factors[number] = np.minimum(factors[number], needed)
    return factors


def _at_probe(view: Submodel, displacement: float, stress: float) -> tuple[float, float]:
    """The relative error that its own cells leave, and how much that of the energy adds to it.

    `displacement` and `stress` are the largest anywhere.
    """
    local = weight = 0.0
    for value, most, changes in (
        (float(np.linalg.norm(view.displacement)), displacement, view.shifts),
        (float(von_mises(view.stress)), stress, view.corrections),
    ):
        if most and (change := float(changes[view.holds].max())):
            scale = max(value, _FLOOR * most)
            local = max(local, _AT_A_PROBE * change / scale)
            weight = max(weight, (value + 0.3 * most) / scale)
    return float(local), float(weight)


def _for_energy(
    solid: Solid, indicators: Mapping[int, CellIndicators], column: int, gain: float
) -> dict[int, Floats]:
    """The factors that spread the error evenly, and leave `gain` of its energy. Collective."""
    d, order = solid.grid.dimension, solid.local_mesh.element.order
    squares = join([own.squares[:, column] for own in indicators.values()], float)
    singular = join([own.singular[:, column] for own in indicators.values()], bool)
    rates = np.where(singular, 2 * EXPONENT, 2 * order)
    spreads = np.where(singular, 2 * EXPONENT + d - 2, 2 * order + d)
    total = float(solid.team.reduce(squares.sum()))

    def factors(level: float) -> Floats:
        return np.maximum(squares / level, 1) ** (-1 / spreads)

    level = total
    # Halving an edge does more than a factor near 1 asks for.
    while (
        solid.team.reduce(squares @ np.where((f := factors(level)) < 1, 0.85 * f, 1) ** rates)
        > gain * total
    ):
        level /= 1.5
    ends = np.cumsum([len(own.sizes) for own in indicators.values()], dtype=int)
    return dict(zip(indicators, np.split(factors(level), ends), strict=False))


def _sizes(
    solid: Solid,
    indicators: Mapping[int, CellIndicators],
    singularities: Singularities,
    factors: Mapping[int, Floats],
) -> dict[int, Floats]:
    """A cell at a singular point shrinks far, but only towards that point."""
    sizes, (least, least_singular) = {}, _LEAST[solid.grid.dimension]
    for block, corner in zip(solid.local_mesh.blocks, solid.local_mesh.corners, strict=True):
        factor, own = factors[block.number].min(axis=1), indicators[block.number]
        if len(rows := np.flatnonzero(factor < 1)):
            corners = block.mesh.linear.cells[rows]
            floors = np.full(corners.shape, least)
            if (singular := own.singular[rows].any(axis=1)).any():
                points = corner + block.mesh.points[corners[singular]]
                distances = singularities.distances(points, np.inf).min(axis=2)
                at_point = distances < 0.1 * own.sizes[rows[singular], None]
                floors[singular] = np.where(at_point, least_singular, 0.5)
            lengths = own.sizes[rows, None] * np.maximum(factor[rows, None], floors)
            sizes[block.number] = vertex_sizes(block.mesh, corners, lengths)
    return sizes

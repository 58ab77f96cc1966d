"""Bounds on the errors of a solution's quantities, from two orders on the same cells.

Both orders are solved on the whole body, and bent to its exact shape. So their difference holds
all that the lower one got wrong, near or far: pollution, locking and the shape too. The values of
the higher one are reported, and nothing in their bounds is fitted; see `saturation`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import tau

import numpy as np
from mpi4py import MPI

from perfora.estimation.peak import Peak
from perfora.estimation.saturation import SMOOTH, margin, of_the_truth
from perfora.estimation.singularities.zones import CRACK, Singularities
from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.differences import Cells, differences, touching
from perfora.estimation.two_level.estimates import AIM, NEAR, UNBOUNDED, Estimate, smallest
from perfora.estimation.two_level.extrapolation import PeakRecord
from perfora.estimation.two_level.marking import Targets, for_energy, for_points
from perfora.estimation.two_level.peak_search import search
from perfora.geometry.mesh.elements import even_points
from perfora.physics.problem.probes import Probe
from perfora.runtime.arrays import Floats, Mask

FLOOR = 0.1
"""A value counts against at least this share of the largest of its kind."""

_DIVISIONS = 5  # Of an edge, for the points at which two solutions are compared.
_KINKED = (
    "the boundary turns there by a few degrees: too little for a corner, and too much for a smooth "
    "curve. Draw a curve as an arc or a spline, not as short lines. If it is a sharp bend of one, "
    "lower geometry.mesh_size."
)


@dataclass(frozen=True, eq=False)
class LoadCase:
    """One load case at two orders.

    Attributes:
        column: its place in the `singularities`.
        energy: what errors in the energy are relative to.
        unsolved: the relative error in the energy norm that the solver may have left.
    """

    lower: Approximation
    higher: Approximation
    singularities: Singularities
    column: int
    energy: float
    unsolved: float

    def is_clear(self, points: Floats) -> Mask:
        return self.singularities.is_clear(points, self.column)


class Comparison:
    """Making one and its methods are collective.

    Attributes:
        mesh_error: the relative error of the lower order, in the energy norm.
    """

    def __init__(self, case: LoadCase, cells: Cells, accuracy: float) -> None:
        self._case, self._cells, self._accuracy = case, cells, accuracy
        solid, singularities = case.higher.solid, case.singularities
        self._team, self._order = solid.team, solid.local_mesh.element.order
        self._singular = touching(cells, singularities, case.column)
        self._bounded = (exponent := singularities.least_exponent(case.column)) > 0
        self._margin = float(margin(self._order, 2 * min(exponent or CRACK, CRACK)))
        with self._team.together():
            found = differences(case.lower, case.higher, cells, case.is_clear, self._singular)
        self._found = found

        misfits = cells.shortfalls * found.energies
        self._squares = found.departure_energies + misfits
        totals = self._team.reduce([found.change_energies.sum(), misfits.sum()])
        change, misfit = totals / (2 * case.energy or np.inf)
        self._square = float(self._margin * change + misfit)
        self.mesh_error = min(float(change + self._square) ** 0.5, 1.0)

        powers = singularities.slow.at_corners(cells.vertices, cells.sizes).min(axis=1)
        at_corners = self._singular | np.isfinite(powers)
        self._margins = np.where(
            at_corners, np.maximum(margin(self._order, powers), self._margin), SMOOTH
        )
        self._rates = np.minimum(np.where(self._singular, 1, powers), self._order - 1)
        # All of the solver's error may lie in one cell.
        materials = map(case.higher.materials, range(len(solid.homes)))
        moduli = solid.physics.typical_moduli[np.concatenate([cells.rows[:0], *materials])]
        self._unsolved = case.unsolved * np.sqrt(6 * case.energy * moduli / cells.volumes)

    def energy(self, change: float) -> Estimate:
        """For the energy, or a reaction, from its relative change.

        Errors of either sign may cancel in that, so the energy of the difference counts too.
        """
        if not self._bounded:
            return UNBOUNDED
        share = max(self._square, self._margin * abs(change))
        return Estimate(of_the_truth(share), self._for_energy(share))

    def extremes(self, lowest: float, highest: float, scale: float) -> Estimate:
        """For the range of a field of one component, relative to a scale."""
        cells, orders = self._cells, (self._case.lower, self._case.higher)
        at, beyond = even_points(cells.vertices.shape[2], 2 * _DIVISIONS), np.zeros(len(cells.rows))
        for place, own in cells.groups(np.arange(len(beyond))):
            coarse, fine = (one.values(place, cells.rows[own], at)[:, :, 0] for one in orders)
            outside = np.maximum(fine - highest, lowest - fine)
            beyond[own] = np.max(outside + self._margin * np.abs(fine - coarse), axis=1) / scale
        share = float(self._team.reduce(beyond.max(initial=0), MPI.MAX))
        if share <= NEAR * self._accuracy or not self._bounded:
            return Estimate(min(share, 1.0))
        local = np.maximum(beyond / (AIM * self._accuracy), 1) ** (-1 / self._rates)
        return Estimate(min(share, 1.0), smallest([local, self._for_energy(share)]))

    def peak(
        self, least: float, trail: Sequence[PeakRecord]
    ) -> tuple[Peak | None, Estimate, PeakRecord]:
        """The highest flux outside the zones of singular points; None if its error is too large.

        Args:
            least: the flux that its error is relative to, if it is lower itself.
            trail: the peaks of coarser meshes.
        """
        case, cells, found, team = self._case, self._cells, self._found, self._team
        maxima, best = search(case.higher, cells, found, case.is_clear)
        own, scale = [] if best.cell is None else [best.cell], max(best.value, least)
        change, size = team.reduce(
            [(found.drifts + found.changes)[own].sum(), cells.sizes[own].sum()]
        )
        record = PeakRecord(best.at.tolist(), best.value, change, size, self._order)
        drifts = self._margin * found.drifts
        local = np.maximum(self._margins * found.changes, found.jumps) + self._misfits(maxima)
        to_rise = min(record.still_to_rise(trail), scale)
        local[own] = np.maximum(local[own], to_rise - drifts[own])
        angles = case.singularities.kinks.at_corners(cells.vertices, cells.sizes).max(axis=1)
        errors = np.where(maxima > 0, local + drifts + angles * maxima + self._unsolved, 0)

        figures = maxima + errors, maxima - errors, errors[own], angles[own]
        highest, lowest, there, kink = team.reduce([f.max(initial=0) for f in figures], MPI.MAX)
        bounds = max(highest - best.value, there), np.clip(best.value - lowest, 0, there)
        peak = Peak.within(best.value, best.at, *bounds, least, case.singularities, case.column)
        error = peak.error if peak else 1.0
        if error <= NEAR * self._accuracy or not self._bounded:
            return peak, Estimate(error), record
        if kink > self._accuracy:
            return peak, Estimate(error, obstacle=_KINKED), record

        # A rival need only be shown to be lower than the peak, which may yet fall a little.
        gaps = (max(lowest, best.value - 0.1 * scale) + best.value) / 2 - maxima
        allowed = np.maximum(0.7 * gaps, 0) + AIM * self._accuracy * scale
        rivals = np.flatnonzero((local + drifts > allowed) & (maxima > 0))
        factors = self._for_points(Targets(rivals, local[rivals], drifts[rivals], allowed[rivals]))
        return peak, Estimate(error, factors), record

    def probe(self, probe: Probe, scale: float, flux: float, least: float) -> Estimate:
        """For the field, and each component of the flux, at a point.

        The changes at the point itself may vanish by chance, so those in its whole cell count.

        Args:
            scale: what the error of the field is relative to.
            flux, least: the intensity at the probe, and as in `peak`.
        """
        case, cells, team = self._case, self._cells, self._team
        own, found = cells.rows[:0], np.zeros(4)
        if probe.cell:
            given = (
                probe.cell[0],
                np.array(probe.cell[1:]),
                even_points(len(probe.point), _DIVISIONS),
            )
            own = np.searchsorted(cells.places, given[0]) + given[1]
            shifts = case.higher.values(*given) - case.lower.values(*given)
            changes = case.higher.samples(*given).flux - case.lower.samples(*given).flux
            found[0] = self._margin * np.linalg.norm(shifts, axis=2).max()
            mean = changes.mean(axis=1)
            local = self._margins[own[0]] * np.abs(changes - mean).max()
            found[1] = max(local, self._found.jumps[own[0]]) + self._misfits(flux)[own[0]]
            found[2:] = self._margin * np.abs(mean).max(), self._unsolved[own[0]]
        shift, *errors = team.reduce(found)
        highest = float(team.reduce(self._found.maxima.max(initial=least), MPI.MAX))
        against = max(flux, FLOOR * highest) or np.inf
        # In the zone of a singular point the flux depends on the mesh, which a warning says.
        of_flux = sum(errors) / against if case.is_clear(probe.point) else 0.0
        of_field, factors = shift / (scale or np.inf), []
        if self._bounded:
            factors.append(self._for_energy(of_field))
        if of_flux > NEAR * self._accuracy:
            figures = np.full((len(own), 3), [*errors[:2], AIM * self._accuracy * against])
            factors.append(self._for_points(Targets(own, *figures.T)))
        return Estimate(of_the_truth(max(of_field, of_flux)), smallest(factors))

    def _misfits(self, flux: Floats | float) -> Floats:
        """A wave in a boundary changes the stress by 4π its height over its length (Gao 1991)."""
        return tau * self._cells.shortfalls * flux

    def _for_points(self, targets: Targets) -> Floats:
        solid = self._case.lower.solid
        return for_points(solid, self._cells, targets, self._rates, self._squares, self._singular)

    def _for_energy(self, share: float) -> Floats | None:
        """The factors for an error that falls as that of the energy does."""
        if share <= NEAR * self._accuracy:
            return None
        gain = AIM * self._accuracy / share
        return for_energy(self._case.lower.solid, self._squares, self._singular, gain)

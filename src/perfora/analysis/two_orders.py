"""With ``accuracy``: answers a case at two orders on one mesh, and bounds the errors from that.

The numbers that the accuracy covers come from the higher order, and the fields from the lower.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from perfora.analysis import conduction
from perfora.analysis.error_scales import Scales
from perfora.analysis.linear import within
from perfora.analysis.records import Answers, Fields, Solution
from perfora.analysis.singular_points import listed, under_loads, without_loads
from perfora.analysis.static import static_loads
from perfora.case import Case
from perfora.errors import format_point
from perfora.estimation.singularities.zones import Singularities
from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.comparison import FLOOR, Comparison, LoadCase
from perfora.estimation.two_level.differences import Cells
from perfora.estimation.two_level.estimates import Estimate, of_an_energy
from perfora.estimation.two_level.extrapolation import PeakRecord
from perfora.fem.fitting.requirements import misfit
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.multiscale.online.correction import Step
from perfora.physics.conduction.conditions import heat_loads
from perfora.physics.elasticity.compliance import Compliance
from perfora.physics.problem.loads import LoadVectors
from perfora.runtime.arrays import Floats

type Trails = Mapping[str, Sequence[PeakRecord]]
"""By load case, its peaks on the meshes so far."""

_ROUNDING = 1e-9  # Of the loads, spread over the surface.
_OF_A_TEMPERATURE = 1e-11  # The least difference from an ambient that is not rounding.
_WORDS = {"stiffness": "modulus", "conductivity": "resistivity"}  # With that for its inverse.


@dataclass(frozen=True, eq=False)
class Bounded:
    """Some answers, with the errors of their quantities by name.

    Attributes:
        singularities: of the load cases or modes, towards which cells are graded.
        unsolved: the largest error that the solver has left in a quantity.
    """

    answers: Answers = field(default_factory=Answers)
    estimates: Sequence[tuple[str, Estimate]] = ()
    singularities: Sequence[Singularities] = ()
    trails: Trails = field(default_factory=dict)
    unsolved: float = 0

    def joined(self, later: "Bounded") -> "Bounded":
        return Bounded(
            self.answers.joined(later.answers),
            [*self.estimates, *later.estimates],
            [*self.singularities, *later.singularities],
            {**self.trails, **later.trails},
            max(self.unsolved, later.unsolved),
        )


class TwoOrders:
    """The solutions of a case on a mesh, and one order higher. Its methods are collective."""

    def __init__(self, case: Case, lower: Solution, higher: Solution) -> None:
        self._case, self._lower, self._higher = case, lower, higher
        self._accuracy, offline = case.accuracy or 0, lower.offline
        local_mesh = higher.offline.solid.local_mesh
        self.cells = Cells.of(local_mesh)
        misplaced, self._notices = staircase_warnings(local_mesh, case, offline.measures.volume)
        self._misfit = misplaced + misfit(local_mesh, case)
        self._fitted = not self._notices

    def bounded(self, trails: Trails) -> Bounded:
        """All that the case asks."""
        case, found = self._case, Bounded(Answers(notices=self._notices))
        if case.conduction:
            found = found.joined(self._conduction())
        if case.load_cases:
            found = found.joined(self._load_cases(trails))
        if case.vibration:
            found = found.joined(self._vibration())
        if case.effective:
            found = found.joined(self._effective())
        return found

    def _load_cases(self, trails: Trails) -> Bounded:
        lower, higher, names = self._lower, self._higher, list(self._case.load_cases)
        solid, results = lower.offline.solid, [lower.cases[name] for name in names]
        loads = static_loads(solid, self._case.load_cases, lower.temperatures.get(conduction.FIELD))
        pairs = [(lower.fields[name], higher.fields[name]) for name in names]
        scales, changes = self._scales(loads, pairs)
        reactions = np.array([list(own.reactions.values()) for own in results]).transpose(1, 2, 0)
        highest = np.array([own.max_von_mises for own in results])
        singularities = under_loads(
            lower.offline, loads, reactions, highest, scales.flux, self._fitted
        )
        found = Bounded(singularities=[singularities])
        for i, (name, coarse) in enumerate(zip(names, results, strict=True)):
            fine, trail, least = higher.cases[name], trails.get(name, ()), scales.flux[i]
            history, unsolved = self._history(coarse.history, fine.history)
            solutions = map(_approximation, pairs[i])
            compared = self._compared(*solutions, singularities, i, scales.energy[i], unsolved)
            peak, of_peak, record = compared.peak(least, trail)
            rising = record.still_to_rise(trail) > 2 * record.change
            where = (
                f" at {format_point(record.at)}, which rises as its cells shrink," if rising else ""
            )
            estimates = {
                "the strain energy": compared.energy(changes[i]),
                f"the peak{where}": of_peak,
            }
            for key, probe in higher.offline.probes.items():
                there = fine.probes[key]
                largest = max(fine.max_displacement, scales.field[i])
                scale = max(float(np.linalg.norm(there["displacement"])), FLOOR * largest)
                estimates[f"probes.{key}"] = compared.probe(probe, scale, there["von_mises"], least)
            accuracy, entries = self._entries(estimates)
            if peak and self._misfit:
                peak = replace(peak, error=peak.error + self._misfit) if self._misfit < 1 else None
            result = replace(
                coarse,
                **_taken(fine, "strain_energy", "reference_strain_energy", "reactions", "probes"),
                **listed(singularities, i),
                converged=self._is_met(accuracy, history),
                history=history,
                mesh_error=float(np.hypot(compared.mesh_error, self._misfit**0.5)),
                peak=peak,
                accuracy=accuracy,
            )
            answers = Answers(cases={name: result}, notices=self._in_zones(singularities, i))
            found = found.joined(Bounded(answers, entries, (), {name: [*trail, record]}, unsolved))
        return found

    def _conduction(self) -> Bounded:
        coarse, fine = (own.answers["conduction"] for own in (self._lower, self._higher))
        pair = (
            self._lower.temperatures[conduction.FIELD],
            self._higher.temperatures[conduction.FIELD],
        )
        offline = self._lower.offline.conduction
        loads = heat_loads(offline.solid, self._case.conduction or ())
        scales, changes = self._scales(loads, [pair])
        reactions = np.reshape(
            [coarse.heat_flows[own.name] for own in offline.solid.supports], (-1, 1, 1)
        )
        highest = np.array([coarse.max_flux])
        singularities = under_loads(offline, loads, reactions, highest, scales.flux, self._fitted)
        history, unsolved = self._history(coarse.history, fine.history)
        solutions = map(_approximation, pair)
        compared = self._compared(*solutions, singularities, 0, scales.energy[0], unsolved)

        extremes = fine.min_temperature, fine.max_temperature
        span = max(extremes[1] - extremes[0], scales.field[0], 1e-9 * max(map(abs, extremes))) or 1
        estimates = {"the extreme temperatures": compared.extremes(*extremes, span)}
        # A flow that is all rounding counts against the least flux, through the body's surface.
        film = max((spring.stiffness[0] for spring in offline.solid.springs), default=0.0)
        rounding = _OF_A_TEMPERATURE * film * max(map(abs, extremes))
        least = max(
            FLOOR * max(map(abs, fine.heat_flows.values())),
            max(scales.flux[0], rounding) * offline.measures.surface,
        )
        for name, flow in fine.heat_flows.items():
            change = (flow - coarse.heat_flows[name]) / (max(abs(flow), least) or np.inf)
            estimates[f"heat_flows.{name}"] = compared.energy(max(abs(change), changes[0]))
        for name, probe in self._higher.offline.conduction.probes.items():
            flux = float(np.linalg.norm(fine.probes[name]["flux"]))
            estimates[f"probes.{name}"] = compared.probe(probe, span, flux, scales.flux[0])
        accuracy, entries = self._entries(estimates)
        result = replace(
            coarse,
            **_taken(fine, "max_temperature", "min_temperature", "heat_flows", "probes"),
            converged=self._is_met(accuracy, history),
            history=history,
            mesh_error=float(np.hypot(compared.mesh_error, self._misfit**0.5)),
            accuracy=accuracy,
        )
        answers = Answers(answers={"conduction": result}, notices=self._in_zones(singularities, 0))
        return Bounded(answers, entries, [singularities], unsolved=unsolved)

    def _vibration(self) -> Bounded:
        coarse, fine = (own.answers["vibration"] for own in (self._lower, self._higher))
        offline, supports = self._lower.offline, len(self._case.supports)
        singularities = without_loads(offline, offline.solid, 1, supports, self._fitted)
        unsolved, estimates = max(coarse.history[-1], fine.history[-1]), {}
        for i in range(fine.rigid_modes, len(fine.frequencies)):
            change = abs(coarse.frequencies[i] / fine.frequencies[i] - 1) + 2 * unsolved
            shape = _approximation(self._higher.fields[f"mode {i + 1}"])
            estimates[f"frequency {i + 1}"] = self._of_an_energy(change, shape, singularities)
        accuracy, entries = self._entries(estimates)
        result = replace(
            fine,
            converged=coarse.converged and fine.converged and accuracy <= self._accuracy,
            mesh_errors=[0.0] * fine.rigid_modes + [own.error for _, own in entries],
            accuracy=accuracy,
        )
        return Bounded(
            Answers(answers={"vibration": result}), entries, [singularities], {}, unsolved
        )

    def _effective(self) -> Bounded:
        coarse, fine = (own.answers["effective"] for own in (self._lower, self._higher))
        found, keys = Bounded(), dict[str, Any]()
        for word, prefix, fields, label in (
            ("stiffness", "", self._higher.fields, "strain"),
            ("conductivity", "conductivity_", self._higher.temperatures, "gradient"),
        ):
            histories = getattr(coarse, f"{prefix}history"), getattr(fine, f"{prefix}history")
            if names := list(histories[1]):
                moduli = np.array([getattr(coarse, word), getattr(fine, word)])
                solutions = [fields[f"{label} {name}"] for name in names]
                unsolved = (
                    max(steps[-1].estimate for own in histories for steps in own.values()) ** 2
                )
                part = self._moduli(word, names, moduli, solutions, unsolved)
                errors = np.reshape([own.error for _, own in part.estimates], (2, -1))
                keys[f"{prefix}mesh_errors"], found = (
                    errors.max(axis=0).tolist(),
                    found.joined(part),
                )
        if fine.expansion and (largest := np.abs(fine.expansion).max()):
            # It is a product of two solutions, and so is refined for with the stiffness.
            change = np.abs(np.subtract(fine.expansion, coarse.expansion)).max() / largest
            first = _approximation(
                next(own for name, own in self._higher.fields.items() if name.startswith("strain "))
            )
            estimate = self._of_an_energy(change, first, found.singularities[0])
            found = found.joined(Bounded(estimates=self._entries({"the expansion": estimate})[1]))
        accuracy, tolerance = (
            max(own.error for _, own in found.estimates),
            self._case.online.tolerance,
        )
        histories = *fine.history.values(), *fine.conductivity_history.values()
        converged = accuracy <= self._accuracy and all(
            within(own[-1], tolerance) for own in histories
        )
        result = replace(fine, converged=converged, accuracy=accuracy, **keys)
        return found.joined(Bounded(Answers(answers={"effective": result})))

    def _moduli(
        self, word: str, names: list[str], moduli: Floats, solutions: list[Fields], unsolved: float
    ) -> Bounded:
        """Each entry on the diagonal of the moduli (2, n, n) of both orders, then of the inverse.

        The second is the energy under a unit stress, and has the larger error in a soft lattice.
        """
        inverses, solid = (
            np.array([Compliance.of(own).matrix for own in moduli]),
            solutions[0].solid,
        )
        lower = self._lower.offline.solid.under(solid.physics)
        singularities, estimates = without_loads(self._lower.offline, lower, 1, 0, self._fitted), {}
        for noun, matrices, amounts in (
            (word, moduli, np.eye(len(names))),
            (_WORDS[word], inverses, inverses[1]),
        ):
            entries = np.einsum("oii->oi", matrices)
            scales = np.maximum(entries.max(axis=0), 1e-12 * entries.max()).clip(min=1e-300)
            for i, name in enumerate(names):
                parts = zip(*(own.values for own in solutions), strict=True)
                combined = [np.concatenate(own, axis=2) @ amounts[:, [i]] for own in parts]
                change = abs(entries[0, i] - entries[1, i]) / scales[i] + 2 * unsolved
                estimates[f"the {noun} for {name}"] = self._of_an_energy(
                    change, Approximation(solid, combined), singularities
                )
        return Bounded(Answers(), self._entries(estimates)[1], [singularities], {}, unsolved)

    def _scales(
        self, loads: LoadVectors, pairs: list[tuple[Fields, Fields]]
    ) -> tuple[Scales, Floats]:
        """Also the relative change of each load case's energy."""
        coarse, fine, least = np.transpose([(a.energy, b.energy, b.least) for a, b in pairs])
        changes = np.abs(fine - coarse)
        # Loads that the supports take directly leave a solution that is all rounding.
        measures, stiffest = self._lower.offline.measures, loads.solid.physics.typical_moduli.max()
        noise = _ROUNDING * loads.resultants()[1] / measures.surface
        least = np.maximum(least, noise**2 * measures.volume / stiffest)
        scales = Scales.of(loads, measures.volume, fine, least, 2 * changes)
        return scales, changes / np.where(scales.energy > 0, scales.energy, np.inf)

    def _compared(self, *load_case: Any) -> Comparison:
        return Comparison(LoadCase(*load_case), self.cells, self._accuracy)

    def _of_an_energy(
        self, change: float, solution: Approximation, singularities: Singularities
    ) -> Estimate:
        solid = self._lower.offline.solid
        return of_an_energy(change, solid, solution, self.cells, singularities, self._accuracy)

    def _entries(
        self, estimates: Mapping[str, Estimate]
    ) -> tuple[float, list[tuple[str, Estimate]]]:
        """The largest error and all estimates, with what the misfit of the conditions adds."""
        entries = [
            (name, replace(own, error=min(float(own.error + self._misfit), 1.0)))
            for name, own in estimates.items()
        ]
        return max((own.error for _, own in entries), default=0.0), entries

    def _history(self, coarse: list[Step], fine: list[Step]) -> tuple[list[Step], float]:
        """The lower order's, unless the higher has missed the tolerance; and the error left."""
        shown = coarse if within(fine[-1], self._case.online.tolerance) else fine
        return shown, max(coarse[-1].estimate or 0, fine[-1].estimate or 0)

    def _is_met(self, accuracy: float, history: list[Step]) -> bool:
        return accuracy <= self._accuracy and within(history[-1], self._case.online.tolerance)

    def _in_zones(self, singularities: Singularities, column: int) -> list[str]:
        return [
            f"Warning: probes.{name} is at or near a point with no definite stress or flux, "
            f"{format_point(probe.point)}. Its displacement or temperature holds, and the rest "
            "depends on the mesh."
            for name, probe in self._lower.offline.probes.items()
            if not singularities.is_clear(probe.point, column)
        ]


def _approximation(fields: Fields) -> Approximation:
    return Approximation(fields.solid, fields.values, fields.strains)


def _taken(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}

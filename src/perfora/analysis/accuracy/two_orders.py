"""What the solutions of a case at two orders on one mesh have in common, whatever it asks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from perfora.analysis.error_scales import Scales
from perfora.analysis.linear import within
from perfora.analysis.records import Answers, Fields, Solution
from perfora.case import Case
from perfora.errors import format_point
from perfora.estimation.singularities.zones import Singularities
from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.comparison import Comparison, LoadCase
from perfora.estimation.two_level.differences import Cells
from perfora.estimation.two_level.estimates import Estimate
from perfora.estimation.two_level.extrapolation import PeakRecord
from perfora.fem.fitting.requirements import misfit
from perfora.fem.fitting.unfitted_regions import staircase_warnings
from perfora.multiscale.online.correction import Step
from perfora.physics.problem.loads import LoadVectors
from perfora.runtime.arrays import Floats

type Trails = Mapping[str, Sequence[PeakRecord]]
"""By load case, its peaks on the meshes so far."""

_ROUNDING = 1e-9  # Of the loads, spread over the surface.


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
    """The solutions of a case on a mesh, and one order higher. Its methods are collective.

    Attributes:
        misfit: the relative error that comes of conditions which the cells do not follow.
        fitted: whether they follow the edges of regions. If not, the `notices` say so.
    """

    def __init__(self, case: Case, lower: Solution, higher: Solution) -> None:
        self.case, self.lower, self.higher = case, lower, higher
        self.accuracy, offline = case.accuracy or 0, lower.offline
        local_mesh = higher.offline.solid.local_mesh
        self.cells = Cells.of(local_mesh)
        misplaced, self.notices = staircase_warnings(local_mesh, case, offline.measures.volume)
        self.misfit = misplaced + misfit(local_mesh, case)
        self.fitted = not self.notices

    def scales(
        self, loads: LoadVectors, pairs: list[tuple[Fields, Fields]]
    ) -> tuple[Scales, Floats]:
        """Also the relative change of each load case's energy."""
        coarse, fine, least = np.transpose([(a.energy, b.energy, b.least) for a, b in pairs])
        changes = np.abs(fine - coarse)
        # Loads that the supports take directly leave a solution that is all rounding.
        measures, stiffest = self.lower.offline.measures, loads.solid.physics.typical_moduli.max()
        noise = _ROUNDING * loads.resultants()[1] / measures.surface
        least = np.maximum(least, noise**2 * measures.volume / stiffest)
        scales = Scales.of(loads, measures.volume, fine, least, 2 * changes)
        return scales, changes / np.where(scales.energy > 0, scales.energy, np.inf)

    def compared(
        self,
        pair: tuple[Fields, Fields],
        singularities: Singularities,
        column: int,
        energy: float,
        histories: Sequence[list[Step]],
    ) -> Comparison:
        """Rounding differs between the orders, and so is in their difference already."""
        squares = [(own[-1].estimate or 0) ** 2 - (own[-1].rounding or 0) ** 2 for own in histories]
        lower, higher = map(approximation, pair)
        case = LoadCase(lower, higher, singularities, column, energy, max(*squares, 0) ** 0.5)
        return Comparison(case, self.cells, self.accuracy)

    def entries(
        self, estimates: Mapping[str, Estimate]
    ) -> tuple[float, list[tuple[str, Estimate]]]:
        """The largest error and all estimates, with what the misfit of the conditions adds."""
        entries = [
            (name, replace(own, error=min(float(own.error + self.misfit), 1.0)))
            for name, own in estimates.items()
        ]
        return max((own.error for _, own in entries), default=0.0), entries

    def history(self, coarse: list[Step], fine: list[Step]) -> tuple[list[Step], float]:
        """The lower order's, unless the higher has missed the tolerance; and the error left."""
        shown = coarse if within(fine[-1], self.case.online.tolerance) else fine
        return shown, max(coarse[-1].estimate or 0, fine[-1].estimate or 0)

    def is_met(self, accuracy: float, history: list[Step]) -> bool:
        return accuracy <= self.accuracy and within(history[-1], self.case.online.tolerance)

    def in_zones(self, singularities: Singularities, column: int) -> list[str]:
        return [
            f"Warning: probes.{name} is at or near a point with no definite stress or flux, "
            f"{format_point(probe.point)}. Its displacement or temperature holds, and the rest "
            "depends on the mesh."
            for name, probe in self.lower.offline.probes.items()
            if not singularities.is_clear(probe.point, column)
        ]


def approximation(fields: Fields) -> Approximation:
    return Approximation(fields.solid, fields.values, fields.strains)


def taken(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}

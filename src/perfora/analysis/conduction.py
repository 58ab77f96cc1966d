"""The steady temperature and its heat flows, on a basis that is already built."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from perfora.analysis.linear import LinearSolution, solve_linear, within
from perfora.analysis.records import Answers, Fields
from perfora.analysis.static_errors import is_estimated, mesh_errors
from perfora.case import Case
from perfora.case.selectors import distinct_names
from perfora.multiscale.online.correction import Step
from perfora.physics.conduction.conditions import Entries, heat_inputs, heat_loads, key_of
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.runtime.arrays import Floats

FIELD = "conduction"
"""The name of its temperature among those of a solution."""


@dataclass(frozen=True)
class ConductionResult:
    """The attributes are the keys of ``conduction`` in results.json."""

    converged: bool
    max_temperature: float
    min_temperature: float
    max_flux: float
    max_flux_at: list[float]
    heat_flows: dict[str, float]
    probes: dict[str, dict[str, Any]]
    history: list[Step]
    mesh_error: float | None = None
    accuracy: float | None = None


def solve_conduction(offline: Offline, case: Case) -> tuple[Answers, Fields]:
    """The answer, and the temperature for the loads that need it. Collective."""
    solid, stopwatch, entries = offline.solid, offline.job.stopwatch, case.conduction or ()
    with stopwatch.stage("online"):
        loads, survey = heat_loads(solid, entries), _Survey(solid)
    estimated = is_estimated(offline, case)
    found = solve_linear(offline, case, loads, entries, survey.passing, estimated)
    with stopwatch.stage("mesh_error"):
        errors = mesh_errors(offline, case, found) if estimated else None
    with stopwatch.stage("output"):
        lowest, highest = survey.extremes()
        flows = _heat_flows(entries, found, survey)
    d, history = solid.grid.dimension, found.histories[0]
    probes = {name: _reading(value[0], flux[0], d) for name, (value, flux) in found.probes.items()}
    result = ConductionResult(
        converged=within(history[-1], case.online.tolerance),
        max_temperature=highest,
        min_temperature=lowest,
        max_flux=float(found.peaks.intensity[0]),
        max_flux_at=found.peaks.location[0].tolist(),
        heat_flows=flows,
        probes=probes,
        history=history,
        mesh_error=float(errors.in_norm[0]) if errors else None,
    )
    temperature = found.fields(0)
    answers = Answers(
        answers={"conduction": result},
        temperatures={FIELD: temperature} if case.output.fields else {},
        marked=found.marked,
        notices=errors.notices if errors else (),
    )
    return answers, temperature


def _reading(value: Floats, flux: Floats, dimension: int) -> dict[str, Any]:
    """The values at a probe, as results.json has them."""
    return {"temperature": float(value[0]), "flux": flux[0, :dimension].tolist()}


class _Survey:
    """Notes the extremes of a temperature, and the heat that comes in through each film."""

    def __init__(self, solid: Solid) -> None:
        self._solid, self._flows = solid, np.zeros(len(solid.springs))
        self._extremes = np.full(2, -np.inf)

    def passing(self, parts: Iterator[Floats]) -> Iterator[Floats]:
        for batch, part in zip(self._solid.batches, parts, strict=True):
            self._extremes = np.maximum(self._extremes, [-part.min(), part.max()])
            for contact, values in self._solid.contacts(batch, part):
                differences = contact.rest - values[..., 0]
                self._flows[contact.spring] += np.sum(contact.weights * differences)
            yield part

    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest temperature at a node. Collective."""
        negated, highest = self._solid.team.reduce(self._extremes, MPI.MAX).tolist()
        return -negated, highest

    def film_flows(self) -> list[float]:
        """Collective."""
        return self._solid.team.reduce(self._flows).tolist()


def _heat_flows(entries: Entries, found: LinearSolution, survey: _Survey) -> dict[str, float]:
    """Into the solid, through each entry. That of a fixed temperature is its reaction."""
    solid = found.loads.solid
    keys = [own.key for own in (*solid.supports, *solid.springs)]
    flows = dict(zip(keys, [*found.reactions[:, 0, 0].tolist(), *survey.film_flows()], strict=True))
    for term in heat_inputs(entries):
        flows[term.key] = float(LoadVectors(solid, 1, [term], pulled=False).resultants()[0][0, 0])
    return {name: flows.get(key_of(i), 0.0) for i, name in enumerate(distinct_names(entries))}

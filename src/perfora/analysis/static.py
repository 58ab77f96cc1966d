"""The static analysis: from load cases to their results, on a basis that is already built."""

from collections.abc import Mapping, Sequence
from itertools import batched
from typing import Any

from mpi4py import MPI

from perfora.analysis.linear import solve_linear, within
from perfora.analysis.records import Answers, CaseResult, Fields, Requests
from perfora.analysis.static_errors import is_estimated, static_errors
from perfora.case import Case
from perfora.case.schema import Load
from perfora.estimation.marking import RefinementRequest
from perfora.physics.elasticity.conditions import elastic_loads
from perfora.physics.elasticity.free_motions import unheld
from perfora.physics.elasticity.linearity import GradientSurvey
from perfora.physics.elasticity.stress import reading
from perfora.physics.problem.pins import free_motions, unpinned
from perfora.pipeline.offline import Offline
from perfora.planning.memory import load_batch


def solve_static(
    offline: Offline,
    case: Case,
    earlier: Requests | None = None,
    temperature: Fields | None = None,
) -> Answers:
    """The load cases of a case that differs from the offline one in its loads at most. Collective.

    Args:
        earlier: the requests that led to this mesh.
        temperature: that of ``conduction``.
    """
    solid, team, found = offline.solid, offline.solid.team, Answers()
    if len(solid.supports) > len(case.supports):  # It stands on pins, for its vibration.
        held = unpinned(solid, len(case.supports))
        raise unheld(free_motions(solid.local_mesh, solid.physics, held), solid.grid)
    length = int(team.reduce(offline.basis.length, MPI.MAX))
    for names in batched(case.load_cases, load_batch(case, solid.unknowns / team.size, length)[0]):
        team.progress.advance("Load cases", len(found.cases), len(case.load_cases))
        cases = {name: case.load_cases[name] for name in names}
        found = found.joined(
            _together(offline, case, cases, (earlier or {}).get(names), temperature)
        )
    team.progress.advance("Load cases", len(found.cases), len(found.cases))
    return found


def _together(
    offline: Offline,
    case: Case,
    cases: Mapping[str, Sequence[Load]],
    earlier: RefinementRequest | None,
    temperature: Fields | None,
) -> Answers:
    """Some load cases that are solved side by side."""
    solid, stopwatch, estimated = offline.solid, offline.job.stopwatch, is_estimated(offline, case)
    solved = (lambda place: temperature.nodal(place)[:, 0]) if temperature else None
    with stopwatch.stage("online"):
        loads, gradients = elastic_loads(solid, cases, solved), GradientSurvey(solid, len(cases))
    identity = list(cases.values()), temperature if loads.thermal_loads else None
    found = solve_linear(offline, case, loads, identity, gradients.passing, estimated)
    with stopwatch.stage("output"):
        limits = gradients.limits()
    entries: list[dict[str, Any]] = [{}] * len(cases)
    request, notices = None, list[str]()
    if estimated:
        with stopwatch.stage("mesh_error"):
            totals = found.values, found.energies, found.least, found.reactions, found.peaks
            entries, request, notices = static_errors(offline, case, loads, *totals, earlier)

    def result(i: int) -> CaseResult:
        probes = {name: reading(u[i], stress[i]) for name, (u, stress) in found.probes.items()}
        entry: dict[str, Any] = {"probes": probes, **entries[i]}
        reactions = zip(solid.supports, found.reactions[:, :, i].tolist(), strict=True)
        return CaseResult(
            converged=within(found.histories[i][-1], case.online.tolerance)
            and entry.get("accuracy", 0) <= (case.accuracy or 0),
            strain_energy=max(float(found.energies[i]), 0.0),
            max_displacement=float(found.peaks.magnitude[i]),
            max_von_mises=float(found.peaks.intensity[i]),
            max_von_mises_at=found.peaks.location[i].tolist(),
            reference_strain_energy=float(found.reference.strain_energy[i])
            if found.reference
            else None,
            applied_force=found.resultant[:, i].tolist(),
            reactions={support.name: force for support, force in reactions},
            history=found.histories[i],
            linear_limit=limits[i],
            **entry,
        )

    return Answers(
        cases={name: result(i) for i, name in enumerate(cases)},
        fields={name: found.fields(i) for i, name in enumerate(cases) if case.output.fields},
        marked=found.marked,
        requests={tuple(cases): request} if request else {},
        notices=notices,
    )

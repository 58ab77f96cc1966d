"""The static analysis: from load cases to their results, on a basis that is already built."""

from collections.abc import Mapping, Sequence
from itertools import batched
from typing import Any

from mpi4py import MPI

from perfora.analysis.linear import solve_linear, within
from perfora.analysis.records import Answers, CaseResult, Fields
from perfora.analysis.static_errors import is_estimated, static_errors
from perfora.case import Case
from perfora.case.schema import Load
from perfora.physics.elasticity.conditions import elastic_loads
from perfora.physics.elasticity.free_motions import unheld
from perfora.physics.elasticity.linearity import GradientSurvey
from perfora.physics.elasticity.stress import reading
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.pins import free_motions, unpinned
from perfora.physics.problem.solid import Solid
from perfora.pipeline.offline import Offline
from perfora.planning.memory import load_batch


def solve_static(
    offline: Offline,
    case: Case,
    temperature: Fields | None = None,
) -> Answers:
    """The load cases of a case that differs from the offline one in its loads at most. Collective.

    Args:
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
        found = found.joined(_together(offline, case, cases, temperature))
    team.progress.advance("Load cases", len(found.cases), len(found.cases))
    return found


def static_loads(
    solid: Solid, cases: Mapping[str, Sequence[Load]], temperature: Fields | None
) -> LoadVectors:
    """`temperature` is that of ``conduction``. Collective."""
    solved = (lambda place: temperature.nodal(place)[:, 0]) if temperature else None
    return elastic_loads(solid, cases, solved)


def _together(
    offline: Offline,
    case: Case,
    cases: Mapping[str, Sequence[Load]],
    temperature: Fields | None,
) -> Answers:
    """Some load cases that are solved side by side."""
    solid, stopwatch, estimated = offline.solid, offline.job.stopwatch, is_estimated(offline, case)
    with stopwatch.stage("online"):
        loads, gradients = (
            static_loads(solid, cases, temperature),
            GradientSurvey(solid, len(cases)),
        )
    identity = list(cases.values()), temperature if loads.thermal_loads else None
    found = solve_linear(offline, case, loads, identity, gradients.passing, estimated)
    with stopwatch.stage("output"):
        limits = gradients.limits()
    entries: list[dict[str, Any]] = [{}] * len(cases)
    notices = list[str]()
    if estimated:
        with stopwatch.stage("mesh_error"):
            entries, notices = static_errors(offline, case, found)

    def result(i: int) -> CaseResult:
        probes = {name: reading(u[i], stress[i]) for name, (u, stress) in found.probes.items()}
        reactions = zip(solid.supports, found.reactions[:, :, i].tolist(), strict=True)
        return CaseResult(
            converged=within(found.histories[i][-1], case.online.tolerance),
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
            probes=probes,
            **entries[i],
        )

    return Answers(
        cases={name: result(i) for i, name in enumerate(cases)},
        fields={name: found.fields(i) for i, name in enumerate(cases) if case.output.fields},
        marked=found.marked,
        notices=notices,
    )

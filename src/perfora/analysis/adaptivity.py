"""Solves, judges and refines, until the answer is as close to the exact one as was asked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perfora.analysis.questions import answer
from perfora.analysis.records import Requests, Solution
from perfora.case import Case
from perfora.fem.fitting.requirements import MeshRequirements, fitted
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.bisection import bisected
from perfora.geometry.refine.curving import curved, flattened
from perfora.geometry.sources.body import can_refine
from perfora.pipeline.offline import Offline, build
from perfora.pipeline.stage_cache import Job
from perfora.pipeline.stages import MESH
from perfora.planning.defaults import HIGHEST_ORDER
from perfora.planning.memory import available_memory, memory_needed
from perfora.planning.plan import Plan
from perfora.runtime.arrays import Floats

_MOST_ROUNDS, _PATIENCE = 20, 4  # Rounds in all, and without a gain.
_ASKED = "loads", "cases", "conduction", "vibration", "effective"
_BOTH_MESHES = 1.25  # The memory while a basis is replaced, over that of the new one.

type OnMesh = Callable[[Solution], None]
"""Takes the solution on each mesh that is not the last. It is collective."""


class _Stop(Exception):
    """Why the accuracy is out of reach."""


def solve(offline: Offline, case: Case, on_mesh: OnMesh | None = None) -> Solution:
    """Solve a case that differs from the offline one in its loads at most. Collective.

    With ``accuracy``, the solution's own `offline` is that of the last mesh.
    """
    if not case.accuracy:
        return _announced(answer(offline, case))
    job = (
        offline.job
        if MeshRequirements.of(case) == offline.job.requirements
        else refitted(offline.job, case)
    )
    if job is not offline.job:
        offline = build(job, offline)
    team, rounds = offline.solid.team, list[dict]()
    requests: Requests = {}
    while True:
        case = offline.case.model_copy(update={key: getattr(case, key) for key in _ASKED})
        solution = answer(offline, case.model_copy(update={"reference": False}), requests)
        requests = solution.requests
        errors = ((e, n) for d in requests.values() for own in d.errors for n, e in own.items())
        error, name = max(errors, default=(0.0, "the rigid modes"))
        size = {key: offline.facts[key] for key in ("order", "unknowns")}
        rounds.append(size | {"accuracy": error})
        team.progress.say(
            f"Order {size['order']}, {size['unknowns']:,} unknowns: the error of {name} is about "
            f"{error:.2%}"
        )
        notices = []
        if error > (case.accuracy or 0):
            if on_mesh:
                on_mesh(replace(solution, case=case, rounds=rounds))
            try:
                offline = _improved(solution, [own["accuracy"] for own in rounds])
                del solution  # And with it the basis that has been replaced.
                continue
            except _Stop as stop:
                notices.append(
                    f"The accuracy {case.accuracy:g} was not reached: the error of {name} is about "
                    f"{error:.2g}, and {stop}"
                )
        if case.reference:
            solution = answer(_timed(solution), case, requests)
        notices = [*_announced(solution).notices, *notices]
        return replace(solution, case=case, rounds=rounds, notices=notices)


def refitted(job: Job, case: Case) -> Job:
    """The job; or the next, if its mesh was made for other loads and must be cut. Collective."""
    if not (case.accuracy and can_refine(case.geometry)):
        return job
    with job.stopwatch.stage("offline"):
        flat = flattened(job.get(MESH))
        finer = fitted(flat, case.model_copy(update={"effective": job.case.effective}), again=True)
        return job if finer is flat else _on(job, finer)


def _announced(solution: Solution) -> Solution:
    for line in dict.fromkeys(solution.notices):
        solution.offline.solid.team.progress.say(line)
    return solution


def _improved(solution: Solution, errors: list[float]) -> Offline:
    """The offline stage on a better mesh."""
    offline = _timed(solution)
    # A cell stays periodic, even while only other loads are being solved on it.
    case = solution.case.model_copy(update={"effective": offline.case.effective})
    local_mesh, order = offline.solid.local_mesh, offline.solid.local_mesh.element.order
    if _is_unsolved(solution, case.accuracy or 0):
        raise _Stop("the online stage leaves too large an error for a finer mesh to help.")
    if order < HIGHEST_ORDER[local_mesh.grid.dimension]:
        broad = len(errors) == 1 and any(request.broad for request in solution.requests.values())
        if order == 1 or broad or not can_refine(case.geometry):
            _require_room(local_mesh, case, order + 1)
            asked = offline.job.case
            geometry = asked.geometry.model_copy(update={"order": order + 1})
            return build(offline.job.next(asked.model_copy(update={"geometry": geometry})), offline)
    if not can_refine(case.geometry):
        raise _Stop(
            f"order {order} is the highest. This mesh cannot be made again: refine it in its own "
            "mesher, with quadratic cells where it is curved, or give its script or CAD file."
        )
    before = min(errors[:-_PATIENCE], default=np.inf)
    if len(errors) == _MOST_ROUNDS or min(errors[-_PATIENCE:]) > 0.9 * before:
        raise _Stop("it has stopped falling. Look for a sharp corner or a step in a load there.")

    with offline.job.stopwatch.stage("mesh"):
        sizes: dict[int, Floats] = {}
        for request in solution.requests.values():
            for number, own in request.sizes.items():
                sizes[number] = np.minimum(own, sizes.get(number, np.inf))
        flat = flattened(local_mesh)
        finer = fitted(bisected(flat, sizes, case.periodic), case, again=True)
        if finer.node_count == flat.node_count:
            causes = {c for result in solution.cases.values() for c in result.singular_causes or ()}
            vibration = solution.answers.get("vibration")
            if "point support" in causes or (vibration and vibration.accuracy >= 1):
                raise _Stop(
                    "a support on a point or a line carries a force, and sinks in without bound as "
                    "cells shrink. The stresses at probes have been refined. Hold a wider part."
                )
            raise _Stop(
                "no cell is to blame. Look for a condition in 'at' or 'in' that cuts cells, or "
                "for a layer so thin that it needs a lower mesh_size."
            )
        _require_room(finer, case, order)
        job = _on(offline.job, finer)
    return build(job, offline)


def _is_unsolved(solution: Solution, accuracy: float) -> bool:
    """Whether the solver's own error is much of what is allowed. A stiffness has its square."""
    left = [result.history[-1].estimate or 0 for result in solution.cases.values()]
    if effective := solution.answers.get("effective"):
        histories = *effective.history.values(), *effective.conductivity_history.values()
        left += [steps[-1].estimate ** 2 for steps in histories]
    if conduction := solution.answers.get("conduction"):
        left.append(conduction.history[-1].estimate)
    vibration = solution.answers.get("vibration")
    return max(left, default=0) > accuracy / 10 or bool(
        vibration and vibration.history[-1] > accuracy / 2
    )


def _on(job: Job, flat: LocalMesh) -> Job:
    """The next job, on other linear cells that are raised to the same order."""
    following, order = job.next(job.case, refined=True), job.get(MESH).element.order
    following.offer(
        MESH, curved(flat, order, job.case.periodic, mend=True), job.stage_cache[MESH].notices
    )
    return following


def _timed(solution: Solution) -> Offline:
    """Its offline stage, with the seconds that the solution took too."""
    offline = solution.offline
    return replace(offline, job=replace(offline.job, stopwatch=solution.stopwatch))


def _require_room(local_mesh: LocalMesh, case: Case, order: int) -> None:
    plan = Plan.of_local_mesh(local_mesh, order, case)
    needed = _BOTH_MESHES * memory_needed(plan, case, local_mesh.team.size)
    if needed > (available := available_memory(local_mesh.team)):
        raise _Stop(
            f"the next mesh, of about {plan.unknowns:,} unknowns, would need {needed / 1e9:,.1f} "
            f"GB of the {available / 1e9:,.1f} GB. Ask for less, or use more machines."
        )

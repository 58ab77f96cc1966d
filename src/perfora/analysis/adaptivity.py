"""Solves, estimates the error and refines, until the answer is as accurate as was asked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from perfora.analysis.accuracy.energies import bounded_effective, bounded_vibration
from perfora.analysis.accuracy.load_cases import bounded_load_cases
from perfora.analysis.accuracy.temperature import bounded_conduction
from perfora.analysis.accuracy.two_orders import Bounded, Trails, TwoOrders
from perfora.analysis.questions import answer
from perfora.analysis.records import Answers, Solution
from perfora.case import Case
from perfora.case.keyed import keyed_loads
from perfora.estimation.two_level.differences import Cells
from perfora.estimation.two_level.estimates import Estimate, smallest
from perfora.estimation.two_level.marking import edge_lengths
from perfora.fem.fitting.requirements import MeshRequirements, fitted
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.bisection import bisected
from perfora.geometry.refine.curving import curved, flattened
from perfora.geometry.sources.body import can_refine
from perfora.parallel.meters import Stopwatch
from perfora.pipeline.offline import Offline, build, one_order_higher
from perfora.pipeline.stage_cache import Job
from perfora.pipeline.stages import MESH
from perfora.planning.defaults import HIGHEST_ORDER
from perfora.planning.memory import available_memory, memory_needed
from perfora.planning.plan import Plan

_MOST_ROUNDS, _PATIENCE = 20, {2: 7, 3: 4}  # Rounds in all; and by dimension, without a gain.
_ASKED = "loads", "cases", "conduction", "vibration", "effective"
_BOTH_MESHES = 1.25  # The memory while a basis is replaced, over that of the new one.
_OF_THE_ACCURACY = 0.1  # What the solver may leave of it, in any one cell.
# By whether there is heat, whose stress is a small difference of large strains.
_LEAST_TOLERANCE = {False: 1e-12, True: 1e-9}
_NOTHING = "the rigid modes", Estimate(0.0)

type OnMesh = Callable[[Solution], None]
"""Takes the solution on each mesh that is not the last. It is collective."""


class _Stop(Exception):
    """Why the accuracy is out of reach."""


def solve(offline: Offline, case: Case, on_mesh: OnMesh | None = None) -> Solution:
    """Solve a case that differs from the offline one in its loads at most. Collective.

    With ``accuracy``, the solution's own `offline` is that of the last mesh.
    """
    if not (accuracy := case.accuracy):
        return _announced(answer(offline, case))
    if MeshRequirements.of(case) != offline.job.requirements:
        job = refitted(offline.job, case)
        offline = offline if job is offline.job else build(job, offline)
    rounds: list[dict] = []
    trails: Trails = {}
    while True:
        case = offline.case.model_copy(update={key: getattr(case, key) for key in _ASKED})
        solution, bounded, cells = _at_two_orders(offline, case, trails, reference=False)
        name, worst = max(bounded.estimates, key=lambda own: own[1].error, default=_NOTHING)
        size = {key: offline.facts[key] for key in ("order", "unknowns")}
        rounds.append(size | {"accuracy": worst.error})
        finding = f"the error of {name} is {_in_words(worst.error)}"
        offline.solid.team.progress.say(
            f"Order {size['order']}, {size['unknowns']:,} unknowns: {finding}"
        )
        notices = []
        if worst.error > accuracy:
            if on_mesh:
                on_mesh(replace(solution, rounds=rounds))
            try:
                offline = _improved(solution, bounded, cells, [own["accuracy"] for own in rounds])
                trails = bounded.trails
                del solution  # And with it the basis that has been replaced.
                continue
            except _Stop as stop:
                notices.append(f"The accuracy {accuracy:g} was not reached: {finding}, and {stop}")
        if case.reference:
            timed = solution.offline.timed(solution.stopwatch)
            solution = _at_two_orders(timed, case, trails, reference=True)[0]
        notices = [*_announced(solution).notices, *notices]
        return replace(solution, rounds=rounds, notices=notices)


def _at_two_orders(
    offline: Offline, case: Case, trails: Trails, reference: bool
) -> tuple[Solution, Bounded, Cells]:
    """The solution on one mesh with its errors, and the cells that those speak of."""
    stopwatch = Stopwatch(offline.job.stopwatch)
    offline = replace(offline, higher=(higher := one_order_higher(offline.timed(stopwatch))))
    plain = case.model_copy(
        update={
            "accuracy": None,
            "mesh_error": False,
            "reference": reference,
            "online": case.online.model_copy(update={"tolerance": _tolerance(offline, case)}),
            "output": case.output.model_copy(update={"fields": True}),
        }
    )
    coarse = answer(offline.timed(stopwatch), plain)
    fine = answer(higher.offline.timed(coarse.stopwatch), plain)
    with fine.stopwatch.stage("mesh_error"):
        orders = TwoOrders(case, coarse, fine)
        bounded = _bounded(orders, trails)
    if not case.output.fields:
        coarse = replace(coarse, fields={}, temperatures={})
    solution = replace(coarse, case=case, offline=offline, stopwatch=fine.stopwatch)
    return solution.joined(bounded.answers), bounded, orders.cells


def _bounded(orders: TwoOrders, trails: Trails) -> Bounded:
    """All that the case asks."""
    case, found = orders.case, Bounded(Answers(notices=orders.notices))
    if case.conduction:
        found = found.joined(bounded_conduction(orders))
    if case.load_cases:
        found = found.joined(bounded_load_cases(orders, trails))
    if case.vibration:
        found = found.joined(bounded_vibration(orders))
    if case.effective:
        found = found.joined(bounded_effective(orders))
    return found


def _tolerance(offline: Offline, case: Case) -> float:
    """So low that the solver's error would not matter if all of it lay in the smallest cell.

    An error in the energy norm says little of the stress at a small feature of a large body.
    """
    solid, share = offline.solid, 1.0
    if case.load_cases or case.conduction:
        least = min((mesh.volumes().min() for mesh in solid.local_mesh.meshes), default=np.inf)
        moduli = [own.solid.physics.typical_moduli for own in (offline, offline.conduction)]
        contrast = max(own.max() / own.min() for own in moduli)
        share = solid.team.reduce(least, MPI.MIN) / offline.measures.volume / contrast
    needed = _OF_THE_ACCURACY * (case.accuracy or 1) * min(share**0.5, 0.1)
    heated = any(own.load.temperature is not None for own in keyed_loads(case.load_cases))
    return float(
        min(case.online.tolerance, max(needed, _LEAST_TOLERANCE[heated or bool(case.conduction)]))
    )


def _in_words(error: float) -> str:
    return f"at most {error:.2%}" if error < 1 else "too large to estimate"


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


def _improved(solution: Solution, bounded: Bounded, cells: Cells, errors: list[float]) -> Offline:
    """The offline stage on a better mesh."""
    offline, accuracy = solution.offline.timed(solution.stopwatch), solution.case.accuracy or 0
    # A cell stays periodic, even while only other loads are being solved on it.
    case = solution.case.model_copy(update={"effective": offline.case.effective})
    local_mesh, order = offline.solid.local_mesh, offline.solid.local_mesh.element.order
    if bounded.unsolved > accuracy / 10:
        raise _Stop("the online stage leaves too large an error for a finer mesh to help.")
    missed = [own for _, own in bounded.estimates if own.error > accuracy]
    obstacle = next((own.obstacle for own in missed if own.obstacle), None)
    if obstacle and all(own.factors is None for own in missed):
        raise _Stop(obstacle)
    factors = smallest([np.ones(len(cells.rows)), *(own.factors for _, own in bounded.estimates)])
    assert factors is not None
    # One more order doubles the cost, as halving so many cells would, and mostly gains more.
    marked, count = local_mesh.team.reduce([np.count_nonzero(factors < 1), len(factors)])
    broad = marked * 2**local_mesh.grid.dimension > count
    if order < HIGHEST_ORDER and (order == 1 or broad or not can_refine(case.geometry)):
        _require_room(local_mesh, case, order + 1)
        asked = offline.job.case
        geometry = asked.geometry.model_copy(update={"order": order + 1})
        return build(offline.job.next(asked.model_copy(update={"geometry": geometry})), offline)
    if not can_refine(case.geometry):
        raise _Stop(
            f"order {order} is the highest. This mesh cannot be made again: refine it in its own "
            "mesher, with quadratic cells where it is curved, or give its script or CAD file."
        )
    patience = _PATIENCE[local_mesh.grid.dimension]
    before = min(errors[:-patience], default=np.inf)
    if len(errors) == _MOST_ROUNDS or min(errors[-patience:]) > 0.9 * before:
        raise _Stop("it has stopped falling. Look for a sharp corner or a step in a load there.")

    with offline.job.stopwatch.stage("mesh"):
        flat = flattened(local_mesh)
        lengths = edge_lengths(local_mesh, cells, factors, bounded.singularities)
        finer = fitted(bisected(flat, lengths, case.periodic), case, again=True)
        if finer.node_count == flat.node_count:
            raise _Stop(
                "smaller cells would not lower it. Look for a condition in 'at' or 'in' that cuts "
                "cells, a layer so thin that it needs a lower mesh_size, or a solver's error that "
                "more online.iterations would lower."
            )
        _require_room(finer, case, order)
        job = _on(offline.job, finer)
    return build(job, offline)


def _on(job: Job, flat: LocalMesh) -> Job:
    """The next job, on other linear cells that are raised to the same order."""
    following, order = job.next(job.case, refined=True), job.get(MESH).element.order
    following.offer(
        MESH, curved(flat, order, job.case.periodic, mend=True), job.stage_cache[MESH].notices
    )
    return following


def _require_room(local_mesh: LocalMesh, case: Case, order: int) -> None:
    plan = Plan.of_local_mesh(local_mesh, order, case)
    needed = _BOTH_MESHES * memory_needed(plan, case, local_mesh.team.size)
    if needed > (available := available_memory(local_mesh.team)):
        raise _Stop(
            f"the next mesh, of about {plan.unknowns:,} unknowns, would need {needed / 1e9:,.1f} "
            f"GB of the {available / 1e9:,.1f} GB. Ask for less, or use more machines."
        )

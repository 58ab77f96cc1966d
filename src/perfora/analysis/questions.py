"""All that a case asks of one mesh: its load cases, its frequencies, its effective stiffness."""

from collections.abc import Mapping

from perfora.analysis.homogenization import solve_effective
from perfora.analysis.static import Solution, solve_static
from perfora.analysis.vibration import solve_vibration
from perfora.case import Case
from perfora.estimation.marking import RefinementRequest
from perfora.parallel.meters import Stopwatch
from perfora.physics.elasticity.free_motions import unheld
from perfora.physics.problem.pins import free_motions, unpinned
from perfora.pipeline.offline import Offline, settings

_OF_THE_ACCURACY = 0.01  # What the solver may leave.


def answer(
    offline: Offline, case: Case, earlier: Mapping[tuple[str, ...], RefinementRequest] | None = None
) -> Solution:
    """For a case that differs from the offline one in what it asks at most. Collective.

    `earlier` are the requests that led to this mesh.
    """
    solid = offline.solid
    if not case.load_cases:
        solution = Solution(case, offline, Stopwatch(offline.job.stopwatch))
    elif len(solid.supports) > len(case.supports):
        raise unheld(
            free_motions(solid.local_mesh, solid.physics, unpinned(solid, len(case.supports))),
            solid.grid,
        )
    else:
        solution = solve_static(offline, case, earlier)
    tolerance = min(case.online.tolerance, _OF_THE_ACCURACY * (case.accuracy or 1e2))
    with settings(case):
        if case.vibration:
            solution.answers["vibration"] = solve_vibration(solution, tolerance)
        if case.effective:
            solution.answers["effective"] = solve_effective(solution, tolerance)
    return solution

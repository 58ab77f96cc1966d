"""All that a case asks of one mesh: its temperature, loads, frequencies and effective moduli."""

from perfora.analysis.conduction import solve_conduction
from perfora.analysis.homogenization import solve_effective
from perfora.analysis.records import Requests, Solution
from perfora.analysis.static import solve_static
from perfora.analysis.vibration import solve_vibration
from perfora.case import Case
from perfora.parallel.meters import Stopwatch
from perfora.pipeline.offline import Offline, settings

_OF_THE_ACCURACY = 0.01  # What the solver may leave.


def answer(offline: Offline, case: Case, earlier: Requests | None = None) -> Solution:
    """For a case that differs from the offline one in what it asks at most. Collective.

    `earlier` are the requests that led to this mesh.
    """
    solution, temperature = Solution(case, offline, Stopwatch(offline.job.stopwatch)), None
    timed = offline.timed(solution.stopwatch)
    tolerance = min(case.online.tolerance, _OF_THE_ACCURACY * (case.accuracy or 1e2))
    with settings(case):
        if case.conduction:
            found, temperature = solve_conduction(timed.conduction, case, earlier or {})
            solution = solution.joined(found)
        if case.load_cases:
            solution = solution.joined(solve_static(timed, case, earlier, temperature))
        if case.vibration:
            solution = solution.joined(solve_vibration(timed, case, tolerance))
        if case.effective:
            solution = solution.joined(solve_effective(timed, case, tolerance))
    return solution

"""All that a case asks of one mesh: its temperature, loads, frequencies and effective moduli."""

from perfora.analysis.conduction import solve_conduction
from perfora.analysis.homogenization import solve_effective
from perfora.analysis.records import Solution
from perfora.analysis.static import solve_static
from perfora.analysis.vibration import solve_vibration
from perfora.case import Case
from perfora.parallel.meters import Stopwatch
from perfora.pipeline.offline import Offline, settings


def answer(offline: Offline, case: Case) -> Solution:
    """For a case that differs from the offline one in what it asks at most. Collective."""
    solution, temperature = Solution(case, offline, Stopwatch(offline.job.stopwatch)), None
    timed = offline.timed(solution.stopwatch)
    with settings(case):
        if case.conduction:
            found, temperature = solve_conduction(timed.conduction, case)
            solution = solution.joined(found)
        if case.load_cases:
            solution = solution.joined(solve_static(timed, case, temperature))
        if case.vibration:
            solution = solution.joined(solve_vibration(timed, case))
        if case.effective:
            solution = solution.joined(solve_effective(timed, case))
    return solution

"""The online stage: step from the offline solution until each load case is within the tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from perfora.multiscale.basis import Problem
from perfora.multiscale.online.error_estimate import Estimator
from perfora.parallel.team import Progress


@dataclass(frozen=True)
class Step:
    """An iterate of one load case. The errors are relative; the true ones need a reference.

    `rounding` is the part of the estimate that no further step would remove.
    """

    dimension: int
    estimate: float | None
    error_l2: float | None = None
    error_energy: float | None = None
    rounding: float | None = None


TrueErrors = Callable[[Any], list[tuple]]
"""Gives the true L² and energy errors of each load case of a state, or empty tuples."""


def correct[State](
    problem: Problem[State],
    dimension: int,
    tolerance: float,
    limit: int,
    true_errors: TrueErrors,
    progress: Progress,
) -> tuple[State, list[list[Step]]]:
    """The solution, and the history of each load case in a basis of some `dimension`."""
    start = problem.start()
    iterates, errors = {0: start}, [true_errors(start)]
    estimators = [Estimator(tolerance, limit) for _ in errors[0]]
    chosen: dict[int, tuple[int, State]] = {}
    for count, (latest, energies) in enumerate(problem.steps(start), start=1):
        progress.pulse(f"Correction step {count}")
        active = {i: estimator for i, estimator in enumerate(estimators) if i not in chosen}
        for column, estimator in list(active.items()):
            estimator.add(*energies[:, column])
            if (choice := estimator.choice) is not None:
                chosen[column] = choice, iterates[choice]
                del active[column]
        if not active:
            break
        if count <= limit:
            iterates[count] = latest
            errors.append(true_errors(latest))
            if not any(estimator.may_choose_previous() for estimator in active.values()):
                del iterates[count - 1]

    histories = [
        [
            replace(Step(dimension, float(estimate), *errors[i][column]), rounding=estimator.floor)
            for i, estimate in enumerate(estimator.errors[: chosen[column][0] + 1])
        ]
        for column, estimator in enumerate(estimators)
    ]
    return problem.combine([chosen[column][1] for column in sorted(chosen)]), histories


def estimate_error[State](problem: Problem[State], state: State) -> tuple[float, float]:
    """The relative energy error of one load case and its floor, from steps that are not kept."""
    estimator = Estimator(tolerance=0, limit=0)
    for _, energies in problem.steps(state):
        estimator.add(*energies[:, 0])
        if estimator.choice is not None:
            break
    return float(estimator.errors[0]), estimator.floor

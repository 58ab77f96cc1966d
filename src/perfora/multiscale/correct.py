"""Online correction in the fixed offline space, by flexible conjugate gradients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from perfora.arrays import Floats
from perfora.errors import NOT_FINITE, PerforaError
from perfora.multiscale.dense import ratio
from perfora.multiscale.estimate import Estimator
from perfora.multiscale.offline import Loading, OfflineSpace, State
from perfora.multiscale.skeleton import Rest, Skeleton

_DIRECTIONS_KEPT = 12


@dataclass(frozen=True)
class Step:
    """An iterate of one load case. The errors are relative; the true ones need a reference."""

    dimension: int
    estimate: float | None
    error_l2: float | None = None
    error_energy: float | None = None


Judge = Callable[[State], list[tuple]]
"""Gives the true L² and energy errors of each load case, or empty tuples."""


def correct(
    space: OfflineSpace, loading: Loading, start: State, tolerance: float, limit: int, judge: Judge
) -> tuple[State, list[list[Step]]]:
    """Correct each load case until its error is within the tolerance; give the histories too."""
    estimators = [Estimator(tolerance, limit) for _ in range(start.vector.shape[1])]
    active, chosen = dict(enumerate(estimators)), [0] * len(estimators)
    iterates, errors, vector = {0: start.vector}, [judge(start)], np.empty_like(start.vector)
    for count, (latest, energies) in enumerate(corrections(space, loading, start), start=1):
        space.skeleton.team.progress.pulse(f"Correction step {count}")
        for column, estimator in list(active.items()):
            estimator.add(*energies[:, column])
            if (choice := estimator.choice) is not None:
                chosen[column], vector[:, column] = choice, iterates[choice][:, column]
                del active[column]
        if not active:
            break
        if count <= limit:
            iterates[count] = latest
            errors.append(judge(State(latest, loading.rest)))
            if not any(estimator.may_choose_previous() for estimator in active.values()):
                del iterates[count - 1]

    rest = loading.rest
    if 0 in chosen:
        rest = [
            None
            if exact is None
            else np.where(np.array(chosen) > 0, exact, 0 if first is None else first)
            for exact, first in zip(loading.rest, start.rest, strict=True)
        ]
    histories = [
        [
            Step(space.coarse.dimension, float(estimate), *errors[i][column])
            for i, estimate in enumerate(estimator.errors[: chosen[column] + 1])
        ]
        for column, estimator in enumerate(estimators)
    ]
    return State(vector, rest), histories


def estimate_error(space: OfflineSpace, loading: Loading, state: State) -> float:
    """The relative energy error of one load case, from correction steps that are not kept."""
    estimator = Estimator(tolerance=0, limit=0)
    for _, energies in corrections(space, loading, state):
        estimator.add(*energies[:, 0])
        if estimator.choice is not None:
            break
    return float(estimator.errors[0])


def corrections(
    space: OfflineSpace, loading: Loading, start: State
) -> Iterator[tuple[Floats, Floats]]:
    """Yield for ever: the next vector, and for each load case what `Estimator.add` takes.

    The first step also makes each block exact inside, given its interface. That leaves a
    problem on the interfaces alone, so no later step touches the fine mesh.
    """
    skeleton, columns = space.skeleton, start.vector.shape[1]
    interface = skeleton.free & ~skeleton.bubble
    rest_energy = squared_distance(skeleton, loading.rest, None, columns)
    gain = squared_distance(skeleton, loading.rest, start.rest, columns)
    vector, residual = start.vector, loading.vector - skeleton.energy(start.vector)
    # Searching along the start as well keeps the error orthogonal to the solution, and so
    # makes the strain energy as accurate as the square of the error.
    searches = [start.vector]
    directions: list[tuple[Floats, Floats]] = []
    while True:
        residual *= skeleton.free
        local = space.relaxed.solve(skeleton.split(residual))
        searches.append(local + space.coarse.solve(residual - skeleton.energy(local)))
        change = residual * skeleton.bubble
        gain += skeleton.dot(change, change)
        for search in searches:
            direction = search * interface
            for earlier, image in directions:
                direction -= skeleton.dot(image, direction) * earlier
            image = skeleton.energy(direction)
            scale = np.sqrt(ratio(np.ones(columns), skeleton.dot(direction, image)))
            directions.append((scale * direction, scale * image))
            length = skeleton.dot(residual, directions[-1][0])
            change += length * directions[-1][0]
            gain += length**2
        if len(directions) > _DIRECTIONS_KEPT:
            del directions[1]

        vector = vector + change
        forces = skeleton.energy(vector)
        energy = skeleton.dot(vector, forces) + rest_energy
        if not np.isfinite(gain + energy).all():
            raise PerforaError(NOT_FINITE)
        yield vector, np.array([gain, energy, skeleton.dot(skeleton.diagonal * vector, vector)])
        residual, searches, gain = loading.vector - forces, [], np.zeros(columns)


def squared_distance(skeleton: Skeleton, left: Rest, right: Rest | None, columns: int) -> Floats:
    """The energy of the difference of two rests, or of one alone. Collective."""
    total = np.zeros(columns)
    for one, other in zip(left, right or [None] * len(left), strict=True):
        difference = other if one is None else one if other is None else one - other
        if difference is not None:
            total += np.einsum("ijk,ijk->k", difference, difference)
    return skeleton.team.reduce(total)

"""Load cases on a smoothed basis: the first solution, and the steps that correct it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from perfora.linalg.dense import ratio
from perfora.linalg.petsc import customised
from perfora.multiscale.aggregation.descent import Descent
from perfora.multiscale.aggregation.krylov import PREFIX, Krylov
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.multiscale.basis import Loading
from perfora.runtime.arrays import Floats

_SHRINKAGE = 0.3  # Of the energy of an iteration, from the end of one step to that of the next.
_MOST_ITERATIONS = 25  # In one step.
_AHEAD = 100  # About the squared error of the chosen state, over the gain of the latest iteration.
_SPENT = 1e-30  # Of the solution's energy under the diagonal: an iteration that is all rounding.


class SmoothedProblem:
    """The `Problem` of a smoothed basis, whose states are vectors. Making one is collective."""

    def __init__(
        self, relaxation: Relaxation, respond: Callable[[Floats], Floats], loads: Loading
    ) -> None:
        self._relaxation, self._respond, self._layout = relaxation, respond, relaxation.layout
        solid = self._layout.solid
        with solid.team.together():
            self._load = self._layout.vector(loads.body(), loads.columns)
            self._layout.add(loads.surface(), self._load)
        self.resultant: Floats = solid.team.reduce(self._load.sum(axis=1))
        self._lifted = bool(solid.team.reduce(sum(int(lift.any()) for lift in solid.lifts)))
        self._descent: Descent | None = None

    def start(self) -> Floats:
        """One cycle from the prescribed displacements."""
        lift = self._layout.lift(self._load.shape[2])
        self._descent = Descent(self._relaxation, self._load, lift)
        self._descent.advance(self._respond)
        return self._descent.vector

    def steps(self, start: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Conjugate gradients. Where they converge slowly, a step has several iterations.

        They then stall and spurt in turn, and the estimate would take a stall for the end.
        """
        if self._descent is None or self._descent.vector is not start:
            self._descent = Descent(self._relaxation, self._load, start)
        descent, diagonal_energy = self._descent, np.zeros(self._load.shape[2])
        search = (
            Krylov(self._relaxation, self._respond).apply if customised(PREFIX) else self._respond
        )
        while True:
            gain, aim = (
                np.zeros_like(diagonal_energy),
                np.maximum(_SHRINKAGE * descent.gain, _SPENT * diagonal_energy),
            )
            for _ in range(_MOST_ITERATIONS):
                descent.advance(search)
                gain += descent.gain
                if np.all(descent.gain <= aim):
                    break
            energy, diagonal_energy = descent.energies()
            yield descent.vector, np.array([gain, energy, diagonal_energy])

    def combine(self, states: Sequence[Floats]) -> Floats:
        if all(state is states[0] for state in states):
            return states[0]
        return np.stack([state[:, :, column] for column, state in enumerate(states)], axis=2)

    def totals(self, state: Floats) -> tuple[Floats, Floats]:
        dot, reactions = self._layout.dot, self._reactions(state)
        energies = dot(state, self._relaxation.forces(state)) / 2
        # This form is as accurate as the square of the error, even after inexact coarse solves.
        return energies if self._lifted else dot(state, self._load) - energies, reactions

    def field(self, state: Floats) -> Iterator[Floats]:
        return self._layout.field(state)

    def reader(self, state: Floats) -> Callable[[int], Floats]:
        return partial(self._layout.part, state)

    def _reactions(self, state: Floats) -> Floats:
        """In each component, the last restraint takes what the springs and the others leave.

        Theirs are nodal forces, which in a slender body lag behind the energy. So they come from
        the latest iterate, and iterations go on until they are about as accurate as the state.
        """
        descent, self._descent = self._descent, None
        team, axes = self._layout.team, self._layout.solid.restraints[:, 1]
        reactions = np.zeros((len(axes), state.shape[2]))
        if len(set(axes)) < len(axes):
            descent = descent or Descent(self._relaxation, self._load, state)
            energy, diagonal_energy = descent.energies()
            accuracy = np.sqrt(
                ratio(np.maximum(_AHEAD * descent.gain, _SPENT * diagonal_energy), energy)
            )
            # Loads that balance one another leave no reaction to compare a change with.
            least = team.reduce(np.abs(self._load).sum(axis=(0, 1))) / 100
            reactions = descent.reactions()
            for _ in range(_MOST_ITERATIONS):
                descent.advance(self._respond)
                earlier, reactions = reactions, descent.reactions()
                sizes = np.maximum(np.abs(reactions).max(axis=0), least)
                if np.all(np.abs(reactions - earlier) <= np.minimum(accuracy, 0.01) * sizes):
                    break
        sprung = self._layout.solid.spring_resistance(self.field(state), state.shape[2])
        for axis in set(axes):
            *others, last = np.flatnonzero(axes == axis)
            reactions[last] = sprung[axis] - self.resultant[axis] - reactions[others].sum(axis=0)
        return reactions

"""Load cases in reduced coordinates: the offline solution, and the steps that correct it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.conjugate_gradients import ConjugateGradients
from perfora.multiscale.basis import Loading, resultant
from perfora.multiscale.cem.coarse import FINAL
from perfora.multiscale.cem.skeleton import Rest
from perfora.runtime.arrays import Floats

if TYPE_CHECKING:
    from perfora.multiscale.cem.space import CondensedBasis

_DIRECTIONS_KEPT = 13


@dataclass(frozen=True, eq=False)
class State:
    """Displacements of k load cases: their reduced coordinates (size, k), and their rest."""

    vector: Floats
    rest: Rest


class CondensedProblem:
    """The `Problem` of a condensed basis. Making one is collective.

    Attributes:
        load: all the loads, in reduced coordinates.
        rest: that of the exact solution, which each block finds alone. Only steps need it.
    """

    def __init__(self, basis: "CondensedBasis", loads: Loading, stepping: bool) -> None:
        self.basis, self._columns, self._care = basis, loads.columns, 1 if stepping else FINAL
        self._skeleton = skeleton = basis.skeleton
        broken, self.rest = basis.frames.reduce(loads.body(), loads.columns, stepping)
        self._surface = None
        if loads.has_surface:
            self._surface = basis.frames.reduce(loads.surface(), loads.columns)
            broken += self._surface[0]
            for i, (total, part) in enumerate(zip(self.rest, self._surface[1], strict=True)):
                if part is not None:
                    self.rest[i] = part if total is None else total + part
        self.load = skeleton.assemble(broken)
        # A block's springs bear some of its load, which then never reaches the interface.
        self.resultant = (
            resultant(basis.solid, loads) if basis.solid.springs else skeleton.resultant(broken)
        )

    def start(self) -> State:
        """The Galerkin solution, on top of the supports' lift and the tractions' correctors."""
        basis = self.basis
        if self._surface is None:
            return State(
                basis.lift + basis.coarse.solve(self.load, self._care), [None] * len(self.rest)
            )
        tractions, rest = self._surface
        start = basis.relaxed.solve(tractions)
        left = self.load - self._skeleton.energy(start)
        return State(basis.lift + start + basis.coarse.solve(left, self._care), rest)

    def steps(self, start: State) -> Iterator[tuple[State, Floats]]:
        """Flexible conjugate gradients, with the relaxed and the coarse solve as preconditioner.

        The first step also makes each block exact inside, given its interface. That leaves a
        problem on the interfaces alone, so no later step touches the fine mesh.
        """
        basis, skeleton, columns = self.basis, self._skeleton, self._columns
        frames, inside = basis.frames, basis.rounding.interior(self.load, self.rest)
        interface = skeleton.free & ~skeleton.bubble
        rest_energy = self._squared_distance(self.rest, None)
        gain = self._squared_distance(self.rest, start.rest)
        residual = self.load - frames.energy(start.vector)
        descent = ConjugateGradients(
            frames.energy, skeleton.dot, start.vector, residual, _DIRECTIONS_KEPT, lasting=1
        )
        # Searching along the start as well keeps the error orthogonal to the solution, and so
        # makes the strain energy as accurate as the square of the error.
        searches = [start.vector]
        while True:
            residual *= skeleton.free
            local = basis.relaxed.solve(skeleton.split(residual))
            searches.append(local + basis.coarse.solve(residual - skeleton.energy(local)))
            bubbles = residual * skeleton.bubble
            gain += skeleton.dot(bubbles, bubbles)
            descent.vector, descent.residual = descent.vector + bubbles, residual
            for search in searches:
                descent.iterate(search * interface)
                gain += descent.gain

            vector = descent.vector
            forces = frames.energy(vector)
            energy = skeleton.dot(vector, forces) + rest_energy
            if not np.isfinite(gain + energy).all():
                raise PerforaError(NOT_FINITE)
            diagonal_energy = basis.rounding.diagonal_energy(vector, inside, np.abs(energy))
            yield State(vector, self.rest), np.array([gain, energy, diagonal_energy])
            residual, searches, gain = self.load - forces, [], np.zeros(columns)

    def combine(self, states: Sequence[State]) -> State:
        first, *others = dict.fromkeys(states)
        vector, rest = first.vector, first.rest
        for other in others:
            taken = np.array([state is other for state in states])
            vector = np.where(taken, other.vector, vector)
            rest = [
                old
                if new is old
                else np.where(taken, 0 if new is None else new, 0 if old is None else old)
                for old, new in zip(rest, other.rest, strict=True)
            ]
        return State(vector, rest)

    def totals(self, state: State) -> tuple[Floats, Floats]:
        """The reactions come by virtual work.

        Moving the whole body with the support, and not just its nodes, makes the error that of
        the solution times that of the motion. It also balances the loads far better.
        """
        skeleton = self._skeleton
        forces = self.basis.frames.energy(state.vector)
        energies = skeleton.dot(state.vector, forces) + self._squared_distance(state.rest, None)
        if len(set(axes := self.basis.solid.restraints[:, 1])) == len(axes):
            # Each component has one support, which bears all that the springs do not.
            sprung = self.basis.solid.spring_resistance(self.field(state), self._columns)
            return energies / 2, (sprung - self.resultant)[axes]
        return energies / 2, skeleton.products(self.basis.unit_motions, forces - self.load)

    def field(self, state: State) -> Iterator[Floats]:
        return self.basis.frames.expanding(state.vector, state.rest)

    def reader(self, state: State) -> Callable[[int], Floats]:
        frames = self.basis.frames
        return lambda batch: frames.expand(state.vector, state.rest[batch], batch)

    def _squared_distance(self, left: Rest, right: Rest | None) -> Floats:
        """The energy of the difference of two rests, or of one alone."""
        total = np.zeros(self._columns)
        for one, other in zip(left, right or [None] * len(left), strict=True):
            difference = other if one is None else one if other is None else one - other
            if difference is not None:
                total += np.einsum("ijk,ijk->k", difference, difference)
        return self._skeleton.team.reduce(total)

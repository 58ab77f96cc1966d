"""Load cases with initial strains, whose errors are relative to the energy that the body stores.

A body that is nearly free to expand strains much and is stressed little. An error that is small
beside its whole strain could still be most of its stress. The same holds for a stiff spring whose
rest is far from zero, such as a strong film.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from perfora.linalg.dense import ratio
from perfora.multiscale.basis import Problem
from perfora.multiscale.online.error_estimate import ROUNDING
from perfora.physics.problem.loads import LoadVectors
from perfora.runtime.arrays import Floats

_CLEAR = 4  # The tolerance over the rounding floor, where that sets the least energy.
_MOST_AS_ONE = 30


class StoredEnergyProblem[State]:
    """The `Problem` that another becomes, with the stored energy in place of a(u, u).

    Attributes:
        least: (k,), the squared norm that errors are relative to, if the solution's is lower.
    """

    def __init__(self, plain: Problem[State], loads: LoadVectors, tolerance: float) -> None:
        assert loads.initial
        self._plain, self._tolerance, self._loads = plain, tolerance, loads
        self._initial, self.least = loads.initial, loads.initial.negligible
        # Thermal forces balance, and their sum would only be rounding.
        self.resultant = np.where(loads.forced, plain.resultant, 0.0)

    def start(self) -> State:
        return self._plain.start()

    def steps(self, start: State) -> Iterator[tuple[State, Floats]]:
        """Those that are taken while the stress is still mostly error count as one."""
        strained, gained = self._loads.strained, 0.0
        for count, (state, (gain, whole, diagonal_energy)) in enumerate(
            self._plain.steps(start), start=1
        ):
            energy, gained = (
                np.where(strained, self._norm(state, whole, diagonal_energy), whole),
                gained + gain,
            )
            if count < _MOST_AS_ONE and (strained & (gain > energy / 4)).any():
                continue
            # The rounding floor stays as high, now as a share of the new norm.
            diagonal_energy = np.where(
                strained, diagonal_energy * np.sqrt(ratio(energy, whole)), diagonal_energy
            )
            yield state, np.array([gained, energy, diagonal_energy])
            gained = 0.0

    def combine(self, states: Sequence[State]) -> State:
        return self._plain.combine(states)

    def totals(self, state: State) -> tuple[Floats, Floats]:
        energies, reactions = self._plain.totals(state)
        stored = self._loads.stored_energies(list(self.field(state)))
        return np.where(self._loads.strained, stored, energies), reactions

    def field(self, state: State) -> Iterator[Floats]:
        return self._plain.field(state)

    def reader(self, state: State) -> Callable[[int], Floats]:
        return self._plain.reader(state)

    def _norm(self, state: State, whole: Floats, diagonal_energy: Floats) -> Floats:
        """Twice the stored energy, from that of the `whole` strain; or else the `least`."""
        pairs = zip(self._initial.field, self.field(state), strict=True)
        works = (np.einsum("ijk,ijk->k", forces, values) for forces, values in pairs)
        work = self._loads.team.reduce(sum(works, np.zeros(len(whole))))
        # Rounding acts on the whole strain, and must not put the tolerance out of reach.
        drowned = (
            ratio(_CLEAR * ROUNDING * diagonal_energy, self._tolerance * whole).clip(max=1) ** 2
        )
        least = np.maximum(self._initial.negligible, drowned * whole)
        self.least = np.where(self._loads.strained, least, 0.0)
        return np.maximum(whole - 2 * work + self._initial.held, self.least)

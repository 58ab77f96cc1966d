"""Load cases with a temperature, whose errors are relative to the elastic part of the strain.

A body that is nearly free to expand strains much and is stressed little. An error that is small
beside its whole strain could still be most of its stress.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from perfora.linalg.dense import ratio
from perfora.multiscale.basis import Problem
from perfora.multiscale.online.error_estimate import ROUNDING
from perfora.physics.problem.loads import LoadVectors
from perfora.runtime.arrays import Floats

_CLEAR = 4  # The tolerance over the rounding floor, where that sets the least energy.
_MOST_AS_ONE = 30


class HeatedProblem[State]:
    """The `Problem` that another becomes, with the elastic energy in place of the whole.

    Attributes:
        least: (k,), the squared norm that errors are relative to, if the solution's is lower.
    """

    def __init__(self, plain: Problem[State], loads: LoadVectors, tolerance: float) -> None:
        self._plain, self._tolerance, self._team = plain, tolerance, loads.team
        assert loads.thermal_loads and loads.thermal
        self._thermal_loads, self._thermal = loads.thermal_loads, loads.thermal
        self.least = self._thermal.negligible
        # Thermal forces balance, and their sum would only be rounding.
        self.resultant = np.where(loads.forced, plain.resultant, 0.0)

    def start(self) -> State:
        return self._plain.start()

    def steps(self, start: State) -> Iterator[tuple[State, Floats]]:
        """Those that are taken while the stress is still mostly error count as one."""
        heated, gained = self._thermal_loads.heated, 0.0
        for count, (state, (gain, whole, diagonal_energy)) in enumerate(
            self._plain.steps(start), start=1
        ):
            energy, gained = (
                np.where(heated, self._norm(state, whole, diagonal_energy), whole),
                gained + gain,
            )
            if count < _MOST_AS_ONE and (heated & (gain > energy / 4)).any():
                continue
            # The rounding floor stays as high, now as a share of the new norm.
            diagonal_energy = np.where(
                heated, diagonal_energy * np.sqrt(ratio(energy, whole)), diagonal_energy
            )
            yield state, np.array([gained, energy, diagonal_energy])
            gained = 0.0

    def combine(self, states: Sequence[State]) -> State:
        return self._plain.combine(states)

    def totals(self, state: State) -> tuple[Floats, Floats]:
        energies, reactions = self._plain.totals(state)
        elastic = self._thermal_loads.strain_energies(list(self.field(state)))
        return np.where(self._thermal_loads.heated, elastic, energies), reactions

    def field(self, state: State) -> Iterator[Floats]:
        return self._plain.field(state)

    def _norm(self, state: State, whole: Floats, diagonal_energy: Floats) -> Floats:
        """Twice the elastic energy, from that of the `whole` strain; or else the `least`."""
        pairs = zip(self._thermal.field, self.field(state), strict=True)
        works = (np.einsum("ijk,ijk->k", forces, values) for forces, values in pairs)
        work = self._team.reduce(sum(works, np.zeros(len(whole))))
        # Rounding acts on the whole strain, and must not put the tolerance out of reach.
        drowned = (
            ratio(_CLEAR * ROUNDING * diagonal_energy, self._tolerance * whole).clip(max=1) ** 2
        )
        self.least = self._thermal_loads.heated * np.maximum(
            self._thermal.negligible, drowned * whole
        )
        return np.maximum(whole - 2 * work + self._thermal.held, self.least)

"""The cell problems of homogenisation, on any basis: linear fields, and their fluctuations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from perfora.multiscale.basis import Basis
from perfora.multiscale.online.correction import Step, correct
from perfora.physics.problem.unassembled import products
from perfora.runtime.arrays import Floats

# A gradient that meets less than this share of the solid's own stiffness has its error measured
# against that share, or else one that meets none could never converge.
_SOFTEST = 1e-4


@dataclass(frozen=True, eq=False)
class CellSolutions:
    """The solutions for k unit gradients.

    Attributes:
        fields: an unassembled vector.
        energies: (k, k), their products under the stiffness.
        least: (k,), the least that each one's own product counts as.
    """

    fields: Floats
    energies: Floats
    least: Floats
    histories: list[list[Step]]

    @property
    def solver_error(self) -> float:
        """The most that the solver's error adds to an eigenvalue of the `energies`."""
        errors = np.square([history[-1].estimate or 0 for history in self.histories])
        return float(errors @ np.maximum(self.energies.diagonal(), self.least))

    @property
    def noise(self) -> float:
        """An eigenvalue that may be all error. However rough the solve, a firm one is not."""
        least = float(self.least.max())
        return min(10 * self.solver_error, least) + 1e-7 * least


def solve_cell_problems(
    basis: Basis, names: Sequence[str], together: int, tolerance: float, limit: int
) -> CellSolutions:
    """Solve for some of the `Physics.unit_gradients`, so many `together`. Collective.

    A sum of gradients may be far softer than each, or meet no stiffness at all. The steps then go
    on until that sum too is within the tolerance.
    """
    layout = basis.fine.layout
    tensors = np.array([layout.solid.physics.unit_gradients[name] for name in names])
    fields = (layout.points() - layout.solid.grid.centre) @ tensors.transpose(1, 2, 0)
    found = _relaxed(basis, fields, None, together, tolerance, limit)
    softest = np.linalg.eigvalsh(found.energies)[0]
    left = limit + 1 - max(map(len, found.histories))
    if not (found.solver_error > tolerance * softest and tolerance and left > 0):
        return found
    scales = np.maximum(found.energies.diagonal(), found.least)
    tolerance *= np.sqrt(max(softest, found.least.min()) / scales.sum())
    closer = _relaxed(basis, fields, found.least, together, tolerance, left)
    pairs = zip(found.histories, closer.histories, strict=True)
    return replace(closer, histories=[first[:-1] + second for first, second in pairs])


def _relaxed(
    basis: Basis, fields: Floats, least: Floats | None, together: int, tolerance: float, limit: int
) -> CellSolutions:
    """Add fluctuations to the `fields`, in place. Without a `least`, they are the linear ones."""
    layout, floors, histories = basis.fine.layout, [], []
    for first in range(0, fields.shape[2], together):
        own = slice(first, first + together)
        loads = _Mismatch(basis, np.ascontiguousarray(fields[:, :, own]))
        floors.append(_SOFTEST * loads.energies if least is None else least[own])
        problem = _Relief(basis.pose(loads, True), loads.energies, floors[-1])
        unknown, progress = partial(_no_true_errors, loads.columns), layout.team.progress
        del loads
        state, steps = correct(problem, basis.dimension, tolerance, limit, unknown, progress)
        layout.add(problem.field(state), fields[:, :, own])
        histories += steps
    energies = products(layout.team, fields, basis.fine.forces(fields))
    return CellSolutions(fields, (energies + energies.T) / 2, np.concatenate(floors), histories)


def _no_true_errors(columns: int, _: Any) -> list[tuple]:
    return [()] * columns


class _Mismatch:
    """The `Loading` of the fluctuations: the forces that some fields leave out of balance."""

    has_surface = False

    def __init__(self, basis: Basis, start: Floats) -> None:
        self._layout, self.columns = basis.fine.layout, start.shape[2]
        self._forces = basis.fine.residual(np.zeros_like(start), start, np.empty_like(start))
        self.energies = -self._layout.dot(start, self._forces)
        self._layout.even(self._forces)

    def body(self) -> Iterator[Floats | None]:
        return self._layout.field(self._forces)

    def surface(self) -> Iterator[Floats | None]:
        return (None for _ in self._layout.solid.batches)


class _Relief:
    """A `Problem` for fluctuations, with errors against the energy that they leave in the body."""

    def __init__(self, problem: Any, energies: Floats, least: Floats) -> None:
        self._problem, self._energies, self._least = problem, energies, least

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def steps(self, start: Any) -> Iterator[tuple[Any, Floats]]:
        for state, (gain, relieved, diagonal_energy) in self._problem.steps(start):
            left = np.maximum(self._energies - relieved, self._least)
            # Rounding acts on the fluctuation, which may be far larger than what it leaves.
            yield (
                state,
                np.array(
                    [gain, left, diagonal_energy * np.sqrt(left / np.maximum(relieved, left))]
                ),
            )

"""What the online stage, the error estimate and the results need of a basis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Protocol

import numpy as np

from perfora.fem.block_classes import BlockClass
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats


class Loading(Protocol):
    """The nodal forces of some load cases, batch by batch, as `LoadVectors` gives them."""

    columns: int
    has_surface: bool

    def body(self) -> Iterator[Floats | None]: ...

    def surface(self) -> Iterator[Floats | None]: ...


def resultant(solid: Solid, loads: Loading) -> Floats:
    """(c, k), the sum of the nodal forces. Collective."""
    total = np.zeros((solid.components, loads.columns))
    with solid.team.together():
        for part in chain(loads.body(), loads.surface()):
            if part is not None:
                total += part.reshape(-1, len(total), *part.shape[1:]).sum(axis=(0, 2))
    return solid.team.reduce(total)


class Problem[State](Protocol):
    """k load cases on a basis. Its methods are collective.

    A *state* holds the solutions of all k, in whatever form suits the basis.
    """

    @property
    def resultant(self) -> Floats:
        """(c, k), the sum of the loads."""

    def start(self) -> State:
        """The offline solution."""

    def steps(self, start: State) -> Iterator[tuple[State, Floats]]:
        """Yield for ever: a better state, and what `Estimator.add` takes, as (3, k).

        Each step must be orthogonal in energy to the error that it leaves.
        """

    def combine(self, states: Sequence[State]) -> State:
        """The state that takes each load case from its own one of k states."""

    def totals(self, state: State) -> tuple[Floats, Floats]:
        """The strain energies (k,), and the reactions (·, k) to the solid's `restraints`."""

    def field(self, state: State) -> Iterator[Floats]:
        """The nodal values, without the drift, batch by batch."""

    def reader(self, state: State) -> Callable[[int], Floats]:
        """Gives one batch's part of the `field`. It is not collective, and keeps no loads."""


class Lumped(Protocol):
    """A basis with the body's mass gathered into lumps. Its methods are collective.

    An array of *amounts* (rows, k) says how the lumps move. Its plain norm is that of the mass.

    Attributes:
        rows: how many a block of each class has. Blocks follow one another, batch by batch.
        unseen: the most mass, at unit energy, of what a field does beyond moving the lumps.
    """

    rows: Mapping[BlockClass, int]
    unseen: float

    def rigid(self) -> Floats:
        """The amounts of the body's rigid motions about the centre of the grid."""

    def sag(self, amounts: Floats) -> Floats:
        """How the lumps move under the inertia of these amounts, at unit acceleration."""

    def shapes(self, amounts: Floats) -> Floats:
        """The same on the fine mesh, as an unassembled vector, up to a factor in each column."""


class Basis(Protocol):
    """A multiscale space on a solid, ready for any loads. Its methods are collective.

    Attributes:
        dimension: the number of its functions.
        halo: the number of other ranks' blocks that this rank holds.
        length: the rows that this rank has in a vector of the online stage.
    """

    dimension: int
    halo: int
    length: int

    @property
    def fine(self) -> FineMatrix:
        """The stiffness on the fine mesh, whose vectors the next two methods take."""

    def respond(self, forces: Floats) -> Floats:
        """About the displacement that evenly split forces cause, and zero at the supports."""

    def lump(self, masses: Floats) -> Lumped:
        """From the mass of each copy of a node."""

    def facts(self) -> dict[str, Any]:
        """What results.json says of it, under ``multiscale``."""

    def pose(self, loads: Loading, stepping: bool) -> Problem:
        """The problem for some loads. Without `stepping`, only its start will be asked for."""

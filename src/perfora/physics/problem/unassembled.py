"""Nodal vectors in which every block has its own copy of each of its nodes.

A vector is (components, copies, load cases). A batch's copies are consecutive, node by node and
then member by member, so that one matrix serves all its members. Displacements are *whole*: equal
in all copies of a node. Forces are *split*: the copies add up to the node's force. So the product
of a displacement and a force needs no weights.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import prod

import numpy as np

from perfora.linalg.columns import column_products
from perfora.parallel.sharing import find, join
from perfora.parallel.team import Team
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


def products(team: Team, displacements: Floats, forces: Floats) -> Floats:
    """The work of each column of `forces` on each of `displacements`. Collective."""
    return team.reduce(flat(displacements).T @ flat(forces))


def flat(vector: Floats) -> Floats:
    """A view (rows, k)."""
    return vector.reshape(prod(vector.shape[:-1]), vector.shape[-1])


class UnassembledLayout:
    """The layout of a rank's vectors. Making one is collective.

    Attributes:
        starts: the first copy of each batch, and then `count`.
        shared: the copies of nodes that several blocks hold, in rising order.
        holders: for each of those, the number of its node's copies on all ranks.
        slots: for each of those, its node's place among the rank's `slot_count` shared nodes.
        common: for each neighbouring rank, the slots that it has too, in an agreed order.
        fixed: the components and the copies of the supported unknowns.
        supports: the support that holds each of those.
    """

    def __init__(self, solid: Solid) -> None:
        self.solid, self.team, self.components = solid, solid.team, solid.components
        sizes = [len(batch.block_class.mesh.points) * len(batch.members) for batch in solid.batches]
        self.starts: list[int] = np.cumsum([0, *sizes]).tolist()
        self.count = self.starts[-1]

        shared, holders, names, axes, fixed, supports = [], [], [], [], [], []
        named: dict[int, Ints] = {}
        for index, batch in enumerate(solid.batches):
            copies, several = self._interface(index), batch.block_class.holders > 1
            own = batch.names[:: self.components][several]
            shared.append(copies[several].ravel())
            holders.append(np.repeat(batch.block_class.holders[several], len(batch.members)))
            names.append(own.ravel())
            named.update(zip(batch.numbers.tolist(), own.T, strict=True))
            nodes, along = np.nonzero(batch.block_class.fixed)
            axes.append(np.repeat(along, len(batch.members)))
            fixed.append(copies[nodes].ravel())
            supports.append(solid.held_by(batch)[batch.block_class.fixed.ravel()].ravel())
        self.fixed = join(axes), join(fixed)
        self.holders, self.supports = join(holders), join(supports)
        distinct, slots = np.unique(join(names), return_inverse=True)
        self.shared, self.slots = join(shared).astype(np.uint32), slots.astype(np.uint32)
        self.slot_count = len(distinct)

        offers = {
            rank: np.unique(join([named[number] for number in numbers & named.keys()]))
            for rank, numbers in solid.local_mesh.neighbours.items()
        }
        self.common: dict[int, Ints] = {
            rank: find(distinct, np.intersect1d(offers[rank], theirs, assume_unique=True))
            for rank, theirs in self.team.exchange(offers).items()
        }

    def zeros(self, columns: int, dtype: type = np.float64) -> np.ndarray:
        return np.zeros((self.components, self.count, columns), dtype)

    def total(self, vector: np.ndarray) -> np.ndarray:
        """Give every copy the sum over all copies of its node, in place. Collective."""
        sums = np.zeros((len(vector), self.slot_count, vector.shape[2]))
        _collect(vector, self.shared, self.slots, sums)
        outgoing = {rank: sums.take(slots, axis=1) for rank, slots in self.common.items()}
        incoming = {rank: np.empty_like(part) for rank, part in outgoing.items()}
        self.team.swap(outgoing, incoming)
        for rank, slots in self.common.items():
            sums[:, slots] += incoming[rank]
        _deal(sums, self.shared, self.slots, vector)
        return vector

    def even(self, forces: Floats) -> None:
        """Split forces equally among the copies, so that none hides a small sum. Collective."""
        self.total(forces)[:, self.shared] /= self.holders[:, None]

    def dot(self, displacements: np.ndarray, forces: np.ndarray) -> Floats:
        """The work in each load case. Collective."""
        if forces.shape[2] == 1:
            return self.team.reduce([float(np.vdot(displacements, forces))])
        return self.team.reduce(column_products(displacements, forces))

    def add(self, field: Iterable[Floats | None], vector: Floats) -> None:
        """Add the parts of a `Field` to a vector."""
        for part, view in zip(field, self._views(vector), strict=True):
            if part is not None:
                view += part.reshape(view.shape)

    def vector(self, field: Iterable[Floats | None], columns: int) -> Floats:
        self.add(field, vector := self.zeros(columns))
        return vector

    def field(self, vector: Floats) -> Iterator[Floats]:
        return (self.part(vector, batch) for batch in range(len(self.solid.batches)))

    def part(self, vector: Floats, batch: int) -> Floats:
        """One batch's part of the `field`."""
        view = self._view(vector, batch)
        return np.array(view, order="C").reshape(-1, *view.shape[2:])

    def lift(self, columns: int) -> Floats:
        """What the supports prescribe, and zero elsewhere."""
        solid, vector = self.solid, self.zeros(columns)
        for batch, view, lift in zip(solid.batches, self._views(vector), solid.lifts, strict=True):
            view[batch.block_class.interface] = lift.reshape(-1, *view.shape[1:3], 1)
        return vector

    def points(self) -> Floats:
        """(copies, d)."""
        points = [self.solid.points(batch).ravel() for batch in self.solid.batches]
        return join(points, float).reshape(-1, self.solid.grid.dimension)

    def by_class(
        self, values: dict, shape: tuple[int, ...] = (), dtype: type = float
    ) -> np.ndarray:
        """(copies, *shape), from an array (nodes, *shape) for each block class."""
        result: np.ndarray = np.empty((self.count, *shape), dtype)
        for batch, (start, stop) in zip(self.solid.batches, pairwise(self.starts), strict=True):
            part = result[start:stop].reshape(-1, len(batch.members), *shape)
            part[:] = values[batch.block_class][:, None]
        return result

    def _views(self, vector: Floats) -> Iterator[Floats]:
        return (self._view(vector, batch) for batch in range(len(self.solid.batches)))

    def _view(self, vector: Floats, batch: int) -> Floats:
        """(nodes, components, members, load cases)."""
        own, members = (
            vector[:, slice(*self.starts[batch : batch + 2])],
            self.solid.batches[batch].members,
        )
        return own.reshape(len(vector), -1, len(members), vector.shape[2]).swapaxes(0, 1)

    def _interface(self, index: int) -> Ints:
        """(interface nodes, members): their copies in a batch."""
        batch = self.solid.batches[index]
        members = len(batch.members)
        return (
            self.starts[index] + members * batch.block_class.interface[:, None] + np.arange(members)
        )


@compiled
def _collect(vector: Floats, shared: Ints, slots: Ints, sums: Floats) -> None:
    for axis in range(len(vector)):
        if vector.shape[2] == 1:
            for i in range(len(shared)):
                sums[axis, slots[i], 0] += vector[axis, shared[i], 0]
            continue
        for i in range(len(shared)):
            for column in range(vector.shape[2]):
                sums[axis, slots[i], column] += vector[axis, shared[i], column]


@compiled
def _deal(sums: Floats, shared: Ints, slots: Ints, vector: Floats) -> None:
    for axis in range(len(vector)):
        if vector.shape[2] == 1:
            for i in range(len(shared)):
                vector[axis, shared[i], 0] = sums[axis, slots[i], 0]
            continue
        for i in range(len(shared)):
            for column in range(vector.shape[2]):
                vector[axis, shared[i], column] = sums[axis, slots[i], column]

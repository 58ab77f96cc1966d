"""The reduced coordinates of a rank's blocks and of its halo, and vectors over them.

A *vector* is (size, k): one row for each coordinate, equal on all ranks that hold it. A *broken*
vector has a row for each coordinate of each of the rank's own blocks, so that a block can carry
its own part of a load.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perfora.fem.block_classes import Batch, Field, first_name
from perfora.multiscale.cem.condense import Condensed, Reduced
from perfora.parallel.sharing import Overlap, around, halo, join, peers
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, distinct
from perfora.runtime.compiled import add_rows

Rest = list[Floats | None]
"""What fields hold beyond their reduced coordinates: for each batch, (interior, members, k),
or None for zero."""


@dataclass(frozen=True)
class Window:
    """The blocks from `lower` to `upper`, both included."""

    lower: tuple[int, ...]
    upper: tuple[int, ...]

    def grown(self, layers: int, shape: tuple[int, ...]) -> "Window":
        return Window(
            tuple(max(i - layers, 0) for i in self.lower),
            tuple(min(i + layers, n - 1) for i, n in zip(self.upper, shape, strict=True)),
        )

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(slice(i, j + 1) for i, j in zip(self.lower, self.upper, strict=True))


@dataclass(frozen=True, eq=False)
class Member:
    """A block: its position, its matrices and the names of its coordinates."""

    index: tuple[int, ...]
    reduced: Reduced
    names: Ints


class Skeleton:
    """Making one is collective, as are the methods that sum over blocks.

    Attributes:
        members: the rank's blocks and those of its halo, by number.
        own: the condensed form of each of the rank's blocks, by number.
        names: the coordinates, sorted.
        free, bubble: (size, 1), which coordinates no support holds, and which are bubbles.
    """

    def __init__(self, solid: Solid, blocks: Mapping[int, Condensed], depth: int) -> None:
        local_mesh, batches = solid.local_mesh, solid.batches
        self.physics, self.components = solid.physics, solid.components
        team, grid, owners = local_mesh.team, local_mesh.grid, local_mesh.owners
        self.team, self.grid, self.owners = team, grid, owners
        self.batches, self.condensed = batches, [blocks[batch.numbers[0]] for batch in batches]
        self.members: dict[int, Member] = {}
        self.own: dict[int, Condensed] = {}
        self._places: dict[int, tuple[int, int]] = {}
        tables, self._bounds = [], [0]
        for index, (batch, block) in enumerate(self.pairs()):
            bubbles = first_name(batch.numbers[:, None]) + np.arange(
                len(batch.names), len(block.share)
            )
            tables.append(names := np.ascontiguousarray(np.hstack([batch.names.T, bubbles])))
            positions = grid.index(batch.numbers).tolist()
            for i, number in enumerate(batch.numbers.tolist()):
                self.members[number] = Member(tuple(positions[i]), block.reduced, names[i])
                self.own[number], self._places[number] = block, (index, i)
            self._bounds.append(self._bounds[-1] + names.size)

        outgoing = {
            rank: {number: self.members[number] for number in numbers & self.own.keys()}
            for rank, numbers in halo(grid, owners, team.rank, depth).items()
        }
        for arrived in team.exchange(outgoing).values():
            self.members.update(arrived)
        numbers, reaches = np.full(grid.size, -1, np.int32), np.ones(grid.size, np.int16)
        numbers[list(self.members)] = list(self.members)
        reaches[list(self.members)] = [max(m.reduced.reach, 1) for m in self.members.values()]
        self._numbers, self._reaches = (
            a.reshape(grid.shape, order="F") for a in (numbers, reaches)
        )

        self.names = distinct(join([member.names for member in self.members.values()]))
        self.size = len(self.names)
        self.free = np.ones((self.size, 1), dtype=bool)
        for member in self.members.values():
            if not member.reduced.free.all():
                self.free[self.locate(member.names[~member.reduced.free])] = False
        self._spread = join(
            [self.locate(own).astype(np.int32).T.ravel() for own in tables], np.int32
        )
        offers = {}
        for peer in peers(grid, owners, team.rank, 2 * depth + local_mesh.reach):
            near = around(grid, owners, peer, depth + local_mesh.reach)
            offers[peer] = distinct(join([m.names for n, m in self.members.items() if near[n]]))
        self._overlap = Overlap(team, self.names, offers)
        self._repeats = np.flatnonzero(~self._overlap.first)  # A lower rank counts these.
        marks = self.zeros(1)
        for batch, names in zip(batches, tables, strict=True):
            marks[self.locate(names[:, len(batch.names) :])] = 1
        self.bubble = self.total(marks) > 0

    def pairs(self) -> Iterator[tuple[Batch, Condensed]]:
        return zip(self.batches, self.condensed, strict=True)

    def inside(self, window: Window) -> list[int]:
        """The numbers of the known blocks in a window, rising."""
        numbers = self._numbers[window.slices].ravel("F")
        return numbers[numbers >= 0].tolist()

    def reach(self, window: Window) -> int:
        """The largest reach of the blocks in a window, and at least 1."""
        return int(self._reaches[window.slices].max())

    def locate(self, names: Ints) -> Ints:
        """The rows of a vector that hold these coordinates."""
        return np.searchsorted(self.names, names)

    def broken_rows(self, numbers: Sequence[int]) -> Ints:
        """(coordinates, blocks): the rows in a broken vector of some own blocks of one class."""
        batches, members = np.transpose([self._places[number] for number in numbers])
        firsts, count = (
            np.take(self._bounds, batches) + members,
            len(self.own[numbers[0]].share),
        )
        strides = np.diff(self._bounds)[batches] // count
        return (firsts + strides * np.arange(count)[:, None]).astype(np.int32)

    def zeros(self, columns: int) -> Floats:
        return np.zeros((self.size, columns))

    def total(self, vector: Floats) -> Floats:
        """Sum the ranks' contributions to a vector, in place."""
        return self._overlap.combine(vector)

    def assemble(self, broken: Floats) -> Floats:
        """The sum of all blocks' parts."""
        vector = self.zeros(broken.shape[1])
        add_rows(vector, self._spread, broken)
        return self.total(vector)

    def copy(self, vector: Floats) -> Floats:
        """Give each block its values."""
        return vector.take(self._spread, axis=0)

    def part(self, vector: Floats, batch: int) -> Floats:
        """One batch's part of `copy`, as (n, members × k)."""
        rows = self._spread[self._bounds[batch] : self._bounds[batch + 1]]
        return vector.take(rows, axis=0).reshape(len(self.condensed[batch].share), -1)

    def copies(self, vector: Floats) -> Iterator[Floats]:
        return (self.part(vector, batch) for batch in range(len(self.batches)))

    def split(self, vector: Floats) -> Floats:
        """Divide each value equally among its blocks."""
        return self._shared_out(self.copy(vector))

    def merge(self, broken: Floats) -> Floats:
        """The inverse of `copy`."""
        return self.assemble(self._shared_out(broken.copy()))

    def _shared_out(self, broken: Floats) -> Floats:
        for block, part in zip(self.condensed, self.by_batch(broken), strict=True):
            part *= block.share[:, None]
        return broken

    def by_batch(self, broken: Floats) -> list[Floats]:
        """Views (n, members × k) of a broken vector."""
        return [
            broken[start:end].reshape(len(block.share), -1)
            for (start, end), block in zip(pairwise(self._bounds), self.condensed, strict=True)
        ]

    def broken_zeros(self, columns: int) -> Floats:
        return np.zeros((self._bounds[-1], columns))

    def blockwise(self, broken: Floats, product: Callable[[Reduced, Floats], Floats]) -> Floats:
        """Apply a product to each block's part, in place."""
        for block, part in zip(self.condensed, self.by_batch(broken), strict=True):
            part[:] = product(block.reduced, part)
        return broken

    def forces(self, vector: Floats) -> Floats:
        """Each block's own stiffness times a vector, as a broken vector."""
        return self.blockwise(self.copy(vector), lambda block, part: block.energy @ part)

    def energy(self, vector: Floats) -> Floats:
        """The stiffness matrix times a vector."""
        return self.assemble(self.forces(vector))

    def dot(self, left: Floats, right: Floats) -> Floats:
        """The product of each column with the same column."""
        twice = np.einsum("ik,ik->k", left[self._repeats], right[self._repeats])
        return self.team.reduce(np.einsum("ik,ik->k", left, right) - twice)

    def products(self, left: Floats, right: Floats) -> Floats:
        """The product of each column of `left` with each of `right`."""
        return self.team.reduce(left.T @ right - left[self._repeats].T @ right[self._repeats])

    def resultant(self, broken: Floats) -> Floats:
        """The sum (c, k) of the forces in a broken load. Without springs, condensing keeps it."""
        force = np.zeros((self.components, broken.shape[1]))
        for batch, part in zip(self.batches, self.by_batch(broken), strict=True):
            nodal = part[: len(batch.names)].reshape(
                -1, len(force), len(batch.numbers), force.shape[1]
            )
            force += nodal.sum(axis=0).sum(axis=1)
        return self.team.reduce(force)

    def expand(self, vector: Floats, rests: Rest) -> Field:
        """The nodal field of a vector and a rest. `Frames.expanding` rounds less."""
        field = []
        for (batch, block), part, rest in zip(
            self.pairs(), self.copies(vector), rests, strict=True
        ):
            inner = rest if rest is None else rest.reshape(len(rest), part.shape[1])
            field.append(block.expand(part, inner).reshape(-1, len(batch.numbers), vector.shape[1]))
        return field

"""Multiscale functions, kept patch by patch, and the matrix of their products in energy."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from perfora.fem.block_classes import first_name
from perfora.multiscale.cem.skeleton import Skeleton, Window
from perfora.parallel.sharing import join
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_square, compiled

_BLOCKS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Family:
    """Functions, or parts of functions, that live on one patch.

    Attributes:
        anchor: the block from whose number the names are counted.
        names: the patch's coordinates, sorted, less the anchor's first name.
        values: (coordinates, functions).
        slots: which function of the space each column adds to. Several may add to one.
    """

    anchor: int
    window: Window
    names: Ints
    values: Floats
    slots: Ints

    @cached_property
    def likeness(self) -> tuple[int, bytes]:
        """Equal among families that differ only in where they are anchored."""
        return id(self.values), (self.slots - self.slots[:1]).tobytes()


def deliver(skeleton: Skeleton, families: Iterable[Family]) -> dict[int, list[Family]]:
    """Send the families to the owners of their blocks; give those that cover each own block."""
    outgoing: dict[int, list[Family]] = {}
    for family in families:
        for rank in set(skeleton.owners[skeleton.inside(family.window)].tolist()):
            outgoing.setdefault(rank, []).append(family)
    covering: dict[int, list[Family]] = {number: [] for number in skeleton.own}
    for arrived in skeleton.team.exchange(outgoing).values():
        for family in arrived:
            for number in covering.keys() & skeleton.inside(family.window):
                covering[number].append(family)
    return covering


class Assembly:
    """Sums the blocks' small dense matrices, each computed once for equal surroundings.

    Its rows and columns are the sorted `slots`.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        covering: Mapping[int, list[Family]],
        rests: Mapping[int, tuple[Ints, Floats]],
        slots: Ints,
    ) -> None:
        self._skeleton, self._covering, self._rests = skeleton, covering, rests
        self._slots, self._shape = slots, (len(slots), len(slots))
        self._done = 0
        self._surroundings = {
            number: tuple((family.likeness, family.anchor - number) for family in families)
            for number, families in covering.items()
        }
        self._to_come = Counter(self._surroundings.values())
        self._known: dict[tuple, Floats] = {}

    def matrix(self, numbers: Ints) -> csr_array:
        """The sum over some blocks: halves in turn, until a dense matrix can hold a half."""
        if len(numbers) > _BLOCKS_AT_ONCE:
            indices = self._skeleton.grid.index(numbers)
            order = np.argsort(indices[:, np.ptp(indices, axis=0).argmax()], kind="stable")
            first, second = np.array_split(numbers[order], 2)
            return self.matrix(first) + self.matrix(second)
        slots = [
            np.unique(join([family.slots for family in self._covering[number]]))
            for number in numbers
        ]
        rests = [self._rests[number] for number in numbers if number in self._rests]
        present = np.unique(join(slots + [own for own, _ in rests]))
        dense = np.zeros((len(present), len(present)))
        products = ((own, self._product(n, own)) for n, own in zip(numbers, slots, strict=True))
        for parts in (products, rests):
            for own, product in parts:
                add_square(dense, np.searchsorted(present, own), product)
        self._done += len(numbers)
        self._skeleton.team.progress.advance("Coarse matrix", self._done, len(self._covering))
        entries, present = dense != 0, np.searchsorted(self._slots, present)
        starts = np.zeros(self._shape[0] + 1, dtype=np.int32)
        starts[present + 1] = entries.sum(axis=1)
        columns = np.broadcast_to(present.astype(np.int32), dense.shape)[entries]
        return csr_array((dense[entries], columns, starts.cumsum(dtype=np.int32)), self._shape)

    def _product(self, number: int, slots: Ints) -> Floats:
        """a(ψ, ψ') on one block, for the functions in `slots`."""
        key = self._surroundings[number]
        product = self._known.pop(key, None)
        if product is None:
            member = self._skeleton.members[number]
            table = np.zeros((len(member.names), len(slots)))
            for family in self._covering[number]:
                shift = first_name(family.anchor)
                _add_family(
                    table, member.names, slots, family.names, shift, family.slots, family.values
                )
            product = table.T @ (member.reduced.energy @ table)
        self._to_come[key] -= 1
        if self._to_come[key]:
            self._known[key] = product
        return product


@compiled
def _add_family(
    table: Floats, rows: Ints, columns: Ints, names: Ints, shift: int, slots: Ints, values: Floats
) -> None:
    """Add a family's values to a block's table, whose `rows` are names and `columns` slots."""
    places = np.searchsorted(columns, slots)
    for i, name in enumerate(rows):
        row = np.searchsorted(names, name - shift)
        if row < len(names) and names[row] == name - shift:
            for j, place in enumerate(places):
                table[i, place] += values[row, j]

"""The Galerkin problem in a multiscale space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array, eye_array

from perfora.arrays import Floats, Ints
from perfora.compiled import add_rows, add_square, compiled
from perfora.elasticity.solid import NAME_BITS
from perfora.multiscale.skeleton import Box, Skeleton
from perfora.parallel.petsc import Solver, summed_rows
from perfora.parallel.sharing import join

_SHIFT = 1e-12  # On the unit diagonal: it lets dependent functions through the factorisation.
_BLOCKS_AT_ONCE = 64
_ENTRIES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Family:
    """Functions, or parts of functions, that live on one patch.

    Attributes:
        anchor: the block from whose number the names are counted.
        names: the patch's coordinates, sorted, less the anchor shifted as in a name.
        values: (coordinates, functions).
        slots: which function of the space each column adds to.
    """

    anchor: int
    box: Box
    names: Ints
    values: Floats
    slots: Ints


@dataclass(frozen=True, eq=False)
class Operator:
    """One matrix, applied at many places: from `sources` (columns, ·) to `targets` (rows, ·)."""

    matrix: Floats
    targets: Ints
    sources: Ints

    def add(self, given: Floats, result: Floats) -> None:
        step = max(1, _ENTRIES_AT_ONCE // (given.shape[1] * max(self.matrix.shape)))
        for start in range(0, self.sources.shape[1], step):
            part = given.take(self.sources[:, start : start + step], axis=0)
            if part.any():
                product = self.matrix @ part.reshape(len(part), -1)
                rows = self.targets[:, start : start + step].ravel()
                add_rows(result, rows, product.reshape(len(rows), given.shape[1]))

    def transposed(self) -> "Operator":
        return Operator(self.matrix.T, self.sources, self.targets)


def rows_of(skeleton: Skeleton, names: Ints, anchors: Sequence[int]) -> Ints:
    """The rows (coordinates, anchors) of equal patches in a vector."""
    return np.stack([skeleton.locate(names + (anchor << NAME_BITS)) for anchor in anchors], axis=1)


class CoarseSpace:
    """The span of some functions, with its factored matrix. Its methods are collective.

    Args:
        families: this rank's part of the functions.
        slot_count: an upper bound on all ranks' slots.
        rests: by block, the slots of functions with a rest there, and the rests' products.

    Attributes:
        dimension: the number of functions.
        slots: those that this rank deals with. A *coarse vector* has a row for each.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        families: Sequence[Family],
        slot_count: int,
        rests: Mapping[int, tuple[Ints, Floats]] | None = None,
    ) -> None:
        self._skeleton, team, rests = skeleton, skeleton.team, rests or {}
        made = join([family.slots for family in families])
        self.slots = np.union1d(made, join([slots for slots, _ in rests.values()]))
        owners = np.full(slot_count, team.size, dtype=np.int32)
        owners[self.slots] = team.rank
        owners = team.reduce(owners, MPI.MIN)
        unknowns = np.argsort(np.argsort(owners, kind="stable"))
        self.dimension = int(np.sum(owners < team.size))

        assembly = _Assembly(
            skeleton, _deliver(skeleton, families), rests, unknowns, self.dimension
        )
        with team.together():
            contribution = assembly.matrix(np.array(sorted(skeleton.own), dtype=int))
        del assembly
        diagonal = team.reduce(contribution.diagonal())
        scale = np.divide(1, np.sqrt(np.abs(diagonal)), np.zeros_like(diagonal), where=diagonal > 0)
        contribution.data *= scale[contribution.indices]
        contribution.data *= np.repeat(scale, np.diff(contribution.indptr))
        rows = summed_rows(team, contribution, int(np.sum(owners == team.rank)))
        del contribution
        rows = rows + _SHIFT * eye_array(
            *rows.shape, k=int(np.sum(owners < team.rank)), format="csr"
        )
        self.entries = int(team.reduce(rows.nnz))
        self._solver = Solver(team, rows, unknowns[self.slots], "coarse_")
        self._scale = scale[unknowns[self.slots], None]

        equal: dict[int, list[Family]] = {}
        for family in families:
            equal.setdefault(id(family.values), []).append(family)
        self._parts = [
            Operator(
                group[0].values,
                rows_of(skeleton, group[0].names, [family.anchor for family in group]),
                np.searchsorted(self.slots, np.stack([family.slots for family in group], axis=1)),
            )
            for group in equal.values()
        ]

    def restrict(self, load: Floats) -> Floats:
        """This rank's part of the work that a load does on each function."""
        work = np.zeros((len(self.slots), load.shape[1]))
        for part in self._parts:
            part.transposed().add(load, work)
        return work

    def coefficients(self, work: Floats) -> Floats:
        return self._scale * self._solver.solve(self._scale * work)

    def prolong(self, coefficients: Floats) -> Floats:
        vector = self._skeleton.zeros(coefficients.shape[1])
        for part in self._parts:
            part.add(coefficients, vector)
        return self._skeleton.total(vector)

    def solve(self, load: Floats) -> Floats:
        """The Galerkin solution for a load."""
        return self.prolong(self.coefficients(self.restrict(load)))

    def close(self) -> None:
        self._solver.close()


def _deliver(skeleton: Skeleton, families: Iterable[Family]) -> dict[int, list[Family]]:
    """Send the families to the owners of their blocks; give those that cover each own block."""
    outgoing: dict[int, list[Family]] = {}
    for family in families:
        for rank in set(skeleton.owners[skeleton.inside(family.box)].tolist()):
            outgoing.setdefault(rank, []).append(family)
    covering: dict[int, list[Family]] = {number: [] for number in skeleton.own}
    for arrived in skeleton.team.exchange(outgoing).values():
        for family in arrived:
            for number in covering.keys() & skeleton.inside(family.box):
                covering[number].append(family)
    return covering


class _Assembly:
    """Sums the blocks' small dense matrices, each computed once for equal surroundings."""

    def __init__(
        self,
        skeleton: Skeleton,
        covering: Mapping[int, list[Family]],
        rests: Mapping[int, tuple[Ints, Floats]],
        unknowns: Ints,
        dimension: int,
    ) -> None:
        self._skeleton, self._covering, self._rests = skeleton, covering, rests
        self._unknowns, self._shape = unknowns, (dimension, dimension)
        self._done = 0
        # For each block, the equal blocks' common record: how many are to come, and the matrix.
        records: dict[tuple, list] = {}
        self._records = {}
        for number, families in covering.items():
            key = tuple((id(family.values), family.anchor - number) for family in families)
            self._records[number] = record = records.setdefault(key, [0, None])
            record[0] += 1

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
        present = np.unique(self._unknowns[join(slots + [own for own, _ in rests])])
        dense = np.zeros((len(present), len(present)))
        products = ((own, self._product(n, own)) for n, own in zip(numbers, slots, strict=True))
        for parts in (products, rests):
            for own, product in parts:
                add_square(dense, np.searchsorted(present, self._unknowns[own]), product)
        self._done += len(numbers)
        self._skeleton.team.progress.advance("Coarse matrix", self._done, len(self._covering))
        entries = dense != 0
        starts = np.zeros(self._shape[0] + 1, dtype=np.int32)
        starts[present + 1] = entries.sum(axis=1)
        columns = np.broadcast_to(present.astype(np.int32), dense.shape)[entries]
        return csr_array((dense[entries], columns, starts.cumsum(dtype=np.int32)), self._shape)

    def _product(self, number: int, slots: Ints) -> Floats:
        """a(ψ, ψ') on one block, for the functions in `slots`."""
        record = self._records[number]
        product = record[1]
        if product is None:
            member = self._skeleton.members[number]
            table = np.zeros((len(member.names), len(slots)))
            for family in self._covering[number]:
                shift = family.anchor << NAME_BITS
                _add_family(
                    table, member.names, slots, family.names, shift, family.slots, family.values
                )
            product = table.T @ (member.reduced.energy @ table)
        record[0] -= 1
        record[1] = product if record[0] else None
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

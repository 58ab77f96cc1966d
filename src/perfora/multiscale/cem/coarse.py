"""The Galerkin problem in a multiscale space."""

from collections.abc import Mapping, Sequence

import numpy as np

from perfora.linalg.dense import ratio
from perfora.linalg.petsc import Solver
from perfora.multiscale.cem.families import Assembly, Family, deliver
from perfora.multiscale.cem.hat_multigrid import hat_multigrid, is_worth_it
from perfora.multiscale.cem.operator import Operator, rows_of
from perfora.multiscale.cem.skeleton import Skeleton
from perfora.multiscale.cem.slots import Directory, meanings
from perfora.parallel.sharing import join
from perfora.runtime.arrays import Floats, Ints

_SHIFT = 1e-12  # On the unit diagonal: it lets dependent functions through the factorisation.
FINAL, ROUGH = 100, 0.1
"""The care for a solve that no online step follows, and for one that only gauges the body."""


class CoarseSpace:
    """The span of some functions, with a solver for their matrix. Its methods are collective.

    Args:
        families: this rank's part of the functions.
        rests: by block, the slots of functions with a rest there, and the rests' products.

    Attributes:
        dimension: the number of functions.
        slots: those that this rank deals with. A *coarse vector* has a row for each.
        rows: by the identity of their values, the `rows_of` equal families.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        families: Sequence[Family],
        rests: Mapping[int, tuple[Ints, Floats]] | None = None,
    ) -> None:
        self._skeleton, team = skeleton, skeleton.team
        enriched, rests = rests is not None, rests or {}
        made = join([family.slots for family in families])
        self.slots = np.union1d(made, join([slots for slots, _ in rests.values()]))
        covering = deliver(skeleton, families)
        known = np.union1d(self.slots, join([f.slots for own in covering.values() for f in own]))
        directory = Directory(team, skeleton.grid, skeleton.owners, known)
        with team.together():
            matrix = Assembly(skeleton, covering, rests, known).matrix(
                np.array(sorted(covering), int)
            )
        del covering
        diagonal = directory.summed(matrix.diagonal())
        lengths = np.sqrt(diagonal.clip(0))
        scale = directory.spread(ratio(np.ones_like(lengths), lengths))
        matrix.data *= scale[matrix.indices]
        matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
        rows = directory.summed_rows(matrix, _SHIFT)
        del matrix
        self.dimension, self.entries = directory.total, int(team.reduce(rows.nnz))
        used = np.searchsorted(known, self.slots)
        self._scale, grid, used = scale[used, None], skeleton.grid, directory.numbers[used]
        stabilised = team.reduce(
            np.count_nonzero(meanings(grid, directory.own)[1] < skeleton.components)
        )
        iterable = stabilised and not enriched
        self.factored = not (iterable and is_worth_it(grid, self.dimension, self.entries))
        if self.factored:
            self._solver = Solver(team, rows, used, "coarse_")
        else:
            self._solver = hat_multigrid(
                team, grid, skeleton.physics, rows, directory, lengths, used
            )
        del rows

        equal: dict[int, list[Family]] = {}
        for family in families:
            equal.setdefault(id(family.values), []).append(family)
        self._parts, self.rows = [], {}
        for key, group in equal.items():
            self.rows[key] = rows_of(skeleton, group[0].names, [family.anchor for family in group])
            places = np.searchsorted(self.slots, np.stack([f.slots for f in group], axis=1))
            self._parts.append(Operator(group[0].values, self.rows[key], places))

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

    def solve(self, load: Floats, care: float = 1) -> Floats:
        """The Galerkin solution for a load. Unless `factored`, only to about 1% over the `care`."""
        with self._solver.tightened(care):
            return self.prolong(self.coefficients(self.restrict(load)))

    def close(self) -> None:
        self._solver.close()

"""The oversampled problems, solved on the condensed blocks through a PETSc KSP."""

from types import TracebackType
from typing import Any, Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from perfora.errors import NOT_FINITE, PerforaError
from perfora.linalg.petsc import as_matrix, customised, require_convergence
from perfora.multiscale.cem.chain import Anchor, Chain, sweep
from perfora.multiscale.cem.skeleton import Skeleton, Window
from perfora.multiscale.cem.slabs import Slab, condense_slab, free_within, operator
from perfora.parallel.sharing import find, join
from perfora.parallel.team import working_on
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_rows
from perfora.runtime.stack import PETSc

PLAIN, RELAXED, CONSTRAINED = 0.0, 1.0, 1e8
"""Weights of s(π·, π·) in the operator. The last enforces the constraints to about its inverse,
and stays finite because a sliver may have too few unknowns to meet them."""

_PREFIX = "patch_"
_SLABS_FOR_AN_ANCHOR = 8


def row_by_row(window: Window) -> tuple:
    """A sort key that puts together the patches that share slabs."""
    return window.lower[:0:-1], window.upper[:0:-1], window.lower[0], window.upper[0]


class Patches:
    """Solves a(u, v) + weight · s(πu, πv) = load(v) on V₀ of any window of known blocks.

    Visit windows `row_by_row`: each reuses the slabs of the one before. Use it in a ``with``.
    """

    def __init__(self, skeleton: Skeleton, weight: float) -> None:
        self._skeleton, self._weight = skeleton, weight
        self._row: tuple[Window, int] | None = None
        self._slabs: dict[int, Slab] = {}
        self._anchor: Anchor | None = None
        self._elimination = _Elimination()
        self._ksp = ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        ksp.setOptionsPrefix(_PREFIX)
        self._custom = customised(_PREFIX)
        self._ours = not PETSc.Options(_PREFIX).hasName("pc_type")
        direct = self._ours or PETSc.Options(_PREFIX).getString("pc_type") in ("lu", "cholesky")
        ksp.setType("preonly" if direct else "cg")
        ksp.setTolerances(rtol=1e-10, atol=0.0, max_it=5000)
        if self._ours:
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(self._elimination)
        ksp.setFromOptions()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self._ksp.destroy()

    def solve(
        self, window: Window, names: Ints, loads: Floats, subject: str
    ) -> tuple[Ints, Floats]:
        """The patch's coordinates, sorted, and their values for loads on the coordinates `names`.

        Loads on coordinates that are not free in the patch are ignored.
        """
        with working_on(subject):
            chain = self._chain(window) if self._ours else None
            unknowns = chain.names if chain else self._unknowns(window)
            order = np.argsort(unknowns, kind="stable")
            places = find(unknowns[order], names)
            work = np.zeros((len(unknowns), loads.shape[1]))
            add_rows(work, order[places[places >= 0]], loads[places >= 0])
            if loads[places >= 0].any():
                work = self._through_petsc(window, chain, unknowns, work, subject)
            return unknowns[order], work.take(order, axis=0)

    def work(self, window: Window, names: Ints, loads: Floats, subject: str) -> float:
        """The work that loads do on their own solutions."""
        rows, values = self.solve(window, names, loads, subject)
        places = find(rows, names)
        return float(np.sum(loads[places >= 0] * values[places[places >= 0]]))

    def _chain(self, window: Window) -> Chain:
        skeleton, (first, *lower), (last, *upper) = self._skeleton, window.lower, window.upper
        # Slabs as thick as the reach keep the patch tridiagonal when cells straddle blocks.
        thickness, bounds = skeleton.reach(window), window
        if thickness == 1:
            bounds = Window((0, *lower), (skeleton.grid.shape[0] - 1, *upper))
        if (bounds, thickness) != self._row:
            self._row, self._slabs, self._anchor = (bounds, thickness), {}, None
        starts = dict(enumerate(range(first, last + 1, thickness), first))
        known = {number: self._slabs[number] for number in starts.keys() & self._slabs.keys()}
        self._slabs = slabs = {}
        for number, x in starts.items():
            slab = Window((x, *lower), (min(x + thickness - 1, last), *upper))
            slabs[number] = known.get(number) or condense_slab(
                [skeleton.members[n] for n in skeleton.inside(slab)], slab, bounds, self._weight
            )

        if not (self._anchor and {self._anchor.cut, self._anchor.cut + 1} <= slabs.keys()):
            sliding = len(known) >= max(len(slabs) - 1, _SLABS_FOR_AN_ANCHOR)
            self._anchor = Anchor(max(slabs) - 1, slabs) if sliding else None
        return Chain(slabs, self._anchor.pivots(slabs) if self._anchor else sweep(slabs))

    def _unknowns(self, window: Window) -> Ints:
        members = [self._skeleton.members[number] for number in self._skeleton.inside(window)]
        return np.unique(
            join([member.names for member in members])[free_within(members, window)[0]]
        )

    def _matrix(self, window: Window, unknowns: Ints) -> csr_array:
        order, values, rows, columns = np.argsort(unknowns), [], [], []
        for member in map(self._skeleton.members.__getitem__, self._skeleton.inside(window)):
            places = find(unknowns[order], member.names)
            kept, places = places >= 0, order[places[places >= 0]]
            values.append(operator(member, self._weight)[np.ix_(kept, kept)].ravel())
            rows.append(np.repeat(places, len(places)))
            columns.append(np.tile(places, len(places)))
        shape = len(unknowns), len(unknowns)
        return coo_array((join(values), (join(rows), join(columns))), shape).tocsr()

    def _through_petsc(
        self, window: Window, chain: Chain | None, unknowns: Ints, loads: Floats, subject: str
    ) -> Floats:
        if self._custom:
            # A unit diagonal, since bubbles and displacements differ in their units.
            assembled = self._matrix(window, unknowns)
            scale = assembled.diagonal()[:, None] ** -0.5
            matrix = as_matrix(csr_array(assembled * scale * scale.T))
            sides = np.ascontiguousarray((scale * loads).T)
        else:
            # Our elimination needs no matrix, and takes all the loads as one long vector.
            scale, sides = None, loads.reshape(1, -1)
            matrix = PETSc.Mat().createPython((loads.size, loads.size), comm=PETSc.COMM_SELF)
        self._elimination.chain, self._elimination.scale = chain, scale
        solutions = np.empty_like(sides)
        self._ksp.reset()
        self._ksp.setOperators(matrix)
        matrix.destroy()
        for arrays in zip(sides, solutions, strict=True):
            vectors = [PETSc.Vec().createWithArray(a, comm=PETSc.COMM_SELF) for a in arrays]
            self._ksp.solve(*vectors)
            for vector in vectors:
                vector.destroy()
            require_convergence(self._ksp, subject)
        if not np.isfinite(solutions).all():
            raise PerforaError(f"{subject}: {NOT_FINITE}")
        return solutions.reshape(loads.shape) if scale is None else scale * solutions.T


class _Elimination:
    """The shared elimination as a PETSc preconditioner."""

    chain: Chain | None
    scale: Floats | None

    def apply(self, _: Any, given: Any, result: Any) -> None:
        assert self.chain is not None
        given.copy(result)
        work = result.array.reshape(len(self.chain.names), -1)
        if self.scale is not None:
            work /= self.scale
        self.chain.solve(work)
        if self.scale is not None:
            work /= self.scale

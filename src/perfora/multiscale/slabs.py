"""The elimination that neighbouring patches share.

A patch is a row of *slabs* along x: columns of blocks in 2D, walls of them in 3D. Each slab is
condensed once onto the *cuts* at its two sides, and serves every patch of the row that holds it.
A patch is then block-tridiagonal in its cuts.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perfora.arrays import Floats, Ints
from perfora.compiled import add_square
from perfora.multiscale.dense import (
    divide,
    divide_in_place,
    less_square,
    lower_factor,
    subtract_product,
)
from perfora.multiscale.skeleton import Member, Window
from perfora.parallel.sharing import join

_ZONE_BITS = 60


@dataclass(frozen=True, eq=False)
class Slab:
    """With its inner coordinates first, a slab's matrix is [L; Xᵀ] [L; Xᵀ]ᵀ + diag(0, schur).

    `names` holds those of the inner coordinates, of the left cut and of the right cut. Only
    the upper triangle of `schur` is valid.
    """

    names: tuple[Ints, Ints, Ints]
    lower: Floats
    coupling: Floats
    schur: Floats


def operator(member: Member, weight: float) -> Floats:
    """A block's part of a + weight · s(π·, π·)."""
    block = member.reduced
    matrix = block.energy.copy()
    subtract_product(matrix, -weight * block.moments, block.moments.T)
    return matrix


def free_within(members: list[Member], bounds: Window) -> tuple[np.ndarray, Ints]:
    """Which of the members' coordinates are in V₀(bounds), and the span of each in the grid."""
    span = np.concatenate([member.reduced.span + member.index for member in members])
    free = np.concatenate([member.reduced.free for member in members])
    within = (span[:, 0] >= bounds.lower) & (span[:, 1] <= bounds.upper)
    return free & within.all(axis=1), span


def condense_slab(members: list[Member], slab: Window, bounds: Window, weight: float) -> Slab:
    """Condense the blocks of `slab`, leaving out the coordinates that reach beyond `bounds`."""
    names = join([member.names for member in members])
    keys, matrix = names, np.zeros((0, 0))
    if members:
        kept, span = free_within(members, bounds)
        zone = (span[:, 0, 0] < slab.lower[0]) + 2 * (span[:, 1, 0] > slab.upper[0])
        places = np.full(len(names), -1)
        keys, places[kept] = np.unique((zone << _ZONE_BITS | names)[kept], return_inverse=True)
        matrix, start = np.zeros((len(keys), len(keys))), 0
        for member in members:
            add_square(matrix, places[start : start + len(member.names)], operator(member, weight))
            start += len(member.names)
    inner, left = np.searchsorted(keys, [1 << _ZONE_BITS, 2 << _ZONE_BITS])
    lower = lower_factor(matrix[:inner, :inner])
    coupling = divide(lower, matrix[:inner, inner:])
    schur = less_square(matrix[inner:, inner:], coupling)
    keys = keys & (1 << _ZONE_BITS) - 1
    return Slab((keys[:inner], keys[inner:left], keys[left:]), lower, coupling, schur)


class Chain:
    """A patch: its slabs, and the Cholesky factor of the matrix on the cuts between them.

    Its coordinates, in `names`, are those inside each slab and then those of each cut.
    """

    def __init__(self, slabs: list[Slab]) -> None:
        self._slabs = slabs
        parts = [slab.names[0] for slab in slabs] + [slab.names[2] for slab in slabs[:-1]]
        self.names = np.concatenate(parts)
        ends = np.cumsum([len(part) for part in parts]).tolist()
        rows = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]
        self._inner = rows[: len(slabs)]
        self._cuts = [slice(ends[len(slabs) - 1], ends[len(slabs) - 1]), *rows[len(slabs) :]]
        self._cuts.append(slice(ends[-1], ends[-1]))
        self._pivots: list[Floats] = []
        self._links: list[Floats] = []
        for before, after in pairwise(slabs):
            left, size = len(before.names[1]), len(before.names[2])
            matrix = before.schur[left:, left:] + after.schur[:size, :size]
            if self._pivots:
                self._links.append(link := divide(self._pivots[-1], before.schur[:left, left:]))
                matrix = less_square(matrix, link)
            self._pivots.append(lower_factor(matrix))

    def solve(self, work: Floats) -> None:
        """Overwrite row-major loads (coordinates, k) with their solution."""
        cuts, sides = [work[rows] for rows in self._cuts[1:-1]], []
        for i, (slab, rows) in enumerate(zip(self._slabs, self._inner, strict=True)):
            # A slab's two cuts lie side by side. The patch's outermost cuts are held at zero.
            both = work[self._cuts[i].start : self._cuts[i + 1].stop]
            skipped = 0 if i else len(slab.names[1])
            sides.append((both, coupling := slab.coupling[:, skipped : skipped + len(both)]))
            if work[rows].any():
                divide_in_place(slab.lower, work[rows])
                subtract_product(both, coupling, work[rows], transposed=True)
        loaded = False
        for i, cut in enumerate(cuts):
            if loaded:
                subtract_product(cut, self._links[i - 1], cuts[i - 1], transposed=True)
            if loaded := loaded or bool(cut.any()):
                divide_in_place(self._pivots[i], cut)
        for i in reversed(range(len(cuts))):
            if i < len(self._links):
                subtract_product(cuts[i], self._links[i], cuts[i + 1])
            divide_in_place(self._pivots[i], cuts[i], transposed=True)
        for slab, rows, (both, coupling) in zip(self._slabs, self._inner, sides, strict=True):
            subtract_product(work[rows], coupling, both)
            divide_in_place(slab.lower, work[rows], transposed=True)

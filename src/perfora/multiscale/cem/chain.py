"""A patch as a chain of condensed slabs: a block-tridiagonal problem on the cuts between them.

Slabs are known by their number along the row, and a cut by that of the slab on its left.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from perfora.linalg.dense import (
    divide,
    divide_in_place,
    less_square,
    lower_factor,
    subtract_product,
)
from perfora.multiscale.cem.slabs import Slab
from perfora.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pivot:
    """The elimination of one cut: its factor L, and L⁻¹ times its matrix to each later cut."""

    cut: int
    lower: Floats
    links: Mapping[int, Floats]


def sweep(slabs: Mapping[int, Slab]) -> list[Pivot]:
    """Eliminate the cuts from left to right: the least work for a patch on its own."""
    pivots: list[Pivot] = []
    for cut in list(slabs)[:-1]:
        matrix = slabs[cut].sides[1] + slabs[cut + 1].sides[0]
        lower = lower_factor(less_square(matrix, pivots[-1].links[cut]) if pivots else matrix)
        links = {cut + 1: divide(lower, slabs[cut + 1].across)} if cut + 2 in slabs else {}
        pivots.append(Pivot(cut, lower, links))
    return pivots


class Anchor:
    """Eliminates outwards from one cut, and that cut last.

    No step then depends on where the patch ends, so all patches that hold the cut share their
    steps. Each costs about three times one of `sweep`, but a long patch needs only two new ones.
    """

    def __init__(self, cut: int, slabs: Mapping[int, Slab]) -> None:
        self.cut = cut
        self._arms = _Arm(cut, -1, slabs[cut]), _Arm(cut, 1, slabs[cut + 1])

    def pivots(self, slabs: Mapping[int, Slab]) -> list[Pivot]:
        counts = self.cut - min(slabs), max(slabs) - self.cut - 1
        (left, one), (right, other) = map(_Arm.reach, self._arms, counts, (slabs, slabs))
        return [*left, *right, Pivot(self.cut, lower_factor(one + other), {})]


class _Arm:
    """The cuts on one side of an anchor."""

    def __init__(self, anchor: int, direction: int, slab: Slab) -> None:
        self._anchor, self._direction, self._outer = anchor, direction, int(direction > 0)
        self._pivots: list[Pivot] = []
        self._at_anchor = [slab.sides[1 - self._outer]]
        # The matrix so far on the next cut, and from it to the anchor.
        self._next, self._to_anchor = slab.sides[self._outer], self._outwards(slab).T

    def _outwards(self, slab: Slab) -> Floats:
        return slab.across if self._outer else slab.across.T

    def reach(self, count: int, slabs: Mapping[int, Slab]) -> tuple[list[Pivot], Floats]:
        """The nearest `count` eliminations, and what they leave on the anchor."""
        while len(self._pivots) < count:
            cut = self._anchor + self._direction * (len(self._pivots) + 1)
            slab = slabs[cut + self._outer]
            lower = lower_factor(self._next + slab.sides[1 - self._outer])
            back, onward = divide(lower, self._to_anchor), divide(lower, self._outwards(slab))
            self._pivots.append(
                Pivot(cut, lower, {self._anchor: back, cut + self._direction: onward})
            )
            self._at_anchor.append(less_square(self._at_anchor[-1].copy(), back))
            self._next = less_square(slab.sides[self._outer].copy(), onward)
            self._to_anchor = np.zeros((onward.shape[1], back.shape[1]))
            subtract_product(self._to_anchor, onward, back, transposed=True)
        return self._pivots[:count], self._at_anchor[count]


class Chain:
    """A factored patch. Its coordinates, in `names`, are those of its slabs and then its cuts."""

    def __init__(self, slabs: Mapping[int, Slab], pivots: list[Pivot]) -> None:
        self._slabs, self._pivots = slabs, pivots
        parts = [slab.inner for slab in slabs.values()] + [slabs[p.cut].cuts[1] for p in pivots]
        self.names = np.concatenate(parts)
        ends = accumulate(map(len, parts))
        self._rows = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]

    def solve(self, work: Floats) -> None:
        """Overwrite row-major loads (coordinates, k) with their solution."""
        parts = [work[rows] for rows in self._rows]
        cuts = dict(zip((p.cut for p in self._pivots), parts[len(self._slabs) :], strict=True))
        factors: list[tuple[Floats, Mapping[int, Floats]]] = [
            (slab.lower, {n - 1: slab.couplings[0], n: slab.couplings[1]})
            for n, slab in self._slabs.items()
        ]
        factors += [(pivot.lower, pivot.links) for pivot in self._pivots]
        # Links to the patch's outermost cuts fall away: those are held at zero.
        steps = [
            (part, lower, [(cuts[cut], link) for cut, link in links.items() if cut in cuts])
            for part, (lower, links) in zip(parts, factors, strict=True)
        ]
        for part, lower, links in steps:
            if part.any():
                divide_in_place(lower, part)
                for later, link in links:
                    subtract_product(later, link, part, transposed=True)
        for part, lower, links in reversed(steps):
            for later, link in links:
                subtract_product(part, link, later)
            divide_in_place(lower, part, transposed=True)

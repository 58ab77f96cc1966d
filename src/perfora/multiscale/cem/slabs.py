"""The elimination that neighbouring patches share.

A patch is a row of *slabs* along x: columns of blocks in 2D, walls of them in 3D. Each slab is
condensed once onto the *cuts* at its two sides, and serves every patch of the row that holds it.
"""

from dataclasses import dataclass

import numpy as np

from perfora.linalg.dense import (
    divide,
    less_square,
    lower_factor,
    subtract_product,
)
from perfora.multiscale.cem.skeleton import Member, Window
from perfora.parallel.sharing import join
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_square

_ZONE_BITS = 60


@dataclass(frozen=True, eq=False)
class Slab:
    """A slab with its inner coordinates eliminated. Pairs are for its left and its right cut.

    Attributes:
        lower: the factor L of the inner coordinates' matrix.
        couplings: L⁻¹ times the matrix between them and each cut.
        sides: the Schur complement on each cut, in its upper triangle alone.
        across: the Schur complement between the left cut (rows) and the right.
    """

    inner: Ints
    cuts: tuple[Ints, Ints]
    lower: Floats
    couplings: tuple[Floats, Floats]
    sides: tuple[Floats, Floats]
    across: Floats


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
    ends = np.searchsorted(keys, [1 << _ZONE_BITS, 2 << _ZONE_BITS]).tolist()
    inner, left, right = slice(ends[0]), slice(*ends), slice(ends[1], None)
    lower = lower_factor(matrix[inner, inner].copy())
    couplings = divide(lower, matrix[inner, left]), divide(lower, matrix[inner, right])
    sides = (
        less_square(matrix[left, left].copy(), couplings[0]),
        less_square(matrix[right, right].copy(), couplings[1]),
    )
    subtract_product(across := matrix[left, right].copy(), *couplings, transposed=True)
    keys = keys & (1 << _ZONE_BITS) - 1
    return Slab(keys[inner], (keys[left], keys[right]), lower, couplings, sides, across)

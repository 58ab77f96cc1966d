"""Whether neighbouring tiles agree on their common face: a crack would pass unseen."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from perfora.geometry.mesh.blocks import Block
from perfora.geometry.sources.box.tiles import members_of
from perfora.parallel.grid import Grid
from perfora.parallel.sharing import find, halo, join
from perfora.parallel.team import Team
from perfora.runtime.arrays import Ints


def first_unsealed(
    blocks: Sequence[Block], tiles: Grid, grid: Grid, owners: Ints, team: Team
) -> int | None:
    """A tile that does not meet the one below it, if there is any. Collective."""
    own = {block.number: block.origin[1:] for block in blocks if block.origin is not None}
    offers = {
        rank: {number: own[number] for number in numbers & own.keys()}
        for rank, numbers in halo(grid, owners, team.rank, 1).items()
    }
    for theirs in team.exchange(offers).values():
        own |= theirs
    d = tiles.dimension
    known = members_of(np.array(list(own), dtype=np.int64), grid, tiles).ravel()
    order = np.argsort(known)
    # The last row stands for the tiles without solid, which `find` does not find.
    seals = np.vstack([join(list(own.values())).reshape(-1, 2 * d)[order], np.zeros(2 * d, int)])
    mine = members_of(np.flatnonzero(owners == team.rank), grid, tiles).ravel()
    indices, known = tiles.index(mine), known[order]
    first = none = d * tiles.size
    for axis, step in enumerate(np.eye(d, dtype=int)):
        inner = indices[:, axis] > 0
        above, below = mine[inner], tiles.number(indices[inner] - step)
        apart = seals[find(known, above), 2 * axis] != seals[find(known, below), 2 * axis + 1]
        first = np.min(axis * tiles.size + above[apart], initial=first)
    first = int(team.reduce(first, MPI.MIN))
    return None if first == none else first % tiles.size

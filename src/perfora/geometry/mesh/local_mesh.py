"""One rank's part of the fine mesh."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import element
from perfora.parallel.grid import Grid
from perfora.parallel.sharing import Seams, halo
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints, Mask

Region = tuple[Sequence[float], Sequence[float]]


class LocalMesh:
    """This rank's blocks, joined to their neighbours. Making one is collective.

    Args:
        wraps: whether keys also join opposite faces of the grid. A block may then hold a node
            several times.
    """

    def __init__(
        self, team: Team, grid: Grid, owners: Ints, blocks: Sequence[Block], wraps: bool = False
    ) -> None:
        self.wraps = wraps
        self.team, self.grid, self.owners, self.blocks = team, grid, owners, blocks
        self.corners: Floats = grid.corner(np.array([block.number for block in blocks], dtype=int))
        self.meshes = list(dict.fromkeys(block.mesh for block in blocks))
        used = [(mesh.element.shape, mesh.element.order) for mesh in self.meshes[:1]]
        self.element = element(*max(team.comm.allgather(used))[0])
        """That of all blocks, known also to a rank that has none."""
        # The cells of an imported mesh overhang their blocks, and may touch distant ones.
        overhang = max(
            (np.abs(mesh.bounds / grid.spacing - 0.5).max() - 0.5 for mesh in self.meshes),
            default=0.0,
        )
        self.reach = int(1.001 + 2 * team.reduce(max(overhang, 0.0), MPI.MAX))
        self.neighbours = halo(grid, owners, team.rank, self.reach, wraps)
        self.seams = Seams(team, {block.number: block.keys for block in blocks}, self.neighbours)

    @cached_property
    def holders(self) -> list[Ints]:
        """For each block, how many copies there are of each of its border nodes. Collective."""
        ones = [np.ones_like(block.keys) for block in self.blocks]
        return [count[:, 0] for count in self.seams.combine(ones, np.add)]

    @cached_property
    def node_count(self) -> int:
        """The number of nodes in the whole mesh. Collective."""
        count = sum(
            len(block.mesh.points) - np.sum(1 - 1 / holders)
            for block, holders in zip(self.blocks, self.holders, strict=True)
        )
        return round(float(self.team.reduce(float(count))))

    @cached_property
    def knows_its_shape(self) -> bool:
        """Whether the meshes have an exact boundary. Collective."""
        return not self.team.reduce(sum(mesh.exact_boundary is None for mesh in self.meshes))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper corner (blocks, d) of a box round each block's cells."""
        own = np.reshape([block.mesh.bounds for block in self.blocks], (-1, 2, self.grid.dimension))
        return self.corners + own[:, 0], self.corners + own[:, 1]

    def number_nodes(self, used: Sequence[Mask] | None = None) -> tuple[list[Ints], list[Mask]]:
        """Number the nodes, or those `used`, so that each rank's are consecutive. Collective.

        Returns, for each block, the numbers of its nodes and which of them it is first to hold.
        """
        if used is None:
            used = [np.ones(len(block.mesh.points), dtype=bool) for block in self.blocks]
        copies = [(block.number << 32) + np.arange(len(block.keys)) for block in self.blocks]
        claims = [
            np.where(wanted[block.mesh.border], own, self.grid.size << 32)
            for block, own, wanted in zip(self.blocks, copies, used, strict=True)
        ]
        # Blocks that are not used at all take no room, since a large body may have few others.
        places = [place for place, wanted in enumerate(used) if wanted.any()]
        owned, winners = list(used), self.seams.combine(claims, np.minimum)
        for place in places:
            owned[place] = used[place].copy()
            owned[place][self.blocks[place].mesh.border] &= winners[place][:, 0] == copies[place]
        start, _ = self.team.offset(sum(int(owned[place].sum()) for place in places))
        numbers = [np.broadcast_to(-1, len(own)) for own in owned]
        for place in places:
            numbers[place] = np.where(owned[place], start + np.cumsum(owned[place]) - 1, -1)
            start += int(owned[place].sum())
        borders = [ids[block.mesh.border] for block, ids in zip(self.blocks, numbers, strict=True)]
        agreed = self.seams.combine(borders, np.maximum)
        for place in places:
            numbers[place][self.blocks[place].mesh.border] = agreed[place][:, 0]
        return numbers, owned

    def cells_within(self, region: Region | None) -> list[Mask]:
        """For each block, the cells whose centroid lies in the region."""
        chosen = []
        for block, corner, low, high in zip(self.blocks, self.corners, *self.bounds, strict=True):
            mesh = block.mesh
            if region is None:
                chosen.append(np.broadcast_to(True, len(mesh.cells)))
                continue
            lower, upper = region[0] - corner, region[1] - corner
            if (high < region[0]).any() or (low > region[1]).any():
                chosen.append(np.broadcast_to(False, len(mesh.cells)))
            else:
                centroids = mesh.centres()
                chosen.append(((centroids >= lower) & (centroids <= upper)).all(axis=1))
        return chosen

    def with_meshes(self, meshes: Sequence[BlockMesh]) -> "LocalMesh":
        """The local mesh with other meshes for its blocks, whose borders are the same."""
        local_mesh = copy(self)
        local_mesh.blocks = [
            replace(b, mesh=mesh) for b, mesh in zip(self.blocks, meshes, strict=True)
        ]
        vars(local_mesh).pop("bounds", None)
        local_mesh.meshes = list(dict.fromkeys(meshes))
        return local_mesh

    def keeping(self, cells: Sequence[Mask]) -> "LocalMesh":
        """The mesh with only these cells of each block. Collective."""
        blocks = [
            block if kept.all() else _trimmed(block, kept)
            for block, kept in zip(self.blocks, cells, strict=True)
            if kept.any()
        ]
        return LocalMesh(self.team, self.grid, self.owners, blocks, self.wraps)


def _trimmed(block: Block, cells: Mask) -> Block:
    mesh = block.mesh
    return Block(
        block.number, mesh.keeping(cells), block.keys[np.isin(mesh.border, mesh.cells[cells])]
    )

"""The body of a scan. Rank 0 keeps a bit for each voxel, and each rank meshes its own blocks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.naming import digest
from perfora.geometry.sources.scan.hexahedra import touched, voxel_mesh
from perfora.geometry.sources.scan.voxels import Extent
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(eq=False)
class Scan:
    """The `Body` of a scan. A voxel belongs to the block that holds its centre.

    Attributes:
        bits: on rank 0, the voxels (z, y, x) with a layer of void round them, packed along x.
    """

    bits: np.ndarray | None
    extent: Extent
    lower: Floats
    upper: Floats
    nodes: int
    periods: Floats

    @classmethod
    def read(cls, reader: Callable[[], tuple[Mask, Extent]], team: Team) -> "Scan":
        """Call `reader` on rank 0, and tell the others the size of what it gave. Collective."""
        bits, sizes = None, None
        with team.together():
            if team.rank == 0:
                solid, extent = reader()
                sizes = extent, int(np.count_nonzero(touched(solid)))
                bits = np.packbits(np.pad(solid, 1), axis=2)
        extent, nodes = team.comm.bcast(sizes)
        upper = extent.lower + extent.size * extent.counts
        return cls(bits, extent, extent.lower, upper, nodes, np.zeros(3))

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        def count() -> Floats:
            nodes = np.zeros(grid.size)
            for number, around in self._boxes(grid):
                nodes[number] = np.count_nonzero(touched(around[1:-1, 1:-1, 1:-1]))
            return nodes

        return team.on_root(count), np.arange(grid.size)

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        hands: dict[int, list[tuple]] = {}
        with team.together():
            for number, around in self._boxes(grid) if team.rank == 0 else ():
                packed = number, around.shape, np.packbits(around)
                hands.setdefault(int(owners[number]), []).append(packed)
        hand = team.exchange(hands).get(0, [])

        extent, edges, blocks = self.extent, self._edges(grid), []
        known: dict[int, tuple[BlockMesh, Ints]] = {}
        with team.together():
            for number, shape, packed in team.each("Meshing", hand):
                index = grid.index(number)
                first = np.array([along[i] for along, i in zip(edges, index, strict=True)])
                # In whole numbers first, so that equal blocks get the very same offset.
                offset = extent.size * (first * grid.shape - index * extent.counts) / grid.shape
                ends = np.column_stack([first == 0, first + shape[::-1] - 2 == extent.counts])
                if (name := digest(shape, packed.tobytes(), offset, ends)) not in known:
                    around = np.unpackbits(packed, count=np.prod(shape)).view(bool).reshape(shape)
                    known[name] = voxel_mesh(around, offset, extent.size, ends, extent.cut)
                mesh, border = known[name]
                keys = np.ravel_multi_index(tuple((first + border).T), extent.counts + 1, order="F")
                blocks.append(Block(number, mesh, keys))
        return blocks

    def _edges(self, grid: Grid) -> list[Ints]:
        """Along each axis, the first voxel of each block, and then the number of voxels."""
        return [
            (2 * voxels * np.arange(blocks + 1) + blocks - 1) // (2 * blocks)
            for voxels, blocks in zip(self.extent.counts, grid.shape, strict=True)
        ]

    def _boxes(self, grid: Grid) -> Iterator[tuple[int, Mask]]:
        """Each block with some solid, and its voxels with one layer of their neighbours."""
        assert self.bits is not None
        columns, rows, slabs = (list(pairwise(along.tolist())) for along in self._edges(grid))
        number = 0
        for back, front in slabs:
            for bottom, top in rows:
                row = np.unpackbits(self.bits[back : front + 2, bottom : top + 2], axis=2)
                for left, right in columns:
                    around = row[:, :, left : right + 2].view(bool)
                    if around[1:-1, 1:-1, 1:-1].any():
                        yield number, around
                    number += 1

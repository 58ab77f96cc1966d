"""A box with holes, meshed block by block."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from perfora.case.schema import Geometry
from perfora.errors import InputError, PerforaError
from perfora.geometry.mesh.blocks import Block
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.naming import digest
from perfora.geometry.sources.box import triangles
from perfora.geometry.sources.box.census import nodes_by_tile, nodes_in_all, share_outside_holes
from perfora.geometry.sources.box.fill import MeshingFailed
from perfora.geometry.sources.box.joining import Joined, join, key_offsets
from perfora.geometry.sources.box.projection import exact_boundary_of
from perfora.geometry.sources.box.seals import first_unsealed
from perfora.geometry.sources.box.sizes import Sizes
from perfora.geometry.sources.box.tetrahedra import SolidMesher
from perfora.geometry.sources.box.tiles import Tiling, members_of
from perfora.geometry.sources.box.triangulation import Triangulation
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_model
from perfora.geometry.sources.holes.crossings import check_crossings
from perfora.geometry.sources.holes.patterns import observed_periods, pattern_periods
from perfora.geometry.sources.holes.placement import place, warnings_of
from perfora.geometry.sources.holes.table import Holes
from perfora.parallel.grid import Counts, Grid
from perfora.parallel.team import Team, working_on
from perfora.runtime.arrays import Floats, Ints, Mask

_REMEDY = "Change mesh_size or the number of blocks a little."

# Blocks from an earlier mesher would not meet new ones, so their names must differ.
_EDITION = {2: "", 3: "c"}

# For the start of a refinement with curved cells.
_STEEP, _FEWEST_HOLES = 0.5, 8
_LEEWAY = {(2, 2): 1.34, (2, 3): 2.01, (3, 2): 1.0, (3, 3): 1.5}  # By dimension and order.


class Box:
    """The `Body` that ``geometry.box`` describes.

    It is meshed in tiles, which are the blocks unless ``geometry.tiles`` asks for a finer
    grid. Equal tiles are meshed once, and kept until another grid of tiles is asked for.
    Rank 0 alone has the `holes`; it sends each rank those that bear on its tiles.
    """

    def __init__(
        self,
        geometry: Geometry,
        adaptive: bool = False,
        periodic: bool = False,
        team: Team | None = None,
    ) -> None:
        """With `adaptive`, the mesh is only the start of a refinement, and may be coarse.

        With `periodic`, it is the same on opposite faces. Collective.
        """
        if geometry.box is None or not (geometry.mesh_size or adaptive):
            raise InputError("geometry: a box needs both `box` and `mesh_size`.")
        dimension = len(geometry.box)
        self.lower = np.array(geometry.origin or [0] * dimension, dtype=float)
        self.upper = self.lower + geometry.box
        self.holes = Holes.join([], dimension)
        self._periodic, self._tile_shape = periodic, geometry.tiles
        self._meshed_counts: Counts = ()
        self._triangulations: dict[int, tuple[Triangulation, ExactBoundary] | None] = {}
        team = team or Team(MPI.COMM_SELF)
        self.periods, count = team.on_root(lambda: self._place(geometry, team))
        self._sizes = _wanted_sizes(geometry, count, adaptive)
        self.nodes = team.on_root(self._count_nodes)

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        """For each block, about how many nodes it has, and a label shared by equal blocks."""
        tiling = self._tiling(self._tiles(grid))
        members = members_of(np.arange(grid.size), grid, tiling.grid)
        labels = np.unique(tiling.labels[members], axis=0, return_inverse=True)[1]
        return nodes_by_tile(tiling)[members].sum(axis=1), labels.ravel()

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        """This rank's blocks, in rising order. Collective."""
        mine = np.flatnonzero(owners == team.rank)
        with team.together():
            hands = self._dealt(grid, owners, team.size) if team.rank == 0 else {}
        tiling = team.exchange(hands)[0]
        del hands
        with team.together():
            members = members_of(mine, grid, tiling.grid)
            names = _names(tiling, grid, mine, members)
            known = _by_name(earlier, grid, tiling.grid)
            new = np.array([name not in known for name in names], dtype=bool)
            self._triangulate(tiling, members[new].ravel(), grid, team)
            blocks = self._blocks(tiling, grid, mine, members, names, known)
        if (tile := first_unsealed(blocks, tiling.grid, grid, owners, team)) is not None:
            name = _block_name(tile, tiling.grid, grid)
            raise PerforaError(f"{name}: its mesh does not meet its neighbour's. {_REMEDY}")
        if not team.reduce(len(blocks)):
            raise InputError("geometry.holes: they remove the whole box. Check their sizes.")
        if astray := self.holes.count_outside(self.lower, self.upper):
            team.notice(f"geometry.holes: {astray:,} of {len(self.holes):,} lie outside the box.")
        return blocks

    def solid_share(self) -> float:
        """About how much of the box the holes leave. Only rank 0 can tell."""
        return share_outside_holes(self._small_tiles())

    def _place(self, geometry: Geometry, team: Team) -> tuple[Floats, int]:
        """Fill `holes`, and return their periods and their number."""
        entries = place(geometry.holes, self.lower, self.upper)
        for warning in warnings_of(geometry.holes, entries, self.lower, self.upper):
            team.notice(warning)
        self.holes = Holes.join(entries, len(self.lower))
        if self._periodic:
            check_crossings(entries, self.lower, self.upper)
        largest = max(range(len(entries)), key=lambda entry: len(entries[entry]), default=None)
        if largest is not None and (pattern := geometry.holes[largest].pattern):
            return pattern_periods(pattern, len(self.lower)), len(self.holes)
        return observed_periods(self.holes, self.upper - self.lower), len(self.holes)

    def _dealt(self, grid: Grid, owners: Ints, ranks: int) -> dict[int, Tiling]:
        """The tiles of each rank."""
        tiling = self._tiling(self._tiles(grid))
        order = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(ranks + 1))
        return {
            rank: tiling.part(members_of(order[start:stop], grid, tiling.grid))
            for rank, (start, stop) in enumerate(pairwise(starts))
        }

    def _tiles(self, grid: Grid) -> Grid:
        shape = self._tile_shape
        if shape is None:
            return grid
        if len(shape) != grid.dimension or np.mod(shape, grid.shape).any():
            raise InputError(
                f"geometry.tiles: {list(shape)} must be a multiple of the blocks, "
                f"{list(grid.shape)}, along each axis."
            )
        return Grid.over(self.lower, self.upper, shape)

    def _tiling(self, tiles: Grid) -> Tiling:
        return Tiling.of(self.holes, tiles, self._sizes, self._periodic)

    def _count_nodes(self) -> int:
        return nodes_in_all(self._small_tiles())

    def _small_tiles(self) -> Tiling:
        """For estimates: tiles that see a few holes each."""
        lengths = self.upper - self.lower
        step = (lengths.prod() / max(len(self.holes) / 2, 1)) ** (1 / len(lengths))
        shape = np.maximum(lengths // max(step, 4 * self._sizes.bulk), 1).astype(int)
        tiles = Grid.over(self.lower, self.upper, tuple(shape.tolist()))
        return self._tiling(tiles)

    def _triangulate(self, tiling: Tiling, numbers: Ints, grid: Grid, team: Team) -> None:
        """Mesh those of some tiles whose like has not been meshed yet."""
        if tiling.grid.counts != self._meshed_counts:
            self._meshed_counts, self._triangulations = tiling.grid.counts, {}
        examples = dict(zip(tiling.labels_of(numbers).tolist(), numbers.tolist(), strict=True))
        missing = [label for label in examples if label not in self._triangulations]
        if not missing:
            return
        triangulate = triangles.triangulate if grid.dimension == 2 else SolidMesher().triangulate
        with gmsh_model():
            for label in team.each("Meshing", missing):
                tile = tiling.tile(examples[label])
                size = tiling.grid.spacing * tiling.grid.filled(examples[label])
                with _meshing(_block_name(examples[label], tiling.grid, grid)):
                    part = None if tile.is_swallowed() else triangulate(tile, size)
                self._triangulations[label] = (
                    (part, exact_boundary_of(part, tile, size)) if part else None
                )

    def _blocks(
        self,
        tiling: Tiling,
        grid: Grid,
        numbers: Ints,
        members: Ints,
        names: list[int],
        known: dict[int, Block],
    ) -> list[Block]:
        """`known` holds blocks by name, with the keys that they would have as the first block.

        A block's origin is its name, and then the seals of its tiles.
        """
        within = tiling.grid.index(members_of(np.zeros(1, dtype=int), grid, tiling.grid)[0])
        offsets, outer = _offsets(numbers, grid, tiling.grid), _outer(numbers, grid)
        joined: dict[bytes, Joined] = {}
        blocks = []
        for row, (name, labels) in enumerate(zip(names, tiling.labels_of(members), strict=True)):
            if name not in known:
                found = list(map(self._triangulations.get, labels.tolist()))
                if not any(found):
                    continue
                if (kind := labels.tobytes()) not in joined:
                    parts = [(at, *part) for at, part in zip(within, found, strict=True) if part]
                    joined[kind] = join(parts, within.max(axis=0) + 1, tiling.grid)
                seals = [part[0].seals if part else 0 * outer[row] for part in found]
                mesh = joined[kind].on_sides(outer[row])
                known[name] = Block(0, mesh, joined[kind].keys, np.append(name, np.array(seals)))
            keys = known[name].keys + offsets[row]
            blocks.append(replace(known[name], number=int(numbers[row]), keys=keys))
        return blocks


def _wanted_sizes(geometry: Geometry, holes: int, adaptive: bool) -> Sizes:
    box, order = np.array(geometry.box), geometry.order or 1
    if not (bulk := geometry.mesh_size):
        # Half the distance between holes, in steps so that a few more holes change nothing.
        spacing = (box.prod() / (holes + _FEWEST_HOLES)) ** (1 / len(box))
        bulk = min(2 ** (np.round(2 * np.log2(spacing / box.max())) / 2) * box.max(), box.min()) / 2
    sizes = Sizes(bulk, geometry.hole_mesh_size or bulk, curved=order > 1)
    if adaptive and order > 1:
        return replace(sizes, grading=_STEEP, leeway=_LEEWAY[len(box), order], adaptive=True)
    return sizes


def _names(tiling: Tiling, grid: Grid, numbers: Ints, members: Ints) -> list[int]:
    """A digest of all that the mesh of each of some blocks depends on."""
    _, first, alike = np.unique(tiling.labels_of(members), return_index=True, return_inverse=True)
    tiles = np.array([digest(tiling.tile(int(tile))) for tile in members.flat[first]], np.int64)
    rows = np.hstack([tiles[alike.reshape(members.shape)], _outer(numbers, grid)])
    kinds, inverse = np.unique(rows, axis=0, return_inverse=True)
    edition = gmsh.__version__ + _EDITION[grid.dimension]
    setting = digest(edition, tiling.grid.counts, tiling.grid.spacing)
    return np.array([digest(setting, kind) for kind in kinds], dtype=np.int64)[
        inverse.ravel()
    ].tolist()


def _by_name(blocks: Sequence[Block], grid: Grid, tiles: Grid) -> dict[int, Block]:
    named = {int(block.origin[0]): block for block in blocks if block.origin is not None}
    return {
        name: replace(block, keys=block.keys - _offsets(np.array(block.number), grid, tiles))
        for name, block in named.items()
    }


def _offsets(numbers: Ints, grid: Grid, tiles: Grid) -> Ints:
    """How far the keys of some blocks are from those of the first."""
    return key_offsets(2 * np.floor_divide(tiles.shape, grid.shape) * grid.index(numbers), tiles)


def _outer(numbers: Ints, grid: Grid) -> Mask:
    """(blocks, 2 d): which faces of some blocks lie in the sides of the box."""
    indices = grid.index(numbers)
    sides = np.stack([indices == 0, indices + 1 == grid.shape], axis=2)
    return sides.reshape(len(numbers), 2 * grid.dimension)


@contextmanager
def _meshing(block: str) -> Iterator[None]:
    with working_on(block):
        try:
            yield
        except MeshingFailed as error:
            raise PerforaError(f"{block}: Gmsh failed: {error}. {_REMEDY}") from error


def _block_name(tile: int, tiles: Grid, grid: Grid) -> str:
    index = tiles.index(tile) * grid.shape // tiles.shape
    return f"block {tuple(index.tolist())}"

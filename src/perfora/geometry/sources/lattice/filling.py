"""A box that a lattice fills."""

from collections.abc import Sequence

import numpy as np

from perfora.case.lattice import TYPES
from perfora.case.schema import Geometry
from perfora.errors import InputError, PerforaError
from perfora.geometry.mesh.blocks import Block
from perfora.geometry.mesh.mismatch import mismatch
from perfora.geometry.mesh.simplices import volumes
from perfora.geometry.sources.box.fill import MeshingFailed
from perfora.geometry.sources.box.mesher import Box
from perfora.geometry.sources.box.tetrahedra import SolidMesher
from perfora.geometry.sources.box.tiles import Tiling
from perfora.geometry.sources.gmsh_session import gmsh_model
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.lattice.proportions import Proportions
from perfora.geometry.sources.lattice.voids import FilledTiling
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.runtime.arrays import Floats, Ints

_USUAL = 0.75  # The default size of cells, as a share of the coarsest.
_FINE = 0.2  # of the wall: smaller facets miss too little volume to make up for it
_CLOSE, _TRIALS = 0.004, 5
_SURFACE_LAYERS = 1.3


class FilledBox(Box):
    """The `Body` that ``geometry.lattice`` describes. Where it can, it takes cells for tiles."""

    def __init__(
        self,
        geometry: Geometry,
        adaptive: bool = False,
        periodic: bool = False,
        team: Team | None = None,
    ) -> None:
        assert geometry.lattice and geometry.box
        lattice = geometry.lattice
        self._pitch = lattice.pitch
        self._shape = shape = Proportions.of(TYPES.index(lattice.type), lattice.density)
        cells = np.divide(geometry.box, lattice.pitch)
        self._whole = (np.abs(cells - cells.round()) < 1e-6) & (cells > 0.5)
        self._cells = np.where(self._whole, cells.round(), cells)
        if periodic and not self._whole.all():
            raise _cut_short(geometry, int(self._whole.argmin()), cells, lattice.pitch)

        coarsest = shape.coarsest * lattice.pitch
        size = min(geometry.mesh_size or _USUAL * coarsest, coarsest)
        flat = (geometry.order or 1) == 1
        self._meshed_height = shape.height
        self._lacks_volume = flat and not adaptive and size > _FINE * shape.wall * lattice.pitch
        self._node_share = shape.density + _SURFACE_LAYERS * shape.area * size / lattice.pitch
        super().__init__(geometry.model_copy(update={"mesh_size": size}), adaptive, periodic, team)
        self.periods = np.full(3, lattice.pitch)
        self.nodes = round(self._node_share * self.nodes)

    def census(self, grid: Grid, team: Team) -> tuple[Floats, Ints]:
        nodes, labels = super().census(grid, team)
        return self._node_share * nodes, labels

    def mesh(
        self, grid: Grid, owners: Ints, team: Team, earlier: Sequence[Block] = ()
    ) -> list[Block]:
        if self._lacks_volume:
            self._meshed_height, self._lacks_volume = team.on_root(self._fitted_height), False
        return super().mesh(grid, owners, team, earlier)

    def _tiles(self, grid: Grid) -> Grid:
        if self._tile_shape:
            return super()._tiles(grid)
        shape = np.where(self._whole & (self._cells % grid.shape == 0), self._cells, grid.shape)
        return Grid.over(self.lower, self.upper, tuple(shape.astype(int).tolist()))

    def _tiling(self, tiles: Grid) -> Tiling:
        return self._filled(super()._tiling(tiles), self._cells, self._meshed_height)

    def _filled(self, plain: Tiling, cells: Floats, height: float) -> Tiling:
        heights = self._shape.height, height
        return FilledTiling.over(plain, cells, self._shape.kind, heights, self._periodic)

    def _fitted_height(self) -> float:
        """The height of the function at which the flat facets of a cell enclose its true volume."""
        cell = Grid.over(np.zeros(3), np.full(3, self._pitch), (1, 1, 1))
        plain = Tiling.of(Holes.join([], 3), cell, self._sizes)
        wanted = asked = self._shape.density
        misses = {}
        for _ in range(_TRIALS):
            height = Proportions.of(self._shape.kind, asked).height
            miss = wanted - _density(self._filled(plain, np.ones(3), height))
            misses[height], asked = abs(miss), float(np.clip(asked + miss, 0.015, 0.95))
            if abs(miss) < _CLOSE * wanted:
                break
        return min(misses, key=misses.__getitem__)


def _cut_short(geometry: Geometry, axis: int, cells: Floats, pitch: float) -> InputError:
    middle = pitch * cells * np.where(np.arange(3) == axis, 1, 0.5) + (geometry.origin or 0)
    finding = f"the box is {cells[axis]:.7g} cells of the lattice long in {'xyz'[axis]}"
    whole = ", ".join(f"{side:.8g}" for side in pitch * np.maximum(cells.round(), 1))
    return mismatch(axis, middle, finding, f"Make it whole cells, as with 'box: [{whole}]'")


def _density(cell: Tiling) -> float:
    try:
        with gmsh_model():
            part = SolidMesher().triangulate(cell.tile(0), np.ones(3))
    except MeshingFailed as error:
        remedy = "Lower mesh_size a little."
        raise PerforaError(f"geometry.lattice: Gmsh failed: {error}. {remedy}") from error
    return float(volumes(part.points, part.cells).sum()) if part else 0

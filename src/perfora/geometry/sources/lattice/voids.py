"""Tiles that hold a part of a lattice, and know in whole numbers which part."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from perfora.geometry.sources.box.surfaces import Cavity
from perfora.geometry.sources.box.tiles import Tile, Tiling
from perfora.geometry.sources.lattice.levels import CUBIC, Level
from perfora.runtime.arrays import Floats, Ints

_PERIOD = 720_720 * 2**12
"""A pitch, in units that make its simple fractions whole."""


@dataclass(frozen=True)
class Voids:
    """A lattice as a tile sees it.

    Attributes:
        height: of the function on the true surface.
        meshed_height: that at the nodes of the mesh, whose flat facets miss some volume.
        pitch: in quanta.
        phase, stride: how far into a cell the tile starts, and how long it is, in `_PERIOD`.
    """

    kind: int
    height: float
    meshed_height: float
    pitch: int
    stride: tuple[int, ...]
    phase: tuple[int, ...] = (0, 0, 0)

    def moved(self, tiles: Ints) -> Self:
        phase = (self.phase + tiles * np.mod(self.stride, _PERIOD)) % _PERIOD
        return replace(self, phase=tuple(phase.tolist()))

    def surfaces(self, height: float) -> list[Level]:
        """A sheet has a void on each side, and struts have one."""
        center = -np.array(self.phase) / _PERIOD * self.pitch
        senses = (1, -1) if self.kind < CUBIC else (1,)
        return [Level(self.kind, sense, height, center, self.pitch) for sense in senses]


@dataclass(frozen=True)
class FilledTile(Tile):
    """Its voids count as further holes, after the cuts."""

    voids: Voids

    def cavities(self) -> list[Cavity]:
        surfaces = self.voids.surfaces(self.voids.meshed_height)
        return [Cavity.behind(surface, self.sizes) for surface in surfaces]

    def side(self, axis: int, level: int) -> tuple[Tile, list[int]]:
        side, kept = super().side(axis, level)
        voids = self.voids.moved(np.eye(3, dtype=np.int64)[axis] * (level > 0))
        kept += [len(self.holes) + number for number in range(len(self.cavities()))]
        return FilledTile(side.extent, side.sizes, side.cuts, voids), kept


@dataclass(frozen=True, eq=False)
class FilledTiling(Tiling):
    """`voids` are those of the first tile.

    The last tile on each axis is shorter by `slack`, to end where the first begins.
    """

    voids: Voids
    slack: Ints

    @classmethod
    def over(
        cls, plain: Tiling, cells: Floats, kind: int, heights: tuple[float, float], periodic: bool
    ) -> Self:
        """For a box that is so many `cells` long on each axis."""
        grid = plain.grid
        stride = np.round(cells / grid.shape * _PERIOD).astype(np.int64)
        pitch = round((plain.extent * grid.shape / cells)[plain.extent.argmax()])
        phases = grid.index(np.arange(grid.size)) * (stride % _PERIOD) % _PERIOD
        labels = np.unique(np.column_stack([plain.labels, phases]), axis=0, return_inverse=True)[1]
        voids = Voids(kind, *heights, pitch, tuple(stride.tolist()))
        slack = periodic * (stride * grid.shape - np.round(cells).astype(np.int64) * _PERIOD)
        return cls(**vars(replace(plain, labels=labels.ravel())), voids=voids, slack=slack)

    def tile(self, number: int) -> FilledTile:
        plain, index = super().tile(number), self.grid.index(np.array(number))
        stride = self.voids.stride - self.slack * (index + 1 == self.grid.shape)
        voids = replace(self.voids.moved(index), stride=tuple(stride.tolist()))
        return FilledTile(plain.extent, plain.sizes, plain.cuts, voids)

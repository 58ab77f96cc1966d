"""Moves the nodes round a new cut in 3D, so that its slivers fill out.

A sliver on a curved surface folds when it is bent, and its stress does not improve as it is
refined. Each node descends the sum, over its cells, of the inverse square of their mean ratio
(Knupp 2001). Nodes in the surface slide along it.
"""

from functools import partial

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import corner_pairs
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.refine.interfaces.level_set import LevelSet
from perfora.geometry.refine.interfaces.lining import lying_nodes
from perfora.geometry.refine.interfaces.mobility import (
    QUANTUM,
    Freedom,
    agreed,
    freedoms_of,
    moved,
)
from perfora.geometry.refine.interfaces.sliding import Fans
from perfora.runtime.arrays import Floats, Ints, Mask

_POOR = 0.5  # The quality below which a cell at the surface has its nodes moved.
_STEPS = 30
_DAMPING = 4  # All four corners of a cell move at once.
_LONGEST = 0.2  # Of the least height of a node over the facets opposite it: no cell can then fold.
_WORST, _UNIT = 1e-3, 2.0**-12  # The lowest quality that is told apart, and the unit of the sums.


def smoothed(local_mesh: LocalMesh, surface: LevelSet, periodic: bool) -> LocalMesh:
    """The body keeps its shape and its groups, and the cut stays in the surface. Collective."""
    quantum, blocks = QUANTUM * local_mesh.grid.extent.max(), local_mesh.blocks
    fans = [Fans.of(block.mesh) for block in blocks]
    freedoms = freedoms_of(local_mesh, fans, partial(_in_poor_cells, surface), periodic, quantum)
    starts = [b.mesh.points + corner for b, corner in zip(blocks, local_mesh.corners, strict=True)]
    lying = [lying_nodes(b.mesh, surface.values(at)) for b, at in zip(blocks, starts, strict=True)]
    in_it = agreed(local_mesh, [own[:, None].astype(np.int64) for own in lying])
    parts = [
        _Nodes(block.mesh, start, freedom, marks, surface)
        for block, start, freedom, marks in zip(blocks, starts, freedoms, in_it, strict=True)
    ]
    if not local_mesh.team.reduce(sum(len(own.cells) for own in parts)):
        return local_mesh
    for _ in range(_STEPS):
        found = [own.pulls() for own in parts]
        sums = agreed(local_mesh, [own for own, _ in found], np.add)
        steepest = agreed(local_mesh, [own for _, own in found])
        steps = list(map(_Nodes.steps, parts, sums, steepest))
        whole = [np.rint(step / quantum).astype(np.int64) for step in steps]
        for own, step in zip(parts, agreed(local_mesh, whole), strict=True):
            own.ways += quantum * step
    shifted = [moved(block, own.ways) for block, own in zip(blocks, parts, strict=True)]
    return LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, shifted)


class _Nodes:
    """Those of a block. Sums and slopes are in whole numbers, by each node's shortest edge."""

    def __init__(
        self, mesh: BlockMesh, start: Floats, freedom: Freedom, lying: Ints, surface: LevelSet
    ) -> None:
        self._mesh, self._start, self._surface = mesh, start, surface
        self._free, self._lengths = freedom.free & ~freedom.sliding[:, None], freedom.shortest
        self._lying = np.flatnonzero((lying[:, 0] > 0) & self._free.any(axis=1))
        self._levels = surface.values(start[self._lying])
        self.cells = mesh.cells[self._free.any(axis=1)[mesh.cells].any(axis=1)]
        self.ways = np.zeros(start.shape)

    def pulls(self) -> tuple[Ints, Ints]:
        """The sums (nodes, 4) of the force and the stiffness; the steepest slope (nodes, 1)."""
        sums, steepest = np.zeros((len(self.ways), 4)), np.zeros((len(self.ways), 1))
        if len(self.cells):
            element, points = self._mesh.element, self._start + self.ways
            lengths, corners = self._lengths[self.cells, None], points[self.cells]
            slopes = lengths * element.gradients(points, self.cells, element.centre)[0][:, 0]
            arms = corners - corners.mean(axis=1, keepdims=True)
            spreading = 3 * lengths * arms / np.sum(arms**2, axis=(1, 2), keepdims=True)
            weights = np.maximum(_qualities(points, self.cells), _WORST)[:, None, None] ** -2
            steep = np.minimum(np.linalg.norm(slopes, axis=2, keepdims=True), 1 / _WORST)
            np.add.at(sums, self.cells, weights * np.dstack([slopes - spreading, steep**2]))
            np.maximum.at(steepest, self.cells, np.linalg.norm(slopes, axis=2, keepdims=True))
        return (sums / _UNIT).astype(np.int64), np.ceil(steepest / _UNIT).astype(np.int64)

    def steps(self, sums: Ints, steepest: Ints) -> Floats:
        if not len(self.cells):
            return np.zeros(self.ways.shape)
        steps = self._free * sums[:, :3] / np.maximum(_DAMPING * sums[:, 3:], 1)
        longest = _LONGEST / np.maximum(_UNIT * steepest, _UNIT)
        sizes = np.linalg.norm(steps, axis=1, keepdims=True)
        steps *= self._lengths[:, None] * np.minimum(longest / np.maximum(sizes, 1e-300), 1)
        rows = self._lying
        aims, reach = (self._start + self.ways + steps)[rows], (longest[:, 0] * self._lengths)[rows]
        steps[rows] += self._surface.steps(aims, self._free[rows], 1.2 * reach, self._levels)
        steps[rows[~(np.linalg.norm(steps[rows], axis=1) <= 1.2 * reach)]] = 0
        return steps


def _qualities(points: Floats, cells: Ints) -> Floats:
    """The volume of each tetrahedron, over that of a regular one with the same mean square edge."""
    corners = points[cells]
    squares = np.sum(np.diff(corners[:, corner_pairs(4)], axis=2) ** 2, axis=(1, 2, 3)) / 6
    return 2**0.5 * np.linalg.det(corners[:, 1:] - corners[:, :1]) / squares**1.5


def _in_poor_cells(surface: LevelSet, mesh: BlockMesh, points: Floats) -> Mask:
    cells = mesh.cells[lying_nodes(mesh, surface.values(points))[mesh.cells].any(axis=1)]
    return np.bincount(cells[_qualities(points, cells) < _POOR].ravel(), minlength=len(points)) > 0

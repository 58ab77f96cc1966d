"""The mesh of a box of voxels."""

import numpy as np

from perfora.case.selectors import SIDES
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import element
from perfora.runtime.arrays import Floats, Ints, Mask

HEXAHEDRON = element("hexahedron", 1)

_CORNERS = HEXAHEDRON.nodes.astype(int)
_OUTWARD = _CORNERS[HEXAHEDRON.facets].sum(axis=1) // 2 - 1  # The normal of each facet.


def touched(solid: Mask) -> Mask:
    """Which points of the grid, one more along each axis, are corners of a solid voxel."""
    points = np.zeros(np.add(solid.shape, 1), dtype=bool)
    points[1:, 1:, 1:] = solid
    points[:-1] |= points[1:]
    points[:, :-1] |= points[:, 1:]
    points[:, :, :-1] |= points[:, :, 1:]
    return points


def voxel_mesh(
    around: Mask, offset: Floats, size: Floats, ends: Mask, cut: Mask
) -> tuple[BlockMesh, Ints]:
    """A hexahedron for each solid voxel of a block, and the indices (n, 3) of its border nodes.

    Args:
        around: (z, y, x), the block's voxels with one layer of their neighbours.
        offset: from the block's corner to that of its first voxel.
        ends: (3, 2), whether the block reaches the lower and the upper side of the body.
        cut: whether those sides are ``outer``.
    """
    solid, others = around[1:-1, 1:-1, 1:-1], around.copy()
    others[1:-1, 1:-1, 1:-1] = False
    used = touched(solid)
    numbers = np.cumsum(used, dtype=np.int32).reshape(used.shape) - 1
    cells = np.column_stack([numbers[_window(corner, solid.shape)][solid] for corner in _CORNERS])
    indices = np.column_stack(used.nonzero()[::-1])
    border = np.flatnonzero(touched(others)[1:-1, 1:-1, 1:-1][used]).astype(np.int32)

    bare = [~around[_window(1 + normal, solid.shape)][solid] for normal in _OUTWARD]
    faces, behind = np.argwhere(bare).T
    facets = cells[behind[:, None], HEXAHEDRON.facets[faces]]
    groups, outer = {}, np.zeros(len(facets), dtype=bool)
    for axis, end in zip(*ends.nonzero(), strict=True):
        at_end = indices[:, axis] == end * solid.shape[2 - axis]
        on_it = at_end[facets[:, 0]] & at_end[facets[:, -1]]  # These corners are opposite.
        groups[SIDES[axis][end]] = on_it
        outer |= on_it & cut[axis, end]
    groups |= {"outer": outer, "holes": ~outer}
    rows = {name: np.flatnonzero(own).astype(np.int32) for name, own in groups.items() if own.any()}
    points = offset + size * indices
    mesh = BlockMesh(HEXAHEDRON, points, cells, border, facets, behind.astype(np.int32), rows)
    return mesh, indices[border]


def _window(start: Ints, shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The part of an array (z, y, x) that has this shape, and begins at `start` (x, y, z)."""
    return tuple(slice(at, at + count) for at, count in zip(start[::-1], shape, strict=True))

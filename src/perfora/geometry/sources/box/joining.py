"""From the triangulations of tiles to the meshes of blocks, and the keys of their nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from perfora.case.selectors import SIDES
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.sources.box.tiles import SPAN
from perfora.geometry.sources.box.triangulation import INSIDE, Triangulation
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class Joined:
    """The tiles of a block as one mesh, not yet knowing which of its faces are the body's.

    `keys` are those that the border would have in the first block. `faces` and `rim` are as
    in a `Triangulation`, for the faces of the block.
    """

    mesh: BlockMesh
    keys: Ints
    faces: Ints
    rim: Mask

    def on_sides(self, outer: Mask) -> BlockMesh:
        """The mesh of a block whose faces marked in `outer` (2 d) lie on the box's sides."""
        on_side = np.append(outer, False)[self.faces]
        kept = np.flatnonzero(on_side | self.rim)
        names = [name for pair in SIDES for name in pair]
        groups = {names[face]: self.faces[kept] == face for face in np.flatnonzero(outer)}
        groups |= {"outer": on_side[kept], "holes": ~on_side[kept]}
        return BlockMesh(
            self.mesh.element,
            self.mesh.points,
            self.mesh.cells,
            self.mesh.border,
            self.mesh.facets[kept],
            self.mesh.facet_cells[kept],
            {name: np.flatnonzero(rows) for name, rows in groups.items() if rows.any()},
            exact_boundary=self._flush(np.where(on_side, self.faces, INSIDE)),
        )

    def _flush(self, faces: Ints) -> ExactBoundary:
        """The exact boundary. Nodes in the box's sides stay there, even if a hole grazes one."""
        exact_boundary, points = self.mesh.exact_boundary, self.mesh.points
        assert exact_boundary is not None
        flush, spanning = exact_boundary.points, exact_boundary.element.barycentric > 0
        for face in np.unique(faces[faces != INSIDE]):
            nodes = self.mesh.facets[faces == face]
            inside = (np.isin(exact_boundary.corners, nodes)[:, None] | ~spanning).all(axis=2)
            flush = flush.copy()
            flush[inside, face // 2] = points[nodes[0, 0], face // 2]
        return ExactBoundary(exact_boundary.corners, flush)


def key_offsets(places: Ints, tiles: Grid) -> Ints:
    """The first key of the vertices, edges or faces at `places` (..., d), counted in half tiles.

    It is linear, so the keys of equal blocks differ by a constant.
    """
    strides = np.cumprod([SPAN, *(2 * count + 1 for count in tiles.shape[:-1])], dtype=np.int64)
    return places @ strides


def join(
    parts: Sequence[tuple[Ints, Triangulation, ExactBoundary]], ratio: Ints, tiles: Grid
) -> Joined:
    """Merge the tiles of a block, `ratio` of them along each axis, given with their indices."""
    keys = np.concatenate(
        [key_offsets(2 * at + part.places, tiles) + part.slots for at, part, _ in parts]
    )
    element = simplex(tiles.dimension)
    if ratio.prod() == 1:
        _, part, exact_boundary = parts[0]
        mesh = BlockMesh(
            element, part.points, part.cells, part.border, part.facets, part.facet_cells, {}
        )
        return Joined(replace(mesh, exact_boundary=exact_boundary), keys, part.faces, part.rim)

    points, cells, border, places, facets, facet_cells, faces, rim = ([] for _ in range(8))
    node_count = cell_count = 0
    exact_boundaries = []
    for at, part, exact_boundary in parts:
        exact_boundaries.append(
            exact_boundary.carried(node_count + np.arange(len(part.points)), at * tiles.spacing)
        )
        outermost = np.append(np.column_stack([at == 0, at == ratio - 1]), False)[part.faces]
        kept = outermost | part.rim
        points.append(part.points + at * tiles.spacing)
        cells.append(part.cells + node_count)
        border.append(part.border + node_count)
        places.append(2 * at + part.places)
        facets.append(part.facets[kept] + node_count)
        facet_cells.append(part.facet_cells[kept] + cell_count)
        faces.append(np.where(outermost, part.faces, INSIDE)[kept])
        rim.append(part.rim[kept])
        node_count, cell_count = node_count + len(part.points), cell_count + len(part.cells)

    shared = np.concatenate(border)
    _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
    original = np.arange(node_count)
    original[shared] = shared[first][copies]
    distinct, numbers = np.unique(original, return_inverse=True)
    first = np.sort(first[(np.concatenate(places)[first] % (2 * ratio) == 0).any(axis=1)])
    mesh = BlockMesh(
        element,
        np.concatenate(points)[distinct],
        numbers[np.concatenate(cells)],
        numbers[shared[first]],
        numbers[np.concatenate(facets)],
        np.concatenate(facet_cells),
        {},
        exact_boundary=ExactBoundary.joined(exact_boundaries, tiles.dimension).carried(numbers),
    )
    return Joined(mesh, keys[first], np.concatenate(faces), np.concatenate(rim))

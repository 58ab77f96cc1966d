"""A block of linear cells with a new node on each of some edges."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.elements import corner_pairs
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.naming import matches, set_names
from perfora.runtime.arrays import Floats, Ints, ranges

# Lengths are compared in a slightly skewed space, where the edges of one cell never tie.
_SKEW = np.eye(3) + 1e-4 * np.sqrt([[2, 3, 5], [0, 0, 7], [0, 0, 11]])


def edge_codes(ends: Ints) -> Ints:
    """A number for each edge (..., 2), whichever way it runs."""
    return ends.min(axis=-1).astype(np.int64) * 2**32 + ends.max(axis=-1)


def edges_of(mesh: BlockMesh) -> Ints:
    """(edges, 2), the longest first. Blocks that split them in this order stay joined."""
    d = mesh.element.dimension
    codes = np.unique(edge_codes(mesh.cells[:, corner_pairs(d + 1)]))
    ends = np.column_stack(np.divmod(codes, 2**32))
    chords = np.diff(mesh.points[ends], axis=1)[:, 0]
    return ends[np.argsort(-np.linalg.norm(chords @ _SKEW[:d, :d], axis=1))]


def subdivided(block: Block, ends: Ints, along: Floats, along_boundary: Floats) -> Block:
    """The block with some of its `edges_of` split. The new nodes come last, in their order.

    Args:
        along, along_boundary: the share of the way from its first end at which each edge is split,
            and that of the curve that it stands for.
    """
    mesh, splits = block.mesh, _Splits(ends, along_boundary, len(block.mesh.points))
    added, places = len(mesh.points) + np.arange(len(ends)), matches(mesh.border, ends)
    shared = (places >= 0).all(axis=1)
    cells, cell_parents, _ = splits.of(mesh.cells)
    facets, facet_parents, _ = splits.of(mesh.facets)
    behind = matches(set_names(cells[:, mesh.element.facets]).ravel(), set_names(facets))
    finer = BlockMesh(
        mesh.element,
        np.concatenate([mesh.points, _between(mesh.points[ends], along)]),
        cells,
        np.append(mesh.border, added[shared]),
        facets,
        behind // len(mesh.element.facets),
        _inherited(mesh.facet_groups, facet_parents),
        _inherited(mesh.cell_groups, cell_parents),
        {
            name: np.append(nodes, added[np.isin(ends, mesh.beyond_facets(name)).all(axis=1)])
            for name, nodes in mesh.node_groups.items()
        },
        mesh.exact_boundary and splits.of_boundary(mesh.exact_boundary),
    )
    keys = np.append(block.keys, set_names(block.keys[places[shared]]))
    return replace(block, mesh=finer, keys=keys, origin=None)


@dataclass(frozen=True, eq=False)
class _Splits:
    """Some edges, where each is split, and the number of the first new node."""

    ends: Ints
    along: Floats
    first: int

    def of(self, simplices: Ints) -> tuple[Ints, Ints, Floats]:
        """The parts of some simplices, in the order of their parents; those parents; and the
        barycentric coordinates (parts, corners, corners) of each part's corners in its parent."""
        count, corners = len(self.ends), simplices.shape[1]
        codes, pairs = edge_codes(self.ends), corner_pairs(corners)
        parts, parents = simplices.astype(np.int64), np.arange(len(simplices))
        weights = np.tile(np.eye(corners), (len(parts), 1, 1))
        while True:
            found = matches(codes, edge_codes(parts[:, pairs]))
            found[found < 0] = count
            edge, pair = found.min(axis=1), pairs[found.argmin(axis=1)]
            if (edge == count).all():
                return parts, parents, weights
            source, half = ranges(1 + (edge < count))
            parts, parents, weights = parts[source], parents[source], weights[source]
            rows = np.flatnonzero(edge[source] < count)
            edge, pair = edge[source[rows]], pair[source[rows]]
            forwards = parts[rows, pair[:, 0]] == self.ends[edge, 0]
            along = np.where(forwards, self.along[edge], 1 - self.along[edge])
            moved = pair[np.arange(len(rows)), half[rows]]
            weights[rows, moved] = _between(weights[rows[:, None], pair], along)
            parts[rows, moved] = self.first + edge

    def of_boundary(self, exact_boundary: ExactBoundary) -> ExactBoundary:
        corners, parents, weights = self.of(exact_boundary.corners)
        points, element = exact_boundary.points[parents], exact_boundary.element
        cut = (corners != exact_boundary.corners[parents]).any(axis=1)
        at = (element.barycentric @ weights[cut])[:, :, 1:].reshape(-1, element.dimension)
        values = element.values(at).reshape(-1, len(element.nodes), len(element.nodes))
        points[cut] = values @ points[cut]
        return ExactBoundary(corners, points)


def _between(ends: Floats, along: Floats) -> Floats:
    return (1 - along[:, None]) * ends[:, 0] + along[:, None] * ends[:, 1]


def _inherited(groups: Mapping[str, Ints], parents: Ints) -> dict[str, Ints]:
    return {name: np.flatnonzero(np.isin(parents, rows)) for name, rows in groups.items()}

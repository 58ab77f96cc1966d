"""The nodes and facets in the faces of the box, and their partners in the opposite faces.

The box is that of the grid. Every rank holds all of them, since they are few beside the body's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from perfora.geometry.mesh.blocks import Block, BlockMesh
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.naming import matches, set_names
from perfora.geometry.mesh.simplices import components
from perfora.parallel.grid import Grid
from perfora.runtime.arrays import Floats, Ints, Mask

ROUNDING = 1.1e-5
"""Of the largest coordinate: by how much two that were written with six digits may differ."""

_OF_AN_EDGE, _NOISE = 0.05, 1e-12


def tolerance_of(local_mesh: LocalMesh) -> float:
    """How far apart two points of a face may be, and still count as one. Collective."""
    grid = local_mesh.grid
    scale = max(np.abs([grid.origin, grid.origin + grid.extent]).max(), grid.extent.max())
    near = _reaching(local_mesh, ROUNDING * scale)
    meshes = {block.mesh for block, reaches in zip(local_mesh.blocks, near, strict=True) if reaches}
    edge = local_mesh.team.reduce(min(map(_shortest_edge, meshes), default=np.inf), MPI.MIN)
    return float(np.clip(_OF_AN_EDGE * edge, _NOISE * scale, ROUNDING * scale))


def in_faces(points: Floats, grid: Grid, tolerance: float) -> Mask:
    """(points, d, 2): whether each lies in the lower and the upper face along each axis."""
    levels = np.column_stack([grid.origin, grid.origin + grid.extent])
    gaps = points.repeat(2, axis=1) - levels.ravel()
    return (np.abs(gaps, out=gaps) <= tolerance).reshape(*points.shape, 2)


def nodes_in_faces(local_mesh: LocalMesh, tolerance: float) -> list[Mask]:
    """`in_faces` for the nodes of each block."""
    return [
        in_faces(block.mesh.points + corner, local_mesh.grid, tolerance)
        if reaches
        else np.broadcast_to(False, (*block.mesh.points.shape, 2))
        for block, corner, reaches in zip(
            local_mesh.blocks, local_mesh.corners, _reaching(local_mesh, tolerance), strict=True
        )
    ]


def wrapped(points: Floats, sides: Mask, lower: Floats) -> Floats:
    """The points, with those that `in_faces` found in a face put exactly in the lower one."""
    return np.where(sides.any(axis=2), lower, points)


def spots_of(points: Floats, tolerance: float) -> Ints:
    """A label from 0 for each point, equal among those that all but coincide."""
    pairs = KDTree(points).query_pairs(tolerance, p=np.inf, output_type="ndarray")
    return components(len(points), *pairs.T).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Faces:
    """All blocks' copies of the nodes in the faces, and the facets there.

    Attributes:
        names: for each copy, its node's key, or a new one if it had none.
        sides: (copies, d, 2), as `in_faces` gives them.
        spots: equal for copies that coincide when the box is wrapped round.
        facets: (facets, nodes of one), as rows of the copies.
        own: for each of this rank's blocks: its nodes in the faces and their rows here, and its
            facets in the faces and their rows here.
    """

    points: Floats
    names: Ints
    sides: Mask
    spots: Ints
    facets: Ints
    own: list[tuple[Ints, slice, Ints, slice]]

    @classmethod
    def of(cls, local_mesh: LocalMesh) -> "Faces":
        """Collective."""
        team, grid, tolerance = local_mesh.team, local_mesh.grid, tolerance_of(local_mesh)
        none = np.zeros(0, dtype=np.int64)
        found = [
            _found(block.mesh, sides) if reaches else (none, none)
            for block, sides, reaches in zip(
                local_mesh.blocks,
                nodes_in_faces(local_mesh, tolerance),
                _reaching(local_mesh, tolerance),
                strict=True,
            )
        ]
        node, facet = (team.offset(sum(len(part[i]) for part in found))[0] for i in range(2))
        tables: list[tuple] = [
            (np.zeros((0, grid.dimension)), none, none.reshape(0, _width(local_mesh)))
        ]
        own = []
        for block, corner, (nodes, rows) in zip(
            local_mesh.blocks, local_mesh.corners, found, strict=True
        ):
            own.append(
                (nodes, slice(node, node + len(nodes)), rows, slice(facet, facet + len(rows)))
            )
            if len(nodes):
                corners = node + np.searchsorted(nodes, block.mesh.facets[rows])
                tables.append((block.mesh.points[nodes] + corner, _names(block, nodes), corners))
            node, facet = node + len(nodes), facet + len(rows)
        gathered = team.comm.allgather(list(map(np.concatenate, zip(*tables, strict=True))))
        points, names, facets = map(np.concatenate, zip(*gathered, strict=True))
        sides = in_faces(points, grid, tolerance)
        spots = spots_of(wrapped(points, sides, grid.origin), tolerance)
        return cls(points, names, sides, spots, facets, own)

    @cached_property
    def facing(self) -> tuple[Ints, Ints]:
        """For each facet, the axis that its face looks along, and 1 if that is the upper face."""
        within = self.sides[self.facets].all(axis=1).reshape(-1, 2 * self.points.shape[1])
        return np.divmod(within.argmax(axis=1), 2)

    @cached_property
    def partners(self) -> Ints:
        """For each facet, the one that has the same nodes in the opposite face, or -1."""
        axes, ends = self.facing
        names = set_names(np.column_stack([self._facet_places, -1 - axes])) // 2 * 2
        return matches(names + ends, names + 1 - ends)

    @cached_property
    def keys(self) -> Ints:
        """For each copy, a key that all its images share."""
        distinct, nodes = np.unique(self.names, return_inverse=True)
        # The lips of a crack lie in one place. Only their facets tell which goes with which.
        places = 8 * self.spots + self._corner_codes
        cracked = self.spots[nodes != nodes[matches(places, places)]]
        plain = np.flatnonzero(~np.isin(self.spots, cracked))
        ordered = np.take_along_axis(self.facets, np.argsort(self._facet_places, axis=1), axis=1)
        paired = self.partners >= 0
        left = np.append(plain, ordered[paired])
        right = np.append(matches(self.spots, self.spots[plain]), ordered[self.partners[paired]])
        labels = components(len(distinct), nodes[left], nodes[right])
        return distinct[np.unique(labels, return_index=True)[1]][labels[nodes]]

    @cached_property
    def _corner_codes(self) -> Ints:
        """For each copy, a bit for each upper face that it is in."""
        return self.sides[:, :, 1] @ (1 << np.arange(self.points.shape[1]))

    @cached_property
    def _facet_places(self) -> Ints:
        """Like `facets`: where in its face each node is. One facet may span the whole face."""
        codes = self._corner_codes[self.facets] & ~(1 << self.facing[0])[:, None]
        return 8 * self.spots[self.facets] + codes


def _reaching(local_mesh: LocalMesh, tolerance: float) -> Mask:
    """Which blocks come that near to a face."""
    (low, high), grid = local_mesh.bounds, local_mesh.grid
    return (np.minimum(low - grid.origin, grid.origin + grid.extent - high) <= tolerance).any(
        axis=1
    )


def _shortest_edge(mesh: BlockMesh) -> float:
    # Each edge of a uniform mesh is like one of its first cell's, whose facets then stand for all.
    facets = mesh.cells[0, mesh.element.facets] if mesh.is_uniform else mesh.facets
    corners = mesh.points[facets[:, : mesh.element.facet.corners]]
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return float(lengths.min(initial=np.inf))


def _width(local_mesh: LocalMesh) -> int:
    return len(local_mesh.element.facet.nodes)


def _found(mesh: BlockMesh, sides: Mask) -> tuple[Ints, Ints]:
    """The nodes and the facets that are in a face."""
    facets = sides[mesh.facets].all(axis=1)
    return np.flatnonzero(sides.any(axis=(1, 2))), np.flatnonzero(facets.any(axis=(1, 2)))


def _names(block: Block, nodes: Ints) -> Ints:
    names = set_names(-1 - (block.number << 32) - nodes[:, None])
    places = matches(block.mesh.border, nodes)
    names[places >= 0] = block.keys[places[places >= 0]]
    return names

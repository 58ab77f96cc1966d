"""The convex hull of a body, and the facets that lie on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import diameters
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import facet_areas, facet_normals
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.runtime.remembering import remembered

# How deep a simplex's facet may lie, of its own size or of the box; and the cosine of its tilt.
_OF_A_FACET, _OF_THE_BOX, _ALIGNED = 0.1, 5e-3, 0.85
_ROUGHNESS = 0.5  # In voxels, beyond the staircase.
_TINY, _AT_ONCE = 1e-7, 2**20


@dataclass(frozen=True, eq=False)
class Hull:
    """The same on every rank.

    Attributes:
        points: its vertices, from the grid's origin.
        fill: its share of the box's volume.
        normals, levels: n and c of its planes n · x = c, other than the faces of the box. The
            normals point out.
        apart: which planes are more than a mesher's noise from those faces.
        area: of the hull in these.
    """

    points: Floats
    fill: float
    normals: Floats
    levels: Floats
    apart: Mask
    area: float

    @classmethod
    def of(cls, local_mesh: LocalMesh, nodes: Sequence[Mask]) -> "Hull":
        """That of some nodes of each block. Collective."""
        grid, d = local_mesh.grid, local_mesh.grid.dimension
        own = [
            _extremes_among(block.mesh, chosen) + (corner - grid.origin)
            for block, corner, chosen in zip(
                local_mesh.blocks, local_mesh.corners, nodes, strict=True
            )
        ]
        gathered = local_mesh.team.comm.allgather(_extremes(np.vstack([np.zeros((0, d)), *own])))
        points = np.unique(np.vstack(gathered), axis=0)
        if _is_flat(points):
            return cls(points, 0.0, np.zeros((0, d)), np.zeros(0), np.zeros(0, dtype=bool), 0.0)
        hull = ConvexHull(points, qhull_options="Q12")
        corners, normals = points[hull.simplices], hull.equations[:, :d]
        gaps = np.abs(corners[..., None] / grid.extent[:, None] - [0, 1]).max(axis=1).min(axis=2)
        gaps = gaps[np.arange(len(gaps)), np.abs(normals).argmax(axis=1)]
        inner, apart = gaps > _TINY, gaps > _OF_THE_BOX
        edges = (corners[:, 1:] - corners[:, :1])[apart]
        spans = edges[:, 0] if d == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
        fill, area = hull.volume / grid.extent.prod(), float(np.linalg.norm(spans, axis=1).sum())
        return cls(points, fill, normals[inner], -hull.equations[inner, d], apart[inner], area)

    def shadow(self, axis: int) -> float:
        """Its area as seen along an axis. A plane body is seen along axis 2."""
        seen = self.points[:, np.arange(self.points.shape[1]) != axis]
        return 0.0 if _is_flat(seen) else float(ConvexHull(seen).volume)

    def contact(
        self, local_mesh: LocalMesh, facets: Sequence[Ints], pixel: float, rough: bool
    ) -> tuple[list[Ints], Floats]:
        """Which of some facets of each block lie in the planes, and what they cover. Collective.

        The second is the sum of n nᵀ times the area covered in the planes that are `apart`.

        Args:
            pixel: its side, if the outline was traced from a picture; or else 0.
            rough: whether voxels may lie somewhat deeper than a convex body's staircase.
        """
        grid, found = local_mesh.grid, []
        covered = np.zeros((grid.dimension, grid.dimension))
        least = max(pixel, _OF_THE_BOX * grid.extent.min())
        for block, corner, rows in zip(local_mesh.blocks, local_mesh.corners, facets, strict=True):
            mesh, planes = block.mesh, np.zeros(0, dtype=int)
            if len(rows) and len(self.levels):
                parts = np.array_split(rows, 1 + len(rows) * len(self.levels) // _AT_ONCE)
                planes = np.concatenate(
                    [self._planes(mesh, corner - grid.origin, part, least, rough) for part in parts]
                )
            found.append(rows := rows[np.flatnonzero(planes >= 0)])
            if len(rows):
                planes = planes[planes >= 0]
                normals = self.normals[planes]
                areas = facet_areas(mesh)[rows] * np.vecdot(facet_normals(mesh, rows), normals)
                covered += normals.T * (areas * self.apart[planes]) @ normals
        return found, local_mesh.team.reduce(covered)

    def _planes(
        self, mesh: BlockMesh, shift: Floats, rows: Ints, least: float, rough: bool
    ) -> Ints:
        """For each of some facets, the plane that it lies in, or -1."""
        facet, nodes = mesh.element.facet, mesh.facets[rows]
        normals, centres = facet_normals(mesh, rows), facet.centres(mesh.points, nodes) + shift
        if mesh.element.simplicial:
            sizes = diameters(mesh.points[nodes[:, : facet.corners]])
            allowed, aligned = np.maximum(_OF_A_FACET * sizes, least)[:, None], _ALIGNED
        else:
            # On the staircase of a convex body, every void voxel juts out of the hull.
            voxel = np.ptp(mesh.points[mesh.cells[0]], axis=0)
            centres += normals * voxel / 2
            allowed, aligned = (
                np.abs(self.normals) @ voxel * (0.5 + (_ROUGHNESS if rough else 0) - _TINY),
                _TINY,
            )
        depths = (self.levels - centres @ self.normals.T) / allowed
        depths[normals @ self.normals.T < aligned] = np.inf
        return np.where(depths.min(axis=1) < 1, depths.argmin(axis=1), -1)


def _is_flat(points: Floats) -> bool:
    d = points.shape[1]
    return len(points) <= d or np.linalg.matrix_rank(points - points[0], rtol=_TINY) < d


@remembered
def _known_extremes(_: BlockMesh) -> dict[bytes, Floats]:
    return {}


def _extremes_among(mesh: BlockMesh, chosen: Mask) -> Floats:
    """Equal blocks, and the measures and the outline of one body, ask about the same nodes."""
    known, key = _known_extremes(mesh), np.packbits(chosen).tobytes()
    if key not in known:
        known[key] = _extremes(mesh.points[chosen])
    return known[key]


def _extremes(points: Floats) -> Floats:
    """Fewer points with the same hull."""
    for axis in range(points.shape[1]):  # This spares Qhull nearly all the corners of voxels.
        points = _without_collinear(points, axis)
    return points if _is_flat(points) else points[ConvexHull(points, qhull_options="Q12").vertices]


def _without_collinear(points: Floats, axis: int) -> Floats:
    """Of each set of points that differ only along an axis, the two ends."""
    others = [other for other in range(points.shape[1]) if other != axis]
    if axis:  # Voxels' corners come in rows along x. In any other order this only removes less.
        points = points[np.lexsort(points.T[[axis, *others]])]
    onward = np.diff(points[:, axis]) > 0
    for other in others:
        onward &= np.diff(points[:, other]) == 0
    kept = np.ones(len(points), dtype=bool)
    kept[1:-1] = ~(onward[:-1] & onward[1:])
    return points[kept]

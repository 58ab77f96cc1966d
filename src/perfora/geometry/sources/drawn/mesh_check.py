"""Compares the mesh of the current Gmsh model with the shape that it was made from.

Flat facets miss a curved shape by an amount that their size explains. What is looked for here is
the rest: Gmsh may span a thin wall with long triangles, or give up on a face, and say nothing.

OpenCASCADE integrates with a fixed rule, so its areas and volumes can be a few percent off on
splines. They only say where to look. A verdict rests on where the facets lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perfora.geometry.mesh.naming import stirred
from perfora.geometry.sources.drawn.model_mesh import ModelMesh, boundary_of, corners_of
from perfora.geometry.sources.drawn.signatures import Entity
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats, Ints

_SUSPECT = 0.01  # Of a face's area or size: a difference that calls for a closer look.
_TOLERATED = 0.03  # Of a face's area: how much of its mesh may stray.
_SAMPLES = 64  # Facets of a face.
# A facet follows a surface if it is this parallel to it, and this near for its length. Those of
# an arc of 70 degrees just do.
_LEAST_COSINE, _MOST_BOW = 0.7, 0.15
_EXACT_CURVES = {"Line", "Circle", "Ellipse"}
_STRAYING = "has a mesh that leaves the surface"


@dataclass(frozen=True, eq=False)
class Fault:
    """A face or a solid whose mesh is wrong.

    Attributes:
        finding: what is wrong, as the end of a sentence about the entity.
        size: a usual length of the edges on its boundary.
    """

    entity: Entity
    finding: str
    size: float = np.inf

    @property
    def strays(self) -> bool:
        """Whether there are facets, and they are in the wrong place."""
        return self.finding.startswith(_STRAYING)


def face_faults(bodies: list[Entity], finest: float | None) -> list[Fault]:
    """Those of some surfaces, or of the faces of some solids.

    Args:
        finest: the least size, if sizes follow the curvature down to it. If they do not, as in a
            script, then nothing finer than a face's edges is expected of its mesh.
    """
    faces = {tag for level, tag in bodies if level == 2}
    faces |= {int(f) for one in bodies if one[0] == 3 for f in gmsh.model.getAdjacencies(*one)[1]}
    mesh, measured = ModelMesh(), set(gmsh.model.occ.getEntities(2))
    faults = []
    for tag in sorted(faces):
        face = _Face(mesh, tag)
        if finding := face.finding(finest, (2, tag) in measured):
            faults.append(Fault((2, tag), finding, face.size(50)))
    return faults


def solid_faults(bodies: list[Entity]) -> Iterator[Fault]:
    """Cells that fill exactly the facets of a solid's faces have the volume that those enclose."""
    mesh = ModelMesh()
    for solid in bodies:
        if not len(gmsh.model.mesh.getElementTypes(*solid)):
            yield Fault(solid, "has no cells")
        elif not _fills(mesh, solid):
            yield Fault(solid, "has cells that do not fill the space between its faces")


def mesh_measure(bodies: list[Entity]) -> float:
    """The area or the volume of their cells."""
    cells = [one for body in bodies for one in gmsh.model.mesh.getElements(*body)[1]]
    return float(np.abs(gmsh.model.mesh.getElementQualities(np.concatenate(cells), "volume")).sum())


def faceting_bound(bodies: list[Entity]) -> float:
    """A bound on the area or the volume between their flat facets and their curved boundary."""
    mesh, level = ModelMesh(), bodies[0][0]
    sides = {side for body in bodies for side in boundary_of(*body)}
    if level == 2:
        return 1.1 * float(sum(mesh.slivers(curve)[1].sum() for curve in sides))
    curved = [face for face in sides if gmsh.model.getType(2, face) != "Plane"]
    return sum(_Face(mesh, face).gap_volume() for face in curved)


def _fills(mesh: ModelMesh, entity: Entity) -> bool:
    """Whether the sides that only one of its simplices has are those of its boundary.

    Each side gets a hash of its nodes. Taken together by exclusive or, those inside cancel.
    """
    level, tag = entity
    if level == 3 and any(corners_of(kind) > 4 for kind in gmsh.model.mesh.getElementTypes(3, tag)):
        return True  # Such cells are swept from a face or mapped between faces.
    corners = stirred(mesh.simplices(level, tag))
    hashes = [corners.sum(axis=1) - corner for corner in corners.T]
    for side in boundary_of(level, tag):
        simplices = mesh.segments(side) if level == 2 else mesh.simplices(2, side)
        hashes.append(stirred(simplices).sum(axis=1))
    return not np.bitwise_xor.reduce(np.concatenate(hashes))


class _Face:
    """A face of the model with its facets."""

    def __init__(self, mesh: ModelMesh, tag: int) -> None:
        self.mesh, self.tag = mesh, tag
        self.curves: list[int] = gmsh.model.getAdjacencies(2, tag)[1].tolist()
        self.triangles: Ints = mesh.simplices(2, tag)
        self.vectors = mesh.area_vectors(self.triangles)
        self.areas = np.linalg.norm(self.vectors, axis=1)
        self.area = float(self.areas.sum())

    def size(self, percentile: float) -> float:
        """Of the edges on its curves, or of its facets if it has no curve."""
        segments = [self.mesh.segments(curve) for curve in self.curves] or [self.triangles[:, :2]]
        lengths = self.mesh.lengths(np.vstack(segments))
        return float(np.percentile(lengths, percentile)) if len(lengths) else np.inf

    def finding(self, finest: float | None, measured: bool) -> str | None:
        """What is wrong with it, if anything. `measured` says that it is OpenCASCADE's."""
        if not len(self.triangles):
            return "has no cells"
        if finest and (cut := self._cut_off(finest)) > _TOLERATED * self.area:
            return f"has edges that cut across its outline, and miss {cut / self.area:.0%} of it"
        if gmsh.model.getType(2, self.tag) == "Plane":
            return self._flat_finding()
        if not self.area or (measured and self._miss() < _SUSPECT):
            return None
        stray = self._stray_share((finest or self.size(100)) / 2)
        # A facet along a curve may lie in the sliver between the curve and its chord, or span it.
        slivers = sum(self.mesh.slivers(curve)[1].sum() for curve in self.curves)
        if stray < _TOLERATED + 3 * slivers / self.area:
            return None
        areas = f", with an area of {self.area:.4g} for {self._true_area():.4g}" if measured else ""
        return _STRAYING + areas

    def gap_volume(self) -> float:
        """A bound on the volume between the facets and the surface."""
        gaps = self._projected(self._sample())[0]
        return 2 * self.area * float(gaps.mean())

    def _flat_finding(self) -> str | None:
        """Facets that fill a flat outline and do not fold have exactly its area and its place."""
        if not _fills(self.mesh, (2, self.tag)):
            return "has cells that do not fill its outline"
        if np.linalg.norm(self.vectors.sum(axis=0)) < (1 - _SUSPECT) * self.area:
            return "has cells that fold over each other"
        return None

    def _cut_off(self, finest: float) -> float:
        """The area between its free-form curves and those of their chords that miss a feature."""
        total = 0.0
        for curve in self.curves:
            if gmsh.model.getType(1, curve) not in _EXACT_CURVES:
                lengths, areas = self.mesh.slivers(curve)
                total += areas[areas > lengths * np.maximum(_MOST_BOW * lengths, finest)].sum()
        return total

    def _true_area(self) -> float:
        return abs(float(gmsh.model.occ.getMass(2, self.tag)))

    def _miss(self) -> float:
        """How far its area and its centroid are from OpenCASCADE's, as a share of its size."""
        centres = self.mesh.points[self.triangles].mean(axis=1)
        shift = self.areas @ centres / self.area - gmsh.model.occ.getCenterOfMass(2, self.tag)
        return max(abs(self._true_area() / self.area - 1), np.linalg.norm(shift) / self.area**0.5)

    def _sample(self) -> Ints:
        """Rows of facets, each of which stands for an equal share of the area."""
        shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        return np.searchsorted(np.cumsum(self.areas), shares * self.area)

    def _projected(self, rows: Ints) -> tuple[Floats, Floats]:
        """The distance from the centre of each facet to the surface, and the parameters there."""
        distinct, places = np.unique(rows, return_inverse=True)
        centres = self.mesh.points[self.triangles[distinct]].mean(axis=1)
        nearest, parameters = gmsh.model.getClosestPoint(2, self.tag, centres.ravel())
        gaps = np.linalg.norm(nearest.reshape(-1, 3) - centres, axis=1)
        return gaps[places], parameters.reshape(-1, 2)[places]

    def _stray_share(self, least_gap: float) -> float:
        """Of the area: that of facets which are off the surface, or on a part trimmed from it."""
        rows = self._sample()
        gaps, parameters = self._projected(rows)
        normals = gmsh.model.getNormal(self.tag, parameters.ravel()).reshape(-1, 3)
        cosines = np.abs(np.vecdot(normals, self.vectors[rows])) / self.areas[rows]
        corners = self.mesh.points[self.triangles[rows]]
        lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        off = (gaps > least_gap) & ((cosines < _LEAST_COSINE) | (gaps > _MOST_BOW * lengths))
        inside = [gmsh.model.isInside(2, self.tag, at, parametric=True) > 0 for at in parameters]
        return float(np.mean(off | ~np.array(inside)))

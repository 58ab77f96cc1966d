"""The mesh of the current Gmsh model as flat simplices, and how far it is from the true curves."""

from functools import cache

import numpy as np

from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats, Ints

# By an element's dimension and its number of corners: the simplices that it is split into.
_SIMPLICES = {
    (1, 2): [[0, 1]],
    (2, 3): [[0, 1, 2]],
    (2, 4): [[0, 1, 2], [0, 2, 3]],
    (3, 4): [[0, 1, 2, 3]],
}
_PIECES = 8  # Into which the arc over a segment is cut to measure it.


class ModelMesh:
    """It holds for as long as the model is not meshed again.

    Attributes:
        points: (tags, 3), the place of each node by its tag.
    """

    def __init__(self) -> None:
        tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        self.points = np.zeros((int(tags.max(initial=0)) + 1, 3))
        self.points[tags] = coordinates.reshape(-1, 3)
        self.segments = cache(lambda curve: self.simplices(1, curve))
        self.slivers = cache(self._slivers)

    def simplices(self, level: int, tag: int) -> Ints:
        """(simplices, level + 1): the tags of their nodes. Of cells, only tetrahedra count."""
        found = [np.zeros((0, level + 1), dtype=np.int64)]
        for kind, elements, nodes in zip(*gmsh.model.mesh.getElements(level, tag), strict=True):
            rows = nodes.astype(np.int64).reshape(len(elements), -1)
            found += [rows[:, part] for part in _SIMPLICES.get((level, corners_of(kind)), ())]
        return np.vstack(found)

    def lengths(self, segments: Ints) -> Floats:
        return np.linalg.norm(np.diff(self.points[segments], axis=1)[:, 0], axis=1)

    def area_vectors(self, triangles: Ints) -> Floats:
        """(triangles, 3): the normal of each, as long as its area."""
        first, second, third = self.points[triangles.T]
        return np.cross(second - first, third - first) / 2

    def _slivers(self, curve: int) -> tuple[Floats, Floats]:
        """For each segment of a curve, its length and the area between it and its arc."""
        if gmsh.model.getType(1, curve) == "Line" or not len(self.segments(curve)):
            return np.zeros(0), np.zeros(0)
        ends = np.ravel(gmsh.model.getParametrizationBounds(1, curve))
        tags, _, inner = gmsh.model.mesh.getNodes(1, curve)
        if len(inner) == len(tags):
            inner = inner[np.isin(tags, self.segments(curve))]
        else:  # Nodes that were extruded or copied have no parameters.
            inner = np.linspace(ends[0], ends[1], len(self.segments(curve)) + 1)[1:-1]
        nodes = np.sort([*ends, *inner])
        at = np.linspace(nodes[:-1], nodes[1:], _PIECES + 1, axis=1)
        arcs = gmsh.model.getValue(1, curve, at.ravel()).reshape(*at.shape, 3)
        arms = arcs[:, 1:] - arcs[:, :1]
        areas = np.linalg.norm(np.cross(arms[:, :-1], arms[:, 1:]), axis=2).sum(axis=1) / 2
        return np.linalg.norm(arms[:, -1], axis=1), areas


@cache
def corners_of(kind: int) -> int:
    """For one of Gmsh's types of element."""
    return int(gmsh.model.mesh.getElementProperties(kind)[-1])


def boundary_of(level: int, tag: int) -> list[int]:
    """The curves of a face or the faces of a solid, without those that it meets from both sides."""
    sides = gmsh.model.getBoundary([(level, tag)], combined=False, oriented=False)
    tags, counts = np.unique([abs(side) for _, side in sides], return_counts=True)
    return [int(side) for side in tags[counts % 2 == 1]]

"""The meshes of the curves and surfaces of the current Gmsh model, and the box round them."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.mesh.faces import ROUNDING
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class ModelBox:
    """Its `extent` is zero along an axis on which the model is flat."""

    lower: Floats
    extent: Floats
    tolerance: float

    @classmethod
    def of_mesh(cls) -> "ModelBox":
        points = np.vstack([nodes_of(1, tag)[1] for tag in meshed_curves()])
        tolerance, extent = ROUNDING * np.abs(points).max(), np.ptp(points, axis=0)
        return cls(points.min(axis=0), np.where(extent > tolerance, extent, 0), tolerance)

    def steps(self) -> Floats:
        """From each lower face to the upper one."""
        return np.diag(self.extent)[self.extent > 0]

    def holds(self, points: Floats) -> Mask:
        """Along each axis, whether all the points are in the lower face."""
        return (np.abs(points - self.lower) <= self.tolerance).all(axis=0) & (self.extent > 0)

    def shift(self, points: Floats) -> Floats:
        """How far some points are from their images in the lower faces."""
        return self.extent * self.holds(points - self.extent)

    def images(self, point: Floats) -> Floats:
        """The point, and those that stand for it in the lower faces."""
        return point - self.shift(point[None]) * np.array(list(product((0, 1), repeat=3)))


def meshed_curves() -> list[int]:
    """The meshed curves that bound a surface."""
    tags = [tag for _, tag in gmsh.model.getEntities(1)]
    return [
        tag for tag in tags if len(gmsh.model.getAdjacencies(1, tag)[0]) and len(centres_of(1, tag))
    ]


def nodes_of(level: int, tag: int) -> tuple[Ints, Floats]:
    """The tags and the places of those of an entity and its boundary."""
    tags, points, _ = gmsh.model.mesh.getNodes(level, tag, True, False)
    tags, first = np.unique(tags, return_index=True)
    return tags.astype(np.int64), points.reshape(-1, 3)[first]


def add_nodes(level: int, tag: int, points: Floats, parameters: Floats) -> Ints:
    tags = gmsh.model.mesh.getMaxNodeTag() + 1 + np.arange(len(points))
    gmsh.model.mesh.addNodes(level, tag, tags, points.ravel(), parameters)
    return tags


def centres_of(level: int, tag: int) -> Floats:
    mesh = gmsh.model.mesh
    kinds = mesh.getElementTypes(level, tag)
    centres = [mesh.getBarycenters(kind, tag, fast=False, primary=True) for kind in kinds]
    return np.concatenate([np.zeros(0), *centres]).reshape(-1, 3)


def coincide(these: Floats, those: Floats, tolerance: float) -> bool:
    return len(these) == len(those) and bool((KDTree(these).query(those)[0] <= tolerance).all())

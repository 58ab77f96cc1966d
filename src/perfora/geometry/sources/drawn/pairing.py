"""Meshes the current Gmsh model alike on the opposite faces of its box.

Gmsh's own setPeriodic needs the same vertices on both. But a drawing may have one side in two
strokes, and a circle starts wherever its sphere has a seam. So the nodes are copied here.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.mesh.naming import matches
from perfora.geometry.sources.drawn.entity_meshes import (
    ModelBox,
    add_nodes,
    centres_of,
    coincide,
    nodes_of,
)
from perfora.geometry.sources.drawn.face_curves import divide_curves
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats


def wants_pairing(dimension: int) -> bool:
    """Whether opposite faces of the mesh differ, and a script has no Periodic Surface.

    That would tie curves of the other faces too, and Gmsh would miss the nodes that they had.
    """
    box, surfaces = ModelBox.of_mesh(), [tag for _, tag in gmsh.model.getEntities(2)]
    if list(gmsh.model.mesh.getPeriodic(2, surfaces)) != surfaces:
        return False
    sides = [centres_of(*side) for side in gmsh.model.getEntities(dimension - 1)]
    for step in box.steps():
        lower, upper = (
            np.vstack([np.zeros((0, 3)), *(at for at in sides if box.holds(at - move) @ step)])
            for move in (0, step)
        )
        if not coincide(lower + step, upper, box.tolerance):
            return True
    return False


def generate_alike(dimension: int) -> None:
    """Faces of unlike shapes stay unlike, which gluing them will report."""
    mesh = gmsh.model.mesh
    mesh.clear()
    mesh.generate(1)
    mesh.setOrder(1)
    box = ModelBox.of_mesh()
    divide_curves(box)
    if dimension == 3:
        mesh.generate(2)
        mesh.setOrder(1)
        _copy_surfaces(box)
    mesh.generate(dimension)


def _copy_surfaces(box: ModelBox) -> None:
    """To each surface in an upper face, from that in the lower face with the same rim."""
    nodes = {tag: nodes_of(2, tag)[1] for _, tag in gmsh.model.getEntities(2)}
    rims = {tag: _rim(tag) for tag, points in nodes.items() if len(points)}
    for step in box.steps():
        lower, upper = (
            [tag for tag in rims if box.holds(nodes[tag] - move) @ step] for move in (0, step)
        )
        for source, target in product(lower, upper):
            if coincide(rims[source] + step, rims[target], box.tolerance) and not coincide(
                centres_of(2, source) + step, centres_of(2, target), box.tolerance
            ):
                _copy(source, target, step)


def _copy(source: int, target: int, step: Floats) -> None:
    mesh = gmsh.model.mesh
    mesh.clear([(2, target)])
    inner = mesh.getNodes(2, source)[1].reshape(-1, 3) + step
    add_nodes(2, target, inner, gmsh.model.getParametrization(2, target, inner.ravel()))
    (theirs, there), (ours, here) = nodes_of(2, source), nodes_of(2, target)
    partners = ours[KDTree(here).query(there + step)[1]]
    for kind, _, nodes in zip(*mesh.getElements(2, source), strict=True):
        mesh.addElementsByType(target, kind, [], partners[matches(theirs, nodes.astype(np.int64))])


def _rim(surface: int) -> Floats:
    tags, points = nodes_of(2, surface)
    return points[~np.isin(tags, gmsh.model.mesh.getNodes(2, surface)[0])]

"""Keeps a smooth curve smooth where one edge of the mesh spans a sharp bend of it.

Gmsh spaces an edge's nodes evenly along the curve. No polynomial through those follows the tip of
a slender ellipse, and two that meet there would make a corner that the body does not have.
"""

import numpy as np

from perfora.geometry.mesh.exact_boundary import boundary_element
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats

_PLAIN = "Line", "Circle", "Discrete", "Partition"
# Angles between a polynomial and its curve, at an end: one that is noticed, and the most that is
# left. Two of the latter are no corner, but a kink at which no accuracy is claimed.
_NOTICED, _LEFT = np.radians([0.03, 4])


def round_sharp_bends(curve: int, edges: Floats) -> Floats:
    """The nodes (edges, nodes, 3) on a curve, spaced by its own parameter where that is better."""
    if gmsh.model.getType(1, curve).startswith(_PLAIN):
        return edges
    element, ends = boundary_element(2), _parameters(curve, edges)
    true = np.reshape(gmsh.model.getDerivative(1, curve, ends.ravel()), (-1, 2, 3))
    true *= np.diff(ends)[:, :, None]
    slopes, along = element.slopes(element.nodes[:2])[:, :, 0], element.nodes[:, 0]
    misses = _angles(slopes @ edges, true).max(axis=1)
    if not len(rows := np.flatnonzero(misses > _NOTICED)):
        return edges
    parameters = ends[rows] @ element.barycentric.T
    spaced = np.reshape(gmsh.model.getValue(1, curve, parameters.ravel()), (len(rows), -1, 3))
    spaced[:, :2] = edges[rows, :2]
    better = _angles(slopes @ spaced, true[rows]).max(axis=1) < misses[rows]
    edges = edges.copy()
    edges[rows[better]] = spaced[better]

    # What is still far off is turned towards the curve, by Hermite's cubics.
    tangents = slopes @ edges
    excess = 1 - _LEFT / np.maximum(_angles(tangents, true), _LEFT)
    lengths = np.linalg.norm([tangents, true], axis=3)
    turns = excess[:, :, None] * (
        true * (lengths[0] / lengths[1].clip(min=1e-300))[:, :, None] - tangents
    )
    cubics = np.column_stack([along * (1 - along) ** 2, -(along**2) * (1 - along)])
    return edges + cubics @ turns


def _parameters(curve: int, edges: Floats) -> Floats:
    """(edges, 2), of their ends. Where a closed curve starts, the node next to an end decides."""
    places = edges[:, [0, 1, 2, -1]].ravel()
    found = np.reshape(gmsh.model.getParametrization(1, curve, places), (-1, 4))
    ends, beside = found[:, :2], found[:, 2:]
    low, high = np.ravel(gmsh.model.getParametrizationBounds(1, curve))
    return ends + (high - low) * np.round((beside - ends) / (high - low))


def _angles(one: Floats, other: Floats) -> Floats:
    return np.arctan2(np.linalg.norm(np.cross(one, other), axis=-1), np.vecdot(one, other))

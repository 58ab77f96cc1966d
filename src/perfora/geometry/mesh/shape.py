"""Measures of a mesh, and of the true shape that it stands for."""

import math

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.naming import matches, node_names, set_names
from perfora.geometry.mesh.orders import curved_facet_nodes
from perfora.runtime.arrays import Floats, Ints


def true_facets(mesh: BlockMesh) -> tuple[Ints, Floats]:
    """The rows of `facets` that are curved, and their points in the order of their corners."""
    assert mesh.exact_boundary is not None
    exact_boundary, corners = mesh.exact_boundary, mesh.linear.facets
    found = matches(set_names(exact_boundary.corners), set_names(corners))
    rows = np.flatnonzero(found >= 0)
    theirs = np.argsort(
        node_names(exact_boundary.corners[found[rows]], exact_boundary.element), axis=1
    )
    ours = np.argsort(np.argsort(node_names(corners[rows], exact_boundary.element), axis=1), axis=1)
    return rows, exact_boundary.points[found[rows, None], np.take_along_axis(theirs, ours, axis=1)]


def facet_areas(mesh: BlockMesh) -> Floats:
    """The length or area of each boundary facet."""
    facet = mesh.element.facet
    at, weights = facet.quadrature(4 * (facet.order - 1))
    normals = facet.normals(mesh.points, mesh.facets, at)
    return np.sqrt(np.einsum("fqa,fqa->fq", normals, normals)) @ weights


def facet_normals(mesh: BlockMesh, facets: Ints) -> Floats:
    """(facets, d): the outward unit normal in the middle of some boundary facets."""
    inward = mesh.inward_normals(facets, mesh.element.facet.centre)[:, 0]
    return -inward / np.linalg.norm(inward, axis=1, keepdims=True)


def excess_volume(mesh: BlockMesh, facets: Ints) -> float:
    """By how much the cells behind some boundary facets are larger than the true solid."""
    if mesh.exact_boundary is None:
        return 0.0
    rows, points = true_facets(mesh)
    chosen = np.isin(rows, facets)
    rows, points = rows[chosen], points[chosen]
    at, weights = mesh.exact_boundary.element.quadrature(mesh.exact_boundary.element.order + 2)
    gaps = mesh.exact_boundary.element.values(at) @ points
    gaps -= mesh.element.facet.values(at) @ mesh.points[mesh.facets[rows]]
    return float(np.einsum("fqa,fqa,q->", gaps, mesh.inward_normals(rows, at), weights))


def shortfalls(mesh: BlockMesh) -> Floats:
    """For each cell, how far its nodes stay from the exact boundary, as a share of its height."""
    boundary, gaps = mesh.exact_boundary, np.zeros(len(mesh.points))
    if boundary is None or not len(boundary.corners):
        return np.zeros(len(mesh.cells))
    d, facet, nodes = mesh.element.dimension, mesh.element.facet, curved_facet_nodes(mesh)
    rows = np.arange(boundary.points.size // d).reshape(boundary.points.shape[:2])
    normals = boundary.element.normals(boundary.points.reshape(-1, d), rows, facet.nodes)
    across = np.vecdot(boundary.at(facet) - mesh.points[nodes], normals)
    np.maximum.at(gaps, nodes, np.abs(across) / np.linalg.norm(normals, axis=2))
    heights = math.factorial(d) * mesh.volumes() / mesh.longest_edges() ** (d - 1)
    return np.minimum(gaps[mesh.cells].max(axis=1) / heights, 1)

"""What the divergence theorem needs of boundary facets, to give the volume that they enclose."""

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled


def volume_terms(mesh: BlockMesh) -> Floats:
    """(facets, 1 + d): ∫ x · n / d and ∫ n / d, with n outward and x from the block's corner.

    The second is the change of the first for each step of that corner.
    """
    facet, d = mesh.element.facet, mesh.element.dimension
    flat = mesh.element.order == 1 and (mesh.element.simplicial or mesh.is_uniform)
    at, weights = facet.quadrature(1 if flat else d * facet.order)
    normals, shapes = facet.normals(mesh.points, mesh.facets, at), facet.values(at)
    nodes = np.ascontiguousarray(mesh.points), mesh.facets.astype(np.int64)
    return _integrate(*nodes, np.ascontiguousarray(shapes), normals, -weights / d, mesh.senses())


@compiled
def _integrate(
    points: Floats, facets: Ints, shapes: Floats, normals: Floats, weights: Floats, senses: Floats
) -> Floats:
    terms = np.zeros((len(facets), 1 + points.shape[1]))
    for facet in range(len(facets)):
        for q in range(len(weights)):
            for a in range(points.shape[1]):
                x = 0.0
                for n in range(facets.shape[1]):
                    x += shapes[q, n] * points[facets[facet, n], a]
                part = senses[facet] * weights[q] * normals[facet, q, a]
                terms[facet, 0] += part * x
                terms[facet, 1 + a] += part
    return terms

"""The exact boundary of a mesh of quadratic cells: the facets that their mid-nodes bend."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from perfora.geometry.formats.listing import Elements
from perfora.geometry.formats.splitting import FACES
from perfora.geometry.mesh.elements import corner_pairs, simplex
from perfora.geometry.mesh.exact_boundary import ExactBoundary, boundary_element
from perfora.geometry.mesh.naming import matches, set_names
from perfora.runtime.arrays import Floats, Ints

_STRAIGHT = 1e-7  # Of an edge's length.
_VOTERS = 500  # The elements that show which node belongs to which edge.
_MOST_NODES = {3: 6, 4: 10, 5: 14, 6: 18, 8: 27}  # Of a quadratic element, by its corners.


def quadratic_boundary(
    solids: Sequence[Elements], points: Floats, cells: Ints
) -> ExactBoundary | None:
    """For the simplices that the solids were split into; None if no solid is quadratic."""
    found = [part for elements in solids for part in _bows(elements, points)]
    if not found:
        return None
    edges, bows = (np.concatenate(parts) for parts in zip(*found, strict=True))
    lengths = np.linalg.norm(np.diff(points[edges], axis=1)[:, 0], axis=1)
    bent = np.linalg.norm(bows, axis=1) > _STRAIGHT * lengths
    names, bows = set_names(edges[bent]), np.vstack([bows[bent], 0 * bows[:1]])

    d = points.shape[1]
    facets = cells[np.isin(cells, edges[bent]).sum(axis=1) >= 2][:, simplex(d).facets].reshape(
        -1, d
    )
    facets = facets[np.unique(set_names(facets), return_index=True)[1]]
    pairs = corner_pairs(d)
    rows = matches(names, set_names(facets[:, pairs]))
    facets, rows = facets[(rows >= 0).any(axis=1)], rows[(rows >= 0).any(axis=1)]
    weights = boundary_element(d).barycentric
    return ExactBoundary(
        facets, weights @ points[facets] + 4 * weights[:, pairs].prod(axis=2) @ bows[rows]
    )


def _bows(elements: Elements, points: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Edges (n, 2), and how far their middles are from those of their chords.

    Formats number mid-nodes in many ways, so each is known by where it lies.
    """
    shape, nodes = elements.shape, elements.nodes
    rings = [face for face in FACES[shape] if len(face) > 2] or [tuple(range(shape.corners))]
    sides = {tuple(sorted((ring[i - 1], ring[i]))) for ring in rings for i in range(len(ring))}
    most = 9 if (shape.dimension, shape.corners) == (2, 4) else _MOST_NODES[shape.corners]
    if not shape.corners + len(sides) <= nodes.shape[1] <= most:
        return
    pairs, others = sorted(sides), nodes[:, shape.corners :]
    middles, some = (
        points[nodes[:, pairs]].mean(axis=2),
        slice(None, None, 1 + len(nodes) // _VOTERS),
    )
    distances = np.linalg.norm(middles[some, :, None] - points[others[some]][:, None], axis=3)
    bows = points[others[:, linear_sum_assignment(distances.sum(axis=0))[1]]] - middles
    yield nodes[:, pairs].reshape(-1, 2), bows.reshape(-1, points.shape[1])
    for ring in (ring for ring in rings if len(ring) == 4):
        # Either diagonal may become an edge, and passes through the middle of the curved face.
        around = bows[:, [pairs.index(tuple(sorted((ring[i - 1], ring[i])))) for i in range(4)]]
        corners = points[nodes[:, ring]]
        centre = corners.mean(axis=1) + around.sum(axis=1) / 2
        for first in (0, 1):
            bow = centre - corners[:, first::2].mean(axis=1)
            if shape.dimension == 2:
                bow = around.sum(axis=1) / 2
            yield nodes[:, ring[first::2]], bow * around.any(axis=(1, 2))[:, None]

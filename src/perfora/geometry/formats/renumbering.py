"""Numbers for the nodes of a periodic mesh, with which opposite quadrilaterals split alike."""

from dataclasses import replace

import numpy as np

from perfora.geometry.formats.listing import Listing
from perfora.geometry.mesh.faces import ROUNDING, in_faces, spots_of, wrapped
from perfora.parallel.grid import Grid


def numbered_alike(listing: Listing) -> Listing:
    """With the nodes of each face in the order of their partners.

    A face of a solid is split at its lowest node, so partners then get the same diagonal.
    """
    solids = [e for e in listing.elements if e.shape.dimension == 3 and len(e.nodes)]
    if all(elements.shape.corners == 4 for elements in solids):
        return listing
    used = np.unique(np.concatenate([e.nodes[:, : e.shape.corners].ravel() for e in solids]))
    points = listing.points[used]
    if not (np.isfinite(points).all() and np.ptp(points, axis=0).all()):
        return listing  # It will be refused.
    box = Grid.over(points.min(axis=0), points.max(axis=0), (1, 1, 1))
    tolerance = min(ROUNDING * np.abs(points).max(), 1e-3 * box.extent.min())
    sides = in_faces(points, box, tolerance)
    outer = np.flatnonzero(sides.any(axis=(1, 2)))
    spots = spots_of(wrapped(points[outer], sides[outer], box.origin), tolerance)

    order = np.arange(len(listing.points))
    order[used[outer]] = used[outer][np.lexsort([*sides[outer, :, 1].T, spots])]
    numbers = np.argsort(order)
    return replace(
        listing,
        points=listing.points[order],
        elements=[replace(e, nodes=numbers[e.nodes]) for e in listing.elements],
        node_sets={name: numbers[nodes] for name, nodes in listing.node_sets.items()},
        exact_boundary=listing.exact_boundary and listing.exact_boundary.carried(numbers),
    )

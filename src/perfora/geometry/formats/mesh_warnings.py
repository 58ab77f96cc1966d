"""What is allowed in a mesh but seldom meant, each found and located."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from perfora.geometry.formats.listing import Elements, Listing, row_labels
from perfora.geometry.formats.soundness import count_unused, locate, place
from perfora.geometry.formats.splitting import FACES
from perfora.runtime.arrays import Floats, Ints, Mask

_TOUCHING = 1e-4  # of a facet's size; coordinates that were rounded to six digits must pass
_NEIGHBOURS = 6


def mesh_warnings(listing: Listing, points: Floats, facets: Ints) -> Iterator[str]:
    """Notices about a listing, whose body has these points and boundary facets."""
    if unused := count_unused(listing):
        yield f"{unused} of the nodes belong to no element, and were left out."
    if len(centres := strays(listing)):
        yield (
            f"{len(centres)} of the lines or faces lie on no cell, one at {place(centres[0])}. "
            "Beams and shells are no part of the body, and were left out."
        )
    if len(centres := _crossed(listing, points, facets)):
        yield (
            f"{len(centres)} of the quadrilateral faces meet two triangles that do not fit their "
            f"halves, one at {place(centres[0])}. They are joined at the corners only, and count "
            "as boundary. Put pyramids between, or use cells of one shape."
        )
    nodes, facets = np.unique(facets, return_inverse=True)
    tree = KDTree(points[nodes], balanced_tree=False)
    if len(twins := _coincident(tree, facets)):
        yield (
            f"{len(twins)} of the nodes coincide with others, one at {place(tree.data[twins[0]])}. "
            "They are left apart, as at a crack: merge them in the mesher if the body is whole "
            "there."
        )
    if (hanging := _hanging(tree, facets)).any():
        yield (
            "has hanging nodes, which lie on the side of a cell that they do not belong to: "
            f"{locate(hanging, tree.data, np.arange(len(nodes))[:, None])}. They are not tied to "
            "it, so the body has a crack there. Use a conforming mesh if it is whole."
        )


def strays(listing: Listing) -> Floats:
    """The centres of the lines and faces whose corners do not all belong to one cell."""
    dimension, points = listing.dimension, np.asarray(listing.points, dtype=np.float64)
    lower = [e for e in listing.elements if 0 < e.shape.dimension < dimension and len(e.nodes)]
    if not lower:
        return points[:0]
    solids = [e for e in listing.elements if e.shape.dimension == dimension]
    members = _incidence(lower, len(points))
    corners = members.sum(axis=1)
    shared = (members @ _incidence(solids, len(points)).T).max(axis=1).toarray().ravel()
    return (members @ points / corners[:, None])[shared < corners, :dimension]


def _incidence(batches: list[Elements], nodes: int) -> csr_array:
    """(elements, nodes): one at the corners of each element."""
    corners = np.concatenate([e.nodes[:, : e.shape.corners].ravel() for e in batches])
    widths = np.repeat([e.shape.corners for e in batches], [len(e.nodes) for e in batches])
    owners = np.repeat(np.arange(len(widths)), widths)
    marks = csr_array((np.ones(len(owners), bool), (owners, corners)), (len(widths), nodes))
    return marks.astype(np.int8)


def _crossed(listing: Listing, points: Floats, facets: Ints) -> Floats:
    """The centres of the faces whose halves by both diagonals are all on the boundary."""
    faces = [
        elements.nodes[:, face]
        for elements in listing.elements
        for face in FACES.get(elements.shape, ())
        if len(face) == 4
    ]
    quads = np.vstack([np.empty((0, 4), np.int64), *faces])
    if not len(quads := quads[np.isin(quads, facets).all(axis=1)]):
        return points[:0]
    halves = quads[:, list(combinations(range(4), 3))].reshape(-1, 3)
    labels = row_labels(np.vstack([facets, halves]))
    exposed = np.isin(labels[len(facets) :], labels[: len(facets)]).reshape(-1, 4)
    return points[quads[exposed.all(axis=1)]].mean(axis=1)


def _coincident(tree: KDTree, facets: Ints) -> Ints:
    """The nodes that lie on an earlier one, to within the rounding of their coordinates."""
    lengths = np.linalg.norm(tree.data[facets] - tree.data[np.roll(facets, 1, axis=1)], axis=2)
    reach = np.full(tree.n, np.inf)
    np.minimum.at(reach, facets, _TOUCHING * lengths.min(axis=1, keepdims=True))
    first, second = tree.query_pairs(np.median(reach), output_type="ndarray").T
    gaps = np.linalg.norm(tree.data[first] - tree.data[second], axis=1)
    return np.unique(second[gaps <= reach[second]])


def _hanging(tree: KDTree, facets: Ints) -> Mask:
    """Which nodes lie on a facet, away from its corners. Those nearest its centre are tried."""
    corners = tree.data[facets]
    edges = corners[:, 1:] - corners[:, :1]
    near = tree.query(corners.mean(axis=1), min(_NEIGHBOURS, tree.n))[1]
    offsets = tree.data[near] - corners[:, :1]
    along = offsets @ np.linalg.pinv(edges)
    heights = np.linalg.norm(offsets - along @ edges, axis=2)
    shares = np.dstack([along, 1 - along.sum(axis=2)])
    on = heights <= _TOUCHING * np.linalg.norm(edges, axis=2).min(axis=1, keepdims=True)
    on &= (shares.min(axis=2) >= -_TOUCHING) & (shares.max(axis=2) < 1 - 10 * _TOUCHING)
    return np.bincount(near[on], minlength=tree.n) > 0

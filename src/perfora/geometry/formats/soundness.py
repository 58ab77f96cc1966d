"""The faults that make a mesh useless, each found and located."""

from collections.abc import Sequence

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.listing import Elements, Listing, row_labels
from perfora.geometry.mesh.simplices import volumes
from perfora.runtime.arrays import Floats, Ints, Mask

_FARTHEST = 1e50  # beyond it, products of lengths overflow


def solid_points(listing: Listing, solids: Sequence[Elements]) -> Floats:
    """The points, with as many coordinates as the cells have dimensions."""
    points = np.asarray(listing.points, dtype=np.float64)
    dimension = solids[0].shape.dimension
    if points.ndim != 2 or points.shape[1] < dimension:
        raise InputError(f"its nodes do not have {dimension} coordinates. Export it again.")
    check_references(listing)
    used = points[_in_use(solids, len(points))]
    if not (finite := (abs(used) < _FARTHEST).all(axis=1)).all():
        raise InputError(
            f"has a node at {place(used[~finite][0])}. Export it with finite coordinates."
        )
    extents = np.ptp(used, axis=0)
    if (extents[dimension:] > 1e-6 * extents.max()).any():
        raise InputError(
            "is a surface that does not lie in a plane z = constant. Turn a flat part into the "
            "xy plane. For a solid, mesh its volume (in Gmsh, give it a Physical Volume)."
        )
    return points[:, :dimension]


def check_references(listing: Listing) -> None:
    references = [*(elements.nodes for elements in listing.elements), *listing.node_sets.values()]
    if any(((nodes < 0) | (nodes >= len(listing.points))).any() for nodes in references):
        raise InputError("refers to nodes that do not exist. Export it again.")
    if any(elements.nodes.shape[1] < elements.shape.corners for elements in listing.elements):
        raise InputError("has elements with too few nodes. Export it again.")


def check_cells(points: Floats, cells: Ints) -> None:
    """Refuse flat cells, and cells folded over a neighbour. Their numbering does not matter."""
    dimension = points.shape[1]
    rising = np.sort(cells, axis=1)
    sizes = volumes(points, rising)
    reach = np.abs(points[rising[:, 1:]] - points[rising[:, :1]]).max(axis=(1, 2))
    if (flat := np.abs(sizes) <= 1e-13 * reach**dimension).any():
        raise InputError(
            f"has cells of zero {'area' if dimension == 2 else 'volume'}: "
            f"{locate(flat, points, cells)}. Remove them, or mesh the part again."
        )

    # Two cells that share a facet must lie on its opposite sides.
    corners = np.arange(dimension + 1)
    others = np.array([np.delete(corners, corner) for corner in corners])
    facets = row_labels(rising[:, others].reshape(-1, dimension)).reshape(cells.shape)
    sides = 2 * facets + ((sizes > 0)[:, None] ^ (corners % 2 == 1))
    clashes = (np.bincount(sides.ravel())[sides] > 1).sum(axis=1)
    if clashes.any():
        raise InputError(
            "is tangled. Inverted cells fold over their neighbours: "
            f"{locate(clashes == clashes.max(), points, cells)}. "
            "Move the nodes there apart, or mesh the part again."
        )


def count_unused(listing: Listing) -> int:
    """How many nodes are in no element. In some formats nothing else shows a lost ending."""
    return int((~_in_use(listing.elements, len(listing.points))).sum())


def _in_use(batches: Sequence[Elements], nodes: int) -> Mask:
    in_use = np.zeros(nodes, dtype=bool)
    for elements in batches:
        in_use[elements.nodes] = True
    return in_use


def place(point: Floats) -> str:
    return f"({', '.join(f'{coordinate:.6g}' for coordinate in point)})"


def locate(faulty: Mask, points: Floats, cells: Ints) -> str:
    first = place(points[cells[faulty.argmax()]].mean(axis=0))
    return f"one at {first}" + (f", and {faulty.sum() - 1} more" if faulty.sum() > 1 else "")

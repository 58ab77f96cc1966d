"""From what a file lists to a sound mesh of simplices, with its boundary and its groups."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from perfora.case.selectors import SIDES
from perfora.errors import InputError
from perfora.geometry.formats.listing import Elements, Listing, Notify, row_labels
from perfora.geometry.formats.mesh_warnings import mesh_warnings
from perfora.geometry.formats.mid_nodes import quadratic_boundary
from perfora.geometry.formats.shells import outermost
from perfora.geometry.formats.soundness import check_cells, solid_points
from perfora.geometry.formats.splitting import split
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.mesh.simplices import exposed_facets, oriented
from perfora.geometry.mesh.whole import WholeMesh
from perfora.runtime.arrays import Floats, Ints, Mask, ranges

type _Groups = dict[str, Ints]

# Of the body's size. Coordinates that were once in single precision must pass.
_SIDE_TOLERANCE = 1e-7


def tidy(listing: Listing, notify: Notify, order: int = 1) -> WholeMesh:
    """The cells of the highest dimension make the body. Other elements only carry groups."""
    dimension = listing.dimension
    if dimension < 2:
        raise InputError(
            "has no cells with area or volume. Mesh the part in 2D or 3D. Gmsh saves only the "
            "physical groups if there are any, so add a Physical Surface or Volume."
        )
    solids = [e for e in listing.elements if e.shape.dimension == dimension and len(e.nodes)]
    cells, cell_groups, points = _simplices(solids, solid_points(listing, solids))
    check_cells(points, cells)

    used = np.flatnonzero(np.bincount(cells.ravel()))
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    cells = oriented(points, cells)
    facets, facet_cells = exposed_facets(cells)
    facet_groups, node_groups = _lower_groups(listing, points, facets)

    taken = {name.casefold() for name in (*facet_groups, *node_groups)}
    built_in = built_in_groups(points, facets, outermost(points, cells, facets, facet_cells))
    facet_groups |= {name: rows for name, rows in built_in.items() if name not in taken}
    node_groups = {name: renumbered[nodes] for name, nodes in node_groups.items()}

    exact_boundary = listing.exact_boundary or quadratic_boundary(solids, points, cells)
    if exact_boundary:
        exact_boundary = ExactBoundary(
            exact_boundary.corners, exact_boundary.points[:, :, :dimension]
        ).carried(renumbered)
    _announce_changes(solids, notify, order > 1 and exact_boundary is not None)
    for line in (*listing.remarks, *mesh_warnings(listing, points, facets)):
        notify(line)
    return WholeMesh(
        points=points[used],
        cells=renumbered[cells],
        facets=renumbered[facets],
        facet_cells=facet_cells,
        facet_groups=_filled(facet_groups),
        cell_groups=_filled(cell_groups),
        node_groups=_filled({name: nodes[nodes >= 0] for name, nodes in node_groups.items()}),
        exact_boundary=exact_boundary,
    )


def _simplices(batches: Sequence[Elements], points: Floats) -> tuple[Ints, _Groups, Floats]:
    """Elements of one dimension as one array of simplices, its groups, and all the points."""
    arrays, groups, count = [], defaultdict(list), 0
    for shape in dict.fromkeys(elements.shape for elements in batches):
        elements = _joined([elements for elements in batches if elements.shape is shape])
        simplices, parents, points = split(elements, points)
        starts = count + np.searchsorted(parents, np.arange(len(elements.nodes) + 1))
        for name, rows in elements.groups.items():
            owner, step = ranges(starts[rows + 1] - starts[rows])
            groups[name].append(starts[rows][owner] + step)
        arrays.append(simplices)
        count += len(simplices)
    return np.vstack(arrays), _merged(groups), points


def _joined(batches: Sequence[Elements]) -> Elements:
    """Elements of one shape, by their corners. One that is listed twice is kept once.

    MSH 2 repeats an element for each of its groups, and DOLFINx repeats the cells that it tags.
    """
    shape = batches[0].shape
    corners = np.vstack([elements.nodes[:, : shape.corners] for elements in batches])
    labels = row_labels(corners)
    firsts = np.unique(labels, return_index=True)[1]
    kept = np.sort(firsts)
    places = np.searchsorted(kept, firsts)[labels]
    groups, start = defaultdict(list), 0
    for elements in batches:
        for name, rows in elements.groups.items():
            groups[name].append(places[start + rows])
        start += len(elements.nodes)
    return Elements(shape, corners[kept], _merged(groups))


def _lower_groups(listing: Listing, points: Floats, facets: Ints) -> tuple[_Groups, _Groups]:
    """The boundary facets in each group below the cells' dimension, and its other nodes."""
    facet_groups, node_groups = defaultdict(list), defaultdict(list)
    for dimension in range(points.shape[1]):
        batches = [e for e in listing.elements if e.shape.dimension == dimension and e.groups]
        if not batches:
            continue
        members, groups, _ = _simplices(batches, points)
        matches = _find(members, facets)
        for name, rows in groups.items():
            exposed = matches[rows] >= 0
            facet_groups[name].append(matches[rows[exposed]])
            node_groups[name].append(members[rows[~exposed]].ravel())
    for name, nodes in listing.node_sets.items():
        facet_groups[name].append(np.flatnonzero(np.isin(facets, nodes).all(axis=1)))
        node_groups[name].append(nodes)
    return _merged(facet_groups), _merged(node_groups)


def _find(members: Ints, facets: Ints) -> Ints:
    """The row of `facets` that has each member's nodes, or -1."""
    if members.shape[1] != facets.shape[1]:
        return np.full(len(members), -1)
    labels = row_labels(np.vstack([facets, members]))
    rows = np.full(len(labels), -1)
    rows[labels[: len(facets)]] = np.arange(len(facets))
    return rows[labels[len(facets) :]]


def built_in_groups(points: Floats, facets: Ints, outer: Mask) -> _Groups:
    """The facets on each side of the bounding box, and ``outer`` and ``holes``; none is empty."""
    corners = points[facets]
    bounds = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    tolerance = _SIDE_TOLERANCE * (bounds[1] - bounds[0]).max()
    sides = {
        name: np.flatnonzero((abs(corners[:, :, axis] - bound[axis]) <= tolerance).all(axis=1))
        for axis, names in enumerate(SIDES[: points.shape[1]])
        for name, bound in zip(names, bounds, strict=True)
    }
    return _filled(sides | {"outer": np.flatnonzero(outer), "holes": np.flatnonzero(~outer)})


def _announce_changes(solids: Sequence[Elements], notify: Notify, curved: bool) -> None:
    dimension = solids[0].shape.dimension
    if not curved and any(elements.nodes.shape[1] > elements.shape.corners for elements in solids):
        notify("cells of second or higher order were reduced to their corners.")
    if any(elements.shape.corners > dimension + 1 for elements in solids):
        notify(
            "quadrilaterals were split into triangles."
            if dimension == 2
            else "hexahedra, wedges or pyramids were split into tetrahedra."
        )


def _merged(groups: Mapping[str, Sequence[Ints]]) -> _Groups:
    return {name: np.unique(np.concatenate(parts)) for name, parts in groups.items()}


def _filled(groups: _Groups) -> _Groups:
    return {name: members for name, members in groups.items() if len(members)}

"""XDMF: one grid as meshio writes it, or with further grids of tags as FEniCS does.

VTK's reader gives each grid its own points, and cannot read tags that are apart from their mesh.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import some
from perfora.geometry.formats.labels import Arrays, Labelled, chains, labelled_listing
from perfora.geometry.formats.listing import Listing, Shape
from perfora.geometry.formats.xdmf_items import Document, number_type
from perfora.runtime.arrays import Floats, Ints

_SHAPES = {
    "polyvertex": Shape.VERTEX,
    "polyline": Shape.LINE,
    "edge": Shape.LINE,
    "tri": Shape.TRIANGLE,
    "quad": Shape.QUADRILATERAL,
    "tet": Shape.TETRAHEDRON,
    "pyramid": Shape.PYRAMID,
    "wedge": Shape.WEDGE,
    "hex": Shape.HEXAHEDRON,
}
# For each shape, its numbers of nodes by its code in a mixed topology.
_NODE_COUNTS = {
    Shape.LINE: {34: 3},
    Shape.TRIANGLE: {4: 3, 36: 6},
    Shape.QUADRILATERAL: {5: 4, 35: 9, 37: 8},
    Shape.TETRAHEDRON: {6: 4, 38: 10},
    Shape.PYRAMID: {7: 5, 39: 13},
    Shape.WEDGE: {8: 6, 40: 15, 41: 18},
    Shape.HEXAHEDRON: {9: 8, 48: 20, 49: 24, 50: 27},
}
_CODES = {
    code: (shape, count) for shape, counts in _NODE_COUNTS.items() for code, count in counts.items()
}
_COUNTED = {1: "polyvertex", 2: "polyline", 3: "polygon"}  # These state their numbers of nodes.
_POLYGONS = {3: Shape.TRIANGLE, 4: Shape.QUADRILATERAL}
_ONE_MESH = "must hold exactly one mesh, with one array of points. Save it so."


def read_xdmf(path: Path, needs_points: bool = True) -> Listing:
    """Tags that DOLFINx has saved without their mesh have no points."""
    document = Document(path)
    grids = list(_grids(document, document.root))
    geometries = dict.fromkeys(g for grid in grids for g in document.children(grid, "Geometry"))
    points, *others = [_points(document, g) for g in geometries] or [np.empty((0, 3))]
    if (needs_points and not geometries) or not all(np.array_equal(points, p) for p in others):
        raise InputError(_ONE_MESH)

    batches: list[Labelled] = []
    node_arrays: dict[str, np.ndarray] = {}
    node_sets: dict[str, Ints] = {}
    unread = []
    for grid in grids:
        node_arrays |= _whole_numbers(document, grid, "Node")
        arrays = _whole_numbers(document, grid, "Cell")
        cell_sets: dict[str, Ints] = {}
        for subset in document.children(grid, "Set"):
            name, kind = subset.get("Name", ""), subset.get("SetType") or subset.get("Type")
            if kind in ("Node", "Cell"):
                members = _values(document, subset).ravel().astype(np.int64)
                (node_sets if kind == "Node" else cell_sets)[name] = members
            else:
                unread.append(name)
        unread += [*_numbering(document, grid, "Face"), *_numbering(document, grid, "Edge")]
        for topology in document.children(grid, "Topology"):
            batches += _cells(document, topology, arrays, cell_sets)
    listing = labelled_listing(points, batches, node_arrays)
    if unread:
        remark = f"left out {some(unread)}: tags on faces or edges need a grid of their own."
        listing = replace(listing, remarks=[remark])
    return replace(listing, node_sets={**listing.node_sets, **node_sets})


def xdmf_files(document: Document) -> Iterator[Path]:
    """The data files of the grids that are read. The document notes those that it includes."""
    parts = list(_grids(document, document.root))
    while parts:
        part = parts.pop(0)
        parts += document.children(part, "Geometry", "Topology", "Attribute", "Set", "DataItem")
        if part.tag == "DataItem" and (path := document.data_file(part)):
            yield path


def _grids(document: Document, parent: Element) -> Iterator[Element]:
    """The grids that hold no others, with only the first step of a time series."""
    if parent.get("GridType", "").lower() == "subset":
        raise InputError("has a grid of the type Subset. Save it as a plain grid with tags.")
    is_leaf = parent.tag == "Grid"
    for child in document.children(parent, "Xdmf", "Domain", "Grid"):
        is_leaf = False
        yield from _grids(document, child)
        if parent.get("CollectionType", "").lower() == "temporal":
            break
    if is_leaf:
        yield parent


def _values(document: Document, parent: Element) -> np.ndarray:
    for item in document.children(parent, "DataItem"):
        return document.array(item)
    raise ValueError(f"a {parent.tag} has no DataItem")


def _points(document: Document, geometry: Element) -> Floats:
    kind = (geometry.get("GeometryType") or geometry.get("Type", "XYZ")).upper()
    if kind in ("X_Y", "X_Y_Z"):
        items = document.children(geometry, "DataItem")
        return np.column_stack([document.array(item).ravel() for item in items])
    if kind not in ("XY", "XYZ"):
        what = "is a voxel scan or a regular grid" if "X" in kind else "is not Cartesian"
        raise InputError(f"{what} (its geometry is {kind}). Save it as an unstructured mesh.")
    points = _values(document, geometry)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        points = points.reshape(-1, len(kind))
    origin = np.array(geometry.get("Origin", "").split()[: points.shape[1]] or 0, np.float64)
    return points + origin


def _numbering(document: Document, grid: Element, center: str) -> dict[str, Element]:
    """The items of those attributes that may hold whole numbers."""
    return {
        attribute.get("Name", ""): item
        for attribute in document.children(grid, "Attribute")
        if attribute.get("Center", "Node").title() == center
        for item in document.children(attribute, "DataItem")
        if number_type(item) != "Float"
    }


def _whole_numbers(document: Document, grid: Element, center: str) -> dict[str, np.ndarray]:
    return {name: document.array(item) for name, item in _numbering(document, grid, center).items()}


def _cells(
    document: Document, topology: Element, arrays: Arrays, sets: Arrays
) -> Iterator[Labelled]:
    kind = (topology.get("TopologyType") or topology.get("Type", "")).lower()
    shape = next((s for name, s in _SHAPES.items() if kind.startswith(name)), None)
    if (shape is None and kind not in ("mixed", "polygon")) or "spectral" in kind:
        raise InputError(f"has cells of the type '{kind}'. Save it as an unstructured mesh.")
    values = _values(document, topology).astype(np.int64)
    if kind == "mixed":
        parts = list(_mixed_cells(values.ravel()))
    else:
        if values.ndim != 2:
            width = topology.get("NodesPerElement") or kind.partition("_")[2]
            values = values.reshape(-1, int(width or (shape.corners if shape else 0)))
        order = [int(column) for column in topology.get("Order", "").split()]
        if order != sorted(order):
            raise InputError("gives its nodes an Order of their own. Save it in the usual one.")
        parts = [(shape if kind[:4] != "poly" else kind, np.arange(len(values)), values)]
    count = sum(len(rows) for _, rows, _ in parts)
    if any(len(array) != count for array in arrays.values()):
        raise ValueError("an array does not have a value for each cell")
    base = int(topology.get("BaseOffset") or topology.get("Offset") or 0)
    for style, rows, nodes in parts:
        own = {name: array[rows] for name, array in arrays.items()}
        marks = {name: np.isin(rows, members) for name, members in sets.items()}
        yield _batch(style, nodes - base, own, marks)


def _batch(style: Shape | str | None, nodes: Ints, arrays: Arrays, sets: Arrays) -> Labelled:
    if style in ("polyvertex", "polyline"):
        return chains(Shape.LINE if style == "polyline" else Shape.VERTEX, nodes, arrays, sets)
    shape = style if isinstance(style, Shape) else _POLYGONS.get(nodes.shape[1])
    if shape is None:
        raise InputError(f"has polygons of {nodes.shape[1]} nodes. Convert them to triangles.")
    return Labelled(shape, nodes, arrays, sets)


def _mixed_cells(values: Ints) -> Iterator[tuple[Shape | str | None, Ints, Ints]]:
    """The shape or the word for each kind of cell, their rows, and their nodes."""
    found = defaultdict(list)
    view, at, row = values.data, 0, 0
    while at < len(view):
        code = view[at]
        if code not in _CODES and code not in _COUNTED:
            what = "polyhedra" if code == 16 else f"cells of XDMF's type {code}"
            raise InputError(f"has {what}. Save it with ordinary cells.")
        style, width = (_COUNTED[code], view[at + 1]) if code in _COUNTED else _CODES[code]
        if width < 1:
            raise ValueError("a cell has no nodes")
        at += 2 if code in _COUNTED else 1
        found[style, width].append((row, at))
        at, row = at + width, row + 1
    for (style, width), places in found.items():
        rows, starts = np.transpose(places)
        yield style, rows, values[starts[:, None] + np.arange(width)]

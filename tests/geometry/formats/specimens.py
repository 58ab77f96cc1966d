"""Small meshes for the tests of the readers."""

from pathlib import Path

import numpy as np
from support import DATA

from perfora.case.schema import Geometry
from perfora.geometry.formats.listing import Elements, Listing, Shape
from perfora.geometry.formats.readers import read_mesh
from perfora.geometry.mesh.simplices import volumes

FAULTS = DATA / "faults"

# A 2 x 1 plate with a square hole of side 0.4.
PLATE = """
Point(1) = {0, 0, 0, 0.5}; Point(2) = {2, 0, 0, 0.5};
Point(3) = {2, 1, 0, 0.5}; Point(4) = {0, 1, 0, 0.5};
Point(5) = {0.8, 0.3, 0, 0.5}; Point(6) = {1.2, 0.3, 0, 0.5};
Point(7) = {1.2, 0.7, 0, 0.5}; Point(8) = {0.8, 0.7, 0, 0.5};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Line(5) = {5, 6}; Line(6) = {6, 7}; Line(7) = {7, 8}; Line(8) = {8, 5};
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};
"""
PLATE_AREA = 1.84

_CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
)


def lattice(filled):
    """The points and the unit squares or cubes of the true entries of an array, indexed x first."""
    filled = np.asarray(filled, dtype=bool)
    corners = np.argwhere(filled)[:, None] + _CORNERS[: 2**filled.ndim, : filled.ndim]
    points, cells = np.unique(corners.reshape(-1, filled.ndim), axis=0, return_inverse=True)
    return points.astype(float), cells.reshape(len(corners), -1)


def lattice_listing(filled):
    points, cells = lattice(filled)
    shape = Shape.QUADRILATERAL if points.shape[1] == 2 else Shape.HEXAHEDRON
    return Listing(points, [Elements(shape, cells)])


def read(path: Path, notices=None, **sizes):
    notify = (notices if notices is not None else []).append
    return read_mesh(path, Geometry(mesh=path).model_copy(update=sizes), notify, "stress")


def remarks(path: Path, **keys):
    """All notices about a file but those on how its cells were converted, as one text."""
    read(path, notices := [], **keys)
    return "\n".join(line for line in notices if "split into" not in line and "reduced" not in line)


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding, newline="\r\n")
    return path


def size(whole, group=None):
    """The area or volume of the mesh, or of a group of its cells."""
    cells = whole.cells if group is None else whole.cells[whole.cell_groups[group]]
    return volumes(whole.points, cells).sum()


def extent(whole, group):
    """The length or area of a group of facets."""
    corners = whole.points[whole.facets[whole.facet_groups[group]]]
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / edges.shape[1]

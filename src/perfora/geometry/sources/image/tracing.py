"""Triangles for the solid of an image. Gmsh works in pixels, whatever the user's units."""

from itertools import pairwise

import numpy as np

from perfora.case.schema import Geometry, Image
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify, Numbering
from perfora.geometry.formats.readers import naming_in_errors, parsing
from perfora.geometry.formats.tidy import built_in_groups
from perfora.geometry.mesh.simplices import exposed_facets, oriented
from perfora.geometry.mesh.whole import WholeMesh
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_model
from perfora.geometry.sources.image.outlines import GRADING, Fineness, outlines
from perfora.geometry.sources.image.pixels import solid_pixels
from perfora.geometry.sources.image.wrapping import check_wrap
from perfora.parallel.team import working_on
from perfora.runtime.arrays import Floats, Ints

_DEFAULT_SIZE = 4  # in pixels
_DEFAULT_EDGES_ACROSS = 400  # at most, so that a large image gets larger triangles
_MOST_NODES = 50_000_000


def mesh_image(
    image: Image, geometry: Geometry, notify: Notify, periodic: bool = False, margins: bool = False
) -> WholeMesh:
    """The lower left corner of the cropped image lies at `geometry.origin`, and y points up.

    With `margins`, the body's box is the whole cropped image.
    """

    def say(line: str) -> None:
        notify(f"{image.file.name}: {line}")

    with naming_in_errors(image.file), parsing(image.file):
        solid = solid_pixels(image, say)
    pixel, origin = image.pixel_size or 1, np.array(geometry.origin or (0, 0), dtype=float)
    if periodic:
        check_wrap(solid.T, origin, np.full(2, pixel), say)
    fineness = _fineness(image, geometry, pixel, max(solid.shape))
    if solid.sum() > _MOST_NODES * fineness.size**2:
        raise InputError(
            f"geometry.mesh_size: is {fineness.size:.3g} pixels, which gives more than "
            f"{_MOST_NODES:,} nodes. It is a length, in the units of pixel_size."
        )

    # Without a void margin, the sides of the bounding box stay straight as well.
    columns, rows = (np.flatnonzero(solid.any(axis=axis) | periodic) for axis in range(2))
    cropped = solid[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    with working_on(str(image.file)):
        points, cells = _triangulate(outlines(cropped, fineness, periodic), fineness.size)
    points += columns[0], rows[0]

    facets, facet_cells = exposed_facets(cells)
    ends = points[facets]
    outer = ((ends == 0).all(axis=1) | (ends == solid.shape[::-1]).all(axis=1)).any(axis=1)
    groups = built_in_groups(points, facets, outer)
    frame = (origin, origin + pixel * np.array(solid.shape[::-1])) if margins else None
    return WholeMesh(
        origin + pixel * points, cells, facets, facet_cells, groups, {}, {}, frame=frame
    )


def _fineness(image: Image, geometry: Geometry, pixel: float, longest_side: int) -> Fineness:
    size = max(_DEFAULT_SIZE, longest_side / _DEFAULT_EDGES_ACROSS)
    if geometry.mesh_size:
        size = geometry.mesh_size / pixel
    rim_size = geometry.hole_mesh_size / pixel if geometry.hole_mesh_size else size
    return Fineness(image.smoothing, size, min(rim_size, size))


def _triangulate(pieces: list[list[Floats]], size: float) -> tuple[Floats, Ints]:
    """Triangles on exactly the edges of the rings, growing to `size` away from them."""
    options = {
        "Mesh.MeshSizeMax": size,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.LcIntegrationPrecision": 1,  # no edge is divided, so none needs measuring
        "Geometry.AutoCoherence": 0,
    }
    with gmsh_model(options):
        for rings in pieces:
            gmsh.model.geo.addPlaneSurface([_add_loop(ring) for ring in rings])
        gmsh.model.geo.synchronize()
        field = gmsh.model.mesh.field
        growth = field.add("Extend")
        field.setNumbers(growth, "CurvesList", [tag for _, tag in gmsh.model.getEntities(1)])
        field.setNumber(growth, "SizeMax", size)
        field.setNumber(growth, "DistMax", size / GRADING)
        field.setAsBackgroundMesh(growth)
        gmsh.model.mesh.generate(2)
        numbers, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        corners = gmsh.model.mesh.getElementsByType(gmsh.model.mesh.getElementType("Triangle", 1))
    points = coordinates.reshape(-1, 3)[:, :2]
    return points, oriented(points, Numbering(numbers, "node").rows(corners[1]).reshape(-1, 3))


def _add_loop(ring: Floats) -> int:
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0) for x, y in ring]
    lines = [geo.addLine(*ends) for ends in pairwise([*points, points[0]])]
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)
    return geo.addCurveLoop(lines)

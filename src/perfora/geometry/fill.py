"""Gmsh fills a boundary that is already divided, and leaves that boundary as it is."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import gmsh
import numpy as np

from perfora.arrays import Floats, Ints
from perfora.geometry.session import gmsh_model
from perfora.geometry.simplices import exposed_facets, oriented, volumes
from perfora.geometry.sizes import GRADING
from perfora.geometry.tiles import SPAN

type Refinement = Callable[[], list[int]]
"""Adds size fields to the current model, and returns their tags."""

_SIMPLEX = {1: 1, 2: 2, 3: 4}

# The defaults are here too, since a user's own Gmsh may have been set otherwise.
_OPTIONS = {
    "Geometry.AutoCoherence": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshOnlyEmpty": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.Optimize": 0,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RecombineAll": 0,
    "Mesh.Renumber": 0,
    "Mesh.Smoothing": 0,  # it would double the time, for 1% in quality
    "Mesh.SubdivisionAlgorithm": 0,
}
_ATTEMPTS: dict[int, list[dict[str, float]]] = {
    2: [
        {"Mesh.Algorithm": 6},
        {"Mesh.Algorithm": 6, "Mesh.RandomFactor": 1e-12},
        {"Mesh.Algorithm": 5, "Mesh.RandomFactor": 1e-11},
        {"Mesh.Algorithm": 1, "Mesh.RandomFactor": 1e-10},
    ],
    3: [
        {"Mesh.Algorithm3D": 1},
        {"Mesh.Algorithm3D": 1, "Mesh.RandomSeed": 2, "Mesh.RandomFactor3D": 1e-10},
        {"Mesh.Algorithm3D": 10},
    ],
}


class MeshingFailed(Exception):
    """No attempt gave a valid mesh."""


def fill(points: Floats, facets: Ints, size: float, refinement: Refinement) -> tuple[Floats, Ints]:
    """The points and positive cells inside closed facets. The given points come first.

    Points that are in no facet become inner nodes. Lengths are in quanta.
    """
    dimension = points.shape[1]
    for attempt in _ATTEMPTS[dimension]:
        with _model({**attempt, "Mesh.MeshSizeMax": size / SPAN}):
            try:
                _add_region(points, facets)
                _use_smallest(refinement())
                gmsh.model.mesh.generate(dimension)
                nodes, cells = _read(points)
            except Exception as error:  # Gmsh raises nothing more specific
                reason = str(error)
                continue
        if _fills(nodes, cells, facets):
            return nodes, cells
        reason = "the cells do not fit their boundary"
    raise MeshingFailed(reason)


def finer_near(points: Floats, sizes: Floats, bulk: float) -> list[int]:
    """Fields that grow from a size at each point to `bulk`."""
    field, fields = gmsh.model.mesh.field, []
    levels = np.round(4 * np.log2(sizes / bulk))
    for level in np.unique(levels):
        size = sizes[levels == level].mean()
        tags = [gmsh.model.geo.addPoint(x, y, 0) for x, y in points[levels == level] / SPAN]
        distance, threshold = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "PointsList", tags)
        field.setNumber(threshold, "InField", distance)
        field.setNumber(threshold, "SizeMin", size / SPAN)
        field.setNumber(threshold, "SizeMax", bulk / SPAN)
        field.setNumber(threshold, "DistMin", 0)
        field.setNumber(threshold, "DistMax", (bulk - size) / GRADING / SPAN)
        fields.append(threshold)
    if fields:
        gmsh.model.geo.synchronize()
    return fields


@contextmanager
def _model(options: Mapping[str, float]) -> Iterator[None]:
    with gmsh_model({**_OPTIONS, **options}):
        yield


def _in_space(points: Floats) -> Floats:
    coordinates = np.zeros((len(points), 3))
    coordinates[:, : points.shape[1]] = points / SPAN
    return coordinates


def _add_region(points: Floats, facets: Ints) -> None:
    model, dimension = gmsh.model, points.shape[1]
    coordinates, tags = _in_space(points), np.arange(len(points)) + 1
    # A curve needs an end point before it can be part of a loop.
    model.addDiscreteEntity(0, 1)
    model.addDiscreteEntity(1, 1, [1, 1])
    model.mesh.addNodes(0, 1, tags[:1], coordinates[0])
    model.mesh.addNodes(1, 1, tags[1:], coordinates[1:].ravel())
    model.mesh.addElementsByType(1, _SIMPLEX[dimension - 1], [], facets.ravel() + 1)
    model.geo.addPlaneSurface([model.geo.addCurveLoop([1])])
    model.geo.synchronize()


def _use_smallest(fields: list[int]) -> None:
    if fields:
        smallest = gmsh.model.mesh.field.add("Min")
        gmsh.model.mesh.field.setNumbers(smallest, "FieldsList", fields)
        gmsh.model.mesh.field.setAsBackgroundMesh(smallest)


def _read(given: Floats) -> tuple[Floats, Ints]:
    """The mesh of the current model, whose first tags are those of the given points."""
    dimension = given.shape[1]
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    cells = gmsh.model.mesh.getElementsByType(_SIMPLEX[dimension])[1].astype(np.int64) - 1
    points = np.empty((int(tags.max()), dimension))
    points[tags - 1] = SPAN * coordinates.reshape(-1, 3)[:, :dimension]
    points[: len(given)] = given
    used = np.bincount(cells, minlength=len(points)) > 0
    used[: len(given)] = True
    cells = (np.cumsum(used) - 1)[cells].reshape(-1, dimension + 1)
    return points[used], oriented(points[used], cells)


def _fills(points: Floats, cells: Ints, facets: Ints) -> bool:
    if not len(cells) or volumes(points, cells).min() <= 0:
        return False
    found, wanted = exposed_facets(cells)[0], np.sort(facets, axis=1)
    return np.array_equal(found[np.lexsort(found.T)], wanted[np.lexsort(wanted.T)])

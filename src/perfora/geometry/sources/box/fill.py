"""Gmsh fills a boundary that is already divided, and leaves that boundary as it is."""

from collections.abc import Callable

import numpy as np

from perfora.geometry.mesh.naming import stirred
from perfora.geometry.mesh.simplices import exposed_facets, oriented, volumes
from perfora.geometry.sources.box.coarsening import qualities
from perfora.geometry.sources.box.tiles import SPAN
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_model
from perfora.runtime.arrays import Floats, Ints

type Refinement = Callable[[], list[int]]
"""Adds size fields to the current model, and returns their tags."""

_SIMPLEX = {1: 1, 2: 2, 3: 4}
_POOR = 0.2  # the quality below which a cell is worth improving

# The defaults are here too, since a user's own Gmsh may have been set otherwise.
_OPTIONS = {
    "Geometry.AutoCoherence": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.FirstNodeTag": 1,
    "Mesh.MeshOnlyEmpty": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.Optimize": 0,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.OptimizeThreshold": 0.3,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RandomFactor3D": 1e-12,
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
        {"Mesh.Algorithm3D": 10, "Mesh.Optimize": 1, "Mesh.OptimizeThreshold": 0.2},
        {"Mesh.Algorithm3D": 1},
        {"Mesh.Algorithm3D": 1, "Mesh.RandomSeed": 2, "Mesh.RandomFactor3D": 1e-10},
    ],
}


class MeshingFailed(Exception):
    """No attempt gave a valid mesh."""


def fill(
    points: Floats, facets: Ints, size: float, refinement: Refinement, seeds: Floats | None = None
) -> tuple[Floats, Ints]:
    """The points and positive cells inside closed facets, in quanta.

    The given points come first, and the seeds are among the others.
    """
    dimension = points.shape[1]
    for attempt in _ATTEMPTS[dimension]:
        with gmsh_model({**_OPTIONS, **attempt, "Mesh.MeshSizeMax": size / SPAN}):
            try:
                _add_region(points, facets, points[:0] if seeds is None else seeds)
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


def improve(points: Floats, cells: Ints) -> tuple[Floats, Ints]:
    """Swap edges and move inner nodes to be rid of flat tetrahedra. Nodes keep their numbers."""
    blamed = np.zeros(len(points), dtype=bool)
    blamed[cells[qualities(points, cells) < _POOR]] = True
    near = blamed[cells.T].any(axis=0)
    if not near.any():
        return points, cells
    nodes, within = np.unique(cells[near], return_inverse=True)
    moved, better = _optimized(points[nodes], within)
    points = np.concatenate([points, moved[len(nodes) :]])
    points[nodes] = moved[: len(nodes)]
    nodes = np.append(nodes, np.arange(len(points) - len(moved) + len(nodes), len(points)))
    return points, np.concatenate([cells[~near], nodes[better]])


def _optimized(points: Floats, cells: Ints) -> tuple[Floats, Ints]:
    facets = exposed_facets(cells)[0]
    exposed = np.unique(facets)
    with gmsh_model(_OPTIONS):
        model = gmsh.model
        model.addDiscreteEntity(2, 1)
        model.addDiscreteEntity(3, 1, [1])
        for dimension, nodes, simplices in (
            (2, exposed, facets),
            (3, np.setdiff1d(np.arange(len(points)), exposed), cells),
        ):
            model.mesh.addNodes(dimension, 1, nodes + 1, _in_space(points[nodes]).ravel())
            model.mesh.addElementsByType(1, _SIMPLEX[dimension], [], simplices.ravel() + 1)
        model.mesh.optimize(force=True)
        moved, better = _read(points)
    return (moved, better) if _fills(moved, better, facets) else (points, cells)


def following(formulas: list[str]) -> list[int]:
    """Fields whose sizes are given by formulas."""
    fields = [gmsh.model.mesh.field.add("MathEval") for _ in formulas]
    for field, formula in zip(fields, formulas, strict=True):
        gmsh.model.mesh.field.setString(field, "F", formula)
    return fields


def finer_near(points: Floats, sizes: Floats, bulk: float, grading: float) -> list[int]:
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
        field.setNumber(threshold, "DistMax", (bulk - size) / grading / SPAN)
        fields.append(threshold)
    if fields:
        gmsh.model.geo.synchronize()
    return fields


def _in_space(points: Floats) -> Floats:
    coordinates = np.zeros((len(points), 3))
    coordinates[:, : points.shape[1]] = points / SPAN
    return coordinates


def _add_region(points: Floats, facets: Ints, seeds: Floats) -> None:
    model, dimension = gmsh.model, points.shape[1]
    coordinates, tags = _in_space(points), np.arange(len(points)) + 1
    # A curve needs an end point before it can be part of a loop.
    model.addDiscreteEntity(0, 1)
    model.addDiscreteEntity(dimension - 1, 1, [1, 1] if dimension == 2 else [])
    model.mesh.addNodes(0, 1, tags[:1], coordinates[0])
    model.mesh.addNodes(dimension - 1, 1, tags[1:], coordinates[1:].ravel())
    model.mesh.addElementsByType(1, _SIMPLEX[dimension - 1], [], facets.ravel() + 1)
    if dimension == 2:
        region = model.geo.addPlaneSurface([model.geo.addCurveLoop([1])])
    else:
        region = model.geo.addVolume([model.geo.addSurfaceLoop([1])])
    inner = [model.geo.addPoint(*seed) for seed in _in_space(seeds).tolist()]
    model.geo.synchronize()
    if inner:
        model.mesh.embed(0, inner, dimension, region)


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
    points = np.zeros((max(int(tags.max()), len(given)), dimension))
    points[tags - 1] = SPAN * coordinates.reshape(-1, 3)[:, :dimension]
    used = np.bincount(cells, minlength=len(points)) > 0
    used[: len(given)] = True
    cells = (np.cumsum(used) - 1)[cells].reshape(-1, dimension + 1)
    return points[used], oriented(points[used], cells)


def _fills(points: Floats, cells: Ints, facets: Ints) -> bool:
    if not len(cells) or volumes(points, cells).min() <= 0:
        return False
    # A facet that two cells share cancels from the checksum, which leaves the exposed ones.
    marks = stirred(np.arange(len(points)))
    corners = marks[cells.T]
    found, wanted = stirred(corners.sum(axis=0) - corners), stirred(marks[facets].sum(axis=1))
    return np.bitwise_xor.reduce(found, axis=None) == np.bitwise_xor.reduce(wanted)

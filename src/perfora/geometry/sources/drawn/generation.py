"""Meshes the current Gmsh model, whether a script, a CAD file or a drawing made it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial import KDTree

from perfora.case.schema import Geometry
from perfora.errors import InputError
from perfora.geometry.formats.listing import Elements, Listing, Notify
from perfora.geometry.formats.msh import read_msh
from perfora.geometry.formats.tidy import tidy
from perfora.geometry.mesh.whole import WholeMesh
from perfora.geometry.sources.drawn.cell_count import CELLS_PER_UNIT, require_room_for
from perfora.geometry.sources.drawn.mesh_check import faceting_bound, mesh_measure
from perfora.geometry.sources.drawn.pairing import generate_alike, wants_pairing
from perfora.geometry.sources.drawn.remeshing import Mesher
from perfora.geometry.sources.drawn.signatures import Entity
from perfora.geometry.sources.drawn.true_shape import model_boundary
from perfora.geometry.sources.gmsh_session import gmsh

SCRIPT_SIZES = {
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeExtendFromBoundary": 1,
}
_SAVING = {"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.Format": 10}

# By dimension. With these, a round hole loses under 2% of its volume.
_SEGMENTS_PER_TURN = {2: 32, 3: 20}
_CURVED = {2: 2, 3: 5 / 3}  # How much longer curved cells may be.
# A bend makes cells at most this much smaller, lest tiny fillets take all of them.
_MOST_REFINEMENT = {2: 100, 3: 10}
# The size that is chosen fits so often into the diagonal, and into a square or cube as large.
_CELLS_ALONG = {2: (60, 30), 3: (20, 8)}
# How fast cells grow with the distance from a finer boundary, at most.
_GRADING = {2: 0.3, 3: 0.6}
_MOST_CURVES_SMOOTHED = 200
# By whether a measure is exact: the share of it that a mesh may miss for no reason.
_MEASURE_TOLERANCE = {True: 0.005, False: 0.02}


@dataclass(frozen=True)
class Part:
    """A model that brings no sizes or physical groups of its own, as a script's does.

    Attributes:
        measure: its area or volume.
        groups: the tags of entities, by their dimension and a name.
        rims: the entities that bound holes, if that is known without a mesh.
        exact: whether `measure` can be relied on, as OpenCASCADE's cannot on splines.
    """

    measure: float
    groups: Mapping[tuple[int, str], Iterable[int]]
    rims: set[Entity] | None = None
    exact: bool = True


def mesh_model(
    geometry: Geometry, notify: Notify, part: Part | None = None, periodic: bool = False
) -> Listing:
    """Mesh in the highest dimension. This changes Gmsh's options, so call it `confined`.

    `mesh_size` replaces a script's own sizes; `hole_mesh_size` caps them on the rims of holes.
    """
    dimension = gmsh.model.getDimension()
    if dimension < 2:
        raise InputError("defines no surface or volume. Add a Plane Surface or a Volume.")
    if part:
        _size_part(part, geometry, dimension, notify)
        for number, ((level, _), tags) in enumerate(part.groups.items(), start=1):
            gmsh.model.addPhysicalGroup(level, sorted(tags), number)
    elif geometry.mesh_size:
        _replace_sizes(geometry.mesh_size)

    mesher = Mesher(dimension, notify, gmsh.option.getNumber("Mesh.MeshSizeMin") if part else None)
    steps = generate_alike if part and periodic else None
    rims = part.rims if part and geometry.hole_mesh_size else None
    # A script that meshes itself may have refined the result too.
    if meshed := len(gmsh.model.mesh.getElementTypes(dimension)) and not geometry.mesh_size:
        mesher.require_sound()
    elif rims is None:
        mesher.generate(steps)
    if hole_size := geometry.hole_mesh_size:
        if rims is None:
            rims = _rims(dimension, with_bores=part is not None and dimension == 3)
        if not rims:
            notify("has no closed hole, so hole_mesh_size changes nothing.")
        floor = min(gmsh.option.getNumber("Mesh.MeshSizeMin"), hole_size) if part else 0
        _set({"Mesh.MeshSizeMin": floor})
        mesher.cap_sizes(dict.fromkeys(rims, hole_size))
        mesher.generate(steps)
    # A script may have seen to it already, by Periodic, Extrude or Transfinite.
    if periodic and not part and wants_pairing(dimension):
        if meshed:
            notify("its own mesh differs on opposite faces, so it was meshed again.")
        mesher.generate(generate_alike)
    if part:
        _compare_measures(part, dimension, notify)
    listing = _saved(dimension)
    if listing.dimension == dimension:
        listing = replace(
            listing, exact_boundary=model_boundary(listing, (geometry.order or 1) > 1)
        )
    return _with_names(listing, part) if part else listing


def _replace_sizes(size: float) -> None:
    _set(SCRIPT_SIZES | {"Mesh.MeshSizeMax": size, "Mesh.MeshSizeFromPoints": 0})
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)


def _size_part(part: Part, geometry: Geometry, dimension: int, notify: Notify) -> None:
    sides = np.diff(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0)[0]
    coarseness = 1 if (geometry.order or 1) == 1 else _CURVED[dimension]
    if not (size := geometry.mesh_size):
        lengths = np.linalg.norm(sides), part.measure ** (1 / dimension)
        size = float(f"{coarseness * min(np.divide(lengths, _CELLS_ALONG[dimension])):.2g}")
        notify(f"no mesh_size is given, so it is {size:g}, and less where the boundary bends.")
    require_room_for(
        CELLS_PER_UNIT[dimension] * part.measure / max(size**dimension, 1e-100),
        f"is {max(sides):.4g} long, so a mesh_size of {size:g}",
        "Raise geometry.mesh_size, and check its unit.",
    )
    _replace_sizes(size)
    _set(
        {
            "Mesh.MeshSizeFromCurvature": _SEGMENTS_PER_TURN[dimension] / coarseness,
            "Mesh.MeshSizeMin": size / _MOST_REFINEMENT[dimension],
            "Mesh.MinimumCirclePoints": 12,
            "Mesh.LcIntegrationPrecision": 1e-4,
            "Mesh.MeshSizeExtendFromBoundary": 0,  # which would keep rims' sizes between holes
        }
    )
    # To move a node, OpenCASCADE compares it with every hole of its face.
    faces = gmsh.model.getEntities(2)
    if max(len(gmsh.model.getAdjacencies(*face)[1]) for face in faces) > _MOST_CURVES_SMOOTHED:
        _set({"Mesh.Smoothing": 0})
    fields = gmsh.model.mesh.field
    graded = fields.add("Extend")
    for level, name in enumerate(["CurvesList", "SurfacesList"][: dimension - 1], start=1):
        fields.setNumbers(graded, name, [tag for _, tag in gmsh.model.getEntities(level)])
    fields.setNumber(graded, "SizeMax", size)
    fields.setNumber(graded, "DistMax", size / _GRADING[dimension])
    fields.setAsBackgroundMesh(graded)


def _set(options: Mapping[str, float]) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _compare_measures(part: Part, dimension: int, notify: Notify) -> None:
    """The mesh is true to each face, so a difference lies in the model or in its measure."""
    bodies = gmsh.model.getEntities(dimension)
    measure = mesh_measure(bodies)
    excess = abs(measure - part.measure) - _MEASURE_TOLERANCE[part.exact] * part.measure
    if excess <= 0 or excess <= faceting_bound(bodies):
        return
    noun = "an area" if dimension == 2 else "a volume"
    finding = f"has {noun} of {part.measure:.6g}, but its mesh has {measure:.6g}"
    if part.exact:
        raise InputError(f"{finding}. Lower mesh_size, or look for curves that touch or cross.")
    notify(
        f"by OpenCASCADE's integration it {finding}, though the mesh follows every face. Compare "
        "with your CAD program: if the mesh's is wrong, repair the shape there."
    )


def _saved(dimension: int) -> Listing:
    """The mesh as Gmsh would save it; but all of it, if no group says what the body is."""
    _set(_SAVING | {"Mesh.SaveAll": not gmsh.model.getPhysicalGroups(dimension)})
    with TemporaryDirectory() as folder:
        gmsh.write(f"{folder}/body.msh")
        return read_msh(Path(folder, "body.msh"))


def _with_names(listing: Listing, part: Part) -> Listing:
    """The groups went through Gmsh by number, since its files cannot hold every name."""
    names = {str(number): name for number, (_, name) in enumerate(part.groups, start=1)}

    def named(batch: Elements) -> Elements:
        groups = {names[number]: rows for number, rows in batch.groups.items()}
        return replace(batch, groups=groups)

    return replace(listing, elements=[named(batch) for batch in listing.elements])


def _rims(dimension: int, with_bores: bool) -> set[Entity]:
    """The points, curves and surfaces whose corner nodes lie on the holes of a first mesh."""
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    _set({"Mesh.ScalingFactor": 1})  # which applies to the saved nodes, but not to the model's
    listing = _saved(dimension)
    _set({"Mesh.ScalingFactor": scale})
    unnamed = [Elements(batch.shape, batch.nodes) for batch in listing.elements]
    whole = tidy(Listing(listing.points, unnamed), lambda _: None)
    on_holes = KDTree(whole.points[np.unique(whole.facets[whole.facet_groups.get("holes", [])])])
    gmsh.model.mesh.setOrder(1)

    def is_rim(entity: Entity) -> bool:
        points = gmsh.model.mesh.getNodes(*entity, includeBoundary=True)[1].reshape(-1, 3)
        return not on_holes.query(points[:, :dimension])[0].any()

    rims = {
        entity for entity in gmsh.model.getEntities() if entity[0] < dimension and is_rim(entity)
    }
    for face in _hollow_faces(whole) if with_bores else ():
        rims |= {(2, face), *((1, curve) for curve in gmsh.model.getAdjacencies(2, face)[1])}
    return rims


def _hollow_faces(whole: WholeMesh) -> Iterable[int]:
    """Those that curve around empty space, as the wall of a drilled hole does."""
    corners = whole.points[whole.facets]
    centres = corners.mean(axis=1)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    outwards = centres - whole.points[whole.cells[whole.facet_cells]].mean(axis=1)
    normals *= np.sign(np.vecdot(normals, outwards))[:, None]
    exposed = KDTree(centres)
    for _, face in gmsh.model.getEntities(2):
        if len(gmsh.model.getAdjacencies(2, face)[0]) == 1:
            found = gmsh.model.mesh.getBarycenters(2, face, fast=False, primary=True)
            rows = exposed.query(np.reshape(found, (-1, 3)))[1]
            areas = np.linalg.norm(normals[rows], axis=1)
            arms = centres[rows] - np.average(centres[rows], axis=0, weights=areas)
            if np.vdot(normals[rows], arms) < -1e-3 * areas @ np.linalg.norm(arms, axis=1):
                yield face

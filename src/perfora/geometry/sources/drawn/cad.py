"""STEP, IGES and BREP files: solids, or flat faces as a body in 2D."""

from collections import defaultdict
from functools import partial
from math import isclose
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from perfora.case.schema import Geometry
from perfora.errors import InputError
from perfora.geometry.formats.isolation import confined
from perfora.geometry.formats.listing import Listing, Notify
from perfora.geometry.sources.drawn.cad_names import Names, meaningful, named_entities, shown
from perfora.geometry.sources.drawn.generation import Part, mesh_model
from perfora.geometry.sources.drawn.references import CUT_SHORT, is_cut_short, referenced
from perfora.geometry.sources.drawn.sewing import sew_solids
from perfora.geometry.sources.drawn.signatures import Entity, signatures_of
from perfora.geometry.sources.drawn.step.assembly import placed_bodies
from perfora.geometry.sources.drawn.step.labels import Labels, import_externals, step_labels
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_errors, gmsh_model

_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges"}
_NOUNS = "point", "curve", "face", "solid"
_KEPT = 0.3  # Of a measure: OpenCASCADE integrates each piece anew, and can be 15% off on splines.


def read_cad(path: Path, geometry: Geometry, notify: Notify, periodic: bool = False) -> Listing:
    for other in referenced(path):
        if other.suffix.lower() in _FORMATS and not other.is_file():
            raise InputError(
                f"keeps a part in {other}, which is missing. Put it there, or export the "
                "assembly as one file."
            )
    if is_cut_short(path):
        raise InputError(CUT_SHORT)
    return confined(partial(_mesh, path, geometry, periodic), notify)


def _mesh(path: Path, geometry: Geometry, periodic: bool, notify: Notify) -> Listing:
    with gmsh_model({"Geometry.OCCImportLabels": 1, "Geometry.OCCBoundsUseStl": 0}):
        kind = _FORMATS.get(path.suffix.lower(), "brep")
        # This means millimetres. Naming them fails if no STEP file has been read yet.
        gmsh.option.setString("Geometry.OCCTargetUnit", "")
        with gmsh_errors(f"It is damaged, or is no {kind.upper()} file. Export it again."):
            gmsh.model.occ.importShapes(str(path), highestDimOnly=False, format=kind)
            gmsh.model.occ.synchronize()
            names = _step_names(path, notify) if kind == "step" else {}
        with gmsh_errors("Try another mesh_size, or repair the shape in a CAD program."):
            if _needs_sewing():
                names = _sew(names, notify)
            dimension = _keep_body(notify)
            groups = _join(dimension, names, notify)
            measure = _measure(gmsh.model.getEntities(dimension))
            listing = mesh_model(geometry, notify, Part(measure, groups, exact=False), periodic)
    notify(_size_and_unit(kind, listing))
    return listing


def _step_names(path: Path, notify: Notify) -> Names:
    """The names of the solids and faces, once parts from other files are in and hidden ones out."""
    try:
        placed = placed_bodies(path)
    except (LookupError, TypeError, ValueError, AttributeError):
        # OpenCASCADE has made a shape of it, so a record that breaks the standard is no bar.
        notify(
            "its product structure is not as the standard has it, so its faces have no names, and "
            "hidden parts count as shown. Pick faces by number, or export it again."
        )
        placed = []
    read = {body.records.path for body, _ in placed}
    for file in referenced(path):
        if file.suffix.lower() in (".step", ".stp") and file not in read and not referenced(file):
            notify(f"left out {file.name}, which it names but does not place as a part.")
    import_externals(placed)
    labels = step_labels(placed)
    if lost := meaningful(labels.lost):
        notify(
            f"some faces named {shown(lost)} are not where the file puts them, so these names "
            "pick nothing. Pick the faces by number, or export the assembly as one part."
        )
    _remove_hidden(labels, notify)
    return {one: ["" if n in lost else n for n in own] for one, own in labels.names.items()}


def _remove_hidden(labels: Labels, notify: Notify) -> None:
    # Hidden faces beside a solid are left out anyway, as all loose faces are.
    dimension = gmsh.model.getDimension()
    if not (hidden := [one for one in labels.hidden if one[0] == dimension]):
        return
    noun = _NOUNS[dimension]
    if len(hidden) == len(gmsh.model.getEntities(dimension)):
        notify(f"every {noun} in it is marked as hidden, so all are taken for the body.")
        return
    names = [(meaningful(labels.names[one]) or [str(one[1])])[-1] for one in hidden]
    nouns = f"{noun}s" if len(hidden) > 1 else noun
    notify(
        f"left out {len(hidden)} hidden {nouns}: {shown(names)}. To keep "
        f"a {noun}, show it in the CAD program and export again."
    )
    gmsh.model.occ.remove(hidden, recursive=True)
    gmsh.model.occ.synchronize()


def _needs_sewing() -> bool:
    if not gmsh.model.getEntities(2):
        raise InputError(
            "holds no solid and no face. Export the part as a solid, or a flat outline as DXF."
        )
    return not gmsh.model.getEntities(3) and not _is_flat()


def _sew(names: Names, notify: Notify) -> Names:
    """Sewing numbers the faces anew. A solid takes over the part names that all its faces share."""
    loose = gmsh.model.getEntities(2)
    before = KDTree(signatures_of(loose)) if names else None
    sew_solids(notify)
    if before is None:
        return {}
    faces = gmsh.model.getEntities(2)
    origins = before.query(signatures_of(faces))[1]
    sewn = {face: names.get(loose[row], []) for face, row in zip(faces, origins, strict=True)}
    for solid in gmsh.model.getEntities(3):
        sides = [(2, face) for face in gmsh.model.getAdjacencies(*solid)[1].tolist()]
        sewn[solid] = [n for n in sewn[sides[0]][1:] if all(n in sewn[side] for side in sides)]
        for side in sides:
            sewn[side] = [name for name in sewn[side] if name not in sewn[solid]]
    return sewn


def _keep_body(notify: Notify) -> int:
    """Leave only the solids, or else the faces. Returns their dimension."""
    dimension = gmsh.model.getDimension()
    for level in reversed(range(dimension)):
        entities = gmsh.model.getEntities(level)
        if loose := [one for one in entities if not len(gmsh.model.getAdjacencies(*one)[0])]:
            notify(
                f"left out {len(loose)} of the {_NOUNS[level]}s, which bound no part of the body."
            )
            gmsh.model.occ.remove(loose, recursive=True)
            gmsh.model.occ.synchronize()
    return dimension


def _is_flat() -> bool:
    samples = []
    for face in gmsh.model.getEntities(2):
        low, high = gmsh.model.getParametrizationBounds(*face)
        grid = np.meshgrid(*np.linspace(low, high, 6).T)
        samples.append(gmsh.model.getValue(*face, np.stack(grid, axis=-1).ravel()))
    points = np.reshape(samples, (-1, 3))
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spreads[2] < 1e-6 * spreads[0])


def _join(dimension: int, known: Names, notify: Notify) -> dict[tuple[int, str], set[int]]:
    """Make bodies that touch share their boundary. Returns the groups, as the file has them."""
    bodies = gmsh.model.getEntities(dimension)
    originals = bodies + gmsh.model.getEntities(dimension - 1)
    names = named_entities(originals, known, notify)
    pieces = [[entity] for entity in originals]
    if len(bodies) > 1:
        # Every body, and every side that has a name, must come through whole.
        watched = [one for one in originals if one[0] == dimension or names[one][1:]]
        measures = {one: _measure([one]) for one in watched}
        pieces = _fragment(originals, dimension - 1)
        for one, some in zip(originals, pieces, strict=True):
            if one in measures and not isclose(_measure(some), measures[one], rel_tol=_KEPT):
                raise InputError(
                    f"OpenCASCADE could not join its parts: {_NOUNS[one[0]]} {one[1]} measured "
                    f"{measures[one]:.4g} before and {_measure(some):.4g} after. Unite the parts "
                    "in the CAD program, and export them as one."
                )
        parts = [piece for some in pieces[: len(bodies)] for piece in some]
        if len(set(parts)) < len(parts):
            notify("some of its parts overlap. What they share counts once, and belongs to each.")
    groups = defaultdict(set)
    for known_as, some in zip(names.values(), pieces, strict=True):
        for level, tag in some:
            for name in known_as:
                groups[level, name].add(tag)
    return groups


def _fragment(originals: list[Entity], level: int) -> list[list[Entity]]:
    """The pieces of each. Gmsh lists none for a side that stays whole, so that is looked for."""
    old = [entity for entity in originals if entity[0] == level]
    before = dict(zip(old, signatures_of(old), strict=True))
    pieces = gmsh.model.occ.fragment(originals, [])[1]
    gmsh.model.occ.synchronize()
    sides = gmsh.model.getEntities(level)
    after = KDTree(signatures_of(sides))
    return [
        some or ([sides[after.query(before[entity])[1]]] if entity in before else [entity])
        for entity, some in zip(originals, pieces, strict=True)
    ]


def _measure(entities: list[Entity]) -> float:
    return sum(abs(gmsh.model.occ.getMass(*entity)) for entity in entities)


def _size_and_unit(kind: str, listing: Listing) -> str:
    """From the mesh, since OpenCASCADE's bounding box of a spline or a torus is too large."""
    extent = np.ptp(listing.points, axis=0)[: listing.dimension]
    sides = " x ".join(f"{side:.4g}" if side < 1e4 else f"{side:.0f}" for side in extent)
    if kind == "brep":
        return f"its bounding box is {sides}. A BREP file has no unit, and none is converted."
    return f"its bounding box is {sides} mm. Lengths are in millimetres, whatever the file's unit."

"""A DXF drawing as a Gmsh model with its true curves."""

from collections import defaultdict
from functools import cache, partial
from pathlib import Path

import numpy as np
from ezdxf.units import unit_name

from perfora.case.schema import Geometry
from perfora.geometry.formats.isolation import confined
from perfora.geometry.formats.listing import Listing, Notify
from perfora.geometry.sources.drawn.dxf.checking import check_layers, true_area
from perfora.geometry.sources.drawn.dxf.entities import shown_in
from perfora.geometry.sources.drawn.dxf.kerf import on_slots, strip_width
from perfora.geometry.sources.drawn.dxf.loading import load_document
from perfora.geometry.sources.drawn.dxf.plan import Plan, plan_of
from perfora.geometry.sources.drawn.dxf.readings import report
from perfora.geometry.sources.drawn.dxf.regions import layers_of, on_holes, uses
from perfora.geometry.sources.drawn.dxf.sheet import sheet_of
from perfora.geometry.sources.drawn.dxf.strokes import Stroke
from perfora.geometry.sources.drawn.generation import Part, mesh_model
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_errors, gmsh_model
from perfora.runtime.arrays import Mask

_CELLS_ACROSS_STRIP = {False: 10, True: 3}  # By whether the order is above 1.


def read_drawing(path: Path, geometry: Geometry, notify: Notify, periodic: bool = False) -> Listing:
    return confined(partial(_mesh, path, geometry, periodic), notify)


def _mesh(path: Path, geometry: Geometry, periodic: bool, notify: Notify) -> Listing:
    document = load_document(path)
    sheet = sheet_of(shown_in(document, geometry.layers, notify), notify)
    plan = plan_of(sheet, geometry, notify)
    report(plan, unit_name(document.units).lower() if document.units else None, notify)
    rims = on_holes(plan.regions, plan.network)
    if geometry.kerf and len(plan.slots):
        sides = on_slots(plan.network, plan.slots, geometry.kerf)
        rims |= sides & (uses(plan.regions, len(sides)) > 0)
        if size := _size_along_cuts(plan, geometry, geometry.kerf):
            notify(f"no sizes are given, so edges along the cuts are at most {size:g} long.")
            geometry, rims = geometry.model_copy(update={"hole_mesh_size": size}), rims & sides
    # The loops are in order already, and OpenCASCADE's repairs compare each hole with every other.
    with (
        gmsh_model({"Geometry.OCCAutoFix": 0}),
        gmsh_errors("Try another mesh_size, and look for curves that nearly touch."),
    ):
        listing = mesh_model(geometry, notify, _build(plan, rims), periodic)
    check_layers(plan, listing)
    return listing


def _size_along_cuts(plan: Plan, geometry: Geometry, kerf: float) -> float | None:
    """The strips between cuts bend, and the size that suits the whole body may not span one."""
    if geometry.mesh_size or geometry.hole_mesh_size or len(plan.slots) < 2:
        return None
    cells = _CELLS_ACROSS_STRIP[(geometry.order or 1) > 1]
    return float(f"{max(strip_width(plan.slots) / cells, kerf):.2g}")


def _build(plan: Plan, on_rims: Mask) -> Part:
    occ, network = gmsh.model.occ, plan.network
    groups = defaultdict(list)
    point = cache(lambda vertex: occ.addPoint(*network.points[vertex], 0))
    helpers: list[int] = []

    @cache
    def curve(number: int) -> int:
        stroke = network.strokes[number]
        start, end = map(point, network.ends[number].tolist())
        tag = _add_curve(stroke, start, end, helpers)
        for layer in stroke.layers:
            groups[1, layer].append(tag)
        return tag

    for region in plan.regions:
        loops = [
            occ.addCurveLoop([curve(number) * (1 if ahead else -1) for number, ahead in loop])
            for loop in region.loops
        ]
        surface = occ.addPlaneSurface(loops)
        for layer in layers_of(region, network):
            groups[2, layer].append(surface)
    occ.synchronize()
    gmsh.model.removeEntities([(0, tag) for tag in helpers])
    rims = {(1, curve(number)) for number in np.flatnonzero(on_rims).tolist()}
    return Part(true_area(plan), groups, rims)


def _add_curve(stroke: Stroke, start: int, end: int, helpers: list[int]) -> int:
    """The tags of the points that only shape it are added to `helpers`."""
    occ = gmsh.model.occ
    if stroke.degree == 1:
        return occ.addLine(start, end)
    if stroke.is_circular():
        helpers.append(occ.addPoint(*stroke.samples[len(stroke.samples) // 2], 0))
        return occ.addCircleArc(start, helpers[-1], end, center=False)
    inner = [occ.addPoint(*point, 0) for point in stroke.points[1:-1]]
    helpers += inner
    knots, repeats = np.unique(stroke.knots, return_counts=True)
    weights = stroke.poles[:, 2]
    return occ.addBSpline([start, *inner, end], -1, stroke.degree, weights, knots, repeats)

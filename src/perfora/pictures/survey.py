"""Collects the sketch of a solid from all ranks. It draws nothing, and loads no graphics."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from perfora.case import Case
from perfora.case.keyed import KeyedLoad, evaluate_at, keyed_loads
from perfora.case.schema import HeatCondition, Load, Selector
from perfora.case.selectors import terms_of
from perfora.fem.constraints import Constraint
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.physics.elasticity.conditions import constraints_of
from perfora.physics.problem.solid import Solid
from perfora.pictures.sketch import Mark, Sketch
from perfora.runtime.arrays import Floats, Ints

_MOST_MARKS = 15  # Of supports, and of loads: more would not fit a legend.
_ANCHORS_ON_BOUNDARY, _ANCHORS_INSIDE = {2: 36, 3: 12}, {2: 12, 3: 5}  # Along the longest side.
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class _Cover:
    """What a support or a load covers: its faces, and places with their inward unit normals."""

    faces: Ints
    places: Floats
    normals: Floats


def gather_sketch(solid: Solid, case: Case) -> Sketch | None:
    """The sketch, on rank 0 alone. Collective."""
    local_mesh, team = solid.local_mesh, solid.team
    first: dict[Load, KeyedLoad] = {}
    for term in keyed_loads(case.load_cases):
        first.setdefault(term.load, term)
    supports, loads = case.supports[:_MOST_MARKS], list(first.values())[:_MOST_MARKS]

    picks = [(_held, solid.selection.nodes(support.at, "supports")) for support in supports]
    for _, key, load in loads:
        if load.at is None:
            picks.append((_filled, solid.selection.cells(load.region or "all", key)))
        else:
            picks.append((_pressed, solid.selection.facets(load.at, key)))
    for entry in (case.conduction or ())[:_MOST_MARKS]:
        if entry.at is None:
            picks.append((_filled, solid.selection.cells(entry.region or "all", "conduction")))
        else:
            picks.append((_held, solid.selection.nodes(entry.at, "conduction")))
    with team.together():
        mine = [
            (
                block.number,
                corner,
                block.mesh.points,
                _surface(block.mesh, _ALL),
                *(cover(block.mesh, picked[i]) for cover, picked in picks),
            )
            for i, (block, corner) in enumerate(
                zip(local_mesh.blocks, local_mesh.corners, strict=True)
            )
        ]
    gathered = team.comm.gather(mine)
    with team.together():
        if gathered is None:
            return None
        return _joined(sorted(chain(*gathered)), case, loads, len(first))


def _joined(blocks: list[tuple], case: Case, loads: list[KeyedLoad], distinct: int) -> Sketch:
    """The sketch of all blocks, with the first `loads` of the case's `distinct` ones."""
    _, corners, nodes, surfaces, *covers = zip(*blocks, strict=True)
    starts = np.cumsum([0, *map(len, nodes[:-1])])
    points = np.concatenate([corner + own for corner, own in zip(corners, nodes, strict=True)])
    supports, d = case.supports[:_MOST_MARKS], points.shape[1]
    longest = float(np.ptp(points, axis=0).max())

    def joined(parts: Sequence[_Cover], anchors: int) -> _Cover:
        faces = [part.faces + start for part, start in zip(parts, starts, strict=True)]
        places = np.concatenate([part.places + c for part, c in zip(parts, corners, strict=True)])
        kept = _spread(places, longest / anchors)
        normals = np.concatenate([part.normals for part in parts])
        return _Cover(np.concatenate(faces), places[kept], normals[kept])

    marks = []
    for support, parts in zip(constraints_of(supports), covers, strict=False):
        cover = joined(parts, _ANCHORS_ON_BOUNDARY[d])
        marks.append(Mark(_support_label(support), cover.faces, cover.places))
    for term, parts in zip(loads, covers[len(supports) :], strict=False):
        cover = joined(parts, (_ANCHORS_ON_BOUNDARY if term.load.at else _ANCHORS_INSIDE)[d])
        everywhere = term.load.at is None and term.load.region is None
        faces = cover.faces[:0] if everywhere else cover.faces
        warm = term.load.temperature is not None
        marks.append(
            Mark(_label(term.key, term.load), faces, cover.places, _forces(term, cover), warm)
        )
    heat = case.conduction or ()
    for index, (entry, parts) in enumerate(zip(heat, covers[len(marks) :], strict=False)):
        cover = joined(parts, (_ANCHORS_INSIDE if entry.at is None else _ANCHORS_ON_BOUNDARY)[d])
        faces = cover.faces[:0] if entry.at is None and entry.region is None else cover.faces
        label = _label(f"conduction[{index}]", entry)
        marks.append(Mark(label, faces, cover.places, cover.normals, warm=True))

    size = " × ".join(f"{length:.4g}" for length in np.ptp(points, axis=0))
    remark = "Each load has its own scale." if marks else "The case has no supports or loads."
    note = f"Size {size}. {remark}"
    if omitted := len(case.supports) + distinct + len(heat) - len(marks):
        note += f" {omitted} more supports and loads are not drawn."
    triangles = np.concatenate([own + start for own, start in zip(surfaces, starts, strict=True)])
    return Sketch(points, triangles, marks, note)


def _held(mesh: BlockMesh, nodes: Ints, /) -> _Cover:
    corners = mesh.facets[:, : mesh.element.facet.corners]
    faces = _simplices(corners[np.isin(corners, nodes).all(axis=1)])
    return _Cover(faces, mesh.points[nodes], np.zeros_like(mesh.points[nodes]))


def _pressed(mesh: BlockMesh, facets: Ints, /) -> _Cover:
    corners = mesh.facets[facets, : mesh.element.facet.corners]
    normals = mesh.inward_normals(facets, mesh.element.facet.centre)[:, 0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return _Cover(_simplices(corners), mesh.points[corners].mean(axis=1), normals)


def _filled(mesh: BlockMesh, cells: Ints, /) -> _Cover:
    centres = mesh.points[mesh.cells[cells, : mesh.element.corners]].mean(axis=1)
    return _Cover(_surface(mesh, cells), centres, np.zeros_like(centres))


def _surface(mesh: BlockMesh, cells: Ints | slice) -> Ints:
    """The triangles by which some cells are seen from outside the body."""
    if mesh.points.shape[1] == 2:
        return _simplices(mesh.cells[cells, : mesh.element.corners])
    outer = np.isin(mesh.facet_cells, np.arange(len(mesh.cells))[cells])
    return _simplices(mesh.facets[outer, : mesh.element.facet.corners])


def _simplices(faces: Ints) -> Ints:
    """Quadrilaterals, whose corners Basix numbers in a Z, become two triangles."""
    return faces[:, [0, 1, 2, 1, 3, 2]].reshape(-1, 3) if faces.shape[1] == 4 else faces


def _spread(places: Floats, spacing: float) -> Ints:
    """In each box of a grid, the place nearest to its middle."""
    lower, extent = places.min(axis=0), np.ptp(places, axis=0)
    counts = np.maximum(np.round(extent / spacing), 1)
    scaled = (places - lower) / np.maximum(extent, 1e-6 * spacing) * counts
    boxes = np.minimum(scaled.astype(int), counts.astype(int) - 1)
    order = np.argsort(np.square(scaled - boxes - 0.5).sum(axis=1), kind="stable")
    numbers = np.ravel_multi_index(tuple(boxes[order].T), tuple(counts.astype(int)))
    return order[np.unique(numbers, return_index=True)[1]]


def _forces(term: KeyedLoad, cover: _Cover) -> Floats:
    load, forces = term.load, np.zeros_like(cover.places)
    if load.pressure is not None:
        forces += cover.normals * np.c_[evaluate_at(term.key, load.pressure, cover.places)]
    for axis, formula in enumerate(load.traction or load.body or ()):
        forces[:, axis] += evaluate_at(term.key, formula, cover.places)
    return forces


def _support_label(support: Constraint) -> str:
    held = (f"u{'xyz'[axis]} = {_written(value)}" for axis, value in support.values.items())
    return f"{support.name}: {', '.join(held)}"


def _label(place: str, load: Load | HeatCondition) -> str:
    values = [
        f"{key} {_written(value)}"
        for key, value in load
        if value is not None and key not in ("at", "region")
    ]
    places = [_place(word, at) for word, at in (("at", load.at), ("in", load.region)) if at]
    return f"{place}: {' '.join(values + places)}"


def _place(word: str, selector: Selector) -> str:
    terms = terms_of(selector)
    return f"{word} {', '.join(map(str, terms))}"


def _written(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_written, value))})"
    return f"{value:g}" if isinstance(value, float) else str(value)

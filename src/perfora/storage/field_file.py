"""The mesh and its fields as one plain XDMF grid, which every reader opens."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from perfora.analysis.conduction import FIELD
from perfora.analysis.records import Fields
from perfora.geometry.mesh.elements import Element
from perfora.geometry.mesh.local_mesh import LocalMesh, Region
from perfora.physics.elasticity.stress import von_mises
from perfora.physics.problem.peaks import cell_fluxes
from perfora.runtime.arrays import Floats, Ints, Mask
from perfora.storage.files import writing
from perfora.storage.shared_file import SharedFile

MESH, FIELDS = "perfora mesh", "perfora fields"


@dataclass(frozen=True)
class _Attribute:
    name: str
    dataset: str
    center: str
    width: int


def write_xdmf(
    path: Path,
    shown: Path,
    local_mesh: LocalMesh,
    cases: Mapping[str, Fields] | None = None,
    temperatures: Mapping[str, Fields] | None = None,
    region: Region | None = None,
) -> None:
    """Write `path` and the HDF5 file beside it; without fields, the mesh alone. Collective.

    Args:
        shown: the name that `path` will have in the end, for messages.
    """
    cases, temperatures = cases or {}, temperatures or {}
    cells = local_mesh.cells_within(region)
    shown_blocks = [place for place, chosen in enumerate(cells) if chosen.any()]
    used = [np.broadcast_to(False, len(block.mesh.points)) for block in local_mesh.blocks]
    for place in shown_blocks:
        used[place] = used[place].copy()
        used[place][local_mesh.blocks[place].mesh.cells[cells[place]]] = True
    numbers, owned = local_mesh.number_nodes(used)
    pieces = drawn_pieces(local_mesh.element)  # Linear cells are all that every reader draws.
    counts = {
        "Node": sum(int(owned[place].sum()) for place in shown_blocks),
        "Cell": len(pieces) * sum(int(cells[place].sum()) for place in shown_blocks),
    }

    attributes = [*_attributes(cases), *_thermal_attributes(temperatures)]
    layout = {
        "points": (counts["Node"], (3,), np.float64),
        "cells": (counts["Cell"], (local_mesh.element.corners,), np.int64),
        **{
            a.dataset: (counts[a.center], (a.width,) if a.width > 1 else (), np.float64)
            for a in attributes
        },
        "block": (counts["Cell"], (), np.int32),
    }
    data = path.with_suffix(".h5")
    file = SharedFile(
        local_mesh.team,
        data,
        shown.with_suffix(".h5"),
        layout,
        {"content": FIELDS if cases or temperatures else MESH, "format": 1},
    )

    with file.filling():
        for place in local_mesh.team.each("Writing fields", shown_blocks):
            block, own, chosen = local_mesh.blocks[place], owned[place], cells[place]
            file.append("points", _spatial(local_mesh.corners[place] + block.mesh.points[own]))
            file.append("cells", numbers[place][block.mesh.cells[chosen][:, pieces]])
            file.append("block", np.full(len(pieces) * np.count_nonzero(chosen), block.number))
            for count, fields in enumerate(cases.values()):
                for name, values in _mechanical(fields, place, own, chosen).items():
                    file.append(f"cases/{count}/{name}", values)
            for count, fields in enumerate(temperatures.values()):
                for name, values in _thermal(fields, place, own, chosen).items():
                    file.append(f"temperatures/{count}/{name}", values)

    def describe() -> None:
        shapes = {name: (file.totals[name], *row) for name, (_, row, _) in layout.items()}
        with writing(shown):
            path.write_bytes(_description(data.name, local_mesh.element, shapes, attributes))

    local_mesh.team.on_root(describe)


def _spatial(vectors: Floats) -> Floats:
    d = vectors.shape[1]
    return np.pad(vectors, ((0, 0), (0, 3 - d))) if d < 3 else vectors


def _values_and_fluxes(fields: Fields, place: int) -> tuple[Floats, Floats]:
    """At all nodes of one of the rank's blocks, and in all pieces of its cells."""
    solid, nodal = fields.solid, fields.nodal(place)
    initial = fields.strains.on(place) if fields.strains else None
    fluxes = cell_fluxes(solid, solid.batches[solid.homes[place][0]].block_class, nodal, initial)
    fluxes[fields.idle.get(solid.local_mesh.blocks[place].number, [])] = 0
    return nodal, fluxes


def _mechanical(fields: Fields, place: int, nodes: Mask, cells: Mask) -> dict[str, Floats]:
    """The datasets of a displacement, at some nodes and cells of a block."""
    nodal, fluxes = _values_and_fluxes(fields, place)
    own, stress = _spatial(nodal[nodes]), fluxes[cells]
    arrays = {"displacement": own, "stress": stress, "von_mises": von_mises(stress)}
    if fields.reference is not None:
        reference = _spatial(fields.nodal(place, reference=True)[nodes])
        arrays |= {"reference": reference, "error": own - reference}
    return arrays


def _thermal(fields: Fields, place: int, nodes: Mask, cells: Mask) -> dict[str, Floats]:
    """The same for a temperature."""
    nodal, fluxes = _values_and_fluxes(fields, place)
    arrays = {"temperature": nodal[nodes, 0], "heat_flux": fluxes[cells].reshape(-1, 3)}
    if fields.reference is not None:
        arrays["temperature_error"] = (nodal - fields.nodal(place, reference=True))[nodes, 0]
    return arrays


def drawn_pieces(element: Element) -> Ints:
    """`Element.pieces` for VTK and Gmsh, which go round a square where Basix crosses it."""
    if element.simplicial:
        return element.pieces
    return element.pieces[:, [0, 1, 3, 2, 4, 5, 7, 6][: element.corners]]


def _attributes(cases: Mapping[str, Fields]) -> Iterator[_Attribute]:
    """The first case has the plain names. Where there are several, each has its own too."""
    yield _Attribute("block", "block", "Cell", 1)
    for count, (case, fields) in enumerate(cases.items()):
        kinds = [("displacement", "Node", 3), ("stress", "Cell", 9), ("von_mises", "Cell", 1)]
        if fields.reference is not None:
            kinds += [("reference", "Node", 3), ("error", "Node", 3)]
        for name, center, width in kinds:
            if count == 0:
                yield _Attribute(name, f"cases/0/{name}", center, width)
            if len(cases) > 1 or case == "mode 1":
                yield _Attribute(f"{name} ({case})", f"cases/{count}/{name}", center, width)


def _thermal_attributes(temperatures: Mapping[str, Fields]) -> Iterator[_Attribute]:
    """The first has the plain names. Those of unit gradients have their own."""
    for count, (field, fields) in enumerate(temperatures.items()):
        kinds = [("temperature", "Node", 1), ("heat_flux", "Cell", 3)]
        if fields.reference is not None:
            kinds.append(("temperature_error", "Node", 1))
        for name, center, width in kinds:
            if count == 0:
                yield _Attribute(name, f"temperatures/0/{name}", center, width)
            if field != FIELD:
                yield _Attribute(f"{name} ({field})", f"temperatures/{count}/{name}", center, width)


def _description(
    data: str, element: Element, shapes: Mapping[str, tuple], attributes: list[_Attribute]
) -> bytes:
    add = ElementTree.SubElement
    root = ElementTree.Element("Xdmf", Version="3.0")
    grid = add(add(root, "Domain"), "Grid", Name="body", GridType="Uniform")

    def point_at(dataset: str, parent: ElementTree.Element) -> None:
        add(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, shapes[dataset])),
            DataType="Int" if dataset in ("cells", "block") else "Float",
            Precision="4" if dataset == "block" else "8",
            Format="HDF",
        ).text = f"{data}:/{dataset}"

    add(grid, "Time", Value="0")  # PyVista fails without it.
    count, shape = shapes["cells"][0], element.shape.title()
    point_at("cells", add(grid, "Topology", TopologyType=shape, NumberOfElements=str(count)))
    point_at("points", add(grid, "Geometry", GeometryType="XYZ"))
    for a in attributes:
        kind = {1: "Scalar", 3: "Vector", 9: "Tensor"}[a.width]
        point_at(
            a.dataset, add(grid, "Attribute", Name=a.name, AttributeType=kind, Center=a.center)
        )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"

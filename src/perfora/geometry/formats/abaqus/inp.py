"""The mesh, sets and surfaces of an Abaqus input file, and remarks on the rest of it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.abaqus.element_types import ElementType
from perfora.geometry.formats.abaqus.inventory import Inventory
from perfora.geometry.formats.abaqus.keywords import Keyword, keywords
from perfora.geometry.formats.abaqus.named_sets import NamedSets
from perfora.geometry.formats.abaqus.scopes import Scope, keywords_of, scopes_of
from perfora.geometry.formats.decks import Includes, omissions, one_plane, real, some
from perfora.geometry.formats.listing import Elements, Listing, shape_with
from perfora.geometry.formats.soundness import count_unused, place
from perfora.runtime.arrays import Ints

_LINKS = (
    *("equation", "mpc", "coupling", "kinematiccoupling", "distributingcoupling", "rigidbody"),
    *("contact", "contactpair", "embeddedelement", "shelltosolidcoupling", "fastener"),
    *("cyclicsymmetrymodel", "pre-tensionsection"),
)
_RESHAPING = "imperfection", "modelchange", "displaybody", "enrichment", "adjust"


def read_abaqus(path: Path) -> Listing:
    found = list(keywords(path, Includes(path)))
    if not found:
        raise InputError("is not an Abaqus input file: it has no keywords such as *Node.")
    # meshio calls every quadrilateral CAX4P.
    by_meshio = found[0].name == "heading" and "written by meshio" in found[0].data
    scopes = scopes_of(found)
    inventory = Inventory(scopes, types_are_meant=not by_meshio)
    sets = NamedSets(scopes, inventory)
    node_sets, clashes = _node_sets(inventory, sets)
    listing = Listing(inventory.points, list(_elements(inventory, sets)), node_sets)
    remarks = [
        *_ending(found[-1], listing),
        *sets.remarks(),
        *clashes,
        *_ties(scopes, inventory, sets),
        *_omissions(scopes, inventory, sets),
    ]
    return replace(listing, plane=one_plane(_planes(inventory)), remarks=remarks)


def _elements(inventory: Inventory, sets: NamedSets) -> Iterator[Elements]:
    """The elements with their sets, then the faces that the surfaces name."""
    groups: dict[ElementType, dict[str, Ints]] = {kind: {} for kind in inventory.nodes}
    surfaces = sets.of_kind("surface")
    for name, members in sets.of_kind("elset").items():
        for kind, _, rows in inventory.by_type(members):
            if name not in surfaces or kind.shape.dimension == inventory.dimension:
                groups[kind][name] = rows
    yield from (Elements(k.shape, n, groups[k]) for k, n in inventory.nodes.items() if k.nodes)
    for name, faces in surfaces.items():
        for corners in inventory.corners(faces):
            width = corners.shape[1]
            shape = shape_with(min(width - 1, 2), width)
            yield Elements(shape, corners, {name: np.arange(len(corners))})


def _node_sets(inventory: Inventory, sets: NamedSets) -> tuple[dict[str, Ints], list[str]]:
    """The sets of nodes. One that differs from the surface of its name has to give way."""
    node_sets, of_nodes = sets.of_kind("nset"), sets.of_kind("node surface")
    is_corner = np.zeros(len(inventory.points), dtype=bool)
    for kind, nodes in inventory.nodes.items():
        is_corner[nodes[:, : kind.shape.corners]] = True
    surfaces = {n: _nodes_of(inventory, faces) for n, faces in sets.of_kind("surface").items()}
    clashes = [
        name
        for name, nodes in (surfaces | of_nodes).items()
        if name in node_sets and is_corner[np.setxor1d(nodes, node_sets[name])].any()
    ]
    named = {f"nset:{n}" if n in clashes else n: nodes for n, nodes in node_sets.items()}
    remarks = [f"{n} is both a surface and a set of other nodes, here nset:{n}." for n in clashes]
    return named | of_nodes, remarks


def _nodes_of(inventory: Inventory, faces: Ints) -> Ints:
    return np.unique(np.concatenate([faces[:0], *map(np.ravel, inventory.corners(faces))]))


def _ending(last: Keyword, listing: Listing) -> Iterator[str]:
    """A flat file has no closing mark, so these signs are all there is to go by."""
    within_a_line = bool(last.data.rpartition("\n")[2].strip())
    if last.name == "element" and (unused := count_unused(listing)):
        if within_a_line:
            raise ValueError("it ends within a line of elements, and leaves nodes unused")
        yield f"may be cut short: it ends in a list of elements, with {unused} of the nodes unused."
    elif within_a_line and last.name in ("node", "element", "nset", "elset", "surface"):
        yield f"may be cut short: the last line of its {last.title} has no line break."


def _ties(scopes: list[Scope], inventory: Inventory, sets: NamedSets) -> Iterator[str]:
    ties = []
    for scope, keyword in keywords_of(scopes):
        if keyword.name == "tie":
            surface = next(iter(keyword.entries()), "")
            faces = sets.find("surface", surface, scope)
            nodes = sets.find("node surface", surface, scope)
            nodes = nodes if faces is None else _nodes_of(inventory, faces)
            ties.append(keyword.options.get("name", surface))
            if nodes is not None and len(nodes):
                ties[-1] += f" near {place(inventory.points[nodes, : inventory.dimension].mean(0))}"
    if ties:
        yield (
            f"its *Tie is not applied, so the parts are left apart at {some(ties)}. "
            "Merge the instances in the mesher, so that they share nodes."
        )


def _omissions(scopes: list[Scope], inventory: Inventory, sets: NamedSets) -> Iterator[str]:
    links = [kind.name for kind in inventory.nodes if not kind.nodes]
    members, thicknesses, reshaping = [], [], []
    for scope, keyword in keywords_of(scopes):
        if keyword.name in _LINKS:
            links.append(keyword.title)
        elif keyword.name in _RESHAPING:
            reshaping.append(keyword.title)
        elif keyword.name.endswith("section") and (name := keyword.options.get("elset")):
            elements = sets.find("elset", name, scope)
            for kind, _, _ in () if elements is None else inventory.by_type(elements):
                if 0 < kind.shape.dimension < inventory.dimension:
                    members.append(f"{name} ({kind.name})")
                elif kind.shape.dimension == 2:
                    thicknesses += _thickness(keyword)
    yield from omissions(links, members, _planes(inventory), thicknesses)
    if reshaping:
        yield f"left out {some(reshaping)}: the body is all the cells, as they are listed."
    for scope in scopes:
        if len(twice := inventory.numbering(scope, "elset")[1].repeats()):
            yield f"element {twice[0]} is defined twice. Both are kept, and sets take the later."


def _thickness(section: Keyword) -> list[float]:
    """That of a section of flat cells, if it is given as one number."""
    if section.name not in ("solidsection", "shellsection", "membranesection"):
        return []
    first = next(iter(section.lines()), [""])[0]
    return [] if "<" in first or "composite" in section.options else [real(first) or 1]


def _planes(inventory: Inventory) -> list[str | None]:
    return [kind.plane for kind in inventory.nodes] if inventory.dimension == 2 else []

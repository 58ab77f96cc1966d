"""The mesh of a Nastran deck, grouped by property numbers.

Neither meshio's reader nor Gmsh's follows INCLUDE or knows coordinate systems.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import Includes, axisymmetric, omissions, one_plane
from perfora.geometry.formats.labels import NO_LABEL, Labelled, labelled_listing
from perfora.geometry.formats.listing import Listing, Numbering, Shape
from perfora.geometry.formats.nastran.cards import Card, bulk_data, cards, expanded
from perfora.geometry.formats.nastran.grid_points import GridPoints

type _Cards = Mapping[str, Sequence[Card]]

# For each shape, the most nodes that each of its cards can have.
_NODE_COUNTS = {
    Shape.LINE: dict.fromkeys(("CBAR", "CBEAM", "CBEND", "CROD", "CTUBE"), 2),
    Shape.TRIANGLE: {
        **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"), 3),
        **dict.fromkeys(("CTRIA6", "CPLSTN6", "CPLSTS6"), 6),
    },
    Shape.QUADRILATERAL: {
        **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"), 4),
        **dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8"), 8),
        **dict.fromkeys(("CQUAD", "CQUAD9"), 9),
    },
    Shape.TETRAHEDRON: {"CTETRA": 10},
    Shape.PYRAMID: {"CPYRAM": 13, "CPYRA": 13},
    Shape.WEDGE: {"CPENTA": 15},
    Shape.HEXAHEDRON: {"CHEXA": 20},
}
_ELEMENTS = {name: (s, n) for s, counts in _NODE_COUNTS.items() for name, n in counts.items()}
_AXISYMMETRIC = re.compile(r"C\w*AX\d?|CQUADX\d?|CTRIARG|CTRAPRG|CTORDRG")
_OTHER_MESH = re.compile(r"C\w*(HEX|TET|PENT|WEDG|PYR|QUAD|QD|TRI|TRM|TRP)\w*|CGEN|E?GRID\w|EGRID")
_LINKS = re.compile(
    r"C(?!ORD|AERO|LOAD|SSCHD|ONV|HBDY)\w+|R(BE\w+|BAR1?|ROD|JOINT|SPLINE|SSCON|TRPLT1?)"
    r"|MPC|GENEL|B[CG]T?SET|BCTABL\w|BCONECT|SEBULK"
)
_SECTIONS = re.compile(r"P(SHELL|COMPG?|SHEAR|BARL?|BEAML?|BEND|ROD|TUBE)")


def read_nastran(path: Path) -> Listing:
    bulk, closed = bulk_data(expanded((path,), Includes(path)))
    named: defaultdict[str, list[Card]] = defaultdict(list)
    for card in cards(bulk):
        named[card.name].append(card)
    others = [name for name in named if name not in _ELEMENTS]
    for name in others:
        if _AXISYMMETRIC.fullmatch(name):
            raise axisymmetric(name)
        if _OTHER_MESH.fullmatch(name):
            raise InputError(f"has {name} cards. Use GRID, with CQUAD4, CTETRA and the like.")
    grid = GridPoints(named)
    batches = [b for n in named if n in _ELEMENTS for b in _batches(n, named[n], grid.numbering)]
    listing = labelled_listing(grid.points, batches, {})

    members, planes, thicknesses = _sections(named, listing.dimension)
    remarks = [*omissions([*filter(_LINKS.fullmatch, others)], members, planes, thicknesses)]
    if not closed:
        remarks.append("has no ENDDATA, so nothing shows whether it is whole.")
    return replace(listing, plane=one_plane(planes), remarks=remarks)


def _batches(name: str, elements: Sequence[Card], numbering: Numbering) -> Iterator[Labelled]:
    """The elements of one card, apart by their numbers of nodes: any but the corners may lack."""
    shape, most = _ELEMENTS[name]
    tables = defaultdict(list)
    for card in elements:
        label, *nodes = card.wholes(1, 1 + most)
        if not all(nodes[: shape.corners]):
            raise ValueError(f"{name} {card.fields[0]} lacks some of its corners")
        row = [label or NO_LABEL, *filter(None, nodes)]
        tables[len(row)].append(row)
    for table in map(np.array, tables.values()):
        yield Labelled(shape, numbering.rows(table[:, 1:]), {"nastran:ref": table[:, 0]})


def _sections(named: _Cards, dimension: int) -> tuple[list[str], list[str], list[float]]:
    """The members, planes and thicknesses that `omissions` asks for."""
    sections = {
        card.wholes(0, 1)[0]: card
        for name in filter(_SECTIONS.fullmatch, named)
        for card in named[name]
    }
    members, planes = [], []
    thicknesses: list[float] = []
    for name in filter(_ELEMENTS.__contains__, named):
        # An element without a property number has the property of its own number.
        numbers = {card.wholes(1, 1)[0] or card.wholes(0, 1)[0] for card in named[name]}
        used = [sections[number] for number in numbers & sections.keys()]
        if _ELEMENTS[name][0].dimension < dimension:
            members += [name] if used else []
        elif name.startswith("CPLST"):
            planes.append("strain" if name[5] == "N" else "stress")
        elif dimension == 2:
            for shell in (card for card in used if card.name == "PSHELL"):
                planes.append("strain" if shell.fields[3] == "-1" else "stress")
                thicknesses += filter(None, shell.reals(2, 1))
    return members, planes, thicknesses

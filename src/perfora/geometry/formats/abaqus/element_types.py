"""What the name of an Abaqus element says about it."""

import re
from dataclasses import dataclass

from perfora.errors import InputError
from perfora.geometry.formats.decks import axisymmetric
from perfora.geometry.formats.listing import Shape, shape_with

# Element types by dimension. The number in a name is the number of nodes.
_LINES = re.compile(r"(?:T[23]D|R2D|RB[23]D|DC1D)([23])\w*")
_BEAMS = re.compile(r"(?:B|PIPE|ELBOW)[23]([123])\w*")
_PLANE = re.compile(r"(?:CPS|CPEG?|CAX|[AD]C2D)([3468])\w*")
_SHELLS = re.compile(r"(?:[MR]3D|SFM3D|D?S|STRI)([34689])\w*")
_SOLID = re.compile(r"(?:[AD]?C3D|SC|CSS)(4|5|6|8|10|13|15|20|27)(?![\dV])\w*")
_WITHOUT_EXTENT = re.compile(r"(?:MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT)\w*")


@dataclass(frozen=True)
class ElementType:
    """A spring, a mass or the like counts as a vertex with no nodes."""

    name: str
    shape: Shape
    nodes: int

    @property
    def is_shell(self) -> bool:
        return _SHELLS.fullmatch(self.name) is not None

    @property
    def plane(self) -> str | None:
        if self.name.startswith("CPE"):
            return "strain"
        return "stress" if re.match(r"CPS|M3D|S\d|STRI", self.name) else None


def element_type(name: str, meant: bool) -> ElementType:
    """Unless the name is `meant`, it stands for a shape only, as it does in meshio's files."""
    name = "".join(name.split()).upper()
    if "AX" in name and meant:
        raise axisymmetric(name)
    if _WITHOUT_EXTENT.fullmatch(name):
        return ElementType(name, Shape.VERTEX, 0)
    if beam := _BEAMS.fullmatch(name):
        return ElementType(name, Shape.LINE, 3 if beam[1] == "2" else 2)
    for dimension, pattern in ((1, _LINES), (2, _PLANE), (2, _SHELLS), (3, _SOLID)):
        if found := pattern.fullmatch(name):
            count = int(found[1])
            return ElementType(name if meant else "", shape_with(dimension, count), count)
    raise InputError(f"has elements of the type {name}. Use continuum ones, such as CPS3 or C3D4.")

"""What the input decks of other solvers have in common: their numbers, includes and physics."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np

from perfora.case.mistakes import listed
from perfora.case.text import read_text
from perfora.errors import InputError
from perfora.runtime.arrays import Floats

_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
_MOST_NAMED = 5


class Includes:
    """Opens the files of a deck, and keeps a list of them."""

    def __init__(self, deck: Path) -> None:
        self.opened = [deck]

    def find(self, name: str, chain: tuple[Path, ...]) -> Path:
        """The file that the last of a chain of files names: beside the deck, or else beside it."""
        name = name.strip().replace("\\", "/")
        places = [chain[0].parent / name, chain[-1].parent / name]
        path = next(filter(Path.is_file, places), None)
        if path is None:
            raise InputError(f"includes {places[0]}, which is missing. Copy it there.")
        if any(map(path.samefile, chain)):
            raise InputError(f"its includes go round in a circle, through {name}. Remove one.")
        self.opened.append(path)
        return path


def whole_text(path: Path) -> str:
    return read_text(path, path.stat().st_size)


def real(text: str) -> float:
    """A number as Fortran reads it: 1.5D3 and 1.5+3 are 1500, and a blank is zero."""
    try:
        return float(text)
    except ValueError:
        return float(_BARE_EXPONENT.sub("e", text.strip().lower().replace("d", "e")) or 0)


def from_cylindrical(points: Floats) -> Floats:
    """Of rows of radius, angle in degrees, and height."""
    radius, angle = points[:, 0], np.radians(points[:, 1])
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])


def axes(first: Floats, second: Floats) -> Floats:
    """Three orthonormal rows: along `first`, towards `second`, and normal to both."""
    normal = np.cross(first, second)
    if not normal.any():
        raise InputError("has a coordinate system whose points lie on one line. Correct it.")
    rows = np.array([first, np.cross(normal, first), normal])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def some(names: Iterable[str]) -> str:
    """The first few of the names, for a message."""
    names = list(dict.fromkeys(names))
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return listed(names[:_MOST_NAMED] + more, "and")


def axisymmetric(kind: str) -> InputError:
    return InputError(
        f"has axisymmetric elements ({kind}), and Perfora solves only plane and solid bodies. "
        "Revolve the section into a 3D mesh."
    )


def one_plane(planes: Collection[str | None]) -> str | None:
    """Stress or strain, if all cells that say which they are agree."""
    said = set(planes) - {None}
    return said.pop() if len(said) == 1 else None


def omissions(
    links: Collection[str],
    members: Collection[str] = (),
    planes: Collection[str | None] = (),
    thicknesses: Collection[float] = (),
) -> Iterator[str]:
    """Remarks on what gives a deck's model another stiffness than its cells alone have.

    Args:
        links: names of constraints, and of elements without extent.
        members: names of the shells and beams that have a section, but are not of the body.
        planes: what each kind of cell says of plane stress or strain.
        thicknesses: those of the cells of a flat body.
    """
    if links:
        yield f"left out {some(links)}: only cells that share nodes hold the body together."
    if members:
        yield f"left out the stiffness of the shells, beams or bars {some(members)}."
    if {"stress", "strain"} <= set(planes):
        yield "has cells in plane stress and in plane strain. The case's material decides for all."
    if len(set(thicknesses)) > 1:
        yield (
            f"has thicknesses from {min(thicknesses):g} to {max(thicknesses):g}, but the body is "
            "solved with one. Scale each group's modulus by its thickness to allow for that."
        )

"""Which format a mesh file has, and which further files are read with it."""

import re
from collections import deque
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from perfora.geometry.formats.abaqus.keywords import keywords
from perfora.geometry.formats.decks import Includes
from perfora.geometry.formats.nastran.cards import expanded
from perfora.geometry.formats.xdmf import xdmf_files
from perfora.geometry.formats.xdmf_items import Document

_SUFFIXES = {
    "gmsh": ".msh .msh2 .msh4",
    "abaqus": ".inp",
    "nastran": ".bdf .nas .fem .blk",
    "unv": ".unv .uff",
    "xdmf": ".xdmf .xmf",
    "med": ".med .rmed .mmed",
    "vtk": ".vtk .vtu .vtp .vts .vtr .vti .pvtu .pvtp .pvd",
    "tetgen": ".node .ele",
    "dolfin": ".xml",
}
_FORMATS = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_BULK = re.compile(rb"^(begin +bulk|cend\b|grid[ ,*\t])", re.MULTILINE | re.IGNORECASE)


def format_of(path: Path) -> str | None:
    # Nastran shares this suffix with Tecplot.
    if path.suffix.lower() == ".dat" and _BULK.search(path.read_bytes()):
        return "nastran"
    return _FORMATS.get(path.suffix.lower())


def companions(path: Path) -> list[Path]:
    """The other files that reading a mesh opens, found without reading its numbers.

    Of a faulty file, those up to the fault: it is for the reader to say what is wrong.
    """
    includes, found = Includes(path), []
    with suppress(Exception):
        match format_of(path):
            case "abaqus":
                deque(keywords(path, includes), maxlen=0)
            case "nastran":
                expanded((path,), includes)
            case "xdmf":
                document = Document(path)
                found = document.opened
                found.extend(xdmf_files(document))
            case "vtk":
                found = vtk_pieces(path)
            case "tetgen":
                found = [path.with_suffix(".node"), path.with_suffix(".ele")]
            case "dolfin":
                found = sorted(
                    file
                    for file in path.parent.iterdir()
                    if re.match(rf"{re.escape(path.stem)}_[^.]+\.xml", file.name)
                )
    return [file for file in dict.fromkeys(includes.opened + found) if file != path]


def is_index(path: Path) -> bool:
    """Whether a VTK file only names others."""
    return path.suffix.lower() in (".pvtu", ".pvtp", ".pvd")


def vtk_pieces(path: Path) -> list[Path]:
    """A VTK file and those that it names. Of a time series, only the first step counts."""
    if not is_index(path) or not path.is_file():
        return [path]
    root = ElementTree.parse(path).getroot()
    steps = list(root.iter("DataSet"))
    names = [piece.get("Source") for piece in root.iter("Piece")]
    names += [
        step.get("file") for step in steps if step.get("timestep") == steps[0].get("timestep")
    ]
    return [path, *(file for name in names if name for file in vtk_pieces(path.parent / name))]

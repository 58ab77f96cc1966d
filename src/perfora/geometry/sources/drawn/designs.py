"""Which files hold a shape rather than a mesh, and how each kind is meshed."""

import os
import re
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from perfora.case.geometry import DESIGN_SUFFIXES, SCRIPT_SUFFIXES, Geometry
from perfora.errors import InputError
from perfora.geometry.formats.listing import Listing, Notify
from perfora.geometry.sources.drawn.references import referenced
from perfora.geometry.sources.drawn.sanitized_files import SanitizedFiles

SUFFIXES = DESIGN_SUFFIXES

_PLAINLY_NAMED = rb'(?:Include|Merge|ShapeFromFile)\s*\(?\s*"([^"]+)"'


def mesh_design(path: Path, geometry: Geometry, notify: Notify, periodic: bool = False) -> Listing:
    # Gmsh and ezdxf take a while to import.
    if path.suffix.lower() in SCRIPT_SUFFIXES:
        from perfora.geometry.sources.drawn.script import read_script

        return read_script(path, geometry, notify, periodic)
    if path.suffix.lower() == ".dxf":
        from perfora.geometry.sources.drawn.dxf.drawing import read_drawing

        return read_drawing(path, geometry, notify, periodic)
    from perfora.geometry.sources.drawn.cad import read_cad

    return read_cad(path, geometry, notify, periodic)


def design_files(path: Path) -> list[Path]:
    """The files that meshing a design opens, itself first. Some may be missing."""
    if path.suffix.lower() not in SCRIPT_SUFFIXES:
        return [path, *referenced(path)]
    # Stored bases have checksums of these, in this order, even of those named in a comment.
    names = dict.fromkeys(re.findall(_PLAINLY_NAMED, path.read_bytes()))
    files = [path, *(path.parent / name.decode(errors="replace").strip() for name in names)]
    others = {os.path.realpath(file): file for file in _opened_by(path)}
    for file in files:
        others.pop(os.path.realpath(file), None)
    return [*files, *others.values()]


def _opened_by(script: Path) -> list[Path]:
    with TemporaryDirectory() as folder:
        copies = SanitizedFiles(script, Path(folder))
        if copies.computes_names:
            from perfora.geometry.sources.drawn.script import run_script

            with suppress(InputError):  # which meshing it will report
                run_script(copies, lambda _: None, lambda _: None)
        return copies.files

"""Reads a mesh file of any format, and names the file in whatever there is to say."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from perfora.case.schema import Geometry
from perfora.errors import InputError
from perfora.geometry.formats.abaqus.inp import read_abaqus
from perfora.geometry.formats.companions import format_of
from perfora.geometry.formats.facet_file import with_facets
from perfora.geometry.formats.listing import Listing, Notify
from perfora.geometry.formats.msh import read_msh
from perfora.geometry.formats.nastran.bdf import read_nastran
from perfora.geometry.formats.renumbering import numbered_alike
from perfora.geometry.formats.soundness import check_references
from perfora.geometry.formats.tidy import tidy
from perfora.geometry.formats.unv import read_unv
from perfora.geometry.formats.xdmf import read_xdmf
from perfora.geometry.mesh.whole import WholeMesh
from perfora.geometry.sources.drawn.designs import SUFFIXES, mesh_design


def read_mesh(
    path: Path, geometry: Geometry, notify: Notify, plane: str | None = None, periodic: bool = False
) -> WholeMesh:
    """`plane` is that of the case's materials, if it gives one."""

    def say(line: str) -> None:
        notify(f"{path.name}: {line}")

    with naming_in_errors(path):
        with parsing(path):
            drawn = path.suffix.lower() in SUFFIXES
            listing = mesh_design(path, geometry, say, periodic) if drawn else _listing(path)
        check_references(listing)
    if geometry.facets:
        with naming_in_errors(geometry.facets):
            with parsing(geometry.facets):
                tags = _listing(geometry.facets, needs_points=False)
            listing = with_facets(listing, tags, geometry.facets.name)
    with naming_in_errors(path):
        whole = tidy(numbered_alike(listing) if periodic else listing, say, geometry.order or 1)
    if listing.plane == "stress" and plane is None and whole.points.shape[1] == 2:
        say(
            "its elements are for plane stress, but the case does not say, and so is solved in "
            "plane strain. Add 'plane: stress' to the material, or else 'plane: strain'."
        )
    return whole


def _listing(path: Path, needs_points: bool = True) -> Listing:
    # h5py, VTK and meshio take a while to import, and most files need none of them.
    match format_of(path):
        case "gmsh":
            return read_msh(path)
        case "abaqus":
            return read_abaqus(path)
        case "nastran":
            return read_nastran(path)
        case "unv":
            return read_unv(path)
        case "xdmf":
            return read_xdmf(path, needs_points)
        case "med":
            from perfora.geometry.formats.med import read_med

            return read_med(path)
        case "vtk":
            from perfora.geometry.formats.vtk_files import read_vtk

            return read_vtk(path)
        case _:
            from perfora.geometry.formats.others import read_other

            return read_other(path)


@contextmanager
def naming_in_errors(path: Path) -> Iterator[None]:
    """Put the file at the head of the messages of input errors."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Take whatever goes wrong in a parser as the file's fault: they fail in every way."""
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError("is empty. Export it again.")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"is damaged or cut short ({detail}). Export it again.") from None

"""The formats that are left to meshio. Of these, only Medit's has been checked."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.companions import companions
from perfora.geometry.formats.isolation import isolated
from perfora.geometry.formats.labels import Labelled, labelled_listing
from perfora.geometry.formats.listing import Listing, Shape

_SHAPES = {
    "vertex": Shape.VERTEX,
    "line": Shape.LINE,
    "triangle": Shape.TRIANGLE,
    "quad": Shape.QUADRILATERAL,
    "tetra": Shape.TETRAHEDRON,
    "pyramid": Shape.PYRAMID,
    "wedge": Shape.WEDGE,
    "hexahedron": Shape.HEXAHEDRON,
}
_POLYGONS = {3: Shape.TRIANGLE, 4: Shape.QUADRILATERAL}

_BEYOND_MEDIT = re.compile(rb"^\s*(MFEM|[A-Z][a-z]+[PQ][2-4])\b", re.MULTILINE)


def read_other(path: Path) -> Listing:
    size = sum(file.stat().st_size for file in (path, *companions(path)) if file.is_file())
    return isolated(lambda: _listing(path), size)


def _listing(path: Path) -> Listing:
    mesh, said = _read_quietly(path)
    remarks = [f"meshio says: {said}"] if said else []
    if path.suffix.lower() != ".mesh":
        remarks.append(
            f"the {path.suffix} format is untested, and meshio may pass over parts of it. "
            "Check the volume and the groups, or save it as .msh or .vtu."
        )
    batches = []
    for index, block in enumerate(mesh.cells):
        arrays = {name: np.asarray(parts[index]) for name, parts in mesh.cell_data.items()}
        for name, parts in mesh.cell_sets.items():
            arrays[name] = np.isin(np.arange(len(block)), parts[index])
        shape = _shape(block)
        if len(block):
            nodes = np.asarray(block.data, dtype=np.int64).reshape(len(block), -1)
            batches.append(Labelled(shape, nodes, arrays))
    listing = labelled_listing(mesh.points, batches, mesh.point_data)
    node_sets = {name: np.asarray(nodes, np.int64) for name, nodes in mesh.point_sets.items()}
    return replace(listing, node_sets={**listing.node_sets, **node_sets}, remarks=remarks)


def _read_quietly(path: Path) -> tuple[meshio.Mesh, str]:
    """The mesh, and whatever meshio had to say of it."""
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError(
            f"the suffix '{path.suffix}' names no known mesh format. "
            "Use .msh, .geo, .xdmf, .vtu, .inp, .bdf, .med or .unv."
        )
    if path.suffix == ".xml" and (tags := path.with_stem(f"{path.stem}_facet_region")).is_file():
        raise InputError(
            f"{tags.name} numbers the facets in a way that only DOLFIN knows. "
            "Use the mesh that it was converted from, or save both as XDMF."
        )
    if path.suffix.lower() == ".mesh" and (found := _BEYOND_MEDIT.search(path.read_bytes())):
        raise InputError(
            f"has {found[1].decode()}, but only Medit's linear cells are read from a .mesh file. "
            "Save it as .msh or .vtu."
        )
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            mesh = meshio.read(path)
    except ImportError as error:
        raise InputError(f"this format needs the package {error.name}. Install it.") from None
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        detail = printed.getvalue() if isinstance(error, SystemExit) else str(error)
        raise InputError(
            f"meshio cannot read it ({_in_short(detail) or type(error).__name__}). It is cut "
            "short, or uses a part of the format that meshio lacks. Save it as .msh or .vtu."
        ) from None
    return mesh, _in_short(printed.getvalue())


def _in_short(text: str) -> str:
    return " ".join(text.split())[:160]


def _shape(block: meshio.CellBlock) -> Shape:
    kind = block.type.lower().rstrip("0123456789")
    shape = _POLYGONS.get(block.data.shape[1]) if kind == "polygon" else _SHAPES.get(kind)
    if shape is None:
        raise InputError(f"has {block.type} cells. Convert them to triangles or tetrahedra.")
    return shape

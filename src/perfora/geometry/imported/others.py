"""VTU, and every other format that meshio reads."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import meshio
import numpy as np

from perfora.errors import InputError
from perfora.geometry.imported.labels import Labelled, labelled_listing
from perfora.geometry.imported.listing import Listing, Shape

_SHAPES = {
    "vertex": Shape.VERTEX,
    "line": Shape.LINE,
    "curve": Shape.LINE,
    "triangle": Shape.TRIANGLE,
    "quad": Shape.QUADRILATERAL,
    "quadrilateral": Shape.QUADRILATERAL,
    "tetra": Shape.TETRAHEDRON,
    "tetrahedron": Shape.TETRAHEDRON,
    "pyramid": Shape.PYRAMID,
    "wedge": Shape.WEDGE,
    "hexahedron": Shape.HEXAHEDRON,
}
_POLYGONS = {3: Shape.TRIANGLE, 4: Shape.QUADRILATERAL}

# Some of meshio's readers spin for ever at the end of a file that is cut short.
_SECONDS, _SECONDS_PER_BYTE = 2, 2e-6


def read_other(path: Path) -> Listing:
    mesh = _read_quietly(path)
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
    return Listing(listing.points, listing.elements, {**listing.node_sets, **node_sets})


def _read_quietly(path: Path) -> meshio.Mesh:
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise InputError(
            f"the suffix '{path.suffix}' names no known mesh format. "
            "Use .msh, .geo, .xdmf, .vtu, .inp or another that meshio reads."
        )
    # meshio would keep only the last piece, and say nothing.
    if path.suffix.lower() == ".vtu" and path.read_bytes().count(b"<Piece ") > 1:
        raise InputError("holds several pieces. Merge them (ParaView: Clean to Grid) and save it.")
    printed = io.StringIO()
    try:
        with (
            redirect_stdout(printed),
            redirect_stderr(printed),
            _time_limit(_SECONDS + _SECONDS_PER_BYTE * path.stat().st_size),
        ):
            mesh = meshio.read(path)
    except SystemExit:
        raise ValueError("meshio cannot read it") from None
    except ImportError as error:
        raise InputError(f"this format needs the package {error.name}. Install it.") from None
    if "cannot handle" in printed.getvalue():
        raise InputError("has cells of an unusual type. Convert them to triangles or tetrahedra.")
    return mesh


def _shape(block: meshio.CellBlock) -> Shape:
    kind = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    shape = _POLYGONS.get(block.data.shape[1]) if kind == "polygon" else _SHAPES.get(kind)
    if shape is None:
        raise InputError(f"has {block.type} cells. Convert them to triangles or tetrahedra.")
    return shape


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Raise after so much processor time. Waiting for a slow disk does not count."""

    def give_up(*_: object) -> None:
        raise ValueError("reading it does not come to an end")

    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread receives signals
        return
    former = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 0.1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, former)

"""VTK's formats, old and XML, through VTK's own readers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersCore import vtkAppendFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from perfora.errors import InputError
from perfora.geometry.formats.companions import is_index, vtk_pieces
from perfora.geometry.formats.decks import whole_text
from perfora.geometry.formats.isolation import isolated
from perfora.geometry.formats.labels import Arrays, Labelled, chains, labelled_listing
from perfora.geometry.formats.listing import Listing, Shape, rows_by_label
from perfora.runtime.arrays import Floats, Ints

# VTK's cell types of every order. All have their corners first.
_TYPES = {
    Shape.VERTEX: (1,),
    Shape.LINE: (3, 21, 35, 68, 75),
    Shape.TRIANGLE: (5, 22, 34, 69, 76),
    Shape.QUADRILATERAL: (9, 23, 28, 30, 70, 77),
    Shape.TETRAHEDRON: (10, 24, 71, 78),
    Shape.PYRAMID: (14, 27, 37, 74, 81),
    Shape.WEDGE: (13, 26, 31, 32, 73, 80),
    Shape.HEXAHEDRON: (12, 25, 29, 33, 72, 79),
}
_SHAPES = {code: shape for shape, codes in _TYPES.items() for code in codes}
_CHAINS = {2: Shape.VERTEX, 4: Shape.LINE, 6: Shape.TRIANGLE}
_POLYGONS = {3: Shape.TRIANGLE, 4: Shape.QUADRILATERAL}
_EMPTY, _POLYGON, _PIXEL, _VOXEL = 0, 7, 8, 11
_UNUSUAL = {7: "polygons", 36: "polygons", 15: "prisms", 16: "prisms", 42: "polyhedra"}
_COPIED, _HIDDEN_POINT, _REFINED_OR_HIDDEN = 1, 2, 8 | 32  # the bits of vtkGhostType


def read_vtk(path: Path) -> Listing:
    files = vtk_pieces(path)
    if missing := [file for file in files if not file.is_file()]:
        raise InputError(f"its piece {missing[0]} is missing. Keep the files together.")
    if not (files := [file for file in files if not is_index(file)]):
        raise InputError("names no pieces. Save the mesh as one .vtu file.")
    return isolated(lambda: _listing(files), sum(file.stat().st_size for file in files))


def _listing(files: list[Path]) -> Listing:
    grid = _unstructured([_dataset(file) for file in files])
    points = vtk_to_numpy(grid.GetPoints().GetData()).astype(np.float64)
    node_arrays, arrays = named_arrays(grid.GetPointData()), named_arrays(grid.GetCellData())
    batches = list(_batches(grid, arrays, node_arrays))
    remarks = []
    pieces = sum(file.read_bytes().count(b"<Piece ") or 1 for file in files)
    if pieces > 1:
        points, batches, node_arrays = _welded(points, batches, node_arrays)
        remarks.append(f"its {pieces} pieces were joined wherever nodes coincide.")
    elif any(np.any(found.get("vtkGhostType", 0) & _COPIED) for found in (arrays, node_arrays)):
        remarks.append("is only one piece of a parallel run. Name its .pvtu for the whole body.")
    return replace(labelled_listing(points, batches, node_arrays), remarks=remarks)


def read_dataset(path: Path) -> Any:
    """Call it `isolated`."""
    is_legacy = path.suffix.lower() == ".vtk"
    reader = _legacy_reader(path) if is_legacy else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    _run(reader)
    data = reader.GetOutputDataObject(0)
    if data is None or not data.IsA("vtkDataSet"):
        raise InputError("holds no single grid. In ParaView, apply Merge Blocks and save a .vtu.")
    return data


def _dataset(path: Path) -> Any:
    data = read_dataset(path)
    is_lattice = data.IsA("vtkImageData") or data.IsA("vtkRectilinearGrid")
    if is_lattice and (named_arrays(data.GetPointData()) or named_arrays(data.GetCellData())):
        raise InputError(
            "is a voxel scan, whose values say where the solid is, and not a mesh of the solid. "
            "Give it as geometry.image, in a .vtk or .vti file of evenly spaced voxels."
        )
    return data


def _legacy_reader(path: Path) -> Any:
    reader = vtkDataSetReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    _require_types(path.read_bytes())
    with path.open("rb") as file:
        if not re.match(rb"# vtk DataFile[ -~]*\r?\n", file.read(100)):
            # An editor has saved it with a byte-order mark, or with other line ends.
            reader.ReadFromInputStringOn()
            reader.SetInputString(whole_text(path))
    return reader


def _require_types(content: bytes) -> None:
    """VTK takes the types that a file lacks from whatever is in memory."""
    cells = re.search(rb"[\r\n]CELLS +(\d+) +\d+\s+(OFFSETS)?", content)
    types = re.search(rb"[\r\n]CELL_TYPES +(\d+)", content)
    if cells and types and int(types[1]) < int(cells[1]) - (1 if cells[2] else 0):
        raise ValueError("it does not have a type for each cell")


def _run(algorithm: Any) -> None:
    """Raise what VTK would only print. It goes on after errors, with whatever it has."""
    vtkOutputWindow.SetInstance(window := vtkStringOutputWindow())
    algorithm.Update()
    said = re.sub(r"(?m)^.*, line \d+$|^\w+ \(\w+\): ", "", window.GetOutput())
    if complaints := [s for s in said.split("\n") if s.strip() and "file version" not in s.lower()]:
        raise ValueError(complaints[0])


def _unstructured(datasets: list[Any]) -> Any:
    grid = datasets[0]
    if len(datasets) > 1 or not grid.IsA("vtkUnstructuredGrid"):
        joiner = vtkAppendFilter()
        for dataset in datasets:
            joiner.AddInputData(dataset)
        _run(joiner)
        grid = joiner.GetOutput()
    if not grid.GetNumberOfCells() or grid.GetPoints() is None:
        raise InputError("has no cells. Save the mesh itself, and not only its points.")
    return grid


def named_arrays(data: Any) -> dict[str, np.ndarray]:
    arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    return {a.GetName(): vtk_to_numpy(a).copy() for a in arrays if a is not None and a.GetName()}


def _batches(grid: Any, arrays: Arrays, node_arrays: Arrays) -> Iterator[Labelled]:
    cells = grid.GetCells()
    starts = vtk_to_numpy(cells.GetOffsetsArray()).astype(np.int64)
    members = vtk_to_numpy(cells.GetConnectivityArray()).astype(np.int64)
    types = getattr(grid, "GetCellTypesArray", grid.GetCellTypes)()  # VTK 9.6 renames it.
    codes = vtk_to_numpy(types).astype(np.int64)
    if len(codes) != len(starts) - 1:
        raise ValueError("it does not have a type for each cell")
    shown = np.ones(len(codes), dtype=bool)
    if "vtkGhostType" in arrays:
        shown = arrays["vtkGhostType"] & (_COPIED | _REFINED_OR_HIDDEN) == 0
    kinds = rows_by_label(np.where(shown, np.diff(starts) * 256 + codes, _EMPTY))
    for kind, rows in sorted(kinds.items(), key=lambda item: item[1][0]):
        width, code = divmod(kind, 256)
        if code == _EMPTY:
            continue
        nodes = members[starts[rows, None] + np.arange(width)]
        if "vtkGhostType" in node_arrays:
            kept = ~(node_arrays["vtkGhostType"][nodes] & _HIDDEN_POINT).any(axis=1)
            rows, nodes = rows[kept], nodes[kept]
        yield _batch(code, nodes, {name: values[rows] for name, values in arrays.items()})


def _batch(code: int, nodes: Ints, arrays: Arrays) -> Labelled:
    if code in _CHAINS:
        return chains(_CHAINS[code], nodes, arrays)
    if code in (_PIXEL, _VOXEL):
        shape = Shape.QUADRILATERAL if code == _PIXEL else Shape.HEXAHEDRON
        return Labelled(shape, nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: shape.corners]], arrays)
    found = _POLYGONS.get(nodes.shape[1]) if code == _POLYGON else _SHAPES.get(code)
    if found is None:
        what = _UNUSUAL.get(code, "cells")
        raise InputError(
            f"has {what} of {nodes.shape[1]} nodes (VTK's type {code}). "
            "In ParaView, apply Tetrahedralize and save it again."
        )
    return Labelled(found, nodes, arrays)


def _welded(
    points: Floats, batches: list[Labelled], node_arrays: Arrays
) -> tuple[Floats, list[Labelled], dict[str, np.ndarray]]:
    """Each piece has its own copies of the nodes that it shares."""
    points, firsts, rows = np.unique(points, axis=0, return_index=True, return_inverse=True)
    batches = [replace(batch, nodes=rows.ravel()[batch.nodes]) for batch in batches]
    return points, batches, {name: values[firsts] for name, values in node_arrays.items()}

"""Salome's MED files: one unstructured mesh, with the groups of its families.

meshio's reader loses the names of the groups, and stumbles over fields that cover only a part.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import some
from perfora.geometry.formats.labels import Labelled, labelled_listing
from perfora.geometry.formats.listing import Listing, Shape
from perfora.geometry.formats.msh_sections import decoded
from perfora.runtime.arrays import Ints, Mask

type _Families = Mapping[str, list[int]]  # the numbers of the families in each group

_TYPES = {
    Shape.VERTEX: ("PO1",),
    Shape.LINE: ("SE2", "SE3", "SE4"),
    Shape.TRIANGLE: ("TR3", "TR6", "TR7"),
    Shape.QUADRILATERAL: ("QU4", "QU8", "QU9"),
    Shape.TETRAHEDRON: ("TE4", "T10"),
    Shape.PYRAMID: ("PY5", "P13"),
    Shape.WEDGE: ("PE6", "P15", "P18"),
    Shape.HEXAHEDRON: ("HE8", "H20", "H27"),
}
_SHAPES = {name: shape for shape, names in _TYPES.items() for name in names}
_UNUSUAL = {"POG": "polygons", "PO2": "polygons", "POE": "polyhedra"}
_NAME_LENGTH = 80


def read_med(path: Path) -> Listing:
    with h5py.File(path, "r", locking=False) as file:
        name, mesh, remarks = _the_mesh(file)
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
        cell_names, node_names = (_names(families.get(kind, {})) for kind in ("ELEME", "NOEUD"))
        kinds = mesh.get("MAI", {})
        batches = [_cells(file, kind, cells, cell_names) for kind, cells in kinds.items()]
        arrays = _arrays(file, mesh["NOE"], "point_tags", "NOE")
        listing = labelled_listing(_table(mesh["NOE/COO"]), batches, arrays)
    named = {n: np.flatnonzero(m) for n, m in _sets(arrays.get("point_tags"), node_names).items()}
    return replace(listing, node_sets={**listing.node_sets, **named}, remarks=remarks)


def _the_mesh(file: h5py.File) -> tuple[str, h5py.Group, list[str]]:
    names = list(file.get("ENS_MAA", ()))
    if len(names) != 1:
        held = f"the meshes {some(names)}" if names else "no mesh"
        raise InputError(f"holds {held}. Export one mesh to a file of its own.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP"):
        raise InputError("holds a structured grid. Export it as an unstructured mesh.")
    if mesh.attrs.get("REP") in (1, 2):
        raise InputError("has cylindrical or spherical coordinates. Export Cartesian ones.")
    if "NOE" in mesh:  # before version 3 there are no steps
        return names[0], mesh, []
    remarks = ["the mesh changes with time, and its first step was read."] if len(mesh) > 1 else []
    return names[0], mesh[min(mesh)], remarks


def _table(dataset: h5py.Dataset) -> np.ndarray:
    """MED stores a table column by column."""
    return dataset[()].reshape(dataset.attrs["NBR"], -1, order="F")


def _cells(file: h5py.File, kind: str, cells: h5py.Group, names: _Families) -> Labelled:
    if kind not in _SHAPES:
        what = _UNUSUAL.get(kind, f"cells of the type {kind}")
        raise InputError(f"has {what}. Convert them to triangles or tetrahedra.")
    if "NOD" not in cells:
        raise InputError("gives its cells by their faces. Export it with nodal connectivity.")
    nodes = _table(cells["NOD"]).astype(np.int64) - 1
    arrays = _arrays(file, cells, "cell_tags", f"MAI.{kind}")
    return Labelled(_SHAPES[kind], nodes, arrays, _sets(arrays.get("cell_tags"), names))


def _arrays(file: h5py.File, things: h5py.Group, tags: str, support: str) -> dict[str, Ints]:
    """The families of some things as `tags`, and the steady fields that number them all."""
    arrays = {tags: things["FAM"][()]} if "FAM" in things else {}
    count = things["COO" if support == "NOE" else "NOD"].attrs["NBR"]
    for name, steps in file.get("CHA", {}).items():
        if len(steps) == 1:
            values = steps[min(steps)].get(f"{support}/MED_NO_PROFILE_INTERNAL/CO")
            if values is not None and values.dtype.kind in "iu" and values.shape == (count,):
                arrays[name] = values[()]
    return arrays


def _names(families: Mapping[str, h5py.Group]) -> _Families:
    names = defaultdict(list)
    for family in families.values():
        raw = family["GRO/NOM"][()].tobytes() if "GRO/NOM" in family else b""
        for start in range(0, len(raw), _NAME_LENGTH):
            if name := decoded(raw[start : start + _NAME_LENGTH].partition(b"\0")[0]).strip():
                names[name].append(int(family.attrs["NUM"]))
    return names


def _sets(tags: Ints | None, names: _Families) -> dict[str, Mask]:
    return {} if tags is None else {name: np.isin(tags, found) for name, found in names.items()}

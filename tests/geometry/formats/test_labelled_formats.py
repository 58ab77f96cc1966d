"""XDMF, VTU and other formats whose groups are arrays of whole numbers."""

from importlib import import_module

import meshio
import numpy as np
import pytest
from geometry.formats.specimens import extent, lattice, read, size
from mpi4py import MPI

from perfora.errors import InputError

POINTS, QUADS = lattice(np.ones((3, 1)))


def strip(**data):
    """Three squares in a row, the last as two triangles, with a line on the left side."""
    cells = [
        ("line", [[0, 1]]),
        ("quad", QUADS[:2]),
        ("triangle", QUADS[2, [[0, 1, 2], [0, 2, 3]]]),
    ]
    return meshio.Mesh(np.pad(POINTS, ((0, 0), (0, 1))), cells, **data)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("pièce 1.VTU", {}),
        ("a.vtu", {"binary": False}),
        ("a.vtk", {}),
        ("a.mesh", {}),
        ("a.med", {}),
    ],
)
def test_whole_numbers_on_cells_become_groups(tmp_path, name, options):
    data = {"tags": [[5], [5, 6], [6, 6]], "density": [[1.0], [1.0, 2.0], [3.0, 3.0]]}
    strip(cell_data=data).write(tmp_path / name, **options)
    whole = read(tmp_path / name)
    assert {name: size(whole, name) for name in whole.cell_groups} == {"5": 1, "6": 2}
    assert np.array_equal(whole.facet_groups["5"], whole.facet_groups["left"])


def test_competing_arrays(tmp_path):
    data = {
        "gmsh:geometrical": [[1], [1, 1], [1, 1]],
        "block": [[0], [2, 2], [3, 3]],
        "material": [[0], [2, 3], [3, 3]],
    }
    strip(cell_data=data).write(tmp_path / "a.xdmf")
    whole = read(tmp_path / "a.xdmf")
    sizes = {name: size(whole, name) for name in whole.cell_groups}
    assert sizes == {"2": 1, "3": 2, "block:2": 2, "block:3": 1}


@pytest.mark.parametrize(
    "marks",
    [{"point_sets": {"end": [6, 7]}}, {"point_data": {"end": (POINTS[:, 0] == 3).astype(int)}}],
)
def test_point_sets_select_nodes_and_facets(tmp_path, marks):
    strip(**marks).write(tmp_path / "a.vtu")
    whole = read(tmp_path / "a.vtu")
    assert whole.node_groups["end"].tolist() == [6, 7]
    assert np.array_equal(whole.facet_groups["end"], whole.facet_groups["right"])


def test_a_time_series_gives_its_mesh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where meshio puts the data file
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS, [("quad", QUADS)])
        for time in (0, 1):
            writer.write_data(time, point_data={"u": POINTS * time})
    assert size(read(tmp_path / "a.xdmf")) == 3


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
def test_as_dolfinx_writes_it(tmp_path, kind, encoding):
    import_module("perfora.runtime.stack")  # It loads the libraries that DOLFINx needs.
    from dolfinx import io, mesh

    square = mesh.create_unit_square(MPI.COMM_SELF, 4, 4, mesh.CellType[kind])
    square.topology.create_connectivity(1, 2)
    path = tmp_path / "a.xdmf"
    with io.XDMFFile(MPI.COMM_SELF, path, "w", io.XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(square)
        for dimension in (1, 2):
            found = mesh.locate_entities(square, dimension, lambda x: x[0] < 0.3)
            tags = mesh.meshtags(square, dimension, found, 7)
            tags.name = f"tags {dimension}"
            file.write_meshtags(tags, square.geometry)
    whole = read(path)
    assert (size(whole), size(whole, "7"), extent(whole, "7")) == (1, 0.25, 1.5)
    assert len(whole.node_groups["7"]) >= 8


def test_a_missing_data_file_is_named(tmp_path):
    strip().write(tmp_path / "a.xdmf")
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.xdmf: its data file a\.h5 is missing"):
        read(tmp_path / "a.xdmf")

import meshio
import numpy as np
import pytest
from geometry.formats.specimens import extent, lattice, read, remarks, size, written

from perfora.errors import InputError

SIX = "POINTS 6 float\n0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0\n"


def legacy(tmp_path, dataset):
    return written(tmp_path / "a.vtk", f"# vtk DataFile Version 3.0\nt\nASCII\nDATASET {dataset}\n")


def cells(*rows):
    """An unstructured grid of rows of a type and its nodes."""
    listed = [" ".join(map(str, [len(nodes), *nodes])) for _, *nodes in rows]
    head = f"UNSTRUCTURED_GRID\n{SIX}CELLS {len(rows)} {sum(map(len, rows))}"
    return "\n".join([head, *listed, f"CELL_TYPES {len(rows)}", *(str(row[0]) for row in rows)])


@pytest.mark.parametrize(
    "dataset",
    [
        cells([8, 0, 1, 3, 4], [7, 1, 2, 5, 4]),
        cells([6, 0, 3, 1, 4, 4, 1, 1, 4, 2, 5]),
        f"POLYDATA\n{SIX}POLYGONS 2 10\n4 0 1 4 3\n4 1 2 5 4",
        f"STRUCTURED_GRID\nDIMENSIONS 3 2 1\n{SIX}",
        "STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nORIGIN 0 0 0\nSPACING 1 1 1",
    ],
    ids=["pixel and polygon", "strip", "polydata", "structured", "plain lattice"],
)
def test_every_kind_of_dataset(tmp_path, dataset):
    assert size(read(legacy(tmp_path, dataset))) == pytest.approx(2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved(tmp_path, encoding):
    path = legacy(tmp_path, cells([9, 0, 2, 5, 3]))
    assert size(read(written(path, path.read_text(), encoding))) == 2


def test_a_polyline_is_all_of_its_links_and_every_array_is_read(tmp_path):
    arrays = "SCALARS heat float\nLOOKUP_TABLE default\n1 2\nSCALARS tag int\nLOOKUP_TABLE default"
    dataset = cells([6, 0, 3, 1, 4, 2, 5], [4, 0, 1, 2, 5]) + f"\nCELL_DATA 2\n{arrays}\n3 4"
    whole = read(legacy(tmp_path, dataset))
    assert (size(whole, "3"), extent(whole, "4")) == (2, 3)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (cells([7, 0, 1, 2, 5, 3]), "has polygons of 5 nodes"),
        (cells([9, 0, 1, 4, 3]).replace("4 0 1", "9 0 1"), "damaged"),
        (cells([9, 0, 1, 4, 3], [9, 1, 2, 5, 4]).replace("TYPES 2\n9", "TYPES 1"), "damaged"),
        (cells([9, 0, 1, 4, 7]), "nodes that do not exist"),
    ],
)
def test_refusals(tmp_path, dataset, message):
    with pytest.raises(InputError, match=message):
        read(legacy(tmp_path, dataset))


def test_pieces_are_joined_without_their_ghosts(tmp_path):
    points, quads = lattice(np.ones((2, 1)))
    for rank, ghosts in enumerate(([0, 1], [1, 0])):
        data = {"vtkGhostType": [np.uint8(ghosts)], "tag": [np.where(ghosts, 9, 4 + rank)]}
        meshio.Mesh(points, [("quad", quads)], cell_data=data).write(tmp_path / f"{rank}.vtu")
    pieces = '<Piece Source="0.vtu"/><Piece Source="1.vtu"/>'
    index = f"<VTKFile><PUnstructuredGrid>{pieces}</PUnstructuredGrid></VTKFile>"
    whole = read(written(tmp_path / "a.pvtu", index))
    assert {name: size(whole, name) for name in whole.cell_groups} == {"4": 1, "5": 1}
    assert extent(whole, "outer") == 6
    assert "only one piece" in remarks(tmp_path / "0.vtu")
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match=r"1\.vtu is missing"):
        read(tmp_path / "a.pvtu")


def test_several_pieces_in_one_file(tmp_path):
    texts = []
    for shift in (0, 1):
        points, quads = lattice(np.ones((1, 1)))
        meshio.Mesh(points + np.array([shift, 0]), [("quad", quads)]).write(tmp_path / "a.vtu")
        texts.append((tmp_path / "a.vtu").read_text())
    both = texts[0][: texts[0].index("</Unstr")] + texts[1][texts[1].index("<Piece") :]
    whole = read(written(tmp_path / "a.vtu", both))
    assert (size(whole), extent(whole, "outer")) == (2, 6)

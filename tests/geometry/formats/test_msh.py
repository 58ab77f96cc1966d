import meshio
import numpy as np
import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, extent, lattice, read, size
from pytest import approx

from perfora.errors import InputError

GROUPS = """
Physical Surface("plate", 7) = {1}; Physical Surface("steel", 8) = {1};
Physical Curve("clamp", 7) = {4}; Physical Curve(33) = {5:8}; Physical Curve("Top", 2) = {-2};
Physical Point("clamp", 1) = {3};
"""
every_flavour = pytest.mark.parametrize(
    "flavour", [{"MshFileVersion": v, "Binary": b} for v in (2.2, 4.1) for b in (0, 1)], ids=str
)


@every_flavour
def test_groups_go_by_name_and_by_number(saved_by_gmsh, flavour):
    whole = read(saved_by_gmsh(PLATE + GROUPS, **flavour))
    assert whole.points.shape[1] == 2
    assert size(whole) == approx(PLATE_AREA)
    assert {name: size(whole, name) for name in whole.cell_groups} == approx(
        dict.fromkeys(["plate", "7", "steel", "8"], PLATE_AREA)
    )
    for name, built_in in [("clamp", "left"), ("7", "left"), ("33", "holes"), ("Top", "right")]:
        assert np.array_equal(whole.facet_groups[name], whole.facet_groups[built_in])
    assert "top" not in whole.facet_groups
    assert whole.points[whole.node_groups["clamp"]].tolist() == [[2, 1]]


@every_flavour
def test_second_order_mixed_cells_and_periodic_sides(saved_by_gmsh, flavour):
    script = PLATE + "Periodic Curve{2} = {-4} Translate{2, 0, 0}; Recombine Surface{1};"
    options = flavour | {"RecombinationAlgorithm": 0}
    notices = []
    whole = read(saved_by_gmsh(script, ElementOrder=2, **options), notices)
    assert size(whole) == approx(PLATE_AREA)
    assert len(whole.points) == len(read(saved_by_gmsh(script, **options)).points)
    assert notices == [
        "part.msh: cells of second or higher order were reduced to their corners.",
        "part.msh: quadrilaterals were split into triangles.",
    ]


@pytest.mark.parametrize("options", [{"SaveParametric": 1}, {"partitions": 3}], ids=str)
@pytest.mark.parametrize("binary", [0, 1])
def test_save_all_with_groups_on_curves_only(saved_by_gmsh, options, binary):
    script = PLATE + 'Point(9) = {5, 5, 5}; Physical Curve("rim") = {5:8};'
    whole = read(saved_by_gmsh(script, SaveAll=1, Binary=binary, **options))
    assert whole.points.max(axis=0).tolist() == [2, 1]
    assert extent(whole, "rim") == approx(1.6)
    assert not whole.cell_groups and not whole.node_groups


def test_groups_belong_to_elements_and_not_to_entities(tmp_path):
    points, cells = lattice(np.ones((3, 1)))
    tags = {"gmsh:physical": [[1, 2, 2]], "gmsh:geometrical": [[1, 1, 1]]}
    meshio.Mesh(points, [("quad", cells)], cell_data=tags).write(tmp_path / "a.msh", "gmsh22")
    whole = read(tmp_path / "a.msh")
    assert (size(whole, "1"), size(whole, "2")) == (1, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_with_gaps_in_its_numbers(tmp_path, encoding):
    text = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 4 "côté gauche"\n$EndPhysicalNames
$Nodes\n5\n90 1 1 3\n7 0 0 3\n1000 9 9 9\n20 1 0 3\n5 0 1 3\n$EndNodes
$Elements\n3\n4 2 0 7 20 90\n9 1 2 4 1 5 7\n6 2 2 0 1 7 5 90\n$EndElements"""
    path = tmp_path / "pièce n° 1.MSH"
    path.write_text(text, encoding, newline="\r\n")
    whole = read(path)
    assert (len(whole.points), size(whole), extent(whole, "côté gauche")) == (4, 1, 1)


def test_a_script_named_as_a_mesh_is_not_run(tmp_path):
    (tmp_path / "a.msh").write_text(f'Printf("ran") > "{tmp_path}/trace";\n')
    with pytest.raises(InputError, match="not a Gmsh mesh"):
        read(tmp_path / "a.msh")
    assert not (tmp_path / "trace").exists()


def test_groups_that_hide_the_cells_are_explained(saved_by_gmsh):
    with pytest.raises(InputError, match="add a Physical Surface"):
        read(saved_by_gmsh(PLATE + "Physical Curve(1) = {1};"))


@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes_in_version_2(saved_by_gmsh, binary):
    path = saved_by_gmsh(PLATE, MshFileVersion=2.2, SaveParametric=1, Binary=binary)
    assert size(read(path)) == approx(PLATE_AREA)


HALVES = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n2 1 "steel"\n2 2 "steel"\n$EndPhysicalNames
$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 1 1 0\n$EndNodes\n$Nodes\n1\n4 0 1 0\n$EndNodes
$Elements\n2\n1 2 1 1 1 2 3\n2 2 1 2 1 3 4\n$EndElements\n"""


def test_repeated_sections_and_names_add_up(tmp_path):
    (tmp_path / "a.msh").write_text(HALVES)
    assert size(read(tmp_path / "a.msh"), "steel") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("$Elements\n2", "$Elements\n1", "more than it announces"), ("4 0 1", "3 0 1", "two nodes")],
)
def test_what_does_not_add_up_is_refused(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text(HALVES.replace(old, new))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.msh")

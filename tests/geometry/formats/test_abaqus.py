import meshio
import numpy as np
import pytest
from geometry.formats.specimens import (
    FAULTS,
    PLATE,
    PLATE_AREA,
    extent,
    lattice,
    read,
    remarks,
    size,
    written,
)
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.formats.abaqus.inp import read_abaqus

FROM_CAE = """*Heading
** Job name: Job-1 Model name: Model-1
*Preprint, echo=NO, model=NO
*Part, name=Plate
*Node
      1,           0.,           0.
      2,           1.,           0.
      3,           2.,           0.
     11,           0.,           1.
** a comment among the data
     12,           1.,           1.
     13,        2.0D0,           1.
*Element, type=CPS4R
1, 1, 2,
   12, 11
*ELEMENT, TYPE=cpe3, ELSET=Soft
5, 2, 3, 13
7, 2, 13, 12
*Elset, elset=Everything, generate
 1, 7, 1
*Elset, elset=Again
SOFT,
*Solid Section, elset=Everything, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=PLATE
{placement}*End Instance
*Node
      1,          50.,          50.,           0.
*Nset, nset="Held, firmly", instance=Plate-1
  1, 11
*Nset, nset=Tip
Plate-1.13,
*Elset, elset=_Pull_S2, internal, instance=plate-1
 5,
*Surface, type=ELEMENT, name=Pull
_Pull_S2, S2
*End Assembly
*Step, name=Step-1
*Node Output
U, RF
*End Step
"""
STRIP = """*Node
1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1
*Element, type=CPS4, elset=Left\n1, 1, 2, 5, 4
*Element, type=CPS4, elset=Right\n2, 2, 3, 6, 5
*Surface, name=Lid\nLeft, S3\nRight, S3
*Surface, name=Skin\nRight,
"""
NODES = "1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_parts_sets_and_surfaces(tmp_path, encoding):
    whole = read(written(tmp_path / "Job 1.INP", FROM_CAE.format(placement=""), encoding))
    assert [size(whole, name) for name in (None, "Everything", "Soft", "Again")] == [2, 2, 1, 1]
    assert np.array_equal(whole.facet_groups["Held, firmly"], whole.facet_groups["left"])
    assert np.array_equal(whole.facet_groups["Pull"], whole.facet_groups["right"])
    assert len(whole.node_groups["Held, firmly"]) == 2
    assert whole.points[whole.node_groups["Tip"]].tolist() == [[2, 1]]
    assert "Tip" not in whole.facet_groups


def test_an_instance_is_shifted_and_then_turned(tmp_path):
    text = FROM_CAE.format(placement="10., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n")
    whole = read(written(tmp_path / "job.inp", text))
    assert whole.points[whole.node_groups["Tip"][0]] == approx([-1, 12])


def test_included_files_and_a_face_of_a_solid(tmp_path):
    written(tmp_path / "nodes.txt", NODES)
    written(tmp_path / "cells.txt", "*Element, type=C3D4H\n8, 1, 2, 3, 4")
    text = "*Node, input=nodes.txt\n*Include, input=cells.txt\n*Surface, name=Slope\n8, S3\n"
    whole = read(written(tmp_path / "job.inp", text))
    assert (size(whole), extent(whole, "Slope")) == approx((1 / 6, 3**0.5 / 2))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("height", [0, 2])
def test_as_gmsh_writes_it(saved_by_gmsh, order, height):
    groups = 'Physical Surface("plate") = {1}; Physical Curve("rim") = {5:8};'
    solid = 'Extrude {0, 0, 2} {Surface{1};} Physical Volume("all") = {1};' if height else ""
    whole = read(saved_by_gmsh(PLATE + groups + solid, "part.inp", ElementOrder=order))
    assert size(whole) == approx(PLATE_AREA * (height or 1))
    assert extent(whole, "plate" if height else "rim") == approx(PLATE_AREA if height else 1.6)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("*Element, type=U1\n1, 1, 2\n", "type U1"),
        ("*Element, type=C3D4\n1, 1, 2, 3, 9\n", "node 9 is used but never defined"),
        ("*Element, type=CPS3\n1, 1, 2, 3", "cut short"),
        ("*Element, type=CPS3\n1, 1, 2, 3, 4\n2, 1, 2\n", "element 1 does not have the 3 nodes"),
        ("*Element, type=CGAX3\n1, 1, 2, 3\n", "axisymmetric"),
        ("*Element, type=C3D4, offset=4\n1, 1, 2, 3, 4\n", "with OFFSET= computes"),
        ("*Element\n1, 1, 2, 3\n", "has no TYPE="),
        ("5, <width>, 0\n", r"from \*Parameter"),
        ("*Instance, name=A, library=old\n", "with LIBRARY="),
        ("*Instance, name=A, part=B\n", "part B of the instance A is not defined"),
        ("*Symmetric Model Generation, revolve\n", "Symmetric Model Generation computes"),
        ("*Ngen\n1, 4\n", "Ngen computes"),
        ("*Include, input=job.inp\n", "circle"),
        ("*Include, input=lost.inp\n", "lost.inp, which is missing"),
    ],
)
def test_refusals(tmp_path, ending, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / "job.inp", f"*Node\n{NODES}{ending}"))


def middle(whole, group):
    return whole.points[whole.facets[whole.facet_groups[group]]].mean(axis=(0, 1)).tolist()


@pytest.mark.parametrize(
    ("name", "group", "length", "centre"),
    [
        ("blank_translation", "left", 1, [0, 5.5]),
        ("combine", "Load", 2, [1, 1]),
        ("gen_abbrev", "Fix", 2, [1, 0]),
        ("gen_abbrev", "Top", 2, [1, 1]),
        ("heading_eq", "Fix", 2, [1, 0]),
        ("scope_surface", "Load", 1, [1.5, 1]),
    ],
)
def test_the_rules_of_syntax(name, group, length, centre):
    whole = read(FAULTS / "inp_syntax" / f"{name}.inp")
    assert (extent(whole, group), middle(whole, group)) == (length, centre)


@pytest.mark.parametrize(
    ("ending", "length"),
    [
        ("*Surface, name=X, combine=intersection\nLid, Skin", 1),
        ("*Surf, na=X, com=diff\nskin, lid", 2),
        ("*Surface, name=X\n, ", 6),
        ("*Surface, name=X, type=node\nLater, 1.\n*Nset, nset=Later\n1, 2", 1),
        ("*Nset, nset=X, elset=Left", 3),
        ("*Nset, nset=X,\n1, 2,\n*NSET, NSET=x\n3", 2),
        ("*Nset, nset=X, generate\n1, 900000000, 3", 1),
        ("*Nset, nset=X, input=members.txt", 2),
        ("*Nset, nset=Lid\n1, 4\n*Surface, name=X, combine=union\nLid", 2),
    ],
)
def test_ways_to_build_a_group(tmp_path, ending, length):
    written(tmp_path / "members.txt", "4, 5, 6")
    assert extent(read(written(tmp_path / "job.inp", f"{STRIP}{ending}\n")), "X") == length


@pytest.mark.parametrize(
    "ending",
    [
        "*Surface, name=X, crop\nLid\n0, 0, 0, 1, 1, 1",
        "*Surface, name=X, type=segments\nSTART, 0, 0",
        "*Surface, name=X\nLeft, S1\nLeft, INTERIOR",
        "*Nset, nset=X\n1, 2\n*Nset, nset=X\nUnknown",
    ],
)
def test_a_group_that_cannot_be_built_is_left_out_whole_and_named(tmp_path, ending):
    path = written(tmp_path / "job.inp", f"{STRIP}{ending}\n")
    assert "X" not in read(path).facet_groups
    assert "left out the sets or surfaces X (" in remarks(path)


def test_a_set_and_a_surface_of_one_name_stay_apart(tmp_path):
    path = written(tmp_path / "job.inp", f"{STRIP}*Nset, nset=lid\n1, 4\n")
    whole = read(path)
    assert (extent(whole, "lid"), extent(whole, "nset:lid")) == (2, 1)
    assert "nset:lid" in remarks(path)


@pytest.mark.parametrize(
    ("ending", "notice"),
    [
        ("", ""),
        ("*Equation\n2\n3, 1, 1., 6, 1, -1.\n", "left out *Equation"),
        ("*Element, type=SPRINGA\n9, 1, 6\n", "left out SPRINGA"),
        ("*Element, type=CPE3\n9, 3, 7, 6\n*Node\n7, 3, 0\n", "plane stress and in plane strain"),
        ("*Solid Section, elset=Left\n2.\n*Solid Section, elset=Right\n,\n", "from 1 to 2"),
        ("*Element, type=T2D2, elset=Rod\n9, 1, 2\n*Solid Section, elset=Rod\n", "Rod (T2D2)"),
        ("*Model Change, remove\nLeft\n", "left out *Model Change"),
        ("*Nset, nset=X\n1, 77\n", "never defined from X"),
        ("*Nset, nset=X\n1, 2", "may be cut short"),
        ("*Node\n7, 3, 0\n8, 3, 1\n*Element, type=CPS3\n3, 3, 7, 6\n", "may be cut short"),
    ],
)
def test_nothing_that_bears_on_the_answer_is_passed_over(tmp_path, ending, notice):
    said = remarks(written(tmp_path / "job.inp", STRIP + ending))
    assert notice in said and bool(said) == bool(notice)


@pytest.mark.parametrize(
    ("system", "corner"),
    [
        ("*System\n10, 20, 0\n", [12, 21]),
        ("*System\n10, 20, 0, 10, 25, 0\n", [9, 22]),
        ("*System\n0, 0, 0, 1, 0, 0\n0, -1, 0\n", [2, -1]),
        ("*System\n10, 20, 0\n*System\n", [2, 1]),
    ],
)
def test_local_systems_of_nodes(tmp_path, system, corner):
    whole = read(written(tmp_path / "job.inp", f"{system}{STRIP}*Nset, nset=Far\n6\n"))
    assert whole.points[whole.node_groups["Far"][0]] == approx(corner)


def test_cylindrical_nodes(tmp_path):
    text = "*Node, system=C\n1, 0, 0\n2, 2, 0\n3, 2, 9.+1\n*Element, type=CPS3\n1, 1, 2, 3\n"
    assert size(read(written(tmp_path / "job.inp", text))) == approx(2)


def test_instances_that_hold_their_own_meshes(tmp_path):
    text = (
        "*Part, name=P\n*End Part\n*Assembly, name=A\n"
        f'*Instance, name="P 1", part=P\n{STRIP}*End Instance\n'
        f"*Instance, name=Q, part=P\n0, 3\n{STRIP}*End Instance\n*End Assembly\n"
        '*Surface, name=X, combine=union\nA.Q.Lid, "P 1".Skin\n'
    )
    whole = read(written(tmp_path / "job.inp", text))
    assert [extent(whole, name) for name in ("Lid", "P 1.Lid", "X")] == [4, 2, 5]
    assert middle(whole, "Q.Lid") == [1, 4]


@pytest.mark.parametrize(("kind", "plane"), [("CPS4R", "stress"), ("CPE4H", "strain")])
def test_the_elements_say_which_plane_they_mean(tmp_path, kind, plane):
    assert read_abaqus(written(tmp_path / "job.inp", STRIP.replace("CPS4", kind))).plane == plane


def test_meshio_s_names_for_elements_stand_for_shapes_only(tmp_path):
    points, cells = lattice(np.ones((3, 1)))
    meshio.Mesh(points, [("quad", cells)]).write(path := tmp_path / "a.inp")
    assert (size(read(path)), read_abaqus(path).plane) == (3, None)

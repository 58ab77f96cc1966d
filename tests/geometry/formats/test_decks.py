"""Nastran, UNV and MED."""

import h5py
import numpy as np
import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, extent, read, remarks, size, written
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.formats.nastran.bdf import read_nastran

GROUPS = 'Physical Surface("base") = {1}; Physical Curve("rim") = {5:8};'
LAYERS = "Recombine Surface{1}; Extrude {0, 0, 1} {Surface{1}; Layers{1}; Recombine;}"
SOLIDS = {"tetrahedra": "Extrude {0, 0, 1} {Surface{1};}", "wedges and hexahedra": LAYERS}
ONE_DEGREE_ROUND = [2 * np.cos(np.pi / 180), 2 * np.sin(np.pi / 180)]
TRIANGLE = "GRID,1,{0},0.,0.\nGRID,2,{0},2.,0.\nGRID,3,{0},2.,1.\nCTRIA3,1,7,1,2,3\n"


def deck(tmp_path, bulk):
    return written(tmp_path / "a.bdf", f"SOL 101\nCEND\nTITLE = a, b\nBEGIN BULK\n{bulk}ENDDATA\n")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("solid", SOLIDS)
@pytest.mark.parametrize(
    ("name", "fields"), [("a.unv", 0), ("a.med", 0), ("a.bdf", 0), ("a.bdf", 1), ("a.bdf", 2)]
)
def test_solids_as_gmsh_writes_them(saved_by_gmsh, name, fields, solid, order):
    script = PLATE + SOLIDS[solid] + GROUPS + 'Physical Volume("steel") = {1};'
    options = {"ElementOrder": order, "SecondOrderIncomplete": 1, "RecombinationAlgorithm": 0}
    path = saved_by_gmsh(script, name, BdfFieldFormat=fields, **options)
    whole = read(path, notices := [])
    cells, facets = ("1", "1") if name == "a.bdf" else ("steel", "base")
    assert (size(whole, cells), extent(whole, facets)) == approx((PLATE_AREA,) * 2, rel=1e-5)
    assert all("split" in line or "reduced" in line for line in notices)


@pytest.mark.parametrize("name", ["a.unv", "a.med"])
def test_a_quadratic_sheet_as_gmsh_writes_it(saved_by_gmsh, name):
    options = {"ElementOrder": 2, "SecondOrderIncomplete": 1, "RecombinationAlgorithm": 0}
    whole = read(saved_by_gmsh(PLATE + GROUPS + "Recombine Surface{1};", name, **options))
    assert (size(whole, "base"), extent(whole, "rim")) == approx((PLATE_AREA, 1.6))


@pytest.mark.parametrize(
    ("systems", "corner"),
    [
        ("CORD2R,5,,1.,1.,0.,1.,1.,1.\n,1.,2.,0.\n", [0, 3]),
        ("CORD2R,4,,1.,0.,0.,1.,0.,1.,+A\nCORD2R,5,4,1.,0.,0.,1.,0.,1.\n,2.\n+A,1.,1.\n", [0, 3]),
        ("GRID,7,0,1.,1.\nGRID,8,0,1.,1.,1.\nGRID,9,0,1.,2.\nCORD1R,4,9,8,7,5,7,8,9\n", [0, 3]),
        ("CORD2C,5,,0.,0.,0.,0.,0.,1.\n,1.\n", ONE_DEGREE_ROUND),
        (
            "CORD2S,5,,0.,0.,0.,1.,0.,0.\n,0.,1.\n",
            ONE_DEGREE_ROUND,
        ),
    ],
)
@pytest.mark.parametrize("default", [False, True])
def test_nastran_s_coordinate_systems(tmp_path, systems, corner, default):
    nodes = "GRDSET,,5\n" + TRIANGLE.format("") if default else TRIANGLE.format(5)
    assert read_nastran(deck(tmp_path, nodes + systems)).points[2] == approx([*corner, 0])


def test_nastran_s_fields_and_includes(tmp_path):
    written(
        tmp_path / "sub" / "cells.blk", "ctria6\t1\t7\t1\t2\t3\t\t\t\t+B $ no middles\n+B\t30.\n"
    )
    bulk = (
        f"{'GRID*':8}{1:16}{'':16}{'-1.+1':>16}{'0.':>16}*A\n*A      {'0.':>16}\n"
        "GRID    2               1.D+1   0.\n grid , 3 , , .0, 25.-1\n"
        "INCLUDE 'sub\\\n    cells.blk'\n"
    )
    path = deck(tmp_path, bulk)
    assert size(read(path), "7") == size(read(path.rename(path.with_suffix(".dat")))) == 25


@pytest.mark.parametrize(("second", "plane"), [("1", "stress"), ("-1", "strain")])
def test_a_shell_property_says_which_plane_it_means(tmp_path, second, plane):
    path = deck(tmp_path, TRIANGLE.format("") + f"PSHELL,7,1,.1,{second}\n")
    assert read_nastran(path).plane == plane


@pytest.mark.parametrize(
    ("extra", "notice"),
    [
        ("RBE2,9,1,123,2\nCELAS2,8,1.,1,1\n", "left out RBE2 and CELAS2"),
        ("CROD,9,4,1,2\nPROD,4,1,.1\n", "beams or bars CROD"),
        ("GRID,4,,0.,1.\nCTRIA3,2,8,1,3,4\nPSHELL,7,1,.1\nPSHELL,8,1,.2\n", "from 0.1 to 0.2"),
    ],
)
def test_what_a_nastran_deck_loses_is_named(tmp_path, extra, notice):
    assert notice in remarks(deck(tmp_path, TRIANGLE.format("") + extra))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("CTRIAX6,2,1,1,,2,,3\n", "axisymmetric"),
        ("CHEXA1,2,1\n", "has CHEXA1 cards"),
        ("GRID,4,,3.,0.\n=,*1,=,*1.\n", "repeats cards"),
        ("GRID,4,6,3.,0.\n", "coordinate system 6, which no CORD"),
        ("GRID,4,6\nCORD2R,6,6,0.,0.,0.,0.,0.,1.\n,1.\n", "defined by itself"),
        ("GRID,3,,9.\n", "GRID 3 is given in two places"),
        ("BEGIN SUPER=2\n", "BEGIN SUPER=2"),
        ("INCLUDE 'a.bdf'\n", "circle"),
    ],
)
def test_nastran_refusals(tmp_path, extra, message):
    with pytest.raises(InputError, match=message):
        read(deck(tmp_path, TRIANGLE.format("") + extra))


def universal(tmp_path, kind=41, origin=0, more=""):
    datasets = {
        2420: f"1\nPart\n1 0 0\nSystem\n1 0 0\n0 1 0\n0 0 1\n{origin} 0 0",
        2411: "5 1 1 11\n0 0 0\n6 1 1 11\n2.0D+00 0 0\n8 1 1 11\n0 1 0",
        2412: f"1 11 2 1 7 2\n0 1 1\n5 6\n2 {kind} 2 1 7 3\n5 6 8{more}",
        2467: "1 0 0 0 0 0 0 1\nlong side\n8 1 0 0\n2 0 0 0 0 0 0 0\nempty\n"
        "3 0 0 0 0 0 0 3\nends\n7 5 0 0 7 8 0 0\n7 8 0 0",
    }
    text = "".join(f"    -1\n{number:6}\n{body}\n    -1\n" for number, body in datasets.items())
    return written(tmp_path / "a.unv", text)


def test_a_universal_file_with_groups_of_edges_and_of_nodes(tmp_path):
    path = universal(tmp_path, more="\n3 136 2 1 7 2\n6 8")
    whole = read(path)
    assert (size(whole), extent(whole, "long side"), extent(whole, "ends")) == approx((1, 2, 1))
    assert "left out the elements of type 136" in remarks(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"kind": 81}, "axisymmetric"), ({"kind": 43}, "type 43"), ({"origin": 3}, "local coord")],
)
def test_unv_refusals(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(universal(tmp_path, **change))


def test_med_refusals(saved_by_gmsh):
    path = saved_by_gmsh(PLATE, "a.med")
    with h5py.File(path, "r+") as file:
        (mesh,) = file["ENS_MAA"].values()
        mesh[min(mesh)]["MAI"].move("TR3", "POG")
    with pytest.raises(InputError, match="has polygons"):
        read(path)
    with h5py.File(path, "r+") as file:
        file.create_group("ENS_MAA/second")
    with pytest.raises(InputError, match=r"holds the meshes .*second"):
        read(path)

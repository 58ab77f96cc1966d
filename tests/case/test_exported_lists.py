"""Holes as ImageJ, R, CAD programs and spreadsheets list them."""

import zipfile

import numpy as np
import openpyxl
import pytest
from support import DATA, make_case

from perfora.case import read_holes
from perfora.case.lists.hole_files import read_hole_list
from perfora.errors import InputError
from perfora.geometry.sources.holes.placement import place

HOLES = [[30, 25, 10], [70, 25, 5]]
TABLE = "TAG,X LOC,Y LOC,SIZE\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "h.txt").write_text(text, encoding="utf-8")
        return path

    return saved


def placed(*holes, box=(100, 50)):
    geometry = {"box": box, "mesh_size": 5, "holes": list(holes)}
    held = [{"at": "left", "displacement": [0] * len(box)}]
    case = make_case(geometry=geometry, supports=held, loads=None, multiscale=None)
    parts = place(case.geometry.holes, np.zeros(len(box)), np.array(box, dtype=float))
    return [
        (part.forms[kind], center.tolist(), radius)
        for part in parts
        for kind, center, radius in zip(part.kinds, part.centers, part.radii, strict=True)
    ]


@pytest.mark.parametrize("name", ["csv_imagej/h.csv", "csv_holetable/h.csv", "excellon/h.drl"])
def test_files_that_were_refused(name):
    circles = [{"circle": {"center": [x, y], "radius": radius}} for x, y, radius in HOLES]
    assert placed({"file": DATA / "faults" / name}) == placed(*circles)


@pytest.mark.parametrize(
    "text",
    [
        '"","x","y","r"\n"1",30,25,10\n"2",70,25,5\n',
        '"x" "y" "r"\n"4" 30 25 10\n"9" 70 25 5\n',
        '"x";"y";"r";"kind"\n"1";30,0;25;10;"big one"\n"2";70;25;5;NA\n',
        "x\ty\tr\n1\t30\t25\t10\n2\t70\t25\t5\n",
        "x,y,r\nfirst,30,25,10\nsecond,70,25,5\n",
        " \tLabel\tArea\tXM\tYM\t%Area\tSlice\n1\ta 1.tif\t314.159\t30\t25\t100\t1\n"
        "2\ta 1.tif\t78.54\t70\t25\t100\t1\n3\tMean\t196\t50\t25\t100\t1\n4\tSD\t9\t9\t0\t0\t0\n",
        " ;X;Y;Major;Minor;Angle\n1;30;25;20,0;20,0;0\n2;70;25;10;10;0\n",
        "  Area X Y\n1 314.159 30 25\n2 78.54 70 25\n",
        "x,y,area\nmm,mm,-\n30,25,314.159\n70,25,78.54\n",
        "X,Y,Area,r\n30,25,1,10\n70,25,1,5\n",
        "TAG\tX LOC\tY LOC\tSIZE\nA1\t30\t25\t<MOD-DIAM> 20 THRU ALL\nB1\t70\t25\t10 THRU\n",
        "Hole Table\nHOLE;XDIM;YDIM;DESCRIPTION\nA1;30,0 mm;25;n20,0 THRU\nB1;70;25;%%c10 H7\n",
        "TAG   X LOC   Y LOC   SIZE\nA1    30   25   Ø 20 ±0.1 THRU\nB1    70   25   1X ⌀10\n",
        "x,y,diameter\n30,25,Ø20\n70,25,10\n",
    ],
)
def test_layouts(saved, text):
    np.testing.assert_allclose(read_holes(saved(text), 2), HOLES, rtol=1e-5)


def test_holes_of_one_letter_share_a_merged_cell(saved):
    path = saved(f"{TABLE}A1,30,25,Ø20 THRU\nA2,70,25,\n")
    assert read_holes(path, 2).tolist() == [[30, 25, 10], [70, 25, 10]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (f"{TABLE}A1,30,25,Ø20 THRU\nB1,70,25,\n", 3, "no diameter"),
        (f"{TABLE}A1,30,25,Ø20 <HOLE-DEPTH> 5\n", 2, "a blind hole"),
        (f"{TABLE}A1,30,25,n20 x 5\n", 2, "a blind hole"),
        (f"{TABLE}A1,30,25,Ø6.6 THRU ⌴ Ø11 ↧ 6\n", 2, "a counterbore"),
        (f"{TABLE}A1,30,25,Ø5 THRU M6 - 6H THRU\n", 2, "a thread"),
        (f"{TABLE}A1,30 mm,25 mm,Ø.5 in THRU\n", 2, "mixes in and mm"),
        (f"{TABLE}A1,,25,Ø20 THRU\n", 2, "x ''"),
        (" ,Area,Mean\n1,314,255\n", 1, "Centroid"),
        (" ,Area,X,Y,Slice\n1,3,1,1,1\n2,3,5,5,2\n", 3, "Slice varies"),
        (" ,Area,X,Y,Major,Minor,Angle\n1,314,30,25,10,10,0\n", 2, "full axes"),
        (" ,Area,X,Y\n1,0,30,25\n", 2, "above 0"),
        ("x,y,r\n1,5,2,3\n2,5,4,1\n", 2, "decimal commas"),
        (",x,y,r\n1,30.5,25,\n2,70,25,\n", 2, "radius ''"),
        ("x y r\n30 25 10 1\n70 25 5 2\n", 2, "4 column"),
    ],
)
def test_refusals_name_the_line_and_the_cause(saved, text, line, cause):
    with pytest.raises(InputError, match=rf"h.txt:{line}: .*{cause}"):
        read_holes(saved(text), 2)


def test_a_fitted_ellipse_turns_with_imagejs_downward_y(saved):
    path = saved(" ,Area,X,Y,Major,Minor,Angle\n1,157.08,30,20,20,10,30\n")
    ellipse = {"center": [30, 20], "radii": [10, 5], "angle": -30}
    assert placed({"file": path}) == placed({"ellipse": ellipse})


def test_the_user_is_told_once_that_areas_become_circles(saved, caplog):
    path = saved(" ,Area,X,Y\n1,157.08,30,20\n")
    assert placed({"file": path}) == placed({"file": path})
    assert caplog.messages == [f"Warning: {path}: each hole is taken as a circle of its Area."]


def test_through_holes_are_cylinders_in_a_solid(saved):
    path, box = saved(f"{TABLE}A1,30,25,Ø20 THRU\n"), (100, 50, 8)
    cylinder = {"center": [30, 25, 4], "radius": 10, "axis": [0, 0, 1]}
    assert placed({"file": path}, box=box) == placed({"cylinder": cylinder}, box=box)


def test_a_drill_files_slot_is_a_slot(saved):
    path = saved("M48\nMETRIC\nT1C2.0\n%\nT1\nX10.0Y10.0G85X10.0Y16.0\nM30\n")
    slot = {"center": [10, 13], "length": 8, "width": 2, "angle": 90}
    assert placed({"file": path}) == placed({"slot": slot})


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "h.xlsx")
        return path

    return workbook


@pytest.mark.parametrize(
    "rows",
    [
        HOLES,
        [
            ["Plan 7; rev. 2"],
            [],
            [None, "#", "X [mm]", "Y [mm]", "Diameter\n[mm]", "Note"],
            [None, 1, 30, 25, 20, 'the "big"; one'],
            [None, 2, "70,0", 25.0, "10"],
            [None, "Total", 2],
        ],
        [["TAG", "X LOC", "Y LOC", "SIZE"], ["A1", 30, 25, "Ø20 THRU"], ["B1", 70, 25, "Ø10 THRU"]],
    ],
)
def test_a_workbook(workbook, rows):
    holes = read_hole_list(workbook(notes=[["Ask first"]], holes=rows, hidden=[[1, 2, 3]]), 2)
    assert holes.balls.tolist() == HOLES
    assert holes.remarks == ("the holes are read from the sheet 'holes', not 'notes'.",)


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({}, "no visible sheet"),
        ({"a": HOLES, "b": HOLES}, "'a' and 'b' may all list holes"),
        ({"a": [*HOLES, ["=A1", "=B1", "=C1"]]}, "formula in A3 of 'a' has never been calculated"),
        ({"a": [["x", "y", "r"], [], [1, "#REF!", 3]]}, r"xlsx\[a\]:3: y '#REF!'"),
    ],
)
def test_a_doubtful_workbook(workbook, sheets, cause):
    with pytest.raises(InputError, match=cause):
        read_holes(workbook(**sheets), 2)


def test_other_spreadsheets_are_named(workbook):
    path = workbook(a=HOLES)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="damaged"):
        read_holes(path, 2)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"\.ods"):
        read_holes(path, 2)
    path.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1"))
    with pytest.raises(InputError, match=r"old \.xls"):
        read_holes(path, 2)

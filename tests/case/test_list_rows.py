"""Rows that could pass for comments, cells of several lines, and formulas with no result."""

import csv
import zipfile

import openpyxl
import pytest
from support import DATA

from perfora.case.lists.hole_files import read_hole_list
from perfora.errors import InputError

HOLES = [[20, 25, 5], [50, 25, 5], [80, 25, 5]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "holes.csv").write_text(text, encoding="utf-8")
        return read_hole_list(path, 2)

    return read


def labelled(*labels, header="Drill,x,y,d", size="10"):
    rows = (f"{label},{x},25,{size}" for label, x in zip(labels, (20, 50, 80), strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        labelled("F", '"#7"', "G"),
        labelled('"# 7"', '"% open"', '"!"'),
        labelled('"hole # 1"', '"a // b"', "G"),
        labelled("#7", "#10-32", "#A"),
        labelled("#1", "#2", "#3", header="#,x,y,d").replace(",", "\t"),
        labelled("#1", "#2", "#3", header="# tag,x,y,d").replace(",", " "),
        labelled('"#1"', '"#2"', '"#3"', header='"x","y","d"').replace(",", " "),
        labelled("#1", "#2", "#3", header="TAG,X LOC,Y LOC,SIZE", size="Ø10 THRU"),
        labelled("🔩", "👩‍🔧", "⚙️", header="x,y,d"),
        labelled("F", "G", "H") + '\n"# checked, twice",,,\n# 3 holes of 10 at y = 25\n#2 is new',
        "x,y,d\n20,25,10\n#30,25,10\n50,25,10\n80,25,10 # the last",
    ],
)
def test_labels_are_told_from_comments(read, text):
    holes = read(text)
    assert holes.balls.tolist() == HOLES and not holes.remarks


@pytest.mark.parametrize(
    ("labels", "count", "remark"),
    [
        (("F", "#7", "G"), 3, "'#7', on line 3, are read as holes"),
        (("1", "#2", "3"), 2, "'#2' does, on line 3, are skipped"),
        (("A1", "#A2", "A3"), 2, "'#A2' does, on line 3, are skipped"),
    ],
)
def test_a_row_that_may_be_either_is_named(read, labels, count, remark):
    holes = read(labelled(*labels))
    assert len(holes.balls) == count and remark in holes.remarks[0]


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_cells_of_several_lines(tmp_path, separator, quoting):
    rows = [
        ["Name", "x\n[mm]", "y\n[mm]", "Diameter\r\n[mm]", "Note"],
        ["first\nhole", 20, 25, 10, 'ream to 1/2"\n\n# of passes: 2\n'],
        ["#7", 50, 25, 10, "see\nTotal"],
        ["\nthird", 80, 25, 10, "a; b, c"],
    ]
    with (path := tmp_path / "holes.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    assert read_hole_list(path, 2).balls.tolist() == HOLES


def test_a_stray_quote_swallows_no_hole(read):
    assert read('x,y,d,note\n20,25,10,1/2"\n50,25,10,"\n80,25,10,"').balls.tolist() == HOLES
    with pytest.raises(InputError, match=r"csv:2: the quotes that open here close on line 3"):
        read('x,y,d,note\n20,25,10,"big\n50,25,10,1/2"')
    with pytest.raises(InputError, match=r"csv:4: y 'up'"):
        read('x,y,d,note\n20,25,10,"a\nb"\n50,up,10,c')


def test_drill_sizes_in_a_workbook():
    holes = read_hole_list(DATA / "faults" / "xlsx_hash_labels" / "holes.xlsx", 2)
    assert (2 * holes.balls[:, 2]).tolist() == [6.35, 5.1, 6.53, 4.9] and not holes.remarks


def test_a_workbook_row_that_may_be_commented_out(tmp_path):
    book = openpyxl.Workbook()
    for row in [["tag", "x", "y", "d"], ["A", 20, 25, 10], ["# old", 50, 25, 10]]:
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    holes = read_hole_list(tmp_path / "h.xlsx", 2)
    assert holes.balls.tolist() == HOLES[:2] and "'# old', on line 3" in holes.remarks[0]


def test_zeros_that_stand_in_for_results(tmp_path):
    path = DATA / "faults" / "xlsx_formula_zero" / "holes.xlsx"
    with pytest.raises(InputError, match="formula in A3 of 'Sheet1' has never been calculated"):
        read_hole_list(path, 2)

    def rewritten(old, new):
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "h.xlsx", "w") as copy:
            for name in source.namelist():
                copy.writestr(name, source.read(name).replace(old, new))
        return read_hole_list(tmp_path / "h.xlsx", 2)

    assert "all its formulas give 0" in rewritten(b'fullCalcOnLoad="1"', b"").remarks[0]
    assert rewritten(b"</f><v>0", b"</f><v>40").balls[:, 0].tolist() == [20, 40, 40, 40]


def test_a_formula_that_no_hole_needs(tmp_path):
    book = openpyxl.Workbook()
    rows = [[f"no # {x}", x, 25, 10, "=PI()*25"] for x in (20, 50, 80)]
    for row in [["tag", "x", "y", "d", "area"], *rows, ["Total", None, None, "=SUM(D2:D4)"]]:
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    assert read_hole_list(tmp_path / "h.xlsx", 2).balls.tolist() == HOLES


ROUTE = "M48 METRIC T1C4.0 T2C6.0 % T1 G00X20.0Y20.0 M15 G01X30.0Y20.0 M16"


@pytest.mark.parametrize(
    ("rest", "holes", "remarks"),
    [
        ("T2 X60.0Y20.0 X80.0Y20.0", 0, ["nothing is cut with T2", "2 position(s) cut nothing"]),
        ("X60.0Y20.0 G05 T2 X80.0Y20.0", 1, ["1 position(s) cut nothing, from line 11"]),
        ("T2 X60.0Y20.0 M15 M16 G00X0.0Y0.0 T0", 1, []),
        ("G05 X60.0Y20.0", 1, ["nothing is cut with T2"]),
    ],
)
def test_what_a_drill_file_does_not_cut(read, rest, holes, remarks):
    found = read(f"{ROUTE} {rest} M30".replace(" ", "\n"))
    assert (len(found.slots), len(found.balls)) == (1, holes)
    assert all(part in remark for part, remark in zip(remarks, found.remarks, strict=True))


def test_a_skipped_total_that_could_be_a_hole_is_named(read):
    holes = read(labelled("A", "Mean", "B"))
    assert len(holes.balls) == 2
    assert "on line 3, are skipped as totals or means" in holes.remarks[0]
    assert not read(labelled("A", "B", "C") + "\nTotal,3").remarks


@pytest.mark.parametrize("value", ["NaN", "n/a", ""])
def test_a_faulty_number_does_not_make_a_comment_of_a_drill_size(read, value):
    with pytest.raises(InputError, match=r"holes.csv:2: "):
        read(labelled("#7", "F", "G").replace(",20,", f",{value},"))

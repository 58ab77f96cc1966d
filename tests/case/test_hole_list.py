import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfora.case import limits, read_holes
from perfora.errors import InputError

HOLES = [[0.25, 1.5, 0.1], [-2, 0.75, 0.05]]
quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "trous percés.csv"

    def read(content, dimension=2):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_holes(path, dimension)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.25,1.5,0.1\n-2,0.75,0.05",
        "0.25, 1.5, 0.1,\r\n−2, 0.75, 0.05,\r\n",
        "  2.5E-01   1.5   1.0D-1\r -2  .75  5e-2\r",
        "0,25 1,5 0,1\n-2 0,75 0,05\n",
        "sep=;\n0,25;1,5;0,1\n;;\n-2;0,75;0,05\n;;\n",
        '"0,25","1,5","0,1"\n"-2","0,75","0,05"\n',
        "0,25\t\t1,5\t0,1\n-2\t0,75\t\t0,05\n",
        "Plate with 2 holes\n\n0.25 1.5 0.1 # first\n# 9 9 9\n-2 0.75 0.05\n",
        "# x y d\n0.25 1.5 0.2\n-2 0.75 0.1\n",
        "# X, Y, Diameter\n0.25 1.5 0.2\n-2 0.75 0.1\n",
        "Plate 100 200\nR;Y;X\n0,1;1,5;0,25\n0,05;0,75;-2\n",
        "center x [mm]  center y [mm]  Ø [mm]\n0.25 1.5 0.2\n-2 0.75 0.1\n",
        "x_mm,y_mm,Radius (mm)\n0.25,1.5,0.1\nx_mm,y_mm,Radius (mm)\n-2,0.75,0.05\n",
        "xc;yc;r\nmm;mm;mm\n0,25;1,5;0,1\n-2;0,75;0,05\n",
        ",x,y,r\n0,0.25,1.5,0.1\n1,-2,0.75,0.05\n",
        "#,x,y,r\n1,0.25,1.5,0.1\n2,-2,0.75,0.05\n",
        "#\tx\ty\tr\n1\t0.25\t1.5\t0.1\n2\t-2\t0.75\t0.05\n",
        "#\tx\ty\tr\n0.25\t1.5\t0.1\n-2\t0.75\t0.05\n",
        "name\tx\ty\tr\tnote\nbig one\t0.25\t1.5\t0.1\t\n\t-2\t0.75\t0.05\tnew\n",
        "name,x,y,r\nhole #1,0.25,1.5,0.1\nhole #2,-2,0.75,0.05\n",
        "id,x,y,r\n1,0.25,1.5,0.1\n2,-2,0.75,0.05\nTotal,-1.75,2.25,0.15\n",
        "x,y,z,r,d\n0.25,1.5,0,0.1,0.2\n-2,0.75,0,0.05,0.1\n",
        "| x | y | r |\n|---|---|---|\n| 0.25 | 1.5 | 0.1 |\n| -2 | 0.75 | 0.05 |\n",
    ],
)
def test_layouts(read, text):
    assert read(text).tolist() == HOLES


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    text = "x [µm];y [µm];Diamètre [µm]\r\n0,25;1,5;0,2\r\n-2;0,75;0,1\r\n"
    assert read(text.encode(encoding)).tolist() == HOLES


def test_three_dimensions(read):
    assert read("1 2 3 4\n", 3).tolist() == [[1, 2, 3, 4]]
    assert read("d z y x\n8 3 2 1\n", 3).tolist() == [[1, 2, 3, 4]]
    with pytest.raises(InputError, match="no column gives z"):
        read("x y r\n1 2 3\n", 3)


def test_the_other_numbers_show_what_a_mark_means(read):
    assert read("1,250\t2\t0,5\n").tolist() == [[1.25, 2, 0.5]]
    assert read("1,250;2;1\n").tolist() == [[1.25, 2, 1]]
    assert read("1.250,5;2;0,5\n").tolist() == [[1250.5, 2, 0.5]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "no holes"),
        ("x,y,r\n", 1, "no holes"),
        ("title\n1 0.5 0.5 0.1\n", 2, "4 unnamed columns"),
        ("0,5,0,5,0,1\n", 1, "decimal commas"),
        ("x,y,r\n0,5,0,5,0,1\n", 2, "decimal commas"),
        ("x,y,size\n1,2,3\n", 1, "no column gives the radius"),
        ("a,b,c\n1,2,3\n", 1, "unknown"),
        ("Centres and diameters in mm\n1 2 3\n", 1, "diameters"),
        ("x,y,x,r\n1,2,3,4\n", 1, "two columns give x"),
        ("x [m],y [m],r [mm]\n1,2,3\n", 1, "mix m and mm"),
        ("x,y,r\n1,2,3\n\n1,2\n", 4, "2 column"),
        ("x,y,r\n1,two,three\n1,2,3\n", 2, "y 'two'"),
        ("x,y,r\n#DIV/0!,2,3\n1,2,3\n", 2, "x '#DIV/0!'"),
        ("1,2,3\n1,2,nan\n", 2, "radius 'nan'"),
        ("1,2,3\n1,2,-3\n", 2, "above 0"),
        ("1,2,3\nx,y,r\n1,2,3\n", 1, "above the header"),
        ("x,y,z,r\n1,2,0,1\n1,2,3,1\n", 3, "z varies"),
        ("x,y,r,d\n1,2,1,3\n", 2, "twice the radius"),
        ("1,250\t300\t20\n", 1, "ambiguous"),
        ("1.250;0,5;0,1\n", 1, "ambiguous"),
    ],
)
def test_refusals_name_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(InputError, match=rf"percés.csv:{line}: .*{cause}"):
        read(text)


def test_a_workbook_is_refused(read):
    with pytest.raises(InputError, match="not a text file"):
        read(b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00" + bytes(range(256)))


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "HOLES", 10)
    assert len(read("x y r\n" + "1 2 3\n" * 10)) == 10
    with pytest.raises(InputError, match="limit of 10 holes"):
        read("1 2 3\n" * 11)
    with pytest.raises(InputError, match=r"csv:1: the line is over the limit"):
        read("1," * 10_000)
    monkeypatch.setattr(limits, "HOLE_LIST_BYTES", 5)
    with pytest.raises(InputError, match="over the limit"):
        read("1 2 3\n")


_coordinates = st.floats(-1e6, 1e6)


@quick
@given(
    holes=st.lists(st.tuples(_coordinates, _coordinates, st.floats(1e-9, 1e3)), min_size=1),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    header=st.none() | st.permutations(["X", "y", "Diameter", "id"]),
    title=st.sampled_from(["", "Drilling plan, rev. 2", "# made on 2024-01-15"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_a_generated_list_is_read_exactly(read, holes, marks, header, title, newline, encoding):
    separator, decimal = marks
    lines = [title, separator.join(header or [])]
    for x, y, radius in holes:
        values = {"X": x, "y": y, "r": radius, "Diameter": 2 * radius, "id": 7}
        row = (f"{values[name]:.17e}".replace(".", decimal) for name in header or "Xyr")
        lines.append(separator.join(row))
    np.testing.assert_array_equal(read(newline.join(lines).encode(encoding)), holes)


_PIECES = [*'xyrd10,,;\t \n\n"#.-', "1,2,3\n", "x,y,r\n", "1e999", "0,5"]


@quick
@given(st.binary(max_size=40) | st.lists(st.sampled_from(_PIECES), max_size=25).map("".join))
def test_any_content_gives_sound_holes_or_a_refusal(read, content):
    try:
        holes = read(content)
    except InputError as error:
        assert "percés.csv" in str(error)
    else:
        assert holes.shape[1] == 3 and np.isfinite(holes).all() and (holes[:, 2] > 0).all()

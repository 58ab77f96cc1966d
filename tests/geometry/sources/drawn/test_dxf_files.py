"""DXF files as small writers and old programs save them."""

import pytest
from geometry.formats.specimens import extent, read, remarks
from geometry.sources.drawn.drawings import cut_out, rectangle
from pytest import approx

from perfora.errors import InputError

OUTLINE = "90 4 70 1 10 0 20 0 10 100 20 0 10 100 20 50 10 0 20 50"
SQUARE = "70 0 71 1 40 0 40 0 40 1 40 2 40 3 40 4 40 4 " + " ".join(
    f"10 {x} 20 {y}" for x, y in [(40, 20), (50, 20), (50, 30), (40, 30), (40, 20)]
)


def written(folder, entities, header="", encoding="utf-8"):
    header = header and f"0 SECTION 2 HEADER {header} 0 ENDSEC"
    words = f"{header} 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF".split()
    (folder / "part.dxf").write_text("\n".join(words) + "\n", encoding)
    return folder / "part.dxf"


def plate(layer="SLOT", common="", polyline="", spline=""):
    return (
        f"0 LWPOLYLINE {common} 8 0 {polyline} {OUTLINE} "
        f"0 SPLINE {common} 8 {layer} {spline} {SQUARE} 0 MTEXT 8 0 10 5 20 5 1 note"
    )


@pytest.mark.parametrize("header", ["", "9 $ACADVER 1 AC1009", "9 $ACADVER 1 AC1015"])
@pytest.mark.parametrize("common", ["", "100 AcDbEntity"])
@pytest.mark.parametrize("own", [("", ""), ("100 AcDbPolyline", "100 AcDbSpline")])
def test_subclass_markers_may_be_missing(tmp_path, header, common, own):
    whole = read(written(tmp_path, plate("SLOT", common, *own), header), mesh_size=50)
    assert (cut_out(whole), extent(whole, "SLOT")) == approx((100, 40))


@pytest.mark.parametrize(
    ("header", "words"),
    [("", "names no unit"), ("9 $ACADVER 1 AC1015", "no unit"), ("9 $INSUNITS 70 1", "inches")],
)
def test_only_a_unit_that_the_file_names_is_reported(tmp_path, header, words):
    assert words in remarks(written(tmp_path, plate(), header), mesh_size=50)


@pytest.mark.parametrize(
    ("stored", "header", "encoding", "name"),
    [
        (r"\U+5B54-1", "", "ascii", "孔-1"),
        (r"\M+5BFD7", "", "ascii", "孔"),
        (r"\U+D83D\U+DD29", "", "ascii", "🔩"),
        ("Löcher", "", "cp1252", "Löcher"),
        ("Löcher", "9 $ACADVER 1 AC1015", "utf-8", "Löcher"),
        ("Löcher", "9 $ACADVER 1 AC1024", "utf-8-sig", "Löcher"),
        ("Паз", "9 $ACADVER 1 AC1015 9 $DWGCODEPAGE 3 ANSI_1251", "cp1251", "Паз"),
    ],
)
@pytest.mark.parametrize("flaw", ["", "0 ENDSEC 0 SECTION 2 ENTITIES"])
def test_names_of_layers_are_decoded(tmp_path, stored, header, encoding, name, flaw):
    path = written(tmp_path, f"{plate(stored)} {flaw}", header, encoding)
    assert extent(read(path, mesh_size=50), name) == approx(40)


def test_entities_outside_the_sections_are_not_passed_over(tmp_path):
    astray = "0 ENDSEC 0 CIRCLE 8 0 10 20 20 20 40 5 0 SECTION 2 OBJECTS"
    with pytest.raises(InputError, match=r"damaged.*CIRCLE"):
        read(written(tmp_path, f"{plate()} {astray}"))


def test_a_binary_file_is_read(space, tmp_path):
    rectangle(space, 0, 0, 100, 50)
    rectangle(space, 40, 20, 10, 10, layer="孔")
    space.doc.saveas(tmp_path / "part.dxf", fmt="bin")
    assert extent(read(tmp_path / "part.dxf", mesh_size=50), "孔") == approx(40)

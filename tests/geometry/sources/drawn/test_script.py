import gmsh
import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, extent, read, size
from pytest import approx

from perfora.errors import InputError


@pytest.fixture
def script(tmp_path):
    def write(text):
        (path := tmp_path / "ma pièce.GEO").write_text(text, newline="\r\n")
        return path

    return write


def edge(whole, group):
    return extent(whole, group) / len(whole.facet_groups[group])


def test_groups_on_curves_only(script):
    whole = read(script(PLATE + 'Physical Curve("rim") = {5:8}; // Exit'))
    assert (size(whole), extent(whole, "rim")) == approx((PLATE_AREA, 1.6))


def test_a_physical_surface_says_what_the_body_is(script):
    whole = read(script(PLATE + "Plane Surface(2) = {2}; Physical Surface(5) = {1};"))
    assert size(whole) == size(whole, "5") == approx(PLATE_AREA)


def test_includes_are_found_beside_the_script(script, tmp_path):
    (tmp_path / "plate.geo").write_text(PLATE)
    assert size(read(script('Include "plate.geo";'))) == approx(PLATE_AREA)


def test_a_script_with_a_macro_can_be_read_again(script):
    path = script(f"Macro Plate\n{PLATE}\nReturn\nCall Plate;\n")
    assert [size(read(path)), size(read(path))] == approx([PLATE_AREA] * 2)


@pytest.mark.parametrize(
    ("sizes", "outer", "rim"),
    [
        ({}, 0.5, 0.4),
        ({"mesh_size": 0.1}, 0.1, 0.1),
        ({"mesh_size": 1}, 1, 0.4),
        ({"hole_mesh_size": 0.05}, 0.5, 0.05),
        ({"mesh_size": 0.2, "hole_mesh_size": 0.02}, 0.2, 0.02),
    ],
)
def test_sizes(script, sizes, outer, rim):
    whole = read(script(PLATE), **sizes)
    assert (edge(whole, "outer"), edge(whole, "holes")) == approx((outer, rim), rel=0.15)


def test_a_solid_is_refined_at_its_cavity(script):
    path = script("""SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};
        Sphere(2) = {0.5, 0.5, 0.5, 0.2}; BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
        """)
    whole = read(path, mesh_size=0.4, hole_mesh_size=0.05)
    assert (extent(whole, "outer"), extent(whole, "holes")) == approx((6, 0.5027), rel=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLATE + "Line(9) = {1, ", "syntax error"),
        (PLATE + 'Save "a.msh"\nMesh 2;', "syntax error"),
        (PLATE + "General.Axes = 1\nMesh 2;", "syntax error"),
        (PLATE + 'Include "absent.geo";', "Unable to open file .*absent.geo"),
        (PLATE + 'Merge StrCat("absent", ".stl");', "Unable to open file .*absent.stl"),
        (PLATE + 'S2N["Include"] "more.geo";', "computes the word 'Include' in line 10"),
        (PLATE + "General.AbortOnError = 4; Line(9) = {1, ;", "ma pièce.GEO', line 10: syntax"),
        ("Point(1) = {0, 0, 0};\n", "no surface or volume"),
    ],
)
def test_a_bad_script_is_refused(script, text, message, capfd):
    with pytest.raises(InputError, match=f"ma pièce.GEO: .*{message}"):
        read(script(text))
    assert capfd.readouterr() == ("", "")
    assert not gmsh.isInitialized()
    assert size(read(script(PLATE))) == approx(PLATE_AREA)

import re
from math import pi

import gmsh
import pytest
from geometry.formats.specimens import extent, read, size
from pytest import approx

from perfora.errors import InputError
from perfora.geometry.sources.drawn.designs import design_files
from perfora.geometry.sources.gmsh_session import gmsh_model

occ = gmsh.model.occ


@pytest.fixture
def exported(tmp_path):
    def export(name, build):
        with gmsh_model():
            build()
            occ.synchronize()
            gmsh.write(str(tmp_path / name))
        return tmp_path / name

    return export


def drilled():
    occ.cut([(3, occ.addBox(0, 0, 0, 20, 10, 2))], [(3, occ.addCylinder(10, 5, 0, 0, 0, 2, 3))])


def sheet():
    occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 10))], [(2, occ.addDisk(10, 5, 0, 3, 3))])


def hollow():
    occ.cut([(3, occ.addBox(0, 0, 0, 4, 4, 4))], [(3, occ.addBox(1, 1, 1, 2, 2, 2))])


def two_blocks():
    occ.addBox(0, 0, 0, 2, 2, 2)
    occ.addBox(2, 0, 0, 3, 1, 1)


@pytest.mark.parametrize(
    ("suffix", "build", "measure"),
    [
        ("brep", drilled, 400 - 18 * pi),
        ("igs", drilled, 400 - 18 * pi),
        ("igs", sheet, 200 - 9 * pi),
        ("igs", hollow, 56),
    ],
)
def test_solids_and_flat_faces(exported, suffix, build, measure):
    assert size(read(exported(f"part.{suffix}", build), mesh_size=3)) == approx(measure, rel=4e-3)


def test_a_drilled_hole_takes_the_hole_size(exported):
    whole = read(exported("part.stp", drilled), mesh_size=3, hole_mesh_size=0.4)
    assert 400 - size(whole) == approx(18 * pi, rel=4e-3)
    assert len(whole.facet_groups["left"]) < 30


def test_touching_solids_are_joined_and_keep_their_names(exported):
    path = exported("pair.step", two_blocks)
    names = iter(["pair", "base", "arm"])
    text = re.sub(
        r"PRODUCT\(\s*'[^']*',\s*'[^']*'",
        lambda _: f"PRODUCT('{(n := next(names))}','{n}'",
        path.read_text(),
    )
    path.write_text(text.replace("ADVANCED_FACE(''", "ADVANCED_FACE('wall'", 1))
    whole = read(path, mesh_size=1)
    assert extent(whole, "outer") == approx(24 + 14 - 2)
    assert [size(whole, name) for name in ("base", "arm", "pair", "2")] == approx([8, 3, 11, 3])
    assert [extent(whole, name) for name in ("wall", "1", "2", "8")] == approx([4, 4, 3, 1])


def test_the_unit_and_the_size_are_reported(exported):
    path, notices = exported("part.step", sheet), []
    path.write_text(path.read_text().replace(".MILLI.,.METRE.", "$,.METRE."))
    assert size(read(path, notices)) == approx(1e6 * (200 - 9 * pi), rel=1e-3)
    assert "20000 x 10000 mm" in notices[-1]
    assert "no mesh_size is given, so it is 370" in notices[0]


def test_an_open_shell_is_located(exported):
    def lidless():
        occ.remove([(3, occ.addBox(0, 0, 0, 2, 2, 2))])
        occ.remove([(2, 6)])

    with pytest.raises(InputError, match=r"enclose no solid: they are open at \(\d, \d, 2\)"):
        read(exported("part.iges", lidless))


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_a_file_that_is_cut_short_is_refused(exported, suffix, capfd):
    path = exported(f"part.{suffix}", drilled)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    capfd.readouterr()
    with pytest.raises(InputError, match=f"part.{suffix}: "):
        read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["iges", "brep"])
@pytest.mark.parametrize("command", ['Merge "{}";', 'v() = ShapeFromFile("{}");'])
def test_also_where_a_script_names_it(exported, suffix, command):
    path = exported(f"part.{suffix}", drilled)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    script = path.with_name("main.geo")
    script.write_text(f'SetFactory("OpenCASCADE");\n{command.format(path.name)}\n')
    with pytest.raises(InputError, match=f"part.{suffix}: is damaged or cut short"):
        read(script)


def test_the_parts_of_an_assembly_count_among_its_files(tmp_path):
    (top := tmp_path / "top.step").write_text("#1=DOCUMENT_FILE('sub.stp','',$,#2,'',$);")
    (tmp_path / "sub.stp").write_text("#1=DOCUMENT_FILE('pin.stp','',$,#2,'',$);")
    assert [file.name for file in design_files(top)] == ["top.step", "sub.stp", "pin.stp"]
    with pytest.raises(InputError, match=r"pin\.stp, which is missing"):
        read(top)

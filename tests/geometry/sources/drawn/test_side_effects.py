"""Reading a script changes nothing outside, and every file that it opens is known."""

import ctypes
import os
import shutil
import signal
import subprocess

import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, read, size
from pytest import approx
from support import DATA, run_case

from perfora.errors import InputError
from perfora.geometry.formats import isolation
from perfora.geometry.formats.isolation import confined
from perfora.geometry.sources.drawn.designs import design_files

VIEW = 'View "v" {SP(0, 0, 0){1};};\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Writes files, and returns the first. The kernel's guard is off: the sanitizer is alone."""
    monkeypatch.setattr(isolation, "_lock_in", lambda *_: None)
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text.replace("HERE", str(tmp_path)))
        return tmp_path / next(iter(files))

    return write


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ('Mesh 2; Save "HERE/a.msh"; Print "HERE/a.png";', "Save (line 10), Print"),
        ('name = "HERE/a"; Save StrCat(name, ".brep");', "Save"),
        (VIEW + 'Save View[0] "HERE/a.pos";', "Save View"),
        ('Printf("a") > "HERE/a"; Printf("%g", 2 > 1) >> "HERE/b";', "Printf to a file"),
        ("System 'touch a'; SystemCall 'touch b'; NonBlockingSystemCall 'touch c';", "System"),
        ('CreateDir "HERE/a";', "CreateDir"),
        ('Macro M\nSystemCall "touch a";\nReturn\nCall M;', "SystemCall (line 11)"),
        ('S2N[StrCat("System", "Call")] "touch a";', "SystemCall"),
        ('General.LogFile = "HERE/a"; Printf("a");', "General.LogFile"),
        ('StringToName["General"].LogFile = "HERE/a";', "General"),
        ('OnelabRun("a", "touch a");', "OnelabRun"),
        ('Mesh 2; Plugin(Bubbles).OutputFile = "HERE/a"; Plugin(Bubbles).Run;', "Bubbles"),
        ("Sleep 1e4; SetCurrentWindow(0);", "Sleep"),
        (
            'Field[1] = ExternalProcess; Field[1].CommandLine = "touch a"; Background Field = 1;',
            "ExternalProcess",
        ),
        ("Exit 3;\nDelete All;", "all after Exit (line 10)"),
        ("Macro M\nExit;\nReturn\nFor i In {1:2}\nCall M;\nEndFor\n", "Exit (line 11)"),
        ("Abort;\nDelete All;", "Abort"),
    ],
)
def test_commands_are_passed_over(folder, tmp_path, code, named):
    path, notices = folder({"m.geo": PLATE + code}), []
    before = contents(tmp_path)
    assert size(read(path, notices)) == approx(PLATE_AREA)
    assert contents(tmp_path) == before
    assert named in " ".join(notices)


def test_words_that_are_no_commands_are_left_alone(folder):
    code = """Save = 0; Sleep[] = {1}; S2N["Print"] = General.Verbosity; // Exit;
        If (Save + Sleep[0] > 1)
          Save "a.msh";
        EndIf
        Physical Curve("Exit; Save 'a';") = {1};"""
    notices = []
    assert "Exit; Save 'a';" in read(folder({"m.geo": PLATE + code}), notices).facet_groups
    assert notices == []


def test_every_script_that_is_reached_is_censored_and_listed(folder, tmp_path):
    touch = 'SystemCall "touch a";\n'
    files = {
        "m.geo": 'Include "in/one.geo";\nMerge "empty.stl";\nMesh.ScalingFactor = k;',
        "in/one.geo": touch + 'For i In {1:2}\nMerge Sprintf("part%g.txt", i);\nEndFor',
        "empty.stl": "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\n"
        "vertex 0 1 0\nendloop\nendfacet\nendsolid a\n",
        "empty.stl.opt": touch + "Physical Surface(1) = {1};\nMesh 2;",
        "in/part1.txt": touch + 'next = "../plate.geo";',
        "in/part2.txt": "Include StrCat(CurrentDirectory, next);",
        "in/part2.txt.opt": touch + 'ks[] = ListFromFile("k.dat"); k = ks[0];',
        "in/k.dat": "2\n",
        "plate.geo": PLATE + touch,
    }
    path, notices = folder(files | {"unused.geo": ""}), []
    before = contents(tmp_path)
    assert size(read(path, notices)) == approx(4 * PLATE_AREA)
    assert "and 4 more" in notices[0]
    listed = [file.resolve() for file in design_files(path)]
    assert sorted(listed) == sorted(tmp_path / name for name in files)
    assert listed[:3] == [tmp_path / name for name in list(files)[:3]]
    assert contents(tmp_path) == before


def test_a_plugin_that_changes_the_mesh_still_runs(folder):
    crack = """Point(9) = {0.2, 0.5, 0, 0.1}; Point(10) = {0.6, 0.5, 0, 0.1}; Line(9) = {9, 10};
        Curve{9} In Surface{1}; Physical Curve(1) = {9}; Physical Surface(2) = {1}; Mesh 2;
        Plugin(Crack).PhysicalGroup = 1; Plugin(Crack).Run;"""
    notices = []
    read(folder({"m.geo": PLATE + crack}), notices)
    assert "crack" in " ".join(notices)


def test_a_script_goes_on_after_one_that_ends_in_exit(folder):
    files = {"m.geo": 'Include "plate.geo";\nPhysical Curve("rim") = {5:8};'}
    assert "rim" in read(folder(files | {"plate.geo": PLATE + "Exit;"})).facet_groups


def test_a_crash_is_an_error():
    with pytest.raises(InputError, match="made Gmsh crash"):
        confined(lambda _: os.kill(os.getpid(), signal.SIGSEGV), print)


def test_the_kernel_refuses_what_the_censor_might_miss(tmp_path):
    if ctypes.CDLL(None).syscall(444, None, 0, 1) < 0:
        pytest.skip("this kernel has no Landlock")
    for deed in ((tmp_path / "a").touch, lambda: subprocess.run(["true"], check=True)):
        with pytest.raises(PermissionError):
            confined(lambda _, deed=deed: deed(), print)


@pytest.mark.parametrize(
    ("name", "area"), [("geo_save/m", 1.8037), ("geo_picture/m", 2), ("geo_exit/exit", 4)]
)
def test_scripts_that_did_damage(tmp_path, name, area):
    shutil.copytree(DATA / "faults" / name.split("/")[0], tmp_path / name.split("/")[0])
    before = contents(tmp_path)
    assert size(read(tmp_path / f"{name}.geo")) == approx(area, rel=5e-3)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_script_that_exits_solves_on_two_ranks(tmp_path):
    results = run_case(DATA / "faults" / "geo_exit" / "case.yaml", tmp_path, ranks=2)
    assert results["cases"]["default"]["applied_force"] == approx([0, -1])


def test_a_scaled_script_is_refined_as_an_unscaled_one(tmp_path):
    scaled = DATA / "faults" / "geo_scaled" / "m.geo"
    (plain := tmp_path / "m.geo").write_text(scaled.read_text().replace("0.001", "1"))
    small, large = (read(path, hole_mesh_size=0.2) for path in (scaled, plain))
    assert len(small.facet_groups["holes"]) == 63
    assert small.points == approx(large.points / 1000)

import os
import signal
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from geometry.formats.specimens import PLATE, PLATE_AREA, lattice, read, remarks, size

from perfora.errors import InputError
from perfora.geometry.formats import isolation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def outcomes(path, target, cuts=150):
    """Cut `target` short at many points: the area read from `path`, or None if it is refused."""
    whole = target.read_bytes()
    for length in np.unique(np.linspace(0, len(whole) - 1, cuts, dtype=int)):
        target.write_bytes(whole[:length])
        try:
            yield round(size(read(path)), 9)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            yield None


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_truncated_gmsh_mesh_never_gives_part_of_a_body(saved_by_gmsh, version, binary):
    path = saved_by_gmsh(PLATE, MshFileVersion=version, Binary=binary)
    assert set(outcomes(path, path)) == {None, PLATE_AREA}


@pytest.mark.parametrize(
    ("name", "target"),
    [("a.vtu", "a.vtu"), ("a.xdmf", "a.xdmf"), ("a.xdmf", "a.h5"), ("a.vtk", "a.vtk")],
)
def test_other_truncated_files_are_refused_quietly(tmp_path, name, target, capfd):
    points, cells = lattice(np.ones((3, 2)))
    meshio.Mesh(points, [("quad", cells)]).write(tmp_path / name)
    capfd.readouterr()
    assert set(outcomes(tmp_path / name, tmp_path / target, cuts=20)) - {6} == {None}
    assert capfd.readouterr() == ("", "")


def test_a_truncated_abaqus_part_is_refused(saved_by_gmsh):
    path = saved_by_gmsh(PLATE, "part.inp")
    path.write_text(f"*Part, name=A\n{path.read_text()}*End Part\n")
    assert set(outcomes(path, path)) == {None, PLATE_AREA}


@pytest.mark.parametrize("name", ["part.unv", "part.bdf"])
def test_a_truncated_deck_never_gives_part_of_a_body(saved_by_gmsh, name):
    path = saved_by_gmsh(PLATE, name)
    path.write_text(("BEGIN BULK\n" if name == "part.bdf" else "") + path.read_text())
    assert {area and round(area, 6) for area in outcomes(path, path, 40)} == {None, PLATE_AREA}


def test_a_reader_that_crashes_does_not_end_the_run():
    with pytest.raises(ValueError, match="crashed"), warnings.catch_warnings(action="ignore"):
        isolation.isolated(lambda: signal.raise_signal(signal.SIGSEGV), 0)


def test_an_unchecked_format_is_called_so(tmp_path):
    points, cells = lattice(np.ones((3, 2)))
    meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [("quad", cells)]).write(tmp_path / "a.ply")
    assert "the .ply format is untested" in remarks(tmp_path / "a.ply")


def test_a_reader_that_spins_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_SECONDS", 0.1)
    (tmp_path / "a.off").write_text("OFF\n")
    with pytest.raises(InputError, match="does not come to an end"):
        read(tmp_path / "a.off")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", None, "cannot be read: No such file"),
        ("a.vtu", "", "is empty"),
        ("a.cdb", "/PREP7", "the suffix '.cdb' names no known mesh format"),
        ("a.mesh", "MFEM mesh v1.0\n", "has MFEM, but only Medit's"),
        ("a.inp", "4 1 0 0 0\n", "is not an Abaqus input file"),
        ("a.unv", "nodes\n", "is not a universal file"),
        ("a.msh", "$MeshFormat\n4 0 8\n$EndMeshFormat\n", "is in MSH format 4"),
        ("a.xdmf", "<Xdmf/>", "must hold exactly one mesh"),
        ("a.inp", "*Node\n1, 0, 0\n", "has no cells"),
    ],
)
def test_the_message_starts_with_the_file(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError) as refusal:
        read(tmp_path / name)
    assert str(refusal.value).startswith(f"{tmp_path / name}: {message}")


@pytest.mark.skipif("PERFORA_SAMPLES" not in os.environ, reason="PERFORA_SAMPLES is not set")
@pytest.mark.parametrize(
    ("name", "unknowns", "has_holes"),
    [
        ("porous-medium.msh", 2022, True),
        ("ring-quads.msh", 2044, True),
        ("plate-3d.msh", 22425, False),
        ("box-cavity.msh", 273, True),
        ("plate.xdmf", 3754, False),
    ],
)
def test_files_from_other_programs(name, unknowns, has_holes):
    whole = read(Path(os.environ["PERFORA_SAMPLES"], name))
    assert whole.points.size == unknowns
    assert ("holes" in whole.facet_groups) == has_holes

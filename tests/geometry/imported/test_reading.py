import os
from pathlib import Path

import meshio
import numpy as np
import pytest
from geometry.imported.specimens import PLATE, PLATE_AREA, lattice, read, size

from perfora.errors import InputError
from perfora.geometry.imported import others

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
    assert set(outcomes(tmp_path / name, tmp_path / target, cuts=60)) - {6} == {None}
    assert capfd.readouterr() == ("", "")


def test_a_truncated_abaqus_part_is_refused(saved_by_gmsh):
    path = saved_by_gmsh(PLATE, "part.inp")
    path.write_text(f"*Part, name=A\n{path.read_text()}*End Part\n")
    assert set(outcomes(path, path)) == {None, PLATE_AREA}


def test_a_reader_that_spins_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(others, "_SECONDS", 0.1)
    (tmp_path / "a.off").write_text("OFF\n")
    with pytest.raises(InputError, match="does not come to an end"):
        read(tmp_path / "a.off")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", None, "cannot be read: No such file"),
        ("a.vtu", "", "is empty"),
        ("a.step", "ISO-10303-21;", "the suffix '.step' names no known mesh format"),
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

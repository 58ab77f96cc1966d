"""A mesh that is not true to its CAD file or script is made again, or refused."""

import shutil

import pytest
from geometry.formats.specimens import FAULTS, read, remarks, size, written
from pytest import approx

from perfora.errors import InputError

# Gmsh's usual algorithm spans the thin wall round this plate with a fan of long triangles.
SPLINE_WALL, VOLUME = FAULTS / "step_spline_wall/plate.step", 133_271
OCC = 'SetFactory("OpenCASCADE");\n'


@pytest.fixture
def importing(tmp_path):
    """Writes a script that imports the plate."""
    shutil.copy(SPLINE_WALL, tmp_path)
    text = OCC + (
        'v() = ShapeFromFile("plate.step");\n'
        "Mesh.MeshSizeMax = 12; Mesh.MeshSizeMin = 0.64; Mesh.MeshSizeFromCurvature = 20;\n"
        "Mesh.MeshSizeExtendFromBoundary = 0; Mesh.LcIntegrationPrecision = 1e-4;\n"
    )
    return lambda more: written(tmp_path / "plate.geo", text + more)


@pytest.mark.slow
def test_a_wall_that_gmsh_spans_is_meshed_again():
    assert size(read(SPLINE_WALL, notices := [])) == approx(VOLUME, rel=1e-3)
    assert "surface 4 was not true to the shape" in "".join(notices)


def test_a_script_is_checked_too(importing):
    assert size(read(importing(""))) == approx(VOLUME, rel=3e-3)


def test_a_wrong_mesh_that_a_script_makes_itself_is_refused(importing):
    with pytest.raises(InputError, match=r"surface 4, around .* leaves the surface.*Algorithm"):
        read(importing("Mesh 3;\n"))


@pytest.mark.parametrize(
    "shape",
    [
        "Sphere(1) = {0, 0, 0, 1};",
        "Torus(1) = {0, 0, 0, 2, 0.5};",
        "Cone(1) = {0, 0, 0, 0, 0, 2, 1, 0};",
        "Disk(1) = {0, 0, 0, 3, 1};",
    ],
)
def test_a_coarse_mesh_of_a_curved_shape_is_no_fault(tmp_path, shape):
    assert not remarks(written(tmp_path / "part.geo", OCC + shape), mesh_size=0.9)


def test_a_partitioned_mesh_is_no_fault(tmp_path):
    script = OCC + "Rectangle(1) = {0, 0, 0, 2, 1}; Mesh 2; PartitionMesh 3;\n"
    assert size(read(written(tmp_path / "part.geo", script))) == approx(2)

"""Pictures, scans, designs and ready meshes as periodic cells."""

import ezdxf
import meshio
import numpy as np
import pytest
from periodic_cells import cell, check_glue, volume
from PIL import Image
from scipy.ndimage import gaussian_filter
from support import sample

import perfora
from perfora.geometry.mesh.periodic import face_nodes, glued
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_model

REFUSED = "^effective.boundary: .* faces differ at .*'displacement' or 'mixed'"


@pytest.fixture
def imaged(tmp_path):
    def local_mesh(solid, boundary="periodic"):
        if solid.ndim == 3:
            np.save(path := tmp_path / "scan.npy", solid)
        else:
            Image.fromarray(255 * solid.astype(np.uint8)).save(path := tmp_path / "picture.png")
        return cell((2, 1, 2)[: solid.ndim], boundary, image={"file": path, "solid": "white"})

    return local_mesh


def gyroid(voxels):
    x, y, z = (np.indices((voxels,) * 3) + 0.5) * 2 * np.pi / voxels
    return np.abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) < 0.5


def test_a_scan_has_the_same_nodes_wherever_its_cell_starts(imaged):
    solid = gyroid(16)
    corners = np.any([np.roll(solid, at, (0, 1, 2)) for at in np.ndindex(2, 2, 2)], axis=0)
    for shift in (0, 0, 0), (3, 5, 1):
        local_mesh = imaged(np.roll(solid, shift, (0, 1, 2)))
        assert check_glue(local_mesh).node_count == corners.sum()
        assert "as neighbouring layers do" in local_mesh.team.notices[0]


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_picture_is_traced_as_periodic(imaged, seed):
    shades = gaussian_filter(np.random.default_rng(seed).normal(size=(60, 70)), 3, mode="wrap")
    local_mesh = imaged(solid := shades > np.quantile(shades, 0.35))
    check_glue(local_mesh)
    assert volume(local_mesh) == pytest.approx(solid.sum(), rel=0.01)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("depth", [1, 3])
def test_a_notch_in_one_face_is_no_staircase(imaged, dimension, depth):
    solid = np.ones((12,) * dimension, dtype=bool)
    solid[(*[slice(5, 7)] * (dimension - 1), slice(depth))] = False
    with pytest.raises(perfora.InputError, match=r"left and right faces differ at \(0, 5.5"):
        imaged(solid)


@pytest.mark.parametrize("dimension", [2, 3])
def test_walls_and_struts_may_start_on_a_face(imaged, dimension):
    solid = (np.indices((16,) * dimension) < 3).sum(axis=0) >= dimension - 1
    for start in solid, np.flip(solid):
        local_mesh = imaged(start)
        check_glue(local_mesh)
        assert volume(local_mesh) == pytest.approx(solid.sum(), rel=0.02)
        assert "as at the flat side of a wall" in local_mesh.team.notices[0]


@pytest.mark.parametrize("dimension", [2, 3])
def test_half_of_a_large_hole_is_no_wall(imaged, dimension):
    *across, x = np.indices((20,) * dimension)
    with pytest.raises(perfora.InputError, match=r"left and right faces differ at \(0, (9|10).5"):
        imaged(x**2 + np.square(np.subtract(across, 10)).sum(axis=0) > 8**2)


def test_noise_and_a_part_of_a_cell_are_refused(imaged):
    for solid in np.random.default_rng(0).random((12, 12, 12)) > 0.4, gyroid(24)[:20]:
        with pytest.raises(perfora.InputError, match=REFUSED):
            imaged(solid)


def test_bone_is_refused():
    with pytest.raises(perfora.InputError, match=REFUSED):
        cell((1, 1, 1), image={"file": sample("trabecular.npz")})


@pytest.mark.parametrize("boundary", ["periodic", "mixed"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_void_margins_are_part_of_the_box(imaged, dimension, boundary):
    solid = np.zeros((4, 12, 8)[-dimension:], dtype=bool)
    solid[..., 3:8, :] = True
    local_mesh = imaged(solid, boundary)
    assert np.array_equal(local_mesh.grid.extent, solid.shape[::-1])
    assert volume(local_mesh) == pytest.approx(solid.sum())
    touched = np.concatenate(face_nodes(local_mesh)).any(axis=0)
    assert touched[0].all()
    assert not touched[1].any()
    check_glue(local_mesh)


SQUARE = """
Point(1) = {0, 0, 0, 0.1}; Point(2) = {1, 0, 0, 0.3}; Point(3) = {1, 1, 0, 0.3};
Point(4) = {0, 1, 0, 0.2}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
FOAM = """
SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {0.5, 0.5, 0.5, 0.6};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
"""


@pytest.mark.parametrize("more", ["", "Mesh 2;", "Periodic Curve{4} = {-2};"])
def test_a_script_is_meshed_alike(tmp_path, more):
    (path := tmp_path / "square.geo").write_text(f"{SQUARE}{more}\n")
    assert not any(len(block.mesh.facets) for block in check_glue(cell((2, 2), mesh=path)).blocks)


def test_a_solid_whose_opposite_circles_start_in_different_places(tmp_path):
    (script := tmp_path / "foam.geo").write_text(FOAM)
    with gmsh_model():
        gmsh.merge(str(script))
        gmsh.write(str(tmp_path / "foam.brep"))
    local_mesh = cell((2, 1, 1), mesh=tmp_path / "foam.brep", mesh_size=0.2, order=2)
    check_glue(local_mesh)
    assert volume(local_mesh) == pytest.approx(1 - 0.254 * np.pi, rel=1e-3)


def test_a_drawing_with_one_side_in_two_strokes(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0.37)], close=True)
    drawing.modelspace().add_circle((0.75, 0.2), 0.15)
    drawing.saveas(path := tmp_path / "cell.dxf")
    check_glue(cell((2, 2), mesh=path, mesh_size=0.2, hole_mesh_size=0.03, order=2))


def test_a_ready_mesh_must_match_node_for_node(saved_by_gmsh):
    with pytest.raises(perfora.InputError, match="Gmsh's Periodic"):
        glued(cell((2, 2), mesh=saved_by_gmsh(SQUARE)))


@pytest.mark.parametrize("order", [1, 2])
def test_shuffled_hexahedra_with_rounded_coordinates(tmp_path, order):
    generator, shape = np.random.default_rng(0), (4, 3, 2)
    numbers = generator.permutation(24).reshape(shape)
    points = np.empty((24, 3))
    points[numbers.ravel()] = 1 + np.indices(shape).reshape(3, -1).T / 3
    points += generator.uniform(-4e-6, 4e-6, points.shape)
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.column_stack(
        [numbers[x : x + 3, y : y + 2, z : z + 1].ravel() for x, y, z in corners]
    )
    meshio.write_points_cells(path := tmp_path / "bricks.inp", points, {"hexahedron": cells})
    joined = check_glue(cell((2, 1, 1), mesh=path, order=order), within=2e-5)
    assert joined.node_count == 6 * order**3


def test_the_lips_of_a_crack_through_the_faces_stay_apart(tmp_path):
    strip = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)], dtype=float)
    quads = np.array([(0, 1, 4, 3), (1, 2, 5, 4)])
    points = np.pad(np.vstack([strip, np.add(strip, (0, 1))]), ((0, 0), (0, 1)))
    quads = {"quad": np.vstack([quads, quads + 6])}
    meshio.write_points_cells(path := tmp_path / "cracked.vtu", points, quads)
    assert glued(cell((1, 1), mesh=path)).node_count == 6

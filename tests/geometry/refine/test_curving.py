"""Curved and refined meshes follow the true shape, conform, and never fold."""

from math import pi

import meshio
import numpy as np
import pytest
from geometry.sources.box.box_samples import awkward_box, ball, cylinder
from mpi4py import MPI
from support import make_case, slow

import perfora
from perfora.geometry.mesh.elements import simplex
from perfora.geometry.mesh.naming import set_names
from perfora.geometry.mesh.orders import curved_facet_nodes
from perfora.geometry.refine.bisection import bisected
from perfora.geometry.refine.curving import curved
from perfora.parallel.team import Team
from perfora.pipeline.meshing import mesh_case, open_case, plan_case

TEAM = Team(MPI.COMM_SELF)


def meshed(blocks, others=None, **geometry):
    d = len(geometry["box"])
    supports = [{"at": "all", "displacement": [0] * d}]
    changes = {"supports": supports, "loads": None, "multiscale": {"blocks": list(blocks)}}
    case = make_case(geometry={"islands": "drop", **geometry}, **changes | (others or {}))
    body = open_case(case, TEAM)
    case, plan = plan_case(case, body, TEAM)
    return mesh_case(case, body, plan, TEAM)


def volume(local_mesh):
    return sum(block.mesh.volumes().sum() for block in local_mesh.blocks)


def assert_sound(local_mesh):
    """No cell folds, shared nodes coincide, and each facet is in two cells or on the boundary."""
    numbers, element = local_mesh.number_nodes()[0], local_mesh.element
    points, sides, boundary = np.zeros((local_mesh.node_count, element.dimension)), [], []
    placed = list(zip(local_mesh.blocks, local_mesh.corners, numbers, strict=True))
    for block, corner, own in placed:
        mesh, at = block.mesh, simplex(element.dimension, 6).nodes
        assert element.determinants(mesh.points, mesh.cells, at).min() > 0
        points[own] = corner + mesh.points
        sides.append(set_names(own[mesh.cells[:, element.facets]]).ravel())
        boundary.append(set_names(own[mesh.facets]))
    for block, corner, own in placed:
        assert np.allclose(
            points[own], corner + block.mesh.points, 0, 1e-9 * local_mesh.grid.extent.max()
        )
    names, counts = np.unique(np.concatenate(sides), return_counts=True)
    assert counts.max() == 2
    assert np.array_equal(names[counts == 1], np.sort(np.concatenate(boundary)))


@pytest.mark.slow
@pytest.mark.parametrize(("order", "tolerance"), [(2, 1e-4), (3, 1e-6)])
def test_curved_cells_have_the_area_of_every_shape(order, tolerance):
    holes = [
        ball([0.5, 0.5], 0.25),  # It touches lines of the grid.
        ball([2, 0], 0.3),
        {"ellipse": {"center": [1.2, 0.3], "radii": [0.25, 0.1], "angle": 20}},
        {"slot": {"center": [1.4, 0.75], "length": 0.6, "width": 0.2, "angle": -10}},
    ]
    local_mesh = meshed((8, 4), box=[2, 1], mesh_size=0.2, order=order, holes=holes)
    assert_sound(local_mesh)
    lost = pi * (0.25**2 + 0.3**2 / 4 + 0.25 * 0.1 + 0.1**2) + 0.4 * 0.2
    assert 2 - volume(local_mesh) == pytest.approx(lost, rel=tolerance)


def test_curved_tetrahedra_have_the_volume_of_a_sphere_and_a_blind_hole():
    blind = {"cylinder": {"start": [1.5, 0.5, -1], "end": [1.5, 0.5, 0.6], "radius": 0.3}}
    holes = [ball([0.8, 0.5, 0.5], 0.3), blind]
    local_mesh = meshed((2, 1, 1), box=[2, 1, 1], mesh_size=0.3, order=2, holes=holes)
    assert_sound(local_mesh)
    assert 2 - volume(local_mesh) == pytest.approx(pi * (4 / 3 * 0.3**3 + 0.09 * 0.6), rel=2e-3)


@pytest.mark.parametrize(("dimension", "seed"), [*((2, seed) for seed in range(10)), (3, 0)])
def test_awkward_bodies_stay_sound_when_refined_and_curved(dimension, seed):
    keys, shape = awkward_box(seed, dimension)
    local_mesh, random = meshed(shape, **keys), np.random.default_rng(seed)
    sizes = {}
    for block in local_mesh.blocks[::2]:
        sizes[block.number] = np.full(len(block.mesh.points), np.inf)
        cell = random.choice([0, *block.mesh.facet_cells])
        sizes[block.number][block.mesh.cells[cell]] = block.mesh.longest_edges()[cell] / 3
    finer = bisected(local_mesh, sizes)
    assert finer.node_count > local_mesh.node_count
    assert_sound(finer)
    assert_sound(curved(finer, 5 - dimension))


def test_refinement_leaves_distant_blocks_alone_and_approaches_the_true_shape():
    local_mesh = meshed((4, 1), box=[4, 1], mesh_size=0.2, holes=[ball([0.5, 0.5], 0.3)])
    mesh = local_mesh.blocks[0].mesh
    on_rim = np.isin(np.arange(len(mesh.points)), mesh.facets[mesh.facet_groups["holes"]])
    finer = bisected(local_mesh, {0: np.where(on_rim, 0.02, np.inf)})
    assert [a.mesh is b.mesh for a, b in zip(local_mesh.blocks, finer.blocks, strict=True)][2:] == [
        1,
        1,
    ]
    mesh = finer.blocks[0].mesh
    rim = mesh.points[mesh.facets[mesh.facet_groups["holes"]]]
    assert np.allclose(np.linalg.norm(rim - 0.5, axis=2), 0.3, 1e-6)
    assert volume(finer) - 4 + 0.09 * pi < (volume(local_mesh) - 4 + 0.09 * pi) / 8


@pytest.mark.parametrize("cell", ["triangle6", "quad8"])
def test_imported_quadratic_cells_keep_their_mid_nodes(cell, tmp_path):
    radii, angles = np.meshgrid(np.linspace(1, 2, 5), np.linspace(0, pi / 2, 9), indexing="ij")
    points = np.column_stack([(radii * f(angles)).ravel() for f in (np.cos, np.sin, np.zeros_like)])
    steps = [[0, 18, 20, 9, 19, 10], [0, 20, 2, 10, 11, 1]]
    steps = steps if cell == "triangle6" else [[0, 18, 20, 2, 9, 19, 11, 1]]
    cells = [np.add(own, 18 * i + 2 * j) for i in range(2) for j in range(4) for own in steps]
    meshio.Mesh(points, [(cell, cells)]).write(tmp_path / "ring.vtu")

    def solved(order):
        geometry = {"mesh": str(tmp_path / "ring.vtu"), "order": order}
        return perfora.solve(make_case(geometry=geometry, multiscale={"blocks": [2, 2]}))

    flat, bent = solved(1).to_dict(), solved(2)
    assert flat["volume"] < 0.98 * 0.75 * pi and "reduced to their corners" in flat["notices"][0]
    assert bent.to_dict()["volume"] == pytest.approx(0.75 * pi, rel=1e-4)
    assert not any("reduced" in line for line in bent.to_dict()["notices"])
    gaps = np.linalg.norm(points[np.unique(cells), None, :2] - bent.displacement()[0], axis=2)
    assert gaps.min(axis=1).max() < 1e-12


def test_a_sliver_does_not_fold_between_the_points_at_which_it_is_first_tried():
    keys, shape = awkward_box(9, 2)
    assert_sound(meshed(shape, **keys | {"mesh_size": 0.1, "hole_mesh_size": None, "order": 2}))


def assert_on_the_bore(local_mesh, centre, radius):
    """The exact boundary is the wall of a cylinder along z, and the cells reach it."""
    for block, corner in zip(local_mesh.blocks, local_mesh.corners, strict=True):
        mesh, exact_boundary = block.mesh, block.mesh.exact_boundary
        points = (
            corner + exact_boundary.points[np.ptp(exact_boundary.points[:, :, 2], axis=1) > 1e-6]
        )
        if len(points):
            assert np.allclose(
                exact_boundary.at(mesh.element.facet),
                mesh.points[curved_facet_nodes(mesh)],
                0,
                1e-5,
            )
            assert np.allclose(np.linalg.norm(points[:, :, :2] - centre, axis=2), radius, 1e-3)
            nodes = np.arange(points.size // 3).reshape(points.shape[:2])
            normals = exact_boundary.element.normals(
                points.reshape(-1, 3), nodes, exact_boundary.element.nodes
            )
            assert (np.abs(normals[:, :, 2]) < 0.02 * np.linalg.norm(normals, axis=2)).all()


@pytest.mark.parametrize(
    ("centre", "radius"),
    [
        ([0.38307, 0.63138], 0.12687),
        ([0.4723, 0.33763], 0.16265),
        slow([0.64212, 0.62441], 0.14706),
        slow([0.65396, 0.60628], 0.1058),
    ],
)
def test_cells_reach_a_bore_that_grazes_a_seam(centre, radius):
    holes = [cylinder([*centre, 0.5], radius, "z")]
    local_mesh = meshed((2, 2, 2), {"accuracy": 0.02}, box=[1, 1, 1], holes=holes)
    assert_sound(local_mesh)
    assert_on_the_bore(local_mesh, centre, radius)


def test_thickening_cells_leaves_each_group_its_volume(tmp_path):
    (tmp_path / "halves.geo").write_text("""SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 0.02}; Box(2) = {0, 0, 0.02, 1, 1, 0.02};
BooleanFragments{Volume{1, 2}; Delete;}{}
Physical Volume("lower") = {1}; Physical Volume("upper") = {2}; Mesh.MeshSizeMin = 0.3;
""")
    changes = {"supports": [{"at": "all", "displacement": [0, 0, 0]}], "loads": None}
    changes |= {"multiscale": {"blocks": [2, 1, 2]}, "accuracy": 0.1}
    case = make_case(geometry={"mesh": str(tmp_path / "halves.geo")}, **changes)
    case, plan = plan_case(case, body := open_case(case, TEAM), TEAM)
    meshes = mesh_case(case, body, plan, TEAM).meshes
    lower = sum(mesh.volumes()[mesh.cell_groups.get("lower", [])].sum() for mesh in meshes)
    assert lower == pytest.approx(0.02, rel=1e-9)

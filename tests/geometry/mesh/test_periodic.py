"""Gluing the opposite faces of a cell."""

import numpy as np
import pytest
from periodic_cells import cell, check_bisection, check_glue

import perfora
from perfora.case.schema import Material
from perfora.fem.constraints import at_zero
from perfora.geometry.mesh.periodic import face_nodes, glued
from perfora.multiscale.aggregation.descent import Descent
from perfora.multiscale.aggregation.smoothed_basis import SmoothedBasis
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.solid import Solid

HOLE = {
    "box": [1, 1],
    "mesh_size": 0.1,
    "holes": [{"circle": {"center": [0.5, 0.5], "radius": 0.3}}],
}


def stiffness_along_x(local_mesh):
    """The energy of a unit strain along x, twice over and for each unit of the box."""
    joined, d = glued(local_mesh), local_mesh.grid.dimension
    numbers = zip(joined.blocks, joined.number_nodes()[0], strict=True)
    held = {b.number: np.tile(np.where(n == 0, 0, -1), (d, 1)).T for b, n in numbers if 0 in n}
    physics = Elasticity([Material(young=1, poisson=0)], d)
    basis = SmoothedBasis(Solid(joined, physics, [at_zero(d)], held))
    copies, relaxation = basis.layout, basis.relaxation
    strained = copies.zeros(1)
    copies.add(
        (basis.solid.points(b).swapaxes(1, 2) * np.eye(d)[:, :1] for b in basis.solid.batches),
        strained,
    )
    forces = relaxation.forces(strained)
    descent = Descent(relaxation, -forces, copies.zeros(1))
    for _ in range(25):
        descent.advance(basis.cycle.apply)
    total = strained + descent.vector
    return copies.dot(total, relaxation.forces(total))[0] / local_mesh.grid.extent.prod()


@pytest.mark.parametrize("blocks", [(1, 1), (4, 3), (1, 2, 1)])
def test_a_solid_box_has_its_own_stiffness_and_no_boundary(blocks):
    local_mesh = cell(blocks, box=[2, 1, 1][: len(blocks)], mesh_size=0.3)
    assert not any(len(block.mesh.facets) for block in check_glue(local_mesh).blocks)
    assert stiffness_along_x(local_mesh) == pytest.approx(1)


def test_a_box_of_a_few_cells_is_glued_too():
    check_glue(cell((1, 1, 1), box=[1, 1, 1], mesh_size=2, order=2))


def test_face_nodes_are_those_of_the_box():
    local_mesh = cell((3, 3), origin=[5, -2], box=[1, 1], mesh_size=0.1, order=2)
    for block, corner, sides in zip(
        local_mesh.blocks, local_mesh.corners, face_nodes(local_mesh), strict=True
    ):
        points = block.mesh.points + corner
        assert np.array_equal(sides, np.isclose(points[:, :, None], [[5, 6], [-2, -1]], rtol=0))


def test_equal_blocks_stay_equal_and_trimming_keeps_the_glue():
    local_mesh = cell((5, 5), box=[1, 1], mesh_size=0.1)
    joined = glued(local_mesh)
    assert len(joined.meshes) == len(local_mesh.meshes) == 9
    kept = joined.keeping([np.ones(len(block.mesh.cells), dtype=bool) for block in joined.blocks])
    assert kept.wraps
    assert kept.node_count == joined.node_count


def test_a_mismatch_is_located():
    notch = [{"circle": {"center": [1, 0.3], "radius": 0.1}}]
    local_mesh = cell((2, 2), "mixed", box=[1, 1], mesh_size=0.05, holes=notch)
    expected = (
        r"^effective.boundary: .* left and right .* at \(0, 0.[23]\d*\).*%.*'displacement' or"
    )
    with pytest.raises(perfora.InputError, match=expected):
        glued(local_mesh)


@pytest.mark.parametrize(
    ("blocks", "geometry"),
    [
        ((1, 1), {"box": [1, 1], "mesh_size": 2}),
        ((3, 2), HOLE),
        ((1, 1, 1), {"box": [1, 1, 1], "mesh_size": 2}),
    ],
)
def test_bisection_keeps_the_faces_matching(blocks, geometry):
    check_bisection(cell(blocks, **geometry))

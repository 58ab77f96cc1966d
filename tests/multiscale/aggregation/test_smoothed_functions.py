"""The matrices and the functions of the smoothed basis are what they are said to be."""

import numpy as np
import pytest
from multiscale.aggregation.smoothed_cases import CUBE, offline
from scipy.linalg import eigvals
from scipy.sparse import bsr_array

from perfora.case.schema import Material
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import element
from perfora.linalg.sparse_rows import Rows, product
from perfora.linalg.vector_kernels import size, subtract_product
from perfora.multiscale.aggregation.galerkin import coarse_rows
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.elasticity.rigid_motions import rigid_motions
from perfora.physics.problem.forms import forms
from perfora.physics.problem.stiffness import assemble
from perfora.runtime.arrays import ranges

HOLES = [{"pattern": {"lattice": "square", "pitch": 0.2, "radius": 0.06}}]
ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
LATTICE = {
    "geometry": {"box": [1, 1], "mesh_size": 0.05, "holes": HOLES},
    "multiscale": {"blocks": [5, 5]},
    "supports": ROLLERS,
}


@pytest.fixture(scope="module", params=[LATTICE, CUBE], ids=["lattice", "cube"])
def basis(request):
    return offline(**request.param).basis


def smoothed(basis, amounts, sweeps):
    """The functions in some amounts, by way of the sweeps of the online stage."""
    vector = basis.pieces.prolong(amounts, basis.layout.zeros(amounts.shape[2], np.float32))
    weights = basis.relaxation.weights(sweeps)
    basis.relaxation.sweep(np.zeros_like(vector), vector, weights, np.empty_like(vector))
    return vector.astype(float)


def as_scipy(matrix):
    starts = matrix.starts.astype(int)
    rows, places = ranges(np.diff(starts))
    entries = matrix.entries[matrix.firsts[rows] + places]
    return bsr_array((entries, matrix.columns.astype(int), starts))


def test_equal_rows_of_voxels_are_stored_once():
    kind, none = element("hexahedron", 1), np.zeros(0, int)
    voxels = np.argwhere(np.ones((6, 6, 6)))
    corners = (voxels[:, None] + kind.nodes).reshape(-1, 3)
    points, cells = np.unique(corners, axis=0, return_inverse=True)
    mesh = BlockMesh(kind, 0.1 * points, cells.reshape(-1, 8), none, none, none, {})
    moduli = np.where(voxels[:, :1] < 3, [1.0, 2.0, 1.0], [7.0, 3.0, 7.0])
    physics = Elasticity([Material(young=1, poisson=0)], kind.dimension)
    own, _ = assemble(physics, mesh, moduli, moduli[:, 1])
    assert len(np.unique(own.firsts)) == 5 * 3 * 3
    expected = forms(physics, kind, 3).assemble(mesh, moduli, None)[0]
    assert abs(as_scipy(own) - expected).max() < 1e-12

    vector = np.random.default_rng(1).normal(size=(3, len(points), 13))
    parts, found = (own.starts, own.firsts, own.columns, own.entries), np.zeros_like(vector)
    subtract_product(parts, found, vector, found, 0, 13, size(3))
    by_node = vector.swapaxes(0, 1).reshape(-1, 13)
    assert np.allclose(-found.swapaxes(0, 1).reshape(-1, 13), expected @ by_node, 0, 1e-12)

    functions = Rows.diagonal(vector[:, :, :6].swapaxes(0, 1), np.zeros(len(points), int))
    forces = product(own, functions, np.arange(len(points)), np.arange(len(points)))
    assert np.allclose(forces.entries.reshape(-1, 6), expected @ by_node[:, :6], 0, 1e-12)


@pytest.mark.parametrize(
    ("shape", "order"), [("triangle", 1), ("triangle", 2), ("tetrahedron", 1), ("hexahedron", 1)]
)
def test_stiffness_is_that_of_dolfinx(shape, order):
    kind, random = element(shape, order), np.random.default_rng(1)
    mirrored = kind.nodes * np.where(np.arange(kind.dimension) < 2, -1, 1)
    points, cells = np.unique(np.vstack([kind.nodes, mirrored]) + 0.0, axis=0, return_inverse=True)
    points, none = points + random.uniform(-0.03, 0.03, points.shape), np.zeros(0, int)
    mesh = BlockMesh(kind, points, cells.reshape(2, -1), none, none, none, {})
    moduli = np.array([[1.0, 2.0, 1.0], [7.0, 3.0, 7.0]])
    physics = Elasticity([Material(young=1, poisson=0)], kind.dimension)
    own, _ = assemble(physics, mesh, moduli, moduli[:, 1])
    expected = forms(physics, kind, 3).assemble(mesh, moduli, None)[0].toarray()
    matrix = as_scipy(own)
    assert np.allclose(matrix.toarray(), expected, 0, 1e-12)


def test_equal_blocks_share_a_matrix_and_get_their_own_products():
    basis = offline(**LATTICE).basis
    solid, layout = basis.solid, basis.layout
    assert max(len(batch.members) for batch in solid.batches) == 9
    assert len(basis.relaxation.matrices) == 9
    vector = np.random.default_rng(1).normal(size=(2, layout.count, 5))
    fields = layout.field(vector), layout.field(basis.relaxation.forces(vector))
    for batch, given, found in zip(solid.batches, *fields, strict=True):
        expected = solid.matrices(batch.block_class, False)[0] @ given.reshape(len(given), -1)
        assert np.allclose(found.reshape(expected.shape), expected, 0, 1e-9)


def test_functions_sum_to_the_rigid_motions_away_from_the_supports(basis):
    solid, pieces, d = basis.solid, basis.pieces, basis.solid.grid.dimension
    amounts = np.tile(np.eye(pieces.modes), (pieces.count, 1, 1))
    amounts[:, :d] = rigid_motions(pieces.centres)
    points = np.concatenate([solid.points(batch).reshape(-1, d) for batch in solid.batches])
    errors = np.abs(smoothed(basis, amounts, 1).swapaxes(0, 1) - rigid_motions(points))
    assert errors[points[:, :2].min(axis=1) > 0.3].max() < 1e-5
    assert errors.max() > 0.9


@pytest.mark.parametrize("sweeps", [1, 2])
def test_coarse_matrix_holds_the_energy_products(basis, sweeps):
    pieces, relaxation = basis.pieces, basis.relaxation
    functions = smoothed(
        basis, np.eye(basis.dimension).reshape(pieces.count, pieces.modes, -1), sweeps
    )
    assert not functions[basis.layout.fixed].any()
    expected = np.tensordot(functions, relaxation.forces(functions), ((0, 1), (0, 1)))
    found = coarse_rows(relaxation, pieces, relaxation.weights(sweeps)).toarray()
    assert np.allclose(found, expected, 0, 1e-5 * expected.max())


def test_cycle_is_symmetric_and_positive():
    basis = offline(geometry={"box": [1, 1], "mesh_size": 0.1}, multiscale={"blocks": [2, 2]}).basis
    layout, count = basis.layout, 2 * (basis.solid.local_mesh.node_count - 11)
    forces = np.random.default_rng(1).normal(size=(2, layout.count, count // 2))
    layout.even(forces)
    answers = basis.cycle.apply(forces)
    works = np.tensordot(forces, answers, ((0, 1), (0, 1)))
    energies = np.tensordot(answers, basis.relaxation.forces(answers), ((0, 1), (0, 1)))
    assert np.allclose(works, works.T, 0, 1e-5 * works.max())
    ratios = eigvals(energies, works).real
    assert 0.3 < ratios.min() < ratios.max() < 2

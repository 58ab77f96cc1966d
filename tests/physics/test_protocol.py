"""Each physics is what its form in UFL says, and the method needs nothing else of it."""

import numpy as np
import pytest
from mpi4py import MPI
from physics.conduction.heat_cases import heat_case
from scipy.sparse import bsr_array
from support import make_case, slow

from perfora.case.schema import Material
from perfora.fem.constraints import Constraint
from perfora.fem.springs import Spring, spring_matrix
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import element
from perfora.multiscale.online.correction import correct
from perfora.parallel.team import Team
from perfora.physics.conduction.physics import Conduction
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.forms import forms
from perfora.physics.problem.loads import LoadTerm, LoadVectors
from perfora.physics.problem.reference import Reference
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stiffness import assemble
from perfora.pipeline.offline import begin
from perfora.pipeline.stages import MESH, STAGES
from perfora.planning.defaults import with_basis
from perfora.runtime.arrays import ranges

WOOD = {"young": [20, 2, 1], "poisson": [0.3, 0.4, 0.5], "shear": [0.9, 0.7, 0.2]}
LAWS = {
    "elastic": (Elasticity, {"young": 2, "poisson": 0.3}, {"young": 7, "poisson": 0.1}),
    "orthotropic": (Elasticity, {"young": 2, "poisson": 0.3}, WOOD | {"angle": 25}),
    "conducting": (Conduction, {"conductivity": 2}, {"conductivity": 7}),
    "conducting by axis": (
        Conduction,
        {"conductivity": 2},
        {"conductivity": [5, 1, 2], "angle": 25},
    ),
}
CELLS = [
    ("triangle", 1),
    ("triangle", 2),
    ("tetrahedron", 1),
    slow("tetrahedron", 2),
    slow("hexahedron", 1),
]


def two_cells(shape, order, law):
    """Bent a little, and each of its own material."""
    cell, none = element(shape, order), np.zeros(0, int)
    mirrored = cell.nodes * np.where(np.arange(cell.dimension) < 2, -1, 1)
    points, cells = np.unique(np.vstack([cell.nodes, mirrored]) + 0.0, axis=0, return_inverse=True)
    points = points + np.random.default_rng(1).uniform(-0.03, 0.03, points.shape)
    physics, *materials = LAWS[law]
    mesh = BlockMesh(cell, points, cells.reshape(2, -1), none, none, none, {})
    return mesh, physics([Material(**own) for own in materials], cell.dimension)


def dense(matrix):
    rows, places = ranges(np.diff(starts := matrix.starts.astype(int)))
    entries = matrix.entries[matrix.firsts[rows] + places]
    return bsr_array((entries, matrix.columns.astype(int), starts)).toarray()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("shape", "order"), CELLS)
def test_the_kernels_are_the_form(shape, order, law):
    mesh, physics = two_cells(shape, order, law)
    moduli, given = physics.moduli, (mesh.element, mesh.points, mesh.cells, physics.moduli)
    expected = forms(physics, mesh.element, moduli.shape[1]).assemble(mesh, moduli)[0].toarray()
    assert dense(assemble(physics, mesh, moduli, physics.typical_moduli)[0]) == pytest.approx(
        expected
    )

    null = physics.null_space(mesh.points).reshape(len(expected), physics.null_dimension)
    assert np.abs(expected @ null).max() < 1e-12 * expected.max()
    assert np.linalg.matrix_rank(null) == physics.null_dimension

    nodal = np.random.default_rng(2).normal(size=(len(mesh.points), physics.components, 3))
    fields = nodal.reshape(len(expected), 3)
    energies = np.einsum("ik,ij,jk->k", fields, expected, fields) / 2
    assert physics.energies(*given, nodal).sum(axis=0) == pytest.approx(energies)

    at = mesh.element.centre
    slopes = mesh.element.gradients(mesh.points, mesh.cells, at)[0][:, 0]
    flux = physics.flux(np.einsum("enck,ena->ekca", nodal[mesh.cells], slopes), moduli[:, None])
    squares = physics.squared_intensities(*given, nodal, at)[:, 0]
    assert squares == pytest.approx(physics.intensity(flux) ** 2)


@pytest.mark.parametrize("columns", [1, 2, 3, 5])
def test_the_scalar_product_on_voxels_is_that_of_the_form(tmp_path, columns):
    np.save(tmp_path / "scan.npy", np.random.default_rng(0).random((4, 4, 6)) < 0.9)
    changes = {
        "geometry": {"image": str(tmp_path / "scan.npy")},
        "multiscale": {"blocks": [2, 1, 1]},
    }
    film = {"at": "left", "convection": 3, "ambient": 0}
    job = begin(
        with_basis(heat_case(conduction=[film], **changes), "smoothed"), Team(MPI.COMM_WORLD)
    )
    fine = job.get(STAGES["conduction"].smoothed).fine
    layout, solid = fine.layout, fine.layout.solid
    vector = np.random.default_rng(1).normal(size=(1, layout.count, columns))
    pruned = [fine.stencils[own] is not fine.matrices[own] for own in solid.block_classes]
    assert sorted(pruned) == [False, True]
    fields = layout.field(vector), layout.field(fine.forces(vector))
    for batch, given, found in zip(solid.batches, *fields, strict=True):
        assert np.allclose(found[:, 0], solid.stiffness(batch.block_class) @ given[:, 0], 0, 1e-12)


def test_springs_are_the_integral_over_their_facets():
    case = make_case(
        geometry={"box": [2, 1], "mesh_size": 0.3, "order": 2}, multiscale={"blocks": [1, 1]}
    )
    local_mesh, physics = begin(case, Team(MPI.COMM_WORLD)).get(MESH), Elasticity(case.material, 2)
    solid = Solid(local_mesh, physics, springs=[Spring("", "", "top", (3, 5), (0, 0))])
    (block_class,) = solid.block_classes
    mesh, springs = block_class.mesh, block_class.springs
    field = np.column_stack([mesh.points[:, 0] ** 2, mesh.points[:, 1]]).ravel()
    assert field @ spring_matrix(mesh, springs) @ field == pytest.approx(3 * 32 / 5 + 5 * 2)
    moduli = solid.cell_moduli(block_class)
    tuned = assemble(physics, mesh, moduli, moduli[:, 1], springs)[0]
    assert np.allclose(dense(tuned), solid.stiffness(block_class).toarray(), 0, 1e-9)


class ThreeTemperatures(Conduction):
    """Three components on a plane body, as a plate has. Differences between them are coupled."""

    components = null_dimension = 3
    COUPLING = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])

    @staticmethod
    def form(u, v, moduli):
        pairs = np.ndenumerate(ThreeTemperatures.COUPLING)
        terms = (c * u[a].dx(i) * v[b].dx(i) for (a, b), c in pairs if c for i in (0, 1))
        return moduli[0] * sum(terms)

    def null_space(self, points):
        return np.tile(np.eye(3), (len(points), 1, 1))

    def cell_matrices(self, *given):
        return np.kron(super().cell_matrices(*given), self.COUPLING)


def on_springs(local_mesh):
    physics = Elasticity([Material(young=1000, poisson=0.3)], 2)
    springs = [Spring("", "", "bottom", (0, 500), (0, 0))]
    return Solid(
        local_mesh, physics, [Constraint("", "", "left", {0: "0.01*y^2"})], springs=springs
    )


def with_three_components(local_mesh):
    supports = [Constraint("", "", "left", {0: 0, 1: "y"}), Constraint("", "", "top", {2: 1})]
    return Solid(local_mesh, ThreeTemperatures([Material(conductivity=1)], 2), supports)


@pytest.mark.parametrize("basis", ["relaxed", "smoothed"])
@pytest.mark.parametrize("pose", [on_springs, with_three_components])
def test_the_bases_serve_what_no_case_can_ask_for(pose, basis):
    """A block on a spring in one direction keeps only some of its null space."""
    job = begin(with_basis(make_case(), basis), Team(MPI.COMM_WORLD))
    solid, stages = pose(job.get(MESH)), STAGES["elasticity"]
    job.offer(stages.solid, solid, ())
    loads = LoadVectors(solid, 1, [LoadTerm(0, "", "", (1, -2, 3)[: solid.components])])
    problem, reference = job.get(stages.basis(job.case)).pose(loads, True), Reference(loads)
    state, _ = correct(problem, 0, 1e-7, 30, lambda _: [()], solid.team.progress)
    assert reference.errors(list(problem.field(state))).max() < 1e-6
    energies, reactions = problem.totals(state)
    stored = loads.stored_energies(problem.field(state)) if loads.initial else energies
    assert stored == pytest.approx(reference.strain_energy)
    borne = solid.spring_resistance(problem.field(state), 1)
    borne[solid.restraints[:, 1]] -= reactions
    assert borne == pytest.approx(problem.resultant)

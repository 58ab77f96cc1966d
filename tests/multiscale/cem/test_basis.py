"""The identities of the offline space, on the fine mesh."""

import numpy as np
import pytest
from support import DATA, make_case, solved

import perfora
from benchmarks.plain_patches import PlainPatches
from perfora.physics.elasticity.conditions import elastic_loads

SQUARE = {"mesh": str(DATA / "square.msh")}
PORES = [{"sphere": {"center": [0.45, 0.5, 0.55], "radius": 0.25}}]
CUBE = {
    "geometry": {"box": [1, 1, 1], "mesh_size": 0.14, "holes": PORES},
    "supports": [{"at": "left", "displacement": [0, 0, 0]}],
    "loads": [{"body": [0, -1, 0]}],
}


def build(settings, **changes):
    model = perfora.Model(make_case(multiscale=settings, **changes))
    return model, PlainPatches(model._offline)


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"blocks": [10, 10], "layers": 1}, {"geometry": SQUARE}),
        ({"blocks": [10, 10], "layers": 3}, {"geometry": SQUARE}),
        ({"blocks": [30, 3], "layers": 5}, {"geometry": SQUARE}),
        ({"blocks": [13, 7], "layers": 2}, {"geometry": SQUARE}),
        ({"blocks": [4, 3, 3], "layers": 1}, CUBE),
    ],
    ids=["responses", "wide", "anchored", "jagged", "3D"],
)
def test_condensed_patch_solution_equals_the_plain_one(settings, changes):
    model, plain = build(settings, **changes)
    for number in sorted(model._offline.basis.solutions)[::7]:
        expected = plain.solve(number, settings["layers"])
        assert np.abs(plain.condensed(number) - expected).max() < 1e-10 * np.abs(expected).max()


@pytest.mark.slow
def test_cells_larger_than_blocks_widen_the_patch():
    geometry = {"mesh": str(DATA / "square.msh")}
    model, plain = build({"blocks": [90, 3], "modes": 3}, geometry=geometry)
    members = model._offline.basis.skeleton.members
    far = [number for number, member in members.items() if member.reduced.reach > 1]
    assert far
    for number in far[::25]:
        expected = plain.solve(number, members[number].reduced.reach)
        assert np.abs(plain.condensed(number) - expected).max() < 1e-8 * np.abs(expected).max()


def test_constrained_functions_meet_their_constraints():
    settings = {"blocks": [10, 10], "layers": 2, "modes": 4, "basis": "constrained"}
    _, plain = build(settings, geometry=SQUARE)
    for number in range(0, 100, 9):
        functions = plain.condensed(number)
        wanted = np.eye(len(plain.mode_blocks))[:, plain.mode_blocks == number]
        assert np.abs(plain.moments.T @ functions - wanted).max() < 1e-5
        expected = plain.solve(number, 2, relaxation=0)
        assert np.abs(functions - expected).max() < 1e-5 * np.abs(expected).max()


def test_error_is_orthogonal_to_the_space():
    settings = {"blocks": [5, 5], "layers": 1}
    model, plain = build(settings, online={"method": "none"})
    space = model._offline.basis
    solution = plain.assembled(model.solve()._solution.fields["default"].values)
    loads = np.zeros_like(solution)
    for batch, part in zip(
        space.skeleton.batches,
        elastic_loads(model._offline.solid, model.case.load_cases).total(),
        strict=True,
    ):
        for i, number in enumerate(batch.numbers):
            loads[plain.unknowns[number]] += part[:, i]
    vectors = space.coarse.prolong(np.eye(space.coarse.dimension))
    functions = plain.assembled(
        space.skeleton.expand(vectors, [None] * len(space.skeleton.batches))
    )
    residual = loads - plain.stiffness @ solution
    assert np.abs(residual).max() > 1e-3 * np.abs(loads).max()
    assert np.abs(functions.T @ residual).max() < 1e-7 * np.abs(functions.T @ loads).max()


def test_functions_decay_exponentially_with_the_layers():
    _, plain = build({"blocks": [10, 10], "modes": 4}, geometry=SQUARE)
    whole, distances = plain.solve(44, 9), []
    for layers in (1, 2, 3, 4):
        model = perfora.Model(
            make_case(
                geometry=SQUARE, multiscale={"blocks": [10, 10], "modes": 4, "layers": layers}
            )
        )
        error = PlainPatches(model._offline).condensed(44) - whole
        distances.append(np.sqrt(np.sum(error * (plain.stiffness @ error))))
    assert np.all(np.divide(distances[1:], distances[:-1]) < 0.3)


@pytest.mark.parametrize("method", ["correct", "enrich"])
@pytest.mark.parametrize(("young", "length"), [(2e11, 1), (1, 1e-6), (2e11, 1e3)])
def test_relative_errors_do_not_depend_on_the_units(method, young, length):
    def errors(young, length):
        holes = {"count": 12, "radius": [0.04 * length, 0.08 * length], "gap": 0.03 * length}
        result = solved(
            geometry={
                "box": [length] * 2,
                "mesh_size": 0.04 * length,
                "holes": [{"random": holes}],
            },
            material={"young": young, "poisson": 0.3},
            loads=[{"body": [f"x / {length}", -1]}],
            multiscale={"blocks": [5, 5]},
            online={"method": method, "layers": 0, "tolerance": 0, "iterations": 2},
            reference=True,
        )
        return [(step.error_l2, step.error_energy, step.estimate) for step in result.history]

    assert np.allclose(errors(young, length), errors(1, 1), rtol=1e-4, atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"patch_ksp_type": "cg"},
        {"patch_pc_type": "cholesky", "patch_pc_factor_mat_solver_type": "mumps"},
        {"patch_pc_type": "jacobi", "coarse_pc_type": "lu", "spectral_eps_type": "arnoldi"},
        {"coarse_ksp_type": "cg", "coarse_pc_type": "gamg", "reference_pc_type": "gamg"},
    ],
)
def test_other_petsc_solvers_give_the_same_space(options):
    changes = {"online": {"method": "none"}, "reference": True}
    changes["geometry"] = {
        "box": [1, 1],
        "mesh_size": 0.1,
        "holes": [{"circle": {"center": [0.4, 0.5], "radius": 0.2}}],
    }
    expected = solved(**changes).history[0].error_energy
    assert solved(petsc=options, **changes).history[0].error_energy == pytest.approx(
        expected, rel=1e-3
    )

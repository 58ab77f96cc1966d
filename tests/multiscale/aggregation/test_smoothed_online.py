"""On a smoothed basis, the online stage reaches its tolerance and tells the truth about it."""

import json
import os
import sys

import numpy as np
import pytest
from multiscale.aggregation import smoothed_cases
from multiscale.aggregation.smoothed_cases import CUBE, PUSHED, figures, offline, result, results
from support import ROOT, execute, solved

from perfora.errors import PerforaError


def assert_honest(found, tolerance=1e-4):
    assert found.converged
    assert found.history[-1].error_energy <= 1.02 * tolerance
    for step in found.history:
        if step.error_energy < 0.1:  # The estimate divides by the last iterate, not the solution.
            assert step.estimate == pytest.approx(step.error_energy, rel=0.2, abs=1e-8)


def sheet(holes, size, box=(1, 1)):
    return {"geometry": {"box": box, "mesh_size": size, "holes": holes}}


def pattern(pitch, radius):
    return [{"pattern": {"lattice": "square", "pitch": pitch, "radius": radius}}]


def inclusions(young, where):
    return {
        "material": [{"young": 1, "poisson": 0.3}, {"young": young, "poisson": 0.3, "in": where}]
    }


SPOTS, BALLS = "sin(25*x) * sin(25*y) > 0.5", "sin(9*x) * sin(9*y) * sin(9*z) > 0.3"
INCOMPRESSIBLE = {"material": {"young": 1, "poisson": 0.49}}
BEAM = {"geometry": {"box": [20, 1, 1], "mesh_size": 0.34}, "multiscale": {"blocks": [4, 1, 1]}}
CURVED = sheet(pattern(0.5, 0.15), 0.1)["geometry"]
HARD = {  # With the most steps that each may take.
    "plain": ({}, 7),
    "beam": (sheet(pattern(0.5, 0.15), 0.1, (20, 1)) | {"multiscale": {"blocks": [10, 1]}}, 8),
    "thin ligaments": (sheet(pattern(0.25, 0.119), 0.02), 13),
    "incompressible": (INCOMPRESSIBLE, 14),
    "stiff inclusions": (inclusions(1e4, SPOTS), 9),
    "soft inclusions": (inclusions(1e-4, SPOTS), 10),
    "pushed": ({"supports": PUSHED}, 8),
    "blocks of two cells": (sheet([], 0.125) | {"multiscale": {"blocks": [8, 8]}}, 6),
    "a body of a few cells": (sheet([], 1) | {"multiscale": {"blocks": [1, 1]}}, 4),
    "tiny loads on steel": (
        {"material": {"young": 2e11, "poisson": 0.3}, "loads": [{"body": [0, 1e-40]}]},
        7,
    ),
    "quadratic": ({"geometry": CURVED | {"order": 2}}, 10),
    "cubic": ({"geometry": CURVED | {"order": 3}}, 13),
    "cube": (CUBE, 9),
    "beam in 3D": (CUBE | BEAM, 12),
    "incompressible in 3D": (CUBE | INCOMPRESSIBLE, 14),
    "stiff inclusions in 3D": (CUBE | inclusions(1e4, BALLS), 12),
    "soft inclusions in 3D": (CUBE | inclusions(1e-4, BALLS), 12),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_cases(name):
    changes, most = HARD[name]
    found = result(reference=True, **changes)
    assert_honest(found)
    assert len(found.history) - 1 <= most


@pytest.mark.parametrize("seed", range(6))
def test_random_cases(seed):
    random = np.random.default_rng(seed)
    holes = random.uniform([0.25, 0, 0.02], [1, 1, 0.2], (6, 3)).tolist()
    circles = [{"circle": {"center": [x, y], "radius": radius}} for x, y, radius in holes]
    tolerance = [1e-2, 1e-5, 1e-8][seed % 3]
    found = result(
        geometry=sheet(circles, 0.05)["geometry"] | {"islands": "drop"},
        material={"young": 1, "poisson": random.uniform(-0.3, 0.48)},
        multiscale={"blocks": random.integers(1, 7, 2).tolist()},
        online={"tolerance": tolerance},
        reference=True,
    )
    assert_honest(found, tolerance)


@pytest.mark.parametrize(
    "options",
    [
        {"coarse_pc_type": "gamg", "coarse_pc_gamg_coarse_eq_limit": 30},
        {"coarse_pc_type": "jacobi"},
        {"smoothed_ksp_rtol": 0.05},
        {"smoothed_ksp_type": "gmres", "smoothed_ksp_max_it": 2},
    ],
)
def test_other_solvers(options):
    found = result(petsc=options, reference=True)
    assert_honest(found)
    assert found.strain_energy == pytest.approx(found.reference_strain_energy, rel=2e-8)


def test_the_ksp_does_the_work_when_it_has_options():
    assert len(result(petsc={"smoothed_ksp_rtol": 1e-6}).history) == 2
    with pytest.raises(PerforaError, match=r"DIVERGED_DTOL.*-smoothed_"):
        richardson = {"smoothed_ksp_type": "richardson", "smoothed_ksp_richardson_scale": 9}
        result(petsc=richardson)


def test_a_costly_coarse_problem_goes_to_multigrid(monkeypatch):
    assert offline(**CUBE).basis.facts()["coarse_solver"] == "factored"
    monkeypatch.setattr("perfora.multiscale.aggregation.coarse_solve._WORK_FOR_AN_UNKNOWN", 1)
    assert offline(**CUBE).basis.facts()["coarse_solver"] == "multigrid"
    assert_honest(result(reference=True, **CUBE))


def test_tolerance_below_rounding_is_not_claimed():
    found = result(online={"tolerance": 1e-16, "iterations": 60}, reference=True)
    assert not found.converged
    assert len(found.history) < 30
    assert found.history[-1].error_energy < 1e-10


def test_batch_of_loads():
    cases = {
        "weight": [{"body": [0, -1]}],
        "nothing": [],
        "mixed": [{"at": "holes", "pressure": 3}, {"body": ["sin(9*y)", 0], "in": "x > 0.5"}],
    }
    found = results(loads=None, cases=cases, reference=True)
    for one in found.values():
        assert_honest(one)
        assert one.strain_energy == pytest.approx(one.reference_strain_energy, rel=2e-8)
        assert one.reactions["left"] == pytest.approx(-np.array(one.applied_force))
    assert (found["nothing"].max_displacement, len(found["nothing"].history)) == (0, 1)


@pytest.mark.parametrize("box", [(1, 1), (20, 1)])
def test_reactions_are_those_of_the_condensed_basis(box):
    changes = sheet(pattern(0.5, 0.15), 0.1, box) | {"multiscale": {"blocks": [2 * box[0], 2]}}
    changes |= {"supports": PUSHED, "loads": [{"body": [0, -0.01]}]}
    exact, found = solved(online={"tolerance": 1e-8}, **changes), result(**changes)
    expected, reactions = (np.array(list(one.reactions.values())) for one in (exact, found))
    assert np.allclose(reactions, expected, 0, 1e-4 * np.abs(expected).max())
    assert np.allclose(reactions.sum(axis=0), -np.array(found.applied_force), 0, 1e-12)
    assert found.strain_energy == pytest.approx(exact.strain_energy, rel=1e-5)


@pytest.mark.slow
def test_two_ranks_give_what_one_does():
    path = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    alone = figures()
    done = execute(sys.executable, smoothed_cases.__file__, ranks=2, env={"PYTHONPATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
    for name, (dimension, steps, energy, *reactions) in json.loads(done.stdout).items():
        assert [dimension, steps] == alone[name][:2]
        assert energy == pytest.approx(alone[name][2], rel=1e-8)
        assert reactions == pytest.approx(alone[name][3:], rel=1e-5, abs=1e-12)

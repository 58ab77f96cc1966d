"""The coarse problem by multigrid, and what else lets a run grow."""

import numpy as np
import pytest
from support import make_case, run_case, write_case

import perfora
from perfora.multiscale.cem.hat_multigrid import is_worth_it
from perfora.parallel.grid import Grid
from perfora.planning import memory

MULTIGRID = {"coarse_pc_type": "mg", "coarse_mg_coarse_pc_gamg_coarse_eq_limit": 40}
TWO_SUPPORTS = [{"at": "left", "displacement": [0, 0]}, {"at": "right", "uy": 0.001}]


def sheet(count, **changes):
    holes = [{"pattern": {"pitch": 1 / count, "radius": 0.3 / count, "skip": [[2, 3]]}}]
    geometry = {"box": [1, 1], "mesh_size": 0.25 / count, "holes": holes}
    return {
        "geometry": geometry,
        "multiscale": {"blocks": [count] * 2, "basis": "relaxed"},
    } | changes


@pytest.mark.slow
def test_multigrid_gives_the_same_answer_on_two_ranks(tmp_path):
    changes = sheet(12, supports=TWO_SUPPORTS, reference=True, online={"tolerance": 1e-6})
    expected = perfora.solve(make_case(**changes)).cases["default"]
    file = write_case(tmp_path / "case.yaml", petsc=MULTIGRID, **changes)
    report = run_case(file, tmp_path / "out", ranks=2)
    found = report["cases"]["default"]
    assert report["multiscale"]["coarse_solver"] == "multigrid"
    assert len(found["history"]) <= len(expected.history) + 1
    for step in found["history"]:
        assert step["estimate"] == pytest.approx(step["error_energy"], rel=0.2)
    assert found["reactions"]["right"] == pytest.approx(expected.reactions["right"], rel=1e-6)


def test_it_costs_no_more_steps_as_the_grid_grows():
    small, large = (perfora.solve(make_case(**sheet(n, petsc=MULTIGRID))) for n in (8, 28))
    assert small.converged and large.converged
    assert len(large.cases["default"].history) <= len(small.cases["default"].history)


def test_without_an_online_stage_it_is_solved_to_the_end():
    changes = sheet(8, online={"method": "none"}, reference=True)
    exact, found = (perfora.solve(make_case(petsc=p, **changes)) for p in ({}, MULTIGRID))
    error = found.cases["default"].history[0].error_energy
    assert error == pytest.approx(exact.cases["default"].history[0].error_energy, rel=0.01)


@pytest.mark.parametrize(
    ("shape", "row", "chosen"),
    [
        ((100, 100), 190, False),
        ((220, 220), 190, True),
        ((9000, 5), 150, False),
        ((40, 40), 3500, False),
    ],
)
def test_it_is_chosen_for_large_compact_grids(shape, row, chosen):
    grid = Grid.over(np.zeros(2), np.ones(2), shape)
    assert is_worth_it(grid, 6 * grid.size, 6 * grid.size * row) == chosen


def test_a_uniform_load_is_the_same_as_its_formula():
    plain, spelt = (
        perfora.solve(make_case(**sheet(8, loads=[{"body": force}, {"at": "top", "pressure": 1}])))
        for force in ([2, -1], ["2 + 0*x", -1])
    )
    assert plain.displacement()[1] == pytest.approx(spelt.displacement()[1], abs=1e-12)


def test_a_field_that_is_not_kept_is_judged_alike(monkeypatch):
    case = make_case(**sheet(8, output={"fields": False}, supports=TWO_SUPPORTS))
    monkeypatch.setattr("perfora.analysis.static.is_estimated", lambda *_: True)
    kept = perfora.solve(case).cases["default"]
    monkeypatch.setattr(memory, "_LARGE", 0)
    made_again = perfora.solve(case).cases["default"]
    assert kept.mesh_error > 0 and (made_again.mesh_error, made_again.peak) == (
        kept.mesh_error,
        kept.peak,
    )

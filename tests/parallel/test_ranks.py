import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, make_case, run_case, slow, write_case

import perfora
from perfora.parallel.grid import Grid, partition

PORE = [{"sphere": {"center": [0.5, 0.5, 0.5], "radius": 0.3}}]
RING = [{"slot": {"center": [0.6, y], "length": 0.4, "width": 0.06}} for y in (0.3, 0.7)]
RING += [
    {"slot": {"center": [x, 0.5], "length": 0.46, "width": 0.06, "angle": 90}} for x in (0.43, 0.77)
]
CASES = {
    "more ranks than blocks": (
        3,
        {"multiscale": {"blocks": [2, 1]}, "online": {"method": "enrich"}},
    ),
    "halos deeper than a rank": (
        5,
        {
            "geometry": {"mesh": str(DATA / "square.msh")},
            "multiscale": {"blocks": [9, 4], "layers": 3},
            "supports": [
                {"at": "left", "displacement": [0, "0.01*y"]},
                {"at": "x > 0.93", "uy": 0},
            ],
            "loads": [{"at": "holes", "pressure": 1}],
        },
    ),
    "an island across ranks": (
        4,
        {"geometry": {"box": [1, 1], "mesh_size": 0.04, "holes": RING, "islands": "drop"}},
    ),
    "3D": (
        2,
        {
            "geometry": {"box": [1, 1, 1], "mesh_size": 0.15, "holes": PORE},
            "supports": [{"at": "left", "displacement": [0, 0, 0]}],
            "loads": [{"at": "right", "traction": [0, 1, 1]}],
            "multiscale": {"blocks": [4, 2, 2]},
            "probes": {"P": [0.5, 0.5, 1]},
        },
    ),
}


@pytest.mark.parametrize("name", [n if n == "3D" else slow(n) for n in CASES])
def test_several_ranks_agree_with_one(name, tmp_path):
    ranks, changes = CASES[name]
    changes = {"probes": {"P": [0.5, 1]}, "reference": True} | changes
    expected = perfora.solve(make_case(**changes)).to_dict()
    report = run_case(write_case(tmp_path / "case.yaml", **changes), tmp_path / "out", ranks=ranks)
    assert report["unknowns"] == expected["unknowns"]
    assert sum(rank["blocks"] for rank in report["per_rank"]) == expected["blocks"]
    found, expected = report["cases"]["default"], expected["cases"]["default"]
    for key in ("strain_energy", "reference_strain_energy", "max_von_mises", "max_von_mises_at"):
        assert found[key] == pytest.approx(expected[key], rel=1e-8)
    assert found["reactions"]["left"] == pytest.approx(expected["reactions"]["left"], abs=1e-8)
    assert found["probes"]["P"]["stress"] == pytest.approx(
        expected["probes"]["P"]["stress"], abs=1e-6
    )
    assert len(found["history"]) == len(expected["history"])
    assert found["history"][-1]["error_energy"] <= 1e-4


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(8, 20), min_size=2, max_size=3), st.integers(1, 9), st.integers(0, 99))
def test_partition_is_balanced_and_compact(shape, ranks, seed):
    grid = Grid.over(np.zeros(len(shape)), np.ones(len(shape)), tuple(shape))
    work = np.random.default_rng(seed).random(grid.size)
    owners = partition(grid, work, ranks)
    assert np.abs(np.bincount(owners, work) - work.sum() / ranks).max() <= 2
    for rank in range(ranks):
        indices = grid.index(np.flatnonzero(owners == rank))
        assert np.prod(np.ptp(indices, axis=0) + 1) <= 3 * len(indices)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "mat_mumps_icntl_28 2, mat_mumps_icntl_29 1, mat_mumps_icntl_35 2, mat_mumps_cntl_7 1e-12",
        "ksp_type preonly, pc_type telescope, pc_telescope_reduction_factor 2, "
        "telescope_pc_type cholesky, telescope_pc_factor_mat_solver_type mumps",
    ],
    ids=["parallel analysis and compression", "telescope"],
)
def test_coarse_solvers_for_many_ranks(options, tmp_path):
    given = {"PETSC_OPTIONS": " ".join(f"-coarse_{option}" for option in options.split(", "))}
    report = run_case(write_case(tmp_path / "case.yaml"), tmp_path / "out", ranks=2, env=given)
    expected = perfora.solve(make_case()).cases["default"].history[0].estimate
    assert report["cases"]["default"]["history"][0]["estimate"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("boundary", "changes"),
    [
        slow("mixed", {"multiscale": {"blocks": [2, 1]}, "reference": True}),
        slow("periodic", {"multiscale": {"blocks": [3, 2]}, "accuracy": 0.005}),
        # So few steps are never finished by a factorisation.
        (
            "periodic",
            {"multiscale": {"blocks": [3, 2]}, "accuracy": 0.005, "online": {"iterations": 9}},
        ),
    ],
)
def test_frequencies_and_stiffness_agree_with_one_rank(boundary, changes, tmp_path):
    changes = changes | {
        "geometry": {"box": [1, 1], "mesh_size": 0.1, "holes": RING, "islands": "drop"},
        "material": {"young": 1, "poisson": 0.3, "density": 1},
        "supports": None,
        "loads": None,
        "vibration": 6,
        "effective": boundary,
    }
    expected = perfora.solve(make_case(**changes)).to_dict()
    report = run_case(write_case(tmp_path / "case.yaml", **changes), tmp_path / "out", ranks=3)
    for answer, key in (("vibration", "frequencies"), ("effective", "stiffness")):
        found, wanted = report[answer], expected[answer]
        assert np.array(found[key]) == pytest.approx(np.array(wanted[key]), rel=1e-6, abs=1e-9)
        assert found["mesh_errors"] == pytest.approx(wanted["mesh_errors"], rel=1e-3)

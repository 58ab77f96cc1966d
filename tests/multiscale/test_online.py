"""The online stage reaches its tolerance, and tells the truth about it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import make_case, solved

import perfora
from perfora.multiscale.online.error_estimate import Estimator


def circles(*holes):
    return [{"circle": {"center": [x, y], "radius": radius}} for x, y, radius in holes]


def sheet(holes, size=0.04, box=(1, 1)):
    return {"box": box, "mesh_size": size, "holes": holes}


def pattern(pitch, radius, lattice="square"):
    return [{"pattern": {"lattice": lattice, "pitch": pitch, "radius": radius}}]


def assert_honest(result, tolerance):
    assert result.converged
    assert result.history[-1].error_energy <= tolerance
    for step in result.history:
        assert step.estimate == pytest.approx(step.error_energy, rel=0.2, abs=1e-8)


AWKWARD = {
    "blocks cut into pieces": (circles((0.375, 0.375, 0.15), (0.625, 0.75, 0.14)), [4, 4]),
    "slivers": (circles((0.375, 0.375, 0.174), (0.75, 0.6255, 0.125)), [4, 4]),
    "a hole larger than a block": (circles((0.5, 0.5, 0.38)), [6, 6]),
    "a hole tangent to a block edge": (circles((0.4, 0.375, 0.1), (0.625, 0.625, 0.125)), [4, 4]),
    "a hole on a coarse vertex": (circles((0.5, 0.5, 0.1), (0.31, 0.83, 0.1)), [4, 4]),
    "overlapping holes": (circles((0.4, 0.5, 0.15), (0.55, 0.5, 0.15), (1, 0.3, 0.2)), [4, 4]),
    "no holes": ([], [4, 4]),
    "one block": (circles((0.5, 0.5, 0.2)), [1, 1]),
    "one row of blocks": (circles((0.5, 0.5, 0.2)), [5, 1]),
    "one column of blocks": (circles((0.5, 0.5, 0.2)), [1, 5]),
}


@pytest.mark.parametrize(
    ("basis", "method"),
    [
        ("relaxed", "correct"),
        pytest.param("constrained", "correct", marks=pytest.mark.slow),
        pytest.param("relaxed", "enrich", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_geometry(name, basis, method):
    holes, blocks = AWKWARD[name]
    result = solved(
        geometry=sheet(holes),
        multiscale={"blocks": blocks, "basis": basis},
        online={"method": method, "tolerance": 1e-6, "layers": 1},
        reference=True,
    )
    assert_honest(result, 1e-6)


@pytest.mark.parametrize("method", ["correct", "enrich", "none"])
def test_zero_load(method):
    result = solved(loads=[{"body": [0, 0]}], online={"method": method}, reference=True)
    assert result.converged
    assert (result.strain_energy, result.max_displacement, result.max_von_mises) == (0, 0, 0)
    assert [step.error_energy for step in result.history] == [0]


def test_rigid_motion_of_the_supports_strains_nothing():
    result = solved(supports=[{"at": "left", "displacement": ["1 - y", "x"]}], loads=None)
    assert result.converged
    assert result.max_displacement == pytest.approx(np.sqrt(2))
    assert result.max_von_mises < 1e-5


@pytest.mark.parametrize("shift", [1, 1e4])
def test_large_rigid_motion_does_not_drown_a_small_deformation(shift):
    changes = {"loads": [{"at": "right", "traction": [1e-3, 0]}], "reference": True}
    moved = solved(supports=[{"at": "left", "displacement": [f"{shift}*y", shift]}], **changes)
    still = solved(**changes)
    assert_honest(moved, 1e-4)
    assert moved.strain_energy == pytest.approx(still.strain_energy, rel=1e-7, abs=0)
    assert moved.max_von_mises == pytest.approx(still.max_von_mises, rel=1e-4)
    assert moved.max_displacement == pytest.approx(shift * np.sqrt(2), rel=1e-4)


def with_inclusions(young):
    inclusions = {"young": young, "poisson": 0.3, "in": "sin(25*x) * sin(25*y) > 0.5"}
    return [{"young": 1, "poisson": 0.3}, inclusions]


HARD = {
    "slender beam": {
        "geometry": sheet(pattern(0.5, 0.15), 0.06, (20, 1)),
        "loads": [{"at": "right", "traction": [0, -1]}],
    },
    "thin ligaments": {"geometry": sheet(pattern(0.125, 0.059375), 0.01)},
    "thin staggered ligaments": {"geometry": sheet(pattern(0.125, 0.059375, "staggered"), 0.01)},
    "nearly incompressible": {"material": {"young": 1, "poisson": 0.49}},
    "stiff inclusions": {"material": with_inclusions(1e4)},
    "soft inclusions": {"material": with_inclusions(1e-4)},
}


@pytest.mark.parametrize("blocks", ["auto", [7, 7]])
@pytest.mark.parametrize("name", HARD)
def test_defaults_cope_with_hard_cases(name, blocks):
    changes = {"geometry": sheet(circles((0.3, 0.6, 0.12)), 0.016)} | HARD[name]
    if name == "slender beam" and blocks != "auto":
        blocks = [60, 3]
    assert_honest(solved(multiscale={"blocks": blocks}, reference=True, **changes), 1e-4)


@pytest.mark.slow
def test_defaults_on_a_cantilever_with_250_holes():
    holes = [{"random": {"count": 250, "radius": [0.008, 0.02], "gap": 0.01, "seed": 1}}]
    changes = {"multiscale": None, "online": {"tolerance": 1e-6}, "loads": [{"body": [0, -1]}]}
    result = solved(geometry=sheet(holes, 0.005), reference=True, **changes)
    assert_honest(result, 1e-6)
    assert len(result.history) - 1 <= 4
    assert all(0.8 <= step.estimate / step.error_energy <= 1.25 for step in result.history)


def test_estimate_holds_when_convergence_is_slow():
    result = solved(
        geometry=sheet(pattern(0.5, 0.15), 0.1, (15, 1)),
        multiscale={"blocks": [30, 2], "stabilize": False, "modes": 3},
        online={"tolerance": 1e-2, "iterations": 100},
        reference=True,
    )
    assert len(result.history) > 8
    assert_honest(result, 1e-2)


def test_tolerance_below_rounding_is_not_claimed():
    result = solved(online={"tolerance": 1e-16, "iterations": 12}, reference=True)
    assert not result.converged
    assert len(result.history) < 12
    assert result.history[-1].error_energy < 1e-10


def test_dependent_functions_do_no_harm():
    """Patches that cover the body make the stabilisers and later online functions redundant."""
    online = {"method": "enrich", "tolerance": 0, "iterations": 4, "layers": 4}
    result = solved(multiscale={"blocks": [4, 4], "layers": 4}, online=online, reference=True)
    assert max(step.error_energy for step in result.history[2:]) < 1e-9


def test_bulk_zero_adds_nothing():
    online = {"method": "enrich", "tolerance": 0, "iterations": 2, "bulk": 0}
    assert len({step.dimension for step in solved(online=online).history}) == 1


def test_batch_of_loads_equals_each_alone():
    cases = {
        "weight": [{"body": [0, -1]}],
        "nothing": [],
        "mixed": [{"at": "holes", "pressure": 3}, {"body": ["sin(9*y)", 0], "in": "x > 0.5"}],
    }
    model = perfora.Model(make_case(online={"tolerance": 1e-3}, multiscale={"blocks": [6, 6]}))
    together = model.solve(cases)
    assert len({len(case.history) for case in together.cases.values()}) > 1
    for name, loads in cases.items():
        alone = model.solve(loads)
        assert len(alone.cases["default"].history) == len(together.cases[name].history)
        assert np.allclose(alone.displacement()[1], together.displacement(name)[1], 0, 1e-12)


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    holes=st.lists(
        st.tuples(st.floats(0.25, 1), st.floats(0, 1), st.floats(0.02, 0.2)), max_size=8
    ),
    blocks=st.tuples(st.integers(1, 7), st.integers(1, 7)),
    poisson=st.floats(-0.3, 0.48),
    tolerance=st.sampled_from([1e-2, 1e-4, 1e-6]),
    method=st.sampled_from(["correct", "enrich"]),
)
def test_true_error_is_within_the_tolerance(holes, blocks, poisson, tolerance, method):
    result = solved(
        geometry=sheet(circles(*holes), 0.05) | {"islands": "drop"},
        material={"young": 1, "poisson": poisson},
        multiscale={"blocks": blocks},
        online={"method": method, "tolerance": tolerance},
        reference=True,
    )
    assert_honest(result, tolerance)


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(
    length=st.sampled_from([3, 20, 60, 150]),
    contrast=st.sampled_from([1e6, 1e-6, 1e3, 1e9, 1]),
    place=st.floats(0.1, 0.9),
    traction=st.sampled_from([[0, 1], [1, 0], [1, 1e-3]]),
    factor=st.sampled_from([3, 7, 1.1e11]),
    method=st.sampled_from(["correct", "enrich"]),
)
def test_scaling_the_moduli_scales_the_answer_within_the_estimates(
    length, contrast, place, traction, factor, method
):
    """The work of the load and the strain energy err by at most twice the error in energy."""
    inclusion = {"poisson": 0.3, "in": f"(x - {place * length})^2 + (y - 0.5)^2 < 0.16"}
    works, estimates = [], []
    for young in 1, factor:
        result = perfora.solve(
            make_case(
                geometry={"box": [length, 1], "mesh_size": 0.25},
                material=[
                    {"young": young, "poisson": 0.3},
                    inclusion | {"young": young * contrast},
                ],
                loads=[{"at": "right", "traction": traction}],
                multiscale={"blocks": [max(length // 6, 2), 1]},
                online={"method": method, "tolerance": 1e-7, "iterations": 6},
            )
        )
        points, u = result.displacement()
        end = np.flatnonzero(np.isclose(points[:, 0], length))
        end = end[np.argsort(points[end, 1])]
        work = np.trapezoid(u[end] @ traction, points[end, 1])
        works.append(young * np.array([work, 2 * result.cases["default"].strain_energy]))
        estimates.append(result.cases["default"].history[-1].estimate)
    assert works[0] == pytest.approx(works[1], rel=2 * sum(estimates), abs=0)


@pytest.mark.parametrize("rate", [0.01, 0.3, 0.8])
def test_estimator_sums_a_geometric_series(rate):
    errors = 0.1 * rate ** np.arange(200)
    estimator, gains = Estimator(2e-4, limit=100), iter(-np.diff(errors**2))
    while True:
        estimator.add(next(gains), energy=1, diagonal_energy=1)
        if (choice := estimator.choice) is not None:
            break
    assert choice == np.argmax(errors <= 2e-4)
    assert np.allclose(estimator.errors[: choice + 1], errors[: choice + 1], rtol=0.01, atol=0)

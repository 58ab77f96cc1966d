"""At any contrast and slenderness, the error is within the estimate, and a miss is explained."""

import re

import numpy as np
import pytest
from exact import true_error
from PIL import Image
from support import DATA, make_case

import perfora
from perfora.case import with_values
from perfora.cli.advice import explain_misses
from perfora.multiscale.cem.relaxed import GlobalRelaxed

FAULTS = DATA / "faults"


def fault(name, *overrides):
    return perfora.load_case(FAULTS / name / "case.yaml", overrides)


def beam(length, contrast, region, traction, **changes):
    return make_case(
        geometry={"box": [length, 1], "mesh_size": 0.5},
        material=[
            {"young": 7, "poisson": 0.3},
            {"young": 7 * contrast, "poisson": 0.3, "in": region},
        ],
        loads=[{"at": "right", "traction": traction}],
        multiscale={"blocks": [length // 10, 1]},
        **changes,
    )


def advice(result):
    return explain_misses(result.to_dict(), result.case.online.tolerance)


@pytest.mark.parametrize("method", ["correct", "enrich"])
@pytest.mark.parametrize("name", ["stiff_inclusion", "stiff_slender"])
def test_stiff_inclusions_in_a_slender_beam(name, method):
    result = perfora.solve(
        fault(name, f"online.method={method}", "online.tolerance=2e-3", "reference=true")
    )
    last, error = result.cases["default"].history[-1], true_error(result)
    assert result.converged
    assert error <= 1.2 * last.estimate
    assert last.error_energy == pytest.approx(error, abs=last.rounding)


def test_a_stiff_inclusion_leaves_seven_digits():
    result = perfora.solve(fault("stiff_inclusion", "online.tolerance=1e-7"))
    assert result.converged and true_error(result) < 1e-7
    assert result.cases["default"].strain_energy == pytest.approx(422406.70, rel=1e-7)


@pytest.mark.parametrize("traction", [[0, 1], [1, 0]], ids=["bent", "pulled"])
@pytest.mark.parametrize(
    ("length", "contrast", "region"),
    [
        (600, 1, "x > 500"),
        (200, 1e6, "sin(2*x) > 0.6"),
        (60, 1e9, "(x - 55)^2 < 1"),
        (600, 1e7, "x > 330"),
        (60, 1e-9, "x < 20"),
    ],
)
def test_the_floor_covers_the_true_error(length, contrast, region, traction):
    result = perfora.solve(beam(length, contrast, region, traction, online={"tolerance": 1e-15}))
    history = result.cases["default"].history
    assert not result.converged and len(history) < 20
    assert true_error(result) <= history[-1].estimate


def test_enrichment_stops_at_the_floor():
    result = perfora.solve(fault("enrich_past_rounding", "online.iterations=20"))
    assert not result.converged and len(result.cases["default"].history) < 10
    assert true_error(result) < 1e-12
    assert "Double precision" in advice(result) and "iterations" not in advice(result)


def test_enrichment_stops_when_it_gains_nothing():
    online = {"method": "enrich", "bulk": 0, "iterations": 100}
    result = perfora.solve(make_case(geometry={"box": [1, 1], "mesh_size": 0.2}, online=online))
    assert len(result.cases["default"].history) < 40
    assert "hardly falls" in advice(result)


def test_a_body_that_hangs_by_a_pixel_converges_or_is_told_where(tmp_path):
    pixels = np.full((40, 200), 255, dtype=np.uint8)
    pixels[:, 10:40] = 0
    pixels[20, 10:40] = 255
    Image.fromarray(pixels).save(tmp_path / "a.png")
    geometry = {"image": {"file": str(tmp_path / "a.png"), "smoothing": 0}}
    case = make_case(geometry=geometry, loads=[{"body": [0, -1]}], multiscale=None)
    model = perfora.Model(case)
    assert model.solve().converged
    result = perfora.Model(with_values(case, {"online.tolerance": 1e-14}), like=model).solve()
    x, y = re.search(r"thin neck.* at \((.*?), (.*?)\)", advice(result)).groups()
    assert 9 < float(x) < 41 and 18 < float(y) < 22
    assert "iterations" not in advice(result)


def test_the_limit_of_steps_is_named_when_it_is_the_cause():
    result = perfora.solve(make_case(online={"tolerance": 1e-9, "iterations": 1}))
    assert advice(result).endswith("at step 1, the last one allowed. Raise online.iterations.")


@pytest.mark.parametrize("digits", [6, 7, 8, 9])
def test_near_hinges_break_no_block(tmp_path, digits):
    text = (FAULTS / "hex_rounded_small" / "m.inp").read_text()
    rounded = re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.{digits}g}", text)
    (tmp_path / "m.inp").write_text(rounded)
    case = with_values(fault("hex_rounded_small"), {"geometry.mesh": str(tmp_path / "m.inp")})
    for blocks in [[3, 3, 1], "auto"] if digits == 9 else [[3, 3, 1]]:
        result = perfora.solve(with_values(case, {"multiscale.blocks": blocks}))
        assert result.converged
        energy = result.cases["default"].strain_energy
        assert energy == pytest.approx(8.0010181, rel=10.0 ** (1.5 - digits))


@pytest.mark.parametrize("solver", ["reference", "coarse"])
def test_a_zero_load_does_not_hide_the_failure_before_it(solver):
    case = make_case(
        loads=None,
        cases={"bent": [{"at": "right", "traction": [0, 1]}], "idle": [{"body": [0, 0]}]},
        reference=True,
        online={"method": "none"},
        petsc={f"{solver}_pc_type": "jacobi", f"{solver}_ksp_max_it": 20},
    )
    with pytest.raises(perfora.PerforaError, match=f"{solver} problem did not converge"):
        perfora.solve(case)


def test_the_relaxed_solve_does_not_take_nan_for_convergence():
    skeleton = perfora.Model(make_case())._offline.basis.skeleton
    with pytest.raises(perfora.PerforaError, match="not finite"):
        GlobalRelaxed(skeleton, 1e-3).solve(skeleton.broken_zeros(2) + np.array([np.nan, 0]))

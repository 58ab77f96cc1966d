"""What a run claims of its error holds against answers that are not Perfora's."""

import io
import re

import ezdxf
import numpy as np
import pytest
from rich.console import Console
from support import DATA, run_case, slow

import perfora
from benchmarks.honesty.trials import trial
from perfora.analysis.singular_points import without_loads
from perfora.cli.summary import print_summary

CLAIMS = DATA / "claims"
PULLED = {
    "material": {"young": 1000, "poisson": 0.3, "plane": "stress"},
    "supports": [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
    "loads": [{"at": "right", "traction": [1, 0]}],
    "accuracy": 0.01,
}


def solved(name, *changes):
    return perfora.solve(
        perfora.load_case(CLAIMS / f"{name}.yaml", ["output.fields=false", *changes])
    )


def pulled(geometry, **changes):
    return perfora.solve(perfora.case_from(PULLED | {"geometry": geometry} | changes))


def square(side, *holes):
    return {"box": [side] * 2, "origin": [-side / 2] * 2, "holes": list(holes)}


def drawing(path, side, draw):
    document = ezdxf.new()
    corners = side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    document.modelspace().add_lwpolyline(corners.tolist(), close=True)
    draw(document.modelspace())
    document.saveas(path)
    return {"mesh": str(path)}


def summary(result):
    print_summary(Console(file=(screen := io.StringIO()), width=200), result.to_dict(), result.case)
    return screen.getvalue()


def assert_peak(result, true, known_to=2e-4):
    found = result.cases["default"]
    assert result.converged and found.singular_points == []
    assert abs(found.peak.von_mises / true - 1) <= found.peak.error + known_to
    assert found.peak.error <= result.case.accuracy


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("thin_ligament", 176.4),  # By NGSolve at order 8, as the next is.
        ("edge_ligament", 70.41),
        ("rubber_disc", 1.2865),  # Muskhelishvili.
        slow("incompressible_disc", 1.2977),
        slow("slender_ellipse", 41),  # Inglis.
        slow("orthotropic_peak", 11.675),  # Lekhnitskii's 11.655, in a finite box.
        slow("heated_sphere_3d", 10 / 7),  # Eshelby.
        slow("stiff_sphere_3d", 1.644),
    ],
)
def test_a_peak_is_within_its_error(name, true):
    assert_peak(solved(name), true)


@pytest.mark.parametrize(
    "seed", [10, 11, 16, 21, 30, 42, *map(slow, (1, 6, 17, 19, 29, 31, 38, 54))]
)
def test_a_sample_of_the_honesty_benchmark(seed):
    found = trial(seed)
    assert found.converged and found.worst <= 1 and found.is_within_its_errors


@pytest.mark.slow
def test_the_frequencies_of_a_rubbery_cube_are_within_their_errors():
    found = solved("cube_frequencies").vibration
    true = np.sqrt([2, 2, 2, 3, 3, 5, 5, 5]) / 2 * (1 / 2.98) ** 0.5  # Shear waves.
    assert found.converged and np.all(np.abs(found.frequencies / true - 1) <= found.mesh_errors)


@pytest.mark.slow
def test_the_tip_of_a_drawn_ellipse_is_no_corner(tmp_path):
    plate = drawing(
        tmp_path / "plate.dxf", 200, lambda space: space.add_ellipse((0, 0), (0, 1), 0.05)
    )
    assert_peak(pulled(plate), 41)


def test_a_tip_that_no_cell_resolves_is_no_corner_and_gives_no_peak(tmp_path):
    (script := tmp_path / "plate.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {-9, -9, 0, 18, 18};\n'
        "Disk(2) = {0, 0, 0, 1, 0.05}; Rotate {{0, 0, 1}, {0, 0, 0}, Pi/2} {Surface{2};}\n"
        "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
    )
    found = pulled({"mesh": str(script)}, accuracy=None).cases["default"]
    assert found.singular_points == [] and found.peak is None


@pytest.mark.slow
def test_a_soft_elliptic_inclusion_is_smooth():
    soft = PULLED["material"] | {"young": 1e-3, "in": "(x/0.1)^2 + y^2 < 1"}
    assert_peak(pulled(square(100), material=[PULLED["material"], soft]), 21, 1e-3)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("gap", [1e-3, 1e-5])
def test_the_mesher_closes_no_ligament_at_a_side(gap, order):
    plate = square(8, {"circle": {"center": [0, 3 - gap], "radius": 1}})
    report = pulled(plate | {"mesh_size": 0.5, "order": order}, accuracy=None).to_dict()
    assert report["holes"] == 1 and report["cases"]["default"]["singular_points"] == []


@pytest.mark.parametrize("seed", [3, slow(10)])
def test_pores_that_graze_a_seam_have_no_corner(seed):
    pores = {"random": {"count": 6, "radius": [0.08, 0.18], "gap": 0.05, "seed": seed}}
    rollers = [*PULLED["supports"], {"at": "back", "uz": 0}]
    keys = {"geometry": {"box": [1, 1, 1], "holes": [pores]}, "supports": rollers}
    case = perfora.case_from(keys | {"material": {"young": 1, "poisson": 0.3}, "accuracy": 0.01})
    offline = perfora.Model(case)._offline
    assert not len(without_loads(offline, offline.solid, 1, 0, fitted=True).ends)


@pytest.mark.slow
def test_a_checkerboard_has_the_conductivity_of_dykhne():
    """Its corners are far more singular than a crack, and one more order gains little."""
    materials = [{"conductivity": 1}, {"conductivity": 100, "in": "(x - 0.5) * (y - 0.5) > 0"}]
    keys = {"geometry": {"box": [1, 1]}, "material": materials, "effective": {"boundary": "mixed"}}
    found = perfora.solve(perfora.case_from(keys | {"accuracy": 0.02})).effective
    assert found.converged and abs(found.conductivity[0][0] / 10 - 1) <= found.accuracy


def test_a_polygon_that_stands_for_a_circle_is_not_certified():
    angles = np.arange(64) * np.pi / 32
    rim = {"polygon": np.column_stack([np.cos(angles), np.sin(angles)]).tolist()}
    result = pulled(square(8, rim), accuracy=0.05)
    assert not result.converged and "not as short lines" in result.to_dict()["notices"][-1]


def test_supports_that_tear_the_body_have_no_finite_energy():
    supports = [{"at": "left", "displacement": [0, 0]}, {"at": "top", "displacement": [0.01, 0]}]
    result = pulled(square(1), supports=supports, loads=None, accuracy=0.1)
    assert not result.converged and "energy is infinite" in result.to_dict()["notices"][-1]


def test_linear_cells_that_lock_are_named():
    result = solved("linear_cantilever")
    (frequency,), (error,) = result.vibration.frequencies, result.vibration.mesh_errors
    assert frequency / 174.1 - 1 <= error and result.cases["default"].peak is None
    text = summary(result)
    assert "linear cells lock" in text and "order: 2" in text and "too large to estimate" in text
    assert not re.search(r"\d{3}%", text)


def test_quadratic_cells_do_not_lock_there():
    result = solved("linear_cantilever", "geometry.order=2")
    assert result.vibration.frequencies[0] == pytest.approx(174.1, rel=0.01)
    assert "lock" not in summary(result).replace("Block", "").replace("block", "")


@pytest.mark.slow
def test_a_coarse_lattice_gives_no_peak():
    result = solved("gyroid_coupon", "geometry.box=[10, 10, 10]", "output.pictures=false")
    assert result.cases["default"].peak is None and "order: 2" in summary(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fibrous_lattice", "heated_sphere_3d"])
def test_two_ranks_claim_what_one_does(name, tmp_path):
    changes = ["accuracy=0.03"] if name == "heated_sphere_3d" else []
    flags = [word for change in (*changes, "output.fields=false") for word in ("--set", change)]
    apart = run_case(CLAIMS / f"{name}.yaml", tmp_path, *flags, ranks=2)
    alone = solved(name, *changes).to_dict()
    assert apart["unknowns"] == alone["unknowns"]
    for own, other in zip(apart["cases"].values(), alone["cases"].values(), strict=True):
        assert own["singular_count"] == other["singular_count"]
        assert own["mesh_error"] == pytest.approx(other["mesh_error"], rel=1e-3)
        assert (own["peak"] is None) == (other["peak"] is None)
        for key in ("von_mises", "error") if own["peak"] else ():
            assert own["peak"][key] == pytest.approx(
                other["peak"][key], rel=1e-2 if key == "error" else 1e-4
            )

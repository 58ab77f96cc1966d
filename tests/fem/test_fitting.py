"""With ``accuracy``, a region is what its condition says, wherever the first cells lie."""

from math import pi, sqrt

import numpy as np
import pytest
from geometry.refine.test_curving import assert_on_the_bore, assert_sound, meshed
from geometry.sources.box.box_samples import awkward_box, cylinder
from support import make_case, perfora_command, run_case, slow, solved, write_case

import perfora
from perfora.case.expression import holds

ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]
HEATED = {
    "geometry": {"box": [200, 200], "origin": [-100, -100]},
    "material": {"young": 200e3, "poisson": 0.3, "expansion": 1e-5, "plane": "stress"},
    "supports": ROLLERS,
    "multiscale": None,
    "accuracy": 0.02,
}


def two_materials(condition, poisson=0.3):
    return [{"young": 1, "poisson": poisson}, {"young": 4, "poisson": poisson, "in": condition}]


def ball(centre, radius):
    squares = (f"({axis} - {at})^2" for axis, at in zip("xyz", centre, strict=False))
    return f"{' + '.join(squares)} < {radius}^2"


def volume_in(local_mesh, condition):
    pairs = zip(local_mesh.blocks, local_mesh.corners, strict=True)
    return sum(b.mesh.volumes() @ holds(condition, at + b.mesh.centres()) for b, at in pairs)


@pytest.mark.parametrize(
    ("blocks", "condition", "volume", "tolerance"),
    [
        ((3, 2), ball([0.41, 0.5], 0.3), pi * 0.09, 1e-5),
        ((2, 2), ball([0.3, 0.7], 0.004), pi * 0.004**2, 1e-4),
        ((2, 1), "abs(x - 0.43) + abs(y - 0.5) < 0.3", 0.18, 1e-3),
        ((1, 1), "0.21 < x < 0.6 and y < 0.37 or y > 0.93", 0.39 * 0.37 + 0.07, 1e-3),
        ((1, 2), "x % 0.25 < 0.07", 0.28, 1e-3),
        (
            (2, 2),
            "0.4 < atan2(y - 0.45, x - 0.55) < 1 and hypot(x - 0.55, y - 0.45) < 0.4",
            0.048,
            1e-3,
        ),
        slow((2, 2), "1 / (x - 0.33) > 4", 0.25, 1e-3),
        ((2, 1, 1), ball([0, 0.5, 1], 0.3), pi * 0.009, 2e-3),
    ],
)
def test_cells_fill_a_region(blocks, condition, volume, tolerance):
    others = {"material": two_materials(condition), "accuracy": 0.01}
    local_mesh = meshed(blocks, others, box=[1] * len(blocks))
    assert_sound(local_mesh)
    assert local_mesh.node_count < 30_000
    assert volume_in(local_mesh, condition) == pytest.approx(volume, rel=tolerance)
    assert volume_in(local_mesh, "x > -1") == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("dimension", "seed"),
    [(2, 1), (2, 3), (2, 6), *(slow(d, n) for d in (2, 3) for n in (0, 2, 4))],
)
def test_cutting_keeps_an_awkward_body_sound_and_whole(dimension, seed):
    keys, shape = awkward_box(seed, dimension)
    keys |= {"mesh_size": 0.1 if dimension == 2 else 0.4, "hole_mesh_size": None}
    random = np.random.default_rng(seed)
    condition = ball(random.uniform(0, 1, dimension), random.uniform(0.3, 0.5))
    whole = meshed(shape, {"accuracy": 0.01}, **keys)
    cut = meshed(shape, {"accuracy": 0.01, "material": two_materials(condition)}, **keys)
    assert_sound(cut)
    assert cut.node_count > whole.node_count
    assert volume_in(cut, "x > -1") == pytest.approx(volume_in(whole, "x > -1"), rel=1e-3)


@pytest.mark.parametrize("height", [0.766, slow(0.507), slow(0.2)])
def test_a_cut_through_a_bore_keeps_its_wall(height):
    others = {"material": two_materials(f"z > {height}"), "accuracy": 0.02}
    holes = [cylinder([0.5045, 0.6905, 0.5], 0.1146, "z")]
    local_mesh = meshed((2, 2, 2), others, box=[1, 1, 1], holes=holes)
    assert_sound(local_mesh)
    assert_on_the_bore(local_mesh, [0.5045, 0.6905], 0.1146)
    area = 1 - pi * 0.1146**2
    assert volume_in(local_mesh, f"z > {height}") == pytest.approx(area * (1 - height), rel=1e-4)


@pytest.mark.parametrize(
    "load",
    [{"temperature": 100, "in": ball([0, 0], 5)}, {"temperature": f"100 * ({ball([0, 0], 5)})"}],
)
def test_a_hot_disc_in_a_large_sheet(load):
    """Just outside it the stresses are ∓EαT/2."""
    found = solved(**HEATED, loads=[load])
    assert found.converged and not found.singular_count
    assert found.peak.von_mises == pytest.approx(100 * sqrt(3), rel=0.005)


def test_a_hot_spot_is_found_between_the_nodes_of_the_first_mesh():
    """The energy is (Eα²/2) ∫T² in a large sheet."""
    found = solved(**HEATED, loads=[{"temperature": "100*exp(-((x-13.7)^2 + (y+21.1)^2))"}])
    assert found.converged
    assert found.strain_energy == pytest.approx(200e3 * 1e-10 / 2 * 1e4 * pi / 2, rel=0.02)


def test_a_laminate_has_the_harmonic_and_the_arithmetic_mean():
    changes = {"supports": None, "loads": None, "multiscale": None, "accuracy": 0.01}
    material = two_materials("x % 0.5 < 0.185", poisson=0)
    case = make_case(geometry={"box": [1, 1]}, material=material, effective={}, **changes)
    means = [1 / (0.63 + 0.37 / 4), 0.63 + 0.37 * 4]
    assert perfora.solve(case).effective.young == pytest.approx(means, rel=1e-3)


@pytest.mark.slow
def test_an_inclusion_across_the_faces_of_a_cell_is_the_one_in_its_middle(tmp_path):
    cell = {"geometry": {"box": [1, 1]}, "supports": None, "loads": None}
    cell |= {"effective": {}, "accuracy": 0.001, "multiscale": {"blocks": [3, 2]}}
    middle = perfora.solve(make_case(**cell, material=two_materials(ball([0.5, 0.5], 0.4))))
    shifted = two_materials("((x + 0.3) % 1 - 0.5)^2 + ((y + 0.45) % 1 - 0.5)^2 < 0.16")
    file = write_case(tmp_path / "cell.yaml", **cell, material=shifted)
    found = run_case(file, tmp_path / "out", ranks=2)["effective"]
    assert found["young"] == pytest.approx(middle.effective.young, rel=2e-4)
    assert found["shear"] == pytest.approx(middle.effective.shear, rel=2e-4)


def test_a_model_and_a_saved_basis_are_cut_again_for_other_loads_and_only_then(tmp_path):
    pulled = make_case(**HEATED, loads=[{"at": "right", "traction": [1, 0]}])
    model = perfora.Model(pulled, basis=tmp_path / "basis.h5")
    spot = [{"temperature": 100, "in": ball([11, -7], 5)}]
    loaded = perfora.Model(make_case(**HEATED, loads=spot), basis=tmp_path / "basis.h5")
    for result in model.solve(spot), loaded.solve():
        assert result.converged
        assert result.cases["default"].peak.von_mises == pytest.approx(100 * sqrt(3), rel=0.01)
    assert loaded.solve().to_dict()["unknowns"] == result.to_dict()["unknowns"]


@pytest.mark.slow
def test_without_accuracy_a_staircase_is_told_and_counted(tmp_path):
    bar = {"geometry": {"box": [1, 0.2], "mesh_size": 0.1, "order": 2}, "supports": ROLLERS}
    bar |= {"loads": [{"at": "right", "traction": [1, 0]}], "multiscale": {"blocks": [2, 1]}}
    found = solved(**bar, material=two_materials("x > 0.37", poisson=0))
    assert abs(found.strain_energy / (0.1 * (0.37 + 0.63 / 4)) - 1) < found.mesh_error**2
    file = write_case(tmp_path / "bar.yaml", **bar, material=two_materials("x > 0.37"))
    done = perfora_command("run", file, "-o", tmp_path / "out")
    assert "'x > 0.37' ends inside cells" in done.stdout + done.stderr
    bar["loads"] = [{"at": "right", "traction": [1e-3, 0]}]  # Small enough for linear theory.
    fitting = make_case(**bar, material=two_materials("x > 0.5"))
    assert not perfora.solve(fitting).to_dict()["notices"]


def laminate(condition, young, **geometry):
    """The stiffness across a layer in a cell that is 20 long, and what is said of it."""
    materials = [{"young": 1, "poisson": 0}, {"young": young, "poisson": 0, "in": condition}]
    asked = {"effective": {}, "material": materials, "geometry": {"box": [20, 10], **geometry}}
    asked["accuracy"] = None if "order" in geometry else 0.01
    case = make_case(**asked, supports=None, loads=None, multiscale=None)
    return perfora.solve(case).effective


@pytest.mark.slow
@pytest.mark.parametrize(
    "condition", ["abs(x - 5.13) < 0.001", slow("max(x - 5.131, 5.129 - x) / 2 < 0")]
)
def test_a_thin_layer_is_followed_however_it_is_written(condition):
    found = laminate(condition, 1e-4)
    assert found.converged
    assert found.stiffness[0][0] == pytest.approx(20 / (19.998 + 0.002 / 1e-4), rel=1e-4)


@pytest.mark.parametrize(("sign", "young"), [("<", 1e-4), slow(">", 1e4)])
def test_a_layer_that_the_cut_loses_is_no_success(sign, young):
    """It lies astride a seam, far nearer to it than the cells there can follow."""
    found = laminate(f"abs(x - 10) {sign} 0.001", young)
    assert found.stiffness[0][0] > 0.55 * max(young, 1)
    assert not found.converged and found.accuracy > 0.1


def test_a_condition_that_ends_just_short_of_the_boundary_loses_nothing():
    found = laminate("y > 1e-6", 2)
    assert found.converged and found.stiffness[0][0] == pytest.approx(2)


@pytest.mark.parametrize("young", [1e-3, slow(0.1), slow(1e3)])
def test_the_error_of_a_staircase_grows_with_the_contrast(young):
    found = laminate("abs(x - 5.13) < 0.1", young, mesh_size=0.5, order=2)
    exact = 20 / (19.8 + 0.2 / young), (19.8 + 0.2 * young) / 20
    for axis, value in enumerate(exact):
        assert abs(found.stiffness[axis][axis] / value - 1) < found.mesh_errors[axis]

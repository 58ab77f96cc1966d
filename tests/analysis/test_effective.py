"""The effective stiffness: published values, exact cases, and the order of the boundaries."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from PIL import Image
from scipy.spatial import KDTree
from support import ROOT, sample, slow

import perfora
from perfora.cli.driver import check
from perfora.parallel.team import Team
from perfora.pictures.__main__ import draw

BOUNDARIES = ["periodic", "mixed", "displacement"]
SHEET = {"young": 1, "poisson": 0.3, "plane": "stress"}
SOLID = {"young": 1, "poisson": 0.3}
FINE = {"tolerance": 1e-6}


def solved(geometry, boundary="periodic", material=SHEET, **more):
    keys = {"geometry": geometry, "material": material, "effective": {"boundary": boundary}}
    result = perfora.solve(perfora.case_from(keys | {"mesh_error": False} | more))
    assert result.converged
    return result


def stiffness(*arguments, **more):
    return np.array(solved(*arguments, **more).effective.stiffness)


def square(*holes, size=0.1, **more):
    return {"box": [1, 1], "mesh_size": size, "holes": list(holes)} | more


def circle(x, y, radius=0.25):
    return {"circle": {"center": [x, y], "radius": radius}}


def gap(x, y, width, height):
    return {"rectangle": {"center": [x, y], "size": [width, height]}}


def scan(folder, solid):
    np.save(folder / "scan.npy", solid)
    return {"image": {"file": str(folder / "scan.npy")}}


def test_slots_square_array():
    file = ROOT / "configs" / "published" / "square-array.yaml"
    found = perfora.solve(perfora.load_case(file)).effective
    assert found.converged and found.accuracy <= 0.001
    assert found.young == pytest.approx([616.8, 616.8], rel=0.001)
    assert found.poisson == pytest.approx(0.0814 + 0.6168 * 0.3, rel=0.001)
    assert found.solid_fraction == pytest.approx(1 - np.pi / 16, rel=1e-4)
    found = perfora.solve(perfora.load_case(file, ["material.poisson=0"])).effective
    assert found.shear / 500 == pytest.approx(0.4177, rel=0.001)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_solid_box_returns_its_own_material(boundary):
    fibres = {"young": [140, 10, 7], "poisson": [0.3, 0.2, 0.4], "shear": [5, 4, 3]}
    box = {"box": [2, 1, 0.5], "origin": [5, -3, 1], "mesh_size": 0.5}
    found = solved(box, boundary, fibres).effective
    for key, values in fibres.items():
        assert getattr(found, key) == pytest.approx(values, rel=1e-9)
    assert np.diag(found.stiffness)[3:] == pytest.approx([3, 4, 5])
    assert found.solid_fraction == pytest.approx(1)
    plain = stiffness(square(size=0.5, order=3), boundary, {"lambda": 2, "mu": 3})
    assert plain == pytest.approx(np.array([[8, 2, 0], [2, 8, 0], [0, 0, 3]]), abs=1e-9)


def test_layers_have_the_means_of_their_moduli():
    layers = [SHEET | {"poisson": 0}, {"young": 9, "poisson": 0, "in": "y > 0.5"}]
    found = stiffness(square(), material=layers, multiscale={"blocks": [2, 2]}, online=FINE)
    assert found == pytest.approx(np.diag([5, 1.8, 0.9]), abs=1e-9)


@pytest.mark.slow
def test_a_shifted_or_doubled_cell_has_the_same_matrix():
    def slots(*centres):
        return [{"slot": {"center": c, "length": 0.6, "width": 0.3, "angle": 30}} for c in centres]

    one = stiffness(square(*slots([0.5, 0.5]), order=3))
    shifted = square(*slots([0.1, 0.05], [1.1, 0.05], [0.1, 1.05], [1.1, 1.05]), order=3)
    doubled = square(*slots([0.5, 0.5], [1.5, 0.5]), order=3, box=[2, 1])
    assert abs(one[0, 2]) > 0.01
    assert stiffness(shifted) == pytest.approx(one, abs=1e-4)
    assert stiffness(doubled) == pytest.approx(one, abs=1e-4)


def test_voxels_that_are_shifted_doubled_or_mirrored(tmp_path):
    def matrix(solid, boundary="periodic"):
        return stiffness(scan(tmp_path, solid), boundary, SOLID, online=FINE)

    part = np.random.default_rng(3).random((3, 4, 3)) > 0.25
    cell = np.pad(part, [(0, n) for n in part.shape], mode="symmetric")
    expected = matrix(cell)
    assert matrix(np.roll(cell, (3, 4), (0, 1))) == pytest.approx(expected, abs=1e-9)
    assert matrix(np.tile(cell, (1, 1, 2))) == pytest.approx(expected, abs=1e-9)
    assert matrix(part, "mixed") == pytest.approx(expected, abs=1e-9)


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.integers(1, 2))
def test_displacement_is_never_softer_than_periodic(seed, order):
    holes = {"random": {"count": 3, "radius": [0.08, 0.18], "gap": 0.03, "seed": seed}}
    tuned = {"multiscale": {"basis": "smoothed", "blocks": [2, 1]}, "online": FINE}
    periodic, held = (stiffness(square(holes, order=order), b, **tuned) for b in BOUNDARIES[::2])
    assert np.linalg.eigvalsh(periodic).min() > 0
    assert np.linalg.eigvalsh(held - periodic).min() > 0


@pytest.mark.parametrize("boundary", BOUNDARIES[1:])
def test_every_basis_gives_the_same(boundary):
    body = square(circle(0.3, 0.4), circle(1, 0.9, 0.2))
    first, *others = (
        stiffness(body, boundary, multiscale={"basis": basis, "blocks": [3, 3]})
        for basis in ("smoothed", "relaxed", "constrained")
    )
    assert np.array(others) == pytest.approx(np.array([first, first]), abs=1e-7)


@pytest.mark.parametrize("boundary", BOUNDARIES[:2])
def test_what_does_not_connect_has_no_stiffness(boundary, tmp_path):
    bars = gap(0.5, 0.3, 2, 0.1), gap(0.5, 0.7, 2, 0.1)
    result = solved(square(*bars, gap(0.3, 0.5, 0.1, 0.4), gap(0.7, 0.5, 0.1, 0.4)), boundary)
    found = result.effective
    assert found.stiffness == pytest.approx(np.diag([0.5, 0, 0]), rel=1e-6, abs=0)
    assert (found.young, found.poisson, found.shear) == (pytest.approx([0.5, 0]), 0, 0)
    assert found.solid_fraction == pytest.approx(0.74)
    assert "bear no load" in result.to_dict()["notices"][0]
    result.write(tmp_path)
    with h5py.File(tmp_path / "solution.h5") as file:
        stress = file["cases/0/von_mises"][:]
    assert set(stress.round(2)) == {0, 1}
    assert not stiffness(square(gap(0.5, 0.5, 2, 0.2), gap(0.5, 0.5, 0.2, 2)), boundary).any()


@pytest.mark.parametrize("boundary", BOUNDARIES[:2])
def test_rods_that_can_spin_and_a_speck(boundary, tmp_path):
    solid = np.zeros((6, 6, 4), dtype=bool)
    solid[1:3, 1:3], solid[3:5, 3:5], solid[1, 4, 2] = True, True, True
    found = solved(scan(tmp_path, solid), boundary, SOLID).effective
    assert found.young == pytest.approx([8 / 36, 0, 0], abs=1e-7)
    assert found.solid_fraction == pytest.approx(solid.mean())
    solid[:, :, 0] = solid[:, :, -1] = False
    assert not stiffness(scan(tmp_path, solid), boundary, SOLID).any()


def test_the_mean_strain_of_each_field_is_its_own():
    result = solved(square(circle(0.4, 0.5)))
    for name, expected in {"xx": [1, 0], "yy": [0, 0], "xy": [0, 0.5]}.items():
        points, values = result.displacement(f"strain {name}")
        order = np.argsort(points[:, 1].round(9))
        left, right = (values[order][np.isclose(points[order, 0], x)] for x in (0, 1))
        assert right - left == pytest.approx(np.tile(expected, (len(left), 1)), abs=1e-12)


def test_a_mismatch_is_located_and_the_other_choices_named():
    with pytest.raises(perfora.InputError, match=r"(?s)\(.*displacement.*mixed"):
        solved(square(circle(0, 0.5)))
    with pytest.raises(perfora.InputError, match=r"multiscale\.layers: is for the paper's bases"):
        solved(square(), multiscale={"layers": 2})


def test_mistakes_beside_other_questions_name_effective():
    with pytest.raises(perfora.InputError, match=r"translation in y.*Or remove supports"):
        solved(square(size=0.5), supports=[{"at": "left", "ux": 0}])
    asked = {"supports": PULLED["supports"], "vibration": 1, "cases": {"strain xx": []}}
    with pytest.raises(perfora.InputError, match="is the name of a field of effective"):
        solved(square(), material=HEAVY, **asked)


def test_a_round_sample_is_held_on_its_outline():
    ring = {"mesh": str(sample("ring-quads.msh"))}
    found = solved(ring, "displacement", SHEET | {"poisson": 0}).effective
    # Lamé: u = a (r + 1 / 4r) with u(1) = 1, so the outline bears 0.6 over a length of 2π.
    assert np.sum(np.array(found.stiffness)[:2, :2]) == pytest.approx(0.6 * 2 * np.pi / 4, rel=0.01)


def test_a_stray_node_does_not_hide_a_face():
    found = solved({"mesh": str(sample("box-cavity.msh"))}, "mixed", SOLID).effective
    assert found.young == pytest.approx([np.mean(found.young)] * 3, rel=0.03)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_error_of_the_mesh_is_known(boundary):
    body = {"box": [1, 1], "holes": [circle(0.45, 0.5, 0.35)]}
    exact = stiffness(body, boundary, accuracy=1e-4, mesh_error=None)
    rough = solved(body | {"mesh_size": 0.05}, boundary, mesh_error=None).effective
    errors = np.diag(rough.stiffness) / np.diag(exact) - 1
    assert np.all((0.6 * errors < rough.mesh_errors) & (rough.mesh_errors < 2 * errors))


def test_all_three_questions_in_one_case_and_on_its_saved_basis(tmp_path):
    body, held = square(circle(0.4, 0.5)), [{"at": "left", "displacement": [0, "0.1*y"]}]
    asked = {"supports": held, "vibration": 2, "material": SHEET | {"density": 1}}
    together = solved(body, "mixed", **asked)
    assert list(together.cases) == ["default"] and len(together.vibration.frequencies) == 2
    alone = solved(body, "mixed")
    assert np.array(together.effective.stiffness) == pytest.approx(
        np.array(alone.effective.stiffness)
    )
    for _ in range(2):
        again = perfora.Model(alone.case, basis=tmp_path / "basis.h5").solve()
    assert again.to_dict()["seconds"]["mesh"] == 0
    assert again.effective.young == pytest.approx(alone.effective.young, rel=1e-7)


def slanted_strips(**more):
    """Cut by the box into two pieces, which join only through its faces."""
    gaps = [{"center": [0.5, y], "size": [4, 0.25], "angle": 45} for y in (-0.5, 0.5, 1.5)]
    return square(*({"rectangle": own} for own in gaps), **more)


CUT = {"rectangle": {"center": [0.15, 0.15], "size": [0.6, 0.05], "angle": -45}}
CUT_CORNERS = square(CUT, islands="drop")
HEAVY = SHEET | {"density": 1}
PULLED = {"supports": [{"at": "right", "displacement": [0, 0]}], "loads": [{"body": [1, 0]}]}


def assert_same_answer(together, alone):
    for key in "stiffness", "young", "shear", "solid_fraction":
        found, expected = (np.array(getattr(own.effective, key)) for own in (together, alone))
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("body", "boundary", "asked"),
    [
        slow(slanted_strips(islands="drop"), "periodic", {"vibration": 4}),
        (CUT_CORNERS | {"order": 2}, "displacement", PULLED),
        slow(square(gap(0.5, 0.4, 2, 0.2), islands="drop"), "mixed", {"vibration": 4}),
    ],
)
def test_pieces_that_other_questions_drop_stay_in_the_sample(body, boundary, asked, tmp_path):
    tuned = {"material": HEAVY, "multiscale": {"blocks": [2, 2]}}
    alone, together = solved(body, boundary, **tuned), solved(body, boundary, **tuned, **asked)
    assert_same_answer(together, alone)
    assert together.to_dict()["volume"] < alone.to_dict()["volume"]
    (points, values), (everywhere, expected) = (
        own.displacement("strain xy") for own in (together, alone)
    )
    assert values == pytest.approx(expected[KDTree(everywhere).query(points)[1]], abs=1e-6)
    for _ in range(2):
        again = perfora.Model(together.case, basis=tmp_path / "basis.h5").solve()
    assert_same_answer(again, alone)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gyroid", slow("diamond")])
def test_a_vibrating_lattice_cell_keeps_its_corners(kind):
    lattice = {"type": kind, "pitch": 1, "density": 0.3}
    body, material = (
        {"box": [1, 1, 1], "lattice": lattice, "mesh_size": 0.12},
        SOLID | {"density": 1},
    )
    together = solved(body, material=material, vibration=7)
    assert "dropped" in together.to_dict()["notices"][0]
    assert_same_answer(together, solved(body, material=material))
    assert check(together.case, Team(MPI.COMM_SELF))["Effective"] == "periodic boundary"


@pytest.mark.slow
def test_a_sample_with_dropped_pieces_is_refined_on_its_own(tmp_path):
    keys = {"material": HEAVY, "accuracy": 0.02, "mesh_error": None}
    together = solved(CUT_CORNERS, "displacement", vibration=4, **keys)
    alone = stiffness(CUT_CORNERS, "displacement", **keys)
    assert np.diag(together.effective.stiffness) == pytest.approx(np.diag(alone), rel=0.02)
    assert "ask for effective alone" in together.to_dict()["notices"][-1]
    together.write(tmp_path)
    draw(tmp_path)
    assert {file.stem for file in tmp_path.glob("*.png")} == {"convergence", "modes", "young"}


@pytest.mark.parametrize(
    "more",
    [slow({}), slow({"online": {"tolerance": 0.01}}), {"accuracy": 0.01, "mesh_error": None}],
)
def test_slanted_strips_are_stiff_along_themselves_alone(more):
    result = solved(slanted_strips(), **more)
    found, share = result.effective, 1 - 0.25 * np.sqrt(2)
    assert np.abs(found.stiffness) == pytest.approx(np.full((3, 3), share / 4), rel=1e-5)
    assert (found.young, found.poisson, found.shear) == ([0, 0], 0, 0)
    assert len(result.to_dict()["refinement"]) <= 1


def test_slanted_plates_are_stiff_in_their_plane_alone(tmp_path):
    x, y, _ = np.indices((8, 8, 2))
    found = solved(scan(tmp_path, (x + y) % 8 < 3), material=SOLID).effective
    assert found.young == pytest.approx([3 / 8, 0, 0], rel=1e-6, abs=0)
    assert found.shear == [0, 0, 0]


def test_the_error_of_a_very_soft_modulus_is_against_itself():
    wall = 0.006
    frame = square(gap(0.5, 0.5, 1 - wall, 1 - wall), size=0.05, order=2)
    found = solved(frame, mesh_error=None, online={"iterations": 99}).effective
    # Beams of the clear span bend; their joints give a little more, by about the wall's share.
    least = found.shear / (wall**3 / 2 / (1 - wall) ** 3) - 1
    assert 0.005 < least < found.mesh_errors[2] < 0.05


@pytest.mark.slow
def test_the_error_of_rotating_squares_is_against_the_true_modulus():
    places = [(0.25, 0.25), (1.25, 0.25), (0.75, 0.75), (-0.25, 0.75)]
    slots = [
        {"slot": {"center": centre, "length": 0.91, "width": 0.05, "angle": angle}}
        for x, y in places
        for centre, angle in (([x, y], 0), ([1 - y, x], 90))
    ]
    exact = solved(square(*slots, order=3)).effective
    rough = solved(square(*slots, size=0.05), mesh_error=None).effective
    error = rough.young[0] / exact.young[0] - 1
    assert exact.young[0] < 0.02 * exact.stiffness[0][0] and error > 1
    assert 0.6 * error < rough.mesh_errors[0] < 2 * error


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_plate_that_starts_on_a_face(dimension, tmp_path):
    solid = np.zeros((2, 8, 8)[-dimension:], dtype=bool)
    solid[..., :3] = True
    if dimension == 3:
        found = solved(scan(tmp_path, solid), material=SOLID).effective
    else:
        Image.fromarray(solid).save(file := tmp_path / "strip.png")
        found = solved({"image": {"file": str(file), "solid": "white"}}).effective
    assert found.young == pytest.approx([0, 3 / 8, 3 / 8][:dimension], rel=1e-6, abs=0)

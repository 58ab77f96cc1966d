"""Orthotropic materials: their constants, their axes, and the estimates with them."""

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import ROOT, case_data, make_case, solved

import perfora
from perfora.case.schema import Material
from perfora.estimation.singularities.exponents import lowest_exponent
from perfora.estimation.singularities.law import tensors_of
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import element
from perfora.physics.elasticity.materials import VOIGT, expansions, hooke, moduli_of, stiffnesses
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.forms import forms
from perfora.physics.problem.stiffness import assemble

PLY = {"young": [20_000, 1000], "poisson": 0.3, "shear": 500, "plane": "stress"}
WOOD = {"young": [20, 2, 1], "poisson": [0.3, 0.4, 0.5], "shear": [0.9, 0.7, 0.2]}
SQUARE = {"box": [1, 1], "mesh_size": 0.15}
ROLLERS = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}]


def test_lekhnitskii_plate():
    result = perfora.solve(perfora.load_case(ROOT / "configs/published/lekhnitskii.yaml"))
    plate = result.cases["default"]
    assert result.converged and not plate.singular_points
    assert plate.probes["rim"]["stress"]["xx"] == pytest.approx(6.75, rel=0.02)
    assert plate.peak.von_mises == pytest.approx(6.75, rel=0.02)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-180, 180)] * 3))
def test_each_constant_means_what_the_manual_says(angles):
    material = Material(**WOOD, angle=angles, expansion=[1, 2, 3])
    axes = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()

    def stress_of(strain):
        return axes.T @ hooke(axes @ strain @ axes.T, moduli_of([material], 3)[0]) @ axes

    assert np.allclose(stress_of(np.diag([1, -0.3, -0.4])), np.diag([20, 0, 0]))
    assert np.allclose(stress_of(np.diag([-0.03, 1, -0.5])), np.diag([0, 2, 0]))
    assert np.allclose(stress_of(1 - np.eye(3))[np.triu_indices(3, 1)], [1.8, 1.4, 0.4])
    thermal = expansions([material])[0][VOIGT] * (1 + np.eye(3)) / 2
    assert np.allclose(axes.T @ thermal @ axes, np.diag([1, 2, 3]))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-1.3, 1.3)] * 3))
def test_exactly_the_stable_constants_are_accepted(ratios):
    young, (a, b, c) = np.array([4.0, 2, 1]), ratios
    lowest = np.linalg.eigvalsh(np.array([[1, -a, -b], [0, 1, -c], [0, 0, 1]]).T / young)[0]
    if lowest > 1e-6:
        stiffness = stiffnesses(
            moduli_of([Material(**WOOD | {"young": young, "poisson": ratios})], 3)
        )
        assert np.linalg.eigvalsh(stiffness).min() > 0
    elif lowest < -1e-6:
        with pytest.raises(perfora.InputError, match=r"poisson: .*not positive definite"):
            make_case(material=WOOD | {"young": young, "poisson": ratios})


@pytest.mark.parametrize(
    ("material", "message"),
    [
        (PLY | {"poisson": 4.5}, "material.poisson: ν12 must lie within ±√(E1/E2) = ±4.472"),
        (PLY | {"poisson": 0.95, "plane": None}, "below 0.9161 in plane strain"),
        (PLY | {"shear": None}, "material.shear: is missing"),
        (PLY | {"young": [1, -1]}, "material.young[1]: must be above 0"),
        (PLY | {"young": [1, 2, 3]}, "material.poisson: has 1 value, and young has 3"),
        (PLY | {"expansion": [1, 2, 3]}, "material.expansion: has 3 values"),
        (WOOD | {"angle": [1, 2, 3]}, "material.angle: is one number in 2D"),
        (PLY | {"young": 1}, "material.shear: is for an orthotropic material"),
        ({"lambda": 1, "mu": 1, "angle": 0}, "material.angle: is for an orthotropic material"),
        ({"young": 1, "poisson": 0, "expansion": [1, 2]}, "material.expansion: as a list is for"),
    ],
)
def test_mistakes(material, message):
    with pytest.raises(perfora.InputError) as error:
        make_case(material=material)
    assert message in str(error.value)


@pytest.mark.parametrize(("shape", "order"), [("triangle", 1), ("tetrahedron", 1)])
def test_the_kernel_and_the_assembler_agree_with_the_form(shape, order):
    kind, none = element(shape, order), np.zeros(0, int)
    d, cells = kind.dimension, np.arange(len(kind.nodes))[None]
    points = kind.nodes + np.random.default_rng(1).uniform(-0.1, 0.1, kind.nodes.shape)
    mesh = BlockMesh(kind, points, cells, none, none, none, {})
    physics = Elasticity([Material(**WOOD, angle=30 if d == 2 else [10, 20, 30])], d)
    moduli = physics.moduli
    expected = forms(physics, kind, moduli.shape[1]).assemble(mesh, moduli)[0].toarray()
    assert np.allclose(physics.cell_matrices(kind, points, cells, moduli, 0)[0], expected)
    own = assemble(physics, mesh, moduli, physics.typical_moduli)[0]
    blocks = expected.reshape(len(points), d, -1, d).swapaxes(1, 2)
    assert np.allclose(own.entries, blocks[np.repeat(cells, len(points)), own.columns])


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_isotropic_constants_give_the_isotropic_answer(plane):
    plain = {"young": 1000, "poisson": 0.3, "plane": plane}
    listed = plain | {"young": [1000, 1000], "shear": 1000 / 2.6, "angle": 25}
    changes = {"geometry": SQUARE, "probes": {"P": [0.5, 1]}}
    one, other = (solved(material=material, **changes) for material in (plain, listed))
    for name in ("strain_energy", "max_von_mises", "mesh_error", "singular_count"):
        assert getattr(other, name) == pytest.approx(getattr(one, name), rel=1e-6)
    assert other.probes["P"]["stress"] == pytest.approx(one.probes["P"]["stress"], abs=1e-6)
    assert Material(**listed).lame() == pytest.approx(Material(**plain).lame())


def test_turning_the_body_with_its_fibres_changes_nothing(tmp_path):
    points = np.indices((9, 5)).reshape(2, -1).T / 4.0
    first = (5 * np.arange(8)[:, None] + np.arange(4)).reshape(-1, 1)
    cells = [("triangle", np.vstack([first + np.array(c) for c in ([0, 5, 6], [0, 6, 1])]))]
    results = []
    for turn in (0, 37):
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        turned = points @ [[cos, sin, 0], [-sin, cos, 0]]
        meshio.write_points_cells(path := tmp_path / f"{turn}.vtu", turned, cells)
        changes = {
            "geometry": {"mesh": str(path)},
            "material": PLY | {"angle": 20 + turn, "expansion": [1e-4, 3e-3]},
            "supports": [{"at": f"{cos}*x + {sin}*y < 1e-6", "displacement": [0, 0]}],
            "loads": [{"body": [-sin, cos]}, {"temperature": 1}],
        }
        results.append(solved(**changes, multiscale=None, online={"tolerance": 1e-8}))
    for name in ("strain_energy", "max_von_mises", "max_displacement"):
        assert getattr(results[1], name) == pytest.approx(getattr(results[0], name), rel=1e-6)


@pytest.mark.parametrize(
    ("basis", "method", "angle", "most"),
    [
        ("relaxed", "correct", 30, 4),
        pytest.param("constrained", "correct", 0, 5, marks=pytest.mark.slow),
        ("smoothed", "correct", 60, 13),
        pytest.param("relaxed", "enrich", 45, 4, marks=pytest.mark.slow),
    ],
)
def test_the_defaults_cope_with_a_ratio_of_twenty(basis, method, angle, most):
    result = solved(
        material=PLY | {"angle": angle},
        multiscale={"blocks": [4, 4], "basis": basis},
        online={"method": method},
        reference=True,
        mesh_error=False,
    )
    last = result.history[-1]
    assert result.converged and len(result.history) <= most + 1
    assert last.estimate == pytest.approx(last.error_energy, rel=0.1)


@pytest.mark.slow
def test_an_accuracy_holds_with_fibres_at_an_angle():
    holes = [{"random": {"count": 5, "radius": [0.07, 0.12], "gap": 0.06, "seed": 2}}]
    changes = {
        "geometry": {"box": [1, 1], "holes": holes},
        "material": PLY | {"angle": 75, "expansion": [1e-6, 1e-5]},
        "loads": [{"temperature": "100*x^2"}],
        "multiscale": None,
    }
    found, finer = (solved(accuracy=accuracy, **changes) for accuracy in (0.01, 0.001))
    assert found.converged and finer.converged
    assert found.peak.von_mises == pytest.approx(finer.peak.von_mises, rel=0.01)
    assert found.strain_energy == pytest.approx(finer.strain_energy, rel=0.01)


def test_a_new_inclusion_leaves_the_other_blocks_digests():
    def digests(inclusion):
        materials = [case_data()["material"], inclusion | {"in": "x > 0.75"}]
        solid = perfora.Model(make_case(geometry=SQUARE, material=materials))._offline.solid
        return {
            n: solid.digest(batch.block_class) for batch in solid.batches for n in batch.numbers
        }

    before, after = digests({"young": 5, "poisson": 0.3}), digests(WOOD)
    assert {n for n in before if before[n] != after[n]} == {3, 7, 11, 15}


@pytest.mark.parametrize(
    ("degrees", "held", "exponent"),
    [(270, [0, 0], 0.5445), (90, [1, 1], 0.7112), (90, [0, 1], 2), (135, [0, 1], 0.5445)],
)
def test_wedges_have_the_exponents_of_williams(degrees, held, exponent):
    law = tensors_of(Elasticity(make_case().material, 2))[0]
    sides = np.array([held, [0, 0]], bool)
    found = lowest_exponent(law, *np.eye(2), np.radians(degrees), sides)
    assert found == pytest.approx(exponent, abs=1e-3)


def test_rollers_are_no_mirrors_for_fibres_at_an_angle():
    def singular(angle):
        changes = {"material": PLY | {"angle": angle}, "supports": ROLLERS, "multiscale": None}
        return solved(geometry=SQUARE, **changes).singular_points

    assert singular(90) == [] and singular(30) == [[0, 0]]

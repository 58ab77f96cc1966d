"""Problems whose exact solution is known."""

import meshio
import numpy as np
import pytest
from support import make_case, solved

import perfora

LAMBDA, MU = 2.0, 0.7
MATERIAL = {"lambda": LAMBDA, "mu": MU}
TIGHT = {"tolerance": 1e-9}


def stress_of(gradient):
    return MU * (gradient + gradient.T) + LAMBDA * np.trace(gradient) * np.eye(len(gradient))


@pytest.mark.parametrize("d", [2, 3])
def test_patch_test(d):
    """A linear field, prescribed on the left and on the rim and loaded elsewhere, is exact."""
    gradient = np.random.default_rng(d).normal(size=(d, d))
    stress = stress_of(gradient)
    field = [" + ".join(f"{a}*{x}" for a, x in zip(row, "xyz", strict=False)) for row in gradient]
    sides = {"right": (0, 1), "bottom": (1, -1), "top": (1, 1), "back": (2, -1), "front": (2, 1)}
    hole = {"circle" if d == 2 else "sphere": {"center": [0.5] * d, "radius": 0.2}}
    result = perfora.solve(
        make_case(
            geometry={"box": [1] * d, "mesh_size": 0.06 * d, "holes": [hole]},
            material=MATERIAL,
            supports=[{"at": ["left", "holes"], "displacement": field}],
            loads=[
                {"at": side, "traction": (sign * stress[axis]).tolist()}
                for side, (axis, sign) in sides.items()
                if axis < d
            ],
            probes={"seam": [1 / 3] * (d - 1) + [0.9], "corner": [1] * d},
            multiscale={"blocks": [3] * d},
            online=TIGHT,
        )
    )
    points, displacements = result.displacement()
    assert np.allclose(displacements, points @ gradient.T, atol=1e-8)

    whole = stress_of(np.pad(gradient, (0, 3 - d)))
    deviator = whole - np.trace(whole) * np.eye(3) / 3
    case = result.cases["default"]
    assert case.max_von_mises == pytest.approx(np.sqrt(1.5 * np.sum(deviator**2)), rel=1e-6)
    for probe in case.probes.values():
        assert len(probe["stress"]) == 2 * d
        for (a, b), value in probe["stress"].items():
            assert value == pytest.approx(whole["xyz".index(a), "xyz".index(b)], abs=1e-6)


@pytest.mark.parametrize(("d", "sizes"), [(2, (0.08, 0.02)), (3, (0.2, 0.07))])
def test_manufactured_solution_converges_at_the_p1_rates(d, sizes):
    """u = a sin(k.x), with displacements, rollers and tractions that are all nonzero."""
    a, k = np.array([1.0, -0.6, 0.4])[:d], np.array([1.5, 2.0, -1.0])[:d]
    phase = " + ".join(f"{c}*{x}" for c, x in zip(k, "xyz", strict=False))
    stress = stress_of(np.outer(a, k))

    def wave(amplitudes, function):
        return [f"{c}*{function}({phase})" for c in amplitudes]

    sides = {"right": (0, 1), "bottom": (1, -1), "top": (1, 1), "back": (2, -1), "front": (2, 1)}
    loads = [{"body": wave(stress @ k, "sin")}]
    loads += [
        {"at": side, "traction": wave(sign * stress[axis], "cos")}
        for side, (axis, sign) in sides.items()
        if axis < d
    ]
    supports = [{"at": "left", "displacement": wave(a, "sin")}]
    supports.append({"at": "bottom", "uy": wave(a, "sin")[1]})

    errors, nodes = [], []
    for size in sizes:
        geometry = {"box": [1] * d, "mesh_size": size}
        changes = {"material": MATERIAL, "supports": supports, "loads": loads, "multiscale": None}
        model = perfora.Model(make_case(geometry=geometry, online={"tolerance": 1e-5}, **changes))
        solid, field = model._offline.solid, model.solve()._solution.fields["default"].values
        squares = np.zeros(2)
        for batch, values in zip(solid.batches, field, strict=True):
            cells = batch.block_class.mesh.cells
            for i, points in enumerate(solid.points(batch).swapaxes(0, 1)):
                x, u = points[cells], values[:, i].reshape(-1, d)[cells]
                edges, angle = x[:, 1:] - x[:, :1], x.mean(axis=1) @ k
                gradient = np.linalg.solve(edges, u[:, 1:] - u[:, :1])
                slip = gradient - np.cos(angle)[:, None, None] * np.outer(k, a)
                miss = u.mean(axis=1) - np.outer(np.sin(angle), a)
                weights = np.linalg.det(edges)
                squares += weights @ np.sum(miss**2, axis=1), weights @ np.sum(slip**2, axis=(1, 2))
        errors.append(np.sqrt(squares))
        nodes.append(sum(len(block.mesh.cells) for block in solid.local_mesh.blocks))
    rates = d * np.log(errors[0] / errors[1]) / np.log(nodes[1] / nodes[0])
    assert rates[0] > 1.8 and rates[1] > 0.9


@pytest.mark.parametrize("method", ["correct", "enrich", "none"])
def test_reactions_balance_the_loads(method):
    result = solved(
        geometry={
            "box": [2, 1],
            "mesh_size": 0.05,
            "holes": [{"rectangle": {"center": [1, 0.5], "size": [0.5, 0.25]}}],
        },
        supports=[
            {"at": "left", "displacement": [0, 0], "name": "wall"},
            {"at": "y < 1e-9 and x > 1.5", "uy": "0.001*x"},
        ],
        loads=[
            {"body": [0, -3]},
            {"at": "right", "traction": ["6*y^2", 1]},
            {"at": "top", "pressure": 0.5},
        ],
        online={"method": method},
    )
    applied = [2, -3 * 1.875 + 1 - 1]
    assert result.applied_force == pytest.approx(applied)
    wall, roller = result.reactions["wall"], result.reactions["y < 1e-9 and x > 1.5"]
    assert np.add(wall, roller) == pytest.approx(np.negative(result.applied_force), rel=1e-8)
    assert roller[0] == 0


@pytest.mark.parametrize(("plane", "softening", "zz"), [("stress", 1, 0), ("strain", 0.91, 0.3)])
def test_bar_in_plane_stress_and_plane_strain(plane, softening, zz):
    result = solved(
        geometry={"box": [2, 1], "origin": [-5, 3], "mesh_size": 0.1},
        material={"young": 50, "poisson": 0.3, "plane": plane},
        supports=[{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
        loads=[{"at": "x == -3", "pressure": -1}],
        probes={"end": [-3, 3.5]},
        online=TIGHT,
    )
    assert result.probes["end"]["displacement"][0] == pytest.approx(2 * softening / 50)
    assert result.probes["end"]["stress"] == pytest.approx(
        {"xx": 1, "yy": 0, "zz": zz, "xy": 0}, abs=1e-7
    )
    assert result.max_von_mises == pytest.approx(np.sqrt(1 - zz + zz**2))
    assert result.reactions["left"] == pytest.approx([-1, 0])
    assert result.strain_energy == pytest.approx(softening / 50)


def test_two_materials_in_series():
    result = solved(
        geometry={"box": [2, 1], "mesh_size": 0.1},
        material=[{"young": 4, "poisson": 0, "in": "x > 1"}, {"young": 1, "poisson": 0}],
        loads=[{"at": "right", "traction": [1, 0]}, {"body": [0, 0], "in": "x < 1"}],
        probes={"joint": [0.99, 0.5], "end": [2, 0.5]},
        online=TIGHT,
    )
    assert result.probes["end"]["displacement"][0] == pytest.approx(1.25)
    assert result.probes["joint"]["stress"]["xx"] == pytest.approx(1)


def test_pressure_in_a_hole_pushes_the_rim_outwards():
    """Lamé's solution for a hole in a wide plate: u = p a / (2 mu), and a hoop stress of p."""
    holes = [{"circle": {"center": [0, 0], "radius": 1}}]
    result = solved(
        geometry={"box": [30, 30], "mesh_size": 0.6, "hole_mesh_size": 0.02, "holes": holes},
        material=MATERIAL,
        supports=[{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}],
        loads=[{"at": "holes", "pressure": 3}],
        probes={"rim": [1, 0]},
    )
    assert result.probes["rim"]["displacement"][0] == pytest.approx(3 / (2 * MU), rel=0.015)
    assert result.probes["rim"]["stress"]["yy"] == pytest.approx(3, rel=0.02)


def test_probes_beside_a_crack_read_their_own_face(tmp_path):
    grid = np.stack(np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 21)), -1).reshape(-1, 2)
    first = np.flatnonzero((grid < 1).all(axis=1))
    cells = (first[:, None] + [0, 1, 22, 0, 22, 21]).reshape(-1, 3)
    split = (cells // 21 == 10) & (cells % 21 > 6) & (cells.max(axis=1, keepdims=True) > 230)
    points = np.pad(np.vstack([grid, grid]), ((0, 0), (0, 1)))
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("triangle", cells + 441 * split)])
    probes = solved(
        geometry={"mesh": str(tmp_path / "a.vtu")},
        loads=[{"at": ["top", "bottom"], "pressure": -1}],
        probes={"above": [0.75, 0.501], "below": [0.75, 0.499]},
    ).probes
    above, below = (probes[name]["displacement"][1] for name in ("above", "below"))
    assert above > 1e-3 and below == pytest.approx(-above, rel=0.1)
    assert abs(probes["above"]["stress"]["yy"]) < 0.2


def test_formula_need_only_be_finite_in_its_region():
    geometry = {"box": [1, 1], "mesh_size": 0.02}
    result = solved(geometry=geometry, loads=[{"body": ["1/x", 0], "in": "x > 0.5"}])
    assert result.applied_force == pytest.approx([np.log(2), 0], rel=1e-3)

"""Each order converges at its own rate, on curved boundaries too."""

import numpy as np
import pytest
from support import make_case

import perfora

LAM, MU = 2.0, 1.0


def wave_case(d, order, size, **more):
    """u = a sin(k·x), held on the outline and pulled on a round hole's rim by its own stress."""
    a, k = np.array([1, -0.5, 0.7][:d]), np.array([2, 3, -1][:d])
    phase = " + ".join(f"{k[i]}*{'xyz'[i]}" for i in range(d))
    stress = LAM * (a @ k) * np.eye(d) + MU * (np.outer(a, k) + np.outer(k, a))
    normal = [f"(0.5 - {axis})/0.3" for axis in "xyz"[:d]]
    pulls = [" + ".join(f"{s}*{n}" for s, n in zip(row, normal, strict=True)) for row in stress]
    hole = {"circle" if d == 2 else "sphere": {"center": [0.5] * d, "radius": 0.3}}
    case = make_case(
        geometry={"box": [1] * d, "mesh_size": size, "order": order, "holes": [hole]},
        material={"lambda": LAM, "mu": MU},
        supports=[{"at": "outer", "displacement": [f"{part}*sin({phase})" for part in a]}],
        loads=[
            {"body": [f"{part}*sin({phase})" for part in stress @ k]},
            {"at": "holes", "traction": [f"({pull})*cos({phase})" for pull in pulls]},
        ],
        online={"tolerance": 1e-8},
        **{"multiscale": {"blocks": [2] * d}} | more,
    )
    return case, a, k


def errors(case, a, k):
    """The true relative errors in L² and in energy, the estimate, and the number of cells."""
    result = perfora.solve(case)
    solid, field = result._solution.offline.solid, result._solution.fields["default"].values
    element, sums = solid.local_mesh.element, np.zeros(4)
    at, weights = element.quadrature(2 * element.order + 2)

    def energy(gradient):
        strain = (gradient + gradient.swapaxes(-1, -2)) / 2
        return LAM * np.trace(strain, 0, -2, -1) ** 2 + 2 * MU * np.sum(strain**2, axis=(-2, -1))

    for batch, values in zip(solid.batches, field, strict=True):
        mesh = batch.block_class.mesh
        gradients, sizes = element.gradients(mesh.points, mesh.cells, at)
        for i, points in enumerate(solid.points(batch).swapaxes(0, 1)):
            u, phase = (
                values[:, i].reshape(points.shape)[mesh.cells],
                element.values(at) @ points[mesh.cells] @ k,
            )
            exact, slopes = (
                np.sin(phase)[..., None] * a,
                np.cos(phase)[..., None, None] * np.outer(a, k),
            )
            miss, slip = (
                element.values(at) @ u - exact,
                u.swapaxes(1, 2)[:, None] @ gradients - slopes,
            )
            parts = np.sum(miss**2, axis=2), energy(slip), np.sum(exact**2, axis=2), energy(slopes)
            sums += [np.sum(sizes * part @ weights) for part in parts]
    cells = sum(len(block.mesh.cells) for block in solid.local_mesh.blocks)
    return np.sqrt(sums[:2] / sums[2:]), result.cases["default"].mesh_error, cells


@pytest.mark.parametrize(
    ("d", "order", "sizes"),
    [(2, 1, (0.06, 0.03)), (2, 2, (0.1, 0.04)), (2, 3, (0.1, 0.04)), (3, 2, (0.15, 0.09))],
)
def test_rates_and_the_estimate_with_a_curved_boundary(d, order, sizes):
    more = {"multiscale": {"basis": "smoothed", "blocks": [2, 1, 1]}} if d == 3 else {}
    runs = [errors(*wave_case(d, order, size, **more)) for size in sizes]
    (coarse, _, few), (fine, _, many) = runs
    rates = d * np.log(coarse / fine) / np.log(many / few)
    assert rates[0] > order + 0.75 and rates[1] > order - 0.15
    assert all(0.7 < estimate / true[1] < 1.4 for true, estimate, _ in runs)


@pytest.mark.parametrize(("order", "locks"), [(1, True), (2, False), (3, False)])
def test_a_nearly_incompressible_solid_locks_only_at_order_1(order, locks):
    """Lamé's pressed hole, inside a square that is moved as the endless solid would move it."""
    field = [f"0.125*{axis}/(x^2 + y^2)" for axis in "xy"]
    hole = {"circle": {"center": [0, 0], "radius": 0.5}}
    case = make_case(
        geometry={"box": [2, 2], "mesh_size": 0.15, "order": order, "holes": [hole]},
        material={"lambda": 499, "mu": 1},
        supports=[
            {"at": ["right", "top"], "displacement": field},
            {"at": "left", "ux": 0},
            {"at": "bottom", "uy": 0},
        ],
        loads=[{"at": "holes", "pressure": 1}],
        multiscale={"blocks": [2, 2]},
    )
    points, values = perfora.solve(case).displacement()
    miss = np.abs(values - 0.125 * points / np.sum(points**2, axis=1, keepdims=True)).max() / 0.25
    assert miss > 0.05 if locks else miss < 0.01


@pytest.mark.parametrize(
    "settings",
    [
        {"online": {"method": "enrich"}},
        {"multiscale": {"blocks": [3, 3], "basis": "constrained", "layers": "auto"}},
        {"multiscale": {"basis": "smoothed"}},
    ],
    ids=["enrich", "constrained", "smoothed"],
)
def test_every_method_meets_its_tolerance_at_order_3(settings):
    holes = [{"random": {"count": 4, "radius": [0.08, 0.12], "gap": 0.03, "seed": 2}}]
    geometry = {"box": [1, 1], "mesh_size": 0.2, "order": 3, "holes": holes}
    result = perfora.solve(make_case(geometry=geometry, reference=True, **settings))
    last = result.cases["default"].history[-1]
    assert last.error_energy < 1e-4 and last.estimate == pytest.approx(last.error_energy, rel=0.3)


def test_equal_blocks_stay_equal_when_curved():
    holes = [{"pattern": {"pitch": 1, "radius": 0.3}}]
    geometry = {"box": [9, 7], "mesh_size": 0.15, "order": 2, "holes": holes}
    report = perfora.solve(make_case(geometry=geometry, multiscale={"blocks": [9, 7]})).to_dict()
    assert report["multiscale"]["distinct_blocks"] == 9

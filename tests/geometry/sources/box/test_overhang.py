"""A large pattern gets blocks of several holes, of which the last are cut short."""

import numpy as np
import pytest
from mpi4py import MPI
from support import make_case, slow

import perfora
from perfora.parallel.grid import as_count
from perfora.parallel.team import Team
from perfora.pipeline.measures import measure
from perfora.pipeline.meshing import mesh_case, open_case, plan_case
from perfora.planning import plan

BOX = [6.73, 5.1]


def sheet(box, mesh_size=0.25, skip=(3, 2), lattice="square", order=None, **changes):
    holes = [{"pattern": {"pitch": 1, "radius": 0.3, "skip": [skip], "lattice": lattice}}]
    loads = [{"at": "right", "traction": [1, 0]}, {"at": "top", "pressure": "x"}]
    geometry = {"box": box, "mesh_size": mesh_size, "order": order, "holes": holes}
    return make_case(geometry=geometry, loads=loads, online={"tolerance": 1e-7}, **changes)


@pytest.fixture
def overhanging(monkeypatch):
    """A sheet whose right side runs through holes, where the choice falls on blocks of 2 by 3."""
    monkeypatch.setattr(
        plan, "candidates", lambda *_: [tuple(map(as_count, np.divide(BOX, [2, 3])))]
    )
    return lambda **changes: sheet(BOX, multiscale={"basis": "relaxed"}, **changes)


@pytest.mark.parametrize(
    ("box", "lattice"),
    [([149, 151], "square"), ([180.01, 144.001], "square"), ([200, 190], "staggered")],
)
def test_blocks_repeat_in_a_large_sheet_of_any_size(box, lattice):
    case, team = sheet(box, 0.02, lattice=lattice, multiscale=None), Team(MPI.COMM_SELF)
    filled, chosen = plan_case(case, open_case(case, team), team)
    assert chosen.grid.size < np.prod(box) / 2 and chosen.new_block.sum() < 20
    assert chosen.grid.extent == pytest.approx(box)
    assert chosen.grid.filled(chosen.grid.size - 1).min() >= 0.2
    assert filled.multiscale.blocks == "auto"  # So the case.yaml of its results repeats the run.


@pytest.mark.slow
def test_the_answer_is_that_of_whole_blocks(overhanging):
    asked = {"accuracy": 0.01, "probes": {"corner": BOX}}
    found = perfora.solve(overhanging(reference=True, **asked)).to_dict()
    wanted = perfora.solve(sheet(BOX, multiscale={"blocks": [4, 3]}, **asked)).to_dict()
    assert (found["blocks"], wanted["blocks"]) == (8, 12)
    assert found["volume"] == pytest.approx(wanted["volume"], rel=1e-4)
    found, wanted = found["cases"]["default"], wanted["cases"]["default"]
    assert found["history"][-1]["error_energy"] < 1e-7
    assert found["applied_force"] == pytest.approx(wanted["applied_force"], rel=1e-6)
    for read in (
        lambda case: case["strain_energy"],
        lambda case: case["peak"]["von_mises"],
        lambda case: case["probes"]["corner"]["displacement"],
    ):
        assert read(found) == pytest.approx(read(wanted), rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_holes_cross_and_graze_the_sides_of_blocks_that_are_cut_short(seed, monkeypatch):
    """Each lies on one side alone, so the solid's area and the sides' lengths are known."""
    random, box, radius = np.random.default_rng(seed), np.array([3.3, 2.9]), 0.15
    counts = random.integers(1, 5, 2) + random.choice([0.2, 0.9999, *random.uniform(0.2, 1, 3)], 2)
    monkeypatch.setattr(plan, "candidates", lambda *_: [tuple(map(as_count, counts))])
    depths = random.choice([-1.5, -1.02, -0.98, 0, 0.9, *random.uniform(-1, 1, 4)], (2, 4))
    along = 0.4 + 0.6 * np.arange(4) + random.uniform(0, 0.2, (2, 4))
    across = box[:, None] + radius * depths
    centers = [*zip(across[0], along[0], strict=True), *zip(along[1], across[1], strict=True)]
    holes = [{"circle": {"center": list(map(float, at)), "radius": radius}} for at in centers]
    case = make_case(
        geometry={"box": box.tolist(), "mesh_size": 0.2, "order": 3, "holes": holes},
        supports=[{"at": side, "displacement": [0, 0]} for side in ("right", "top")],
        multiscale={"basis": "relaxed"},
    )
    team = Team(MPI.COMM_SELF)
    case, chosen = plan_case(case, body := open_case(case, team), team)
    found = measure(mesh_case(case, body, chosen, team), case)
    angles = np.arccos(depths.clip(-1, 1))
    void = radius**2 * (angles - np.sin(2 * angles) / 2).sum()
    assert box.prod() - found.volume == pytest.approx(void, rel=1e-3)
    lengths = box[::-1] - 2 * radius * np.sin(angles).sum(axis=1)
    assert list(found.support_sizes.values()) == pytest.approx(lengths, rel=1e-4)


def test_its_basis_is_saved_and_lent(overhanging, tmp_path):
    file = tmp_path / "basis.h5"
    built, loaded = (perfora.Model(overhanging(), basis=file) for _ in range(2))
    assert loaded._offline.solid.grid.equals(built._offline.solid.grid)
    changed = overhanging(skip=(6, 4))
    for model, fresh in (
        (loaded, built),
        (perfora.Model(changed, like=file), perfora.Model(changed)),
    ):
        energies = [own.solve().cases["default"].strain_energy for own in (model, fresh)]
        assert energies[0] == pytest.approx(energies[1], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["displacement", slow("mixed")])
def test_the_box_of_a_sample_leaves_out_the_overhang(overhanging, boundary):
    asked = {"effective": {"boundary": boundary}, "mesh_error": False, "order": 3}
    found = perfora.solve(overhanging(**asked)).effective
    wanted = perfora.solve(sheet(BOX, multiscale={"blocks": [4, 3]}, **asked)).effective
    assert found.solid_fraction == pytest.approx(wanted.solid_fraction, rel=1e-4)
    assert found.young == pytest.approx(wanted.young, rel=1e-3)

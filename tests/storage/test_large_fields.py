"""Fields that are too large to keep in memory, or to write."""

import shutil
import tracemalloc
from collections import namedtuple

import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from support import make_case, slow

import perfora
from perfora.cli import driver
from perfora.parallel.team import Team
from perfora.planning import memory

Usage = namedtuple("Usage", "total used free")
SHEET = {"box": [1, 1], "mesh_size": 0.03, "holes": [{"pattern": {"pitch": 0.25, "radius": 0.07}}]}
CUBE = {"box": [1, 1, 1], "mesh_size": 0.08}


@pytest.mark.parametrize("region", [None, [[0.2, 0.3], [0.6, 0.55]]])
def test_a_field_that_is_made_again_is_written_and_read_alike(tmp_path, monkeypatch, region):
    case = make_case(
        geometry=SHEET,
        material={"young": 1000, "poisson": 0.3, "expansion": 1e-3},
        supports=[{"at": "left", "displacement": [0.01, 0]}],
        loads=None,
        cases={"weight": [{"body": [0, -1]}], "warm": [{"temperature": "x*y"}]},
        multiscale={"blocks": [4, 4], "basis": "relaxed"},
        output={"region": region},
        mesh_error=False,
    )
    model = perfora.Model(case)
    kept = model.solve()
    monkeypatch.setattr(memory, "_LARGE", 0)
    remade = model.solve()
    for name, result in (("kept", kept), ("remade", remade)):
        result.write(tmp_path / name)
    expected, found = (pyvista.read(tmp_path / n / "solution.xdmf") for n in ("kept", "remade"))
    assert found.array_names == expected.array_names and "stress (warm)" in found.array_names
    assert all(np.array_equal(found[name], expected[name]) for name in expected.array_names)
    assert np.array_equal(remade.displacement("warm")[1], kept.displacement("warm")[1])


@pytest.mark.slow
def test_a_region_of_a_large_body_takes_no_room_for_each_unknown(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_LARGE", 0)
    monkeypatch.setattr("perfora.fem.block_classes._BATCH_UNKNOWNS", 1)
    monkeypatch.setattr("perfora.fem.block_classes._BATCH_MEMBERS", 1)
    case = make_case(
        geometry=SHEET | {"box": [3, 3], "mesh_size": 0.004},
        loads=[{"body": [0, -1]}],
        multiscale={"blocks": [12, 12], "basis": "relaxed"},
        online={"method": "none"},
        output={"region": [[1.01, 1.01], [1.1, 1.1]]},
    )
    model = perfora.Model(case)
    tracemalloc.start()
    try:
        result = model.solve()
        tracemalloc.reset_peak()
        result.write(tmp_path)
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert most < 8 * result.to_dict()["unknowns"]


@pytest.mark.parametrize(
    "changes",
    [
        {"geometry": SHEET | {"order": 2}, "reference": True},
        {"geometry": SHEET | {"mesh_size": 0.01}, "output": {"region": [[0.1, 0.2], [0.7, 0.6]]}},
        slow({"geometry": CUBE, "supports": None, "loads": None, "effective": {}}),
    ],
)
def test_check_predicts_their_size(tmp_path, changes):
    case = make_case(multiscale=None, mesh_error=False, **changes)
    perfora.solve(case).write(tmp_path)
    _, number, unit, *_ = driver.check(case, Team(MPI.COMM_WORLD))["Fields"].split()
    size = (tmp_path / "solution.h5").stat().st_size
    assert float(number) * {"kB": 1e3, "MB": 1e6}[unit] == pytest.approx(size, rel=0.3)


def test_a_disk_that_is_too_small_is_found_before_the_solve(tmp_path, monkeypatch):
    def run(**changes):
        return driver.run(make_case(**changes), tmp_path, None, None, Team(MPI.COMM_WORLD))

    monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(10**9, 0, 20_000))
    run(output={"fields": False})
    earlier = (tmp_path / "results.json").read_text()
    with pytest.raises(perfora.InputError, match=r"output\.fields: .* 20\.0 kB free.*\.region"):
        run()
    assert (tmp_path / "results.json").read_text() == earlier

    monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(0, 0, 0))
    assert run()["cases"]["default"]["converged"]

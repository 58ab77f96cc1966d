"""Equal blocks and patches are computed once, and that changes no result."""

from dataclasses import replace

import numpy as np
import pytest
from support import make_case

import perfora
from perfora.geometry.sources.box.mesher import Box
from perfora.physics.problem.solid import Solid

HOLES = [{"pattern": {"pitch": 1, "radius": 0.3, "skip": [[7, 4]]}}]
SHEET = {
    "geometry": {"box": [14, 11], "mesh_size": 0.2, "holes": HOLES},
    "material": [{"young": 1, "poisson": 0.3}, {"young": 3, "poisson": 0.2, "in": "x > 11.5"}],
    "supports": [{"at": "left", "ux": "0.1*y"}, {"at": "y < 1e-9 and x < 3.5", "uy": 0}],
    "loads": [{"body": ["0.1*sin(y)", 0], "in": "x < 6.3"}, {"at": "holes", "pressure": "x"}],
    "multiscale": {"blocks": [14, 11]},
    "probes": {"rim": [5.8, 5.5]},
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["correct", "enrich"])
def test_results_equal_those_without_sharing(method, monkeypatch):
    case = make_case(online={"method": method, "layers": 1}, **SHEET)
    shared = perfora.solve(case)
    mesh = Box.mesh
    monkeypatch.setattr(
        Box, "mesh", lambda *a: [replace(b, mesh=replace(b.mesh)) for b in mesh(*a)]
    )
    monkeypatch.setattr(Solid, "digest", lambda _, kind, *settings: id(kind))
    separate = perfora.solve(case)

    counts = [result.to_dict()["multiscale"] for result in (shared, separate)]
    assert counts[0]["distinct_blocks"] < 25 and counts[0]["distinct_patches"] < 100
    assert counts[1]["distinct_blocks"] == counts[1]["distinct_patches"] == 154
    one, other = shared.cases["default"], separate.cases["default"]
    assert one.probes["rim"]["stress"] == pytest.approx(other.probes["rim"]["stress"], rel=1e-8)
    assert one.max_von_mises == pytest.approx(other.max_von_mises, rel=1e-8)
    fields = [
        values[np.lexsort(points.T)]
        for points, values in (shared.displacement(), separate.displacement())
    ]
    assert np.abs(fields[0] - fields[1]).max() < 1e-9 * one.max_displacement


def test_automatic_blocks_fall_in_step_with_a_pattern():
    holes = [{"pattern": {"pitch": 1, "radius": 0.3}}]
    geometry = {"box": [30, 18], "mesh_size": 0.1, "holes": holes}
    report = perfora.solve(make_case(geometry=geometry, multiscale=None)).to_dict()
    assert report["multiscale"]["distinct_blocks"] <= 9 < report["blocks"] / 2

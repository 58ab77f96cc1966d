"""A probe at a node lies in several cells, whose stresses differ."""

import numpy as np
import pytest
from support import make_case

import perfora


def test_rounding_does_not_choose_the_cell_of_a_probe():
    settings = {
        "geometry": {"box": [1, 1], "mesh_size": 0.25, "order": 2},
        "multiscale": {"blocks": [1, 1]},
        "mesh_error": False,
    }
    points, _ = perfora.solve(make_case(**settings)).displacement()
    node = points[np.linalg.norm(points - [0.3, 0.4], axis=1).argmin()]
    nudges = 1e-13 * np.array([[1, 2], [-2, 1], [-1, -2], [2, -1]])
    probes = {f"P{i}": (node + own).tolist() for i, own in enumerate(nudges)}
    found = perfora.solve(make_case(**settings, probes=probes)).cases["default"].probes
    first, *others = (own["von_mises"] for own in found.values())
    assert others == pytest.approx([first] * 3, rel=1e-9)

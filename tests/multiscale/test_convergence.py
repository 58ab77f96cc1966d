"""The paper's two theorems, at small size."""

from itertools import pairwise

import numpy as np
import pytest
from support import make_case

import perfora
from perfora.case import with_values

PAPER = {"modes": 4, "penalty": 0.5, "stabilize": False}


def clamped(**changes):
    case = make_case(supports=[{"at": "outer", "displacement": [0, 0]}], reference=True, **changes)
    return with_values(case, {"geometry.tiles": 12, "geometry.mesh_size": 0.025})


@pytest.fixture(scope="module")
def history():
    """Solves cases, each on what the last one left."""
    models = [None]

    def solve(case):
        models[0] = perfora.Model(case, like=models[0])
        return models[0].solve().cases["default"].history

    return solve


def offline_errors(history, settings, layers):
    return [
        history(
            clamped(multiscale={**settings, "blocks": n, "layers": k}, online={"method": "none"})
        )[0].error_energy
        for n, k in zip((3, 6, 12), layers, strict=True)
    ]


@pytest.mark.parametrize("basis", ["relaxed", "constrained"])
def test_the_energy_error_is_of_first_order_in_the_block_size(history, basis):
    errors = offline_errors(history, {**PAPER, "basis": basis}, (2, 4, 6))
    assert -np.diff(np.log2(errors)) == pytest.approx([1, 1], abs=0.1)


def test_the_default_space_converges_as_fast_with_fewer_layers(history):
    assert min(-np.diff(np.log2(offline_errors(history, {}, (1, 2, 2))))) >= 1


def test_with_too_few_layers_the_plain_basis_gets_worse_on_finer_grids(history):
    coarse, middle, fine = offline_errors(history, PAPER, (1, 1, 1))
    assert coarse < middle < fine


def online_history(history, settings, **online):
    multiscale = {**settings, "blocks": 6, "layers": 1}
    return history(clamped(multiscale=multiscale, online={"tolerance": 0, **online}))


@pytest.mark.parametrize("settings", [PAPER, {}])
@pytest.mark.parametrize(
    "online",
    [
        {"method": "correct"},
        {"method": "enrich", "hats": "interior", "layers": 1},
        {"method": "enrich", "bulk": 0.3, "layers": 0},
        {"method": "enrich", "bulk": 0.9, "layers": "auto"},
    ],
)
def test_the_online_error_never_rises(history, settings, online):
    errors = [s.error_energy for s in online_history(history, settings, iterations=4, **online)]
    assert len(errors) == 5
    assert all(after < before for before, after in pairwise(errors))


def test_complete_hats_beat_interior_ones_at_equal_dimension(history):
    interior, complete = (
        online_history(history, PAPER, method="enrich", layers=3, iterations=3, hats=hats)
        for hats in ("interior", "complete")
    )
    assert [step.dimension for step in interior] == [step.dimension for step in complete]
    assert np.diff([step.dimension for step in interior]).tolist() == [5 * 5] * 3
    assert complete[-1].error_energy < interior[-1].error_energy / 100

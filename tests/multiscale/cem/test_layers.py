import json
import sys

import numpy as np
import pytest
from support import execute, make_case, slow

import perfora
from perfora.case import dump_case, with_values
from perfora.multiscale.cem import layers

PLAIN = {"modes": 4, "stabilize": False}


def plate(blocks, held="left", online=None, **multiscale):
    """Solid, but for thin ligaments in the upper right ninth or so."""
    corner = 1 - (blocks // 3) / blocks
    pattern = {"pitch": 1 / blocks, "radius": 0.48 / blocks, "region": [[corner, corner], [1, 1]]}
    return make_case(
        geometry={"box": [1, 1], "mesh_size": 1 / (3 * blocks), "holes": [{"pattern": pattern}]},
        supports=[{"at": held, "displacement": [0, 0]}],
        multiscale={"blocks": blocks, "layers": "auto", **multiscale},
        online=online or {"method": "none"},
        reference=True,
    )


def error_and_size(model):
    result = model.solve()
    size = result.to_dict()["multiscale"]["patch_size"]
    return result.cases["default"].history[-1].error_energy, size


@pytest.mark.parametrize(
    ("held", "settings"), [("left", {}), slow("outer", {}), slow("left", PLAIN)]
)
def test_auto_matches_the_uniform_choice_on_much_smaller_patches(held, settings):
    case = plate(15, held, **settings)
    auto = perfora.Model(case)
    chosen = np.reshape(auto.case.multiscale.layers, (15, 15))
    assert chosen[:7].max() < np.median(chosen[10:, 10:])
    uniform = perfora.Model(with_values(case, {"multiscale.layers": chosen.max()}), like=auto)
    (error, size), (best, whole) = error_and_size(auto), error_and_size(uniform)
    assert error <= 1.5 * best
    assert size <= 0.6 * whole


def test_slower_decay_gets_more_layers():
    stabilized, plain, constrained = (
        np.mean(perfora.Model(plate(6, **settings)).case.multiscale.layers)
        for settings in ({}, PLAIN, {**PLAIN, "basis": "constrained"})
    )
    assert stabilized < plain < constrained


def test_the_choice_can_be_given_again_block_by_block():
    auto = perfora.Model(plate(6))
    assert len(set(auto.case.multiscale.layers)) > 1
    given = perfora.Model(plate(6, layers=1), layers=auto.case.multiscale.layers)
    assert error_and_size(given) == pytest.approx(error_and_size(auto))


@pytest.mark.slow
def test_the_choice_depends_on_neither_units_nor_ranks(tmp_path):
    case = plate(6, online={"method": "enrich", "layers": "auto", "iterations": 1, "tolerance": 0})
    alone = perfora.Model(case)
    (tmp_path / "case.yaml").write_text(dump_case(with_values(case, {"material.young": 2e11})))
    script = (
        "import sys, perfora\n"
        "from mpi4py import MPI\n"
        "result = perfora.solve(perfora.load_case(sys.argv[1]))\n"
        "error = result.cases['default'].history[-1].error_energy\n"
        "if MPI.COMM_WORLD.rank == 0: print([list(result.case.multiscale.layers), error])"
    )
    done = execute(sys.executable, "-c", script, tmp_path / "case.yaml", ranks=2)
    assert done.returncode == 0, done.stderr
    chosen, error = json.loads(done.stdout)
    assert tuple(chosen) == alone.case.multiscale.layers
    assert error == pytest.approx(error_and_size(alone)[0], rel=1e-3)


def test_each_neighbourhood_gets_the_layers_that_its_residual_needs(monkeypatch):
    choices = []

    def watched(*given):
        choices.append(layers.online_layers(*given))
        return choices[-1]

    monkeypatch.setattr("perfora.multiscale.cem.enrich.online_layers", watched)
    online = {"method": "enrich", "layers": "auto", "iterations": 1, "tolerance": 0}
    source = {"loads": [{"body": [0, "exp(-200*((x - 0.8)^2 + (y - 0.8)^2))"]}]}
    case = with_values(plate(9, "outer", online, layers=2), source)
    before, after = perfora.solve(case).cases["default"].history
    assert after.error_energy < 3e-3 * before.error_energy
    (chosen,) = choices
    far, at_the_source = chosen[0], chosen[6 + 9 * 6]
    assert far == 1 < at_the_source

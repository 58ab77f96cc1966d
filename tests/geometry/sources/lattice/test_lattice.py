"""Lattices. `glue` checks that the blocks conform, so each test adds what is special."""

from math import pi

import numpy as np
import pytest
from geometry.sources.box.box_checks import ALONE, blocks_of, clearance, glue, grid_of
from geometry.sources.box.box_samples import ball

import perfora
from perfora.case.lattice import TYPES
from perfora.case.schema import Geometry
from perfora.geometry.mesh.shape import excess_volume
from perfora.geometry.sources.body import open_body
from perfora.geometry.sources.lattice.levels import CUBIC, GYROID, levels
from perfora.geometry.sources.lattice.proportions import Proportions


def keys_of(kind, box, density=0.3, pitch=1, **more):
    return {"box": box, "lattice": {"type": kind, "pitch": pitch, "density": density}, **more}


def glued(keys, shape):
    lattice = keys["lattice"]
    true = Proportions.of(TYPES.index(lattice["type"]), lattice["density"])

    def from_surface(box, points):
        found = levels(true.kind, (points - box.lower) / lattice["pitch"])
        away = (true.height - np.abs(found[:, 0])) / np.linalg.norm(found[:, 1:], axis=1)
        away *= lattice["pitch"]
        return np.minimum(away, clearance(box, points)) if len(box.holes) else away

    box = open_body(Geometry.model_validate(keys), ALONE)
    return box, glue(box, shape, from_surface)


def pulled(geometry, **more):
    held = [{"at": "left", "ux": 0}, {"at": "bottom", "uy": 0}, {"at": "back", "uz": 0}]
    case = {
        "geometry": geometry,
        "material": {"young": 1, "poisson": 0.3},
        "supports": [*held, {"at": "right", "ux": 1}],
        "multiscale": {"basis": "smoothed"},
        "mesh_error": False,
    }
    return perfora.solve(perfora.case_from(case | more)).to_dict()


@pytest.mark.parametrize("kind", range(len(TYPES)))
def test_the_functions_have_the_gradients_that_they_give(kind):
    points, step = np.random.default_rng(0).random((50, 3)), 1e-7
    here = levels(kind, points)
    slopes = [(levels(kind, points + step * axis)[:, 0] - here[:, 0]) / step for axis in np.eye(3)]
    assert np.transpose(slopes) == pytest.approx(here[:, 1:], abs=1e-4)


def test_thin_lattices_have_the_known_proportions():
    assert Proportions.of(GYROID, 0.05).area == pytest.approx(2 * 3.09, rel=0.03)
    for kind, length in enumerate([3, 4 * 3**0.5, 12 * 2**0.5], CUBIC):
        radius = Proportions.of(kind, 0.02).height
        assert pi * radius**2 * length == pytest.approx(0.02, rel=0.12)


@pytest.mark.parametrize(
    ("kind", "density"), list(zip(TYPES, [0.2, 0.5, 0.4, 0.1, 0.25, 0.5], strict=True))
)
def test_one_sound_cell_serves_all_at_the_density_asked(kind, density):
    box, mesh = glued(keys_of(kind, [0.006] * 3, density, 0.003, origin=[1, 2, 3]), (2, 2, 2))
    assert mesh.volume == pytest.approx(density * 0.006**3, rel=0.01)
    assert np.percentile(mesh.qualities, 1) > 0.15
    blocks = blocks_of(box, (2, 2, 2))
    assert len({id(block.mesh.cells) for block in blocks}) == 1
    cell = blocks[0].mesh
    true = cell.volumes().sum() - excess_volume(cell, cell.facet_groups["holes"])
    assert true == pytest.approx(density * 0.003**3, rel=0.005)
    assert box.census(grid_of(box, (2, 2, 2)), ALONE)[0] == pytest.approx(len(cell.points), rel=0.5)


def test_only_the_cells_that_a_hole_touches_are_meshed_apart():
    keys = keys_of("bcc", [3, 1, 1], holes=[ball([1.5, 0.5, 0.5], 0.35)])
    box, mesh = glued(keys, (3, 1, 1))
    first, flawed, last = (block.mesh for block in blocks_of(box, (3, 1, 1)))
    assert first.cells is last.cells
    assert flawed.volumes().sum() < 0.8 * first.volumes().sum()
    assert glued(keys, (1, 1, 1))[1].volume == pytest.approx(mesh.volume, rel=1e-12)


def test_a_box_and_its_blocks_may_end_anywhere_in_a_cell():
    _, mesh = glued(keys_of("gyroid", [1.37, 1, 0.8]), (3, 1, 2))
    assert mesh.volume == pytest.approx(0.3 * 1.37 * 0.8, rel=0.03)


def test_crumbs_are_dropped_and_nothing_else_is_warned_of():
    result = pulled(
        keys_of("gyroid", [1, 1, 1]),
        supports=[{"at": "left", "displacement": [0] * 3}],
        loads=[{"body": [0, 1e-4, 0]}],  # Small enough for linear theory.
    )
    assert result["volume"] == pytest.approx(0.3, rel=0.02)
    (notice,) = result["notices"]
    assert "dropped 1 floating" in notice


def test_curved_struts_are_a_little_stiffer_than_bars():
    result = pulled(keys_of("cubic", [1, 1, 1], 0.1, order=2))
    assert result["volume"] == pytest.approx(0.1, rel=0.005)
    bar = pi * Proportions.of(CUBIC, 0.1).height ** 2
    assert 1 < 2 * result["cases"]["default"]["strain_energy"] / bar < 1.15


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (keys_of("gyroid", [1, 1]), "geometry.lattice: needs a box of three sides"),
        (keys_of("giroid", [1, 1, 1]), "geometry.lattice.type.*gyroid"),
        (keys_of("bcc", [1, 1, 1], density=30), "lattice.density.*fraction"),
        (keys_of("bcc", [1, 1, 1], pitch=5), "lattice.pitch: is longer than the box"),
        (keys_of("bcc", [1, 1, 1], pitch=1e-4), "lattice.pitch.*over the limit"),
    ],
)
def test_mistakes_are_named(geometry, message):
    with pytest.raises(perfora.InputError, match=message):
        pulled(geometry)

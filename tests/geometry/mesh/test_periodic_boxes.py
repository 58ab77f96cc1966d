"""Boxes and lattices are meshed alike on opposite faces, and stay the user's body."""

import sys

import numpy as np
import pytest
from periodic_cells import cell, check_bisection, check_glue, shifted_holes, volume
from support import ROOT, execute

import perfora
from perfora.case.lattice import TYPES
from perfora.geometry.mesh.periodic import glued
from perfora.geometry.sources.box.tiles import Cut
from perfora.geometry.sources.holes.unit_shapes import Ball


def ball(center, radius):
    return {"circle" if len(center) == 2 else "sphere": {"center": center, "radius": radius}}


def rod(center, axis, **more):
    return {"cylinder": {"center": center, "axis": axis, "radius": 0.15, **more}}


def seeds(quick, more):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, more))]


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_circles_anywhere_with_their_copies(seed):
    blocks, box = np.random.default_rng(seed).integers(1, 4, 2).tolist(), [1.3, 1]
    geometry = {"box": box, "mesh_size": 0.2, "holes": shifted_holes(seed, box, 4, (0.05, 0.2))}
    local_mesh = cell(blocks, order=2 + seed % 2, **geometry)
    check_glue(local_mesh)
    plain = cell(blocks, "mixed", order=2 + seed % 2, **geometry)
    assert volume(local_mesh) == pytest.approx(volume(plain), rel=1e-4)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_spheres_anywhere_with_their_copies(seed):
    blocks, box = np.random.default_rng(seed).integers(1, 3, 3).tolist(), [1.3, 1, 1]
    holes = shifted_holes(seed, box, 2, (0.2, 0.3))
    check_glue(cell(blocks, box=box, mesh_size=0.3, order=1 + seed % 2, holes=holes))


def test_a_sliver_at_a_rim_that_only_one_face_keeps_is_no_mismatch():
    box = [1.3, 1, 1]
    local_mesh = cell(
        (1, 2, 2), box=box, mesh_size=0.3, holes=shifted_holes(141, box, 3, (0.15, 0.3))
    )
    assert glued(local_mesh).node_count < local_mesh.node_count


BARS = [
    {"rectangle": {"center": [0.4, 0.3], "size": [2, 0.1]}},
    {"slot": {"center": [0.6, 0.7], "length": 1.5, "width": 0.1}},
]
CELLS = {
    "corners": ((2, 3), [ball(at, 0.3) for at in np.ndindex(2, 2)], 1 - np.pi * 0.09),
    "right through": ((3, 2), BARS, 0.8),
    "mirrored": ((1, 1), [ball((x, 0.4), 0.3) for x in (-0.15, 1.15)], 0.88945),
    "tangent": ((2, 2), [ball((0.3, 0.4), 0.3)], 1 - np.pi * 0.09),
    "eight": ((1, 1, 1), [ball(at, 0.3) for at in np.ndindex(2, 2, 2)], 1 - 0.036 * np.pi),
    "foam": ((2, 1, 1), [ball((0.5, 0.5, 0.5), 0.6)], 1 - 0.254 * np.pi),
    "drilled": (
        (1, 1, 2),
        [rod([0.3, 0.2, 0.2], [0, 0, 1]), rod([0.3, 0.7, 0.7], [1, 0, 0], length=2)],
        1 - 0.045 * np.pi,
    ),
}


@pytest.mark.parametrize(("blocks", "holes", "solid"), CELLS.values(), ids=CELLS)
def test_holes_at_the_faces(blocks, holes, solid):
    local_mesh = cell(blocks, box=[1] * len(blocks), mesh_size=0.25, order=2, holes=holes)
    check_glue(local_mesh)
    assert volume(local_mesh) == pytest.approx(solid, abs=5e-4)


def test_graded_holes_in_tiles_and_then_bisected():
    holes = [{"random": {"count": 6, "radius": [0.05, 0.1], "gap": 0.005, "seed": 1}}]
    sizes = {"mesh_size": 0.2, "hole_mesh_size": 0.03}
    check_bisection(cell((2, 2), box=[1, 1], tiles=[4, 2], holes=holes, **sizes))


def test_a_hole_with_nothing_opposite_is_told_where_its_copy_goes():
    holes = [ball((0.5, 0.5), 0.1), ball((0.95, 0.4), 0.2)]
    expected = r"^effective.boundary: .*\(1, 0.4\).*holes\[1\] crosses the right.*\(-0.05, 0.4\)"
    with pytest.raises(perfora.InputError, match=expected):
        cell((1, 1), box=[1, 1], mesh_size=0.1, holes=holes)


@pytest.mark.parametrize(
    "kind", [TYPES[0], *(pytest.param(kind, marks=pytest.mark.slow) for kind in TYPES[1:])]
)
def test_a_lattice_with_a_defect_near_a_face(kind):
    lattice, holes = {"type": kind, "pitch": 1, "density": 0.4}, [ball((0.2, 0.25, 0.5), 0.17)]
    check_glue(cell((2, 1, 1), box=[1, 1, 1], order=2, lattice=lattice, holes=holes))


@pytest.mark.slow
def test_a_lattice_in_blocks_that_do_not_divide_its_units():
    lattice = {"type": "gyroid", "pitch": 1, "density": 0.4}
    check_glue(cell((17, 1, 1), box=[2, 1, 1], lattice=lattice))


def test_a_lattice_must_be_whole_cells():
    with pytest.raises(perfora.InputError, match=r"bottom and top .* 'box: \[2, 4, 2\]'"):
        cell((1, 1, 1), box=[2, 3.4, 2], lattice={"type": "gyroid", "pitch": 2, "density": 0.3})


def test_real_holes_keep_the_text_that_names_stored_blocks():
    text = "Cut(form=Ball(dimension=2), center=(1, 2), radius=3, pinches=())"
    assert repr(Cut(Ball(2), (1, 2), 3)) == text


ON_THREE_RANKS = """
import perfora, pytest
from mpi4py import MPI
from periodic_cells import *

geometry = {"box": [1, 1], "mesh_size": 0.1, "holes": shifted_holes(2, [1, 1], 3, (0.1, 0.2))}
for blocks in (2, 1), (9, 1), (3, 4):
    alone, shared = (cell(blocks, comm=c, **geometry) for c in (MPI.COMM_SELF, MPI.COMM_WORLD))
    assert check_glue(shared).node_count == glued(alone).node_count
    assert check_bisection(shared).node_count == check_bisection(alone).node_count
with pytest.raises(perfora.InputError, match="effective.boundary"):
    glued(cell((2, 1), "mixed", MPI.COMM_WORLD, **geometry | {"holes": geometry["holes"][:-1]}))
"""


@pytest.mark.slow
def test_three_ranks_glue_as_one_does():
    script = f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{ON_THREE_RANKS}"
    done = execute(sys.executable, "-m", "mpi4py", "-c", script, ranks=3)
    assert done.returncode == 0, done.stderr

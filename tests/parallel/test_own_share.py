"""What a rank does before Gmsh goes with its own share of the body."""

import json
import sys

import numpy as np
import pytest
from mpi4py import MPI
from scipy.ndimage import maximum_filter
from support import case_data, execute, make_case

from perfora.parallel.grid import Grid
from perfora.parallel.sharing import around, halo, peers
from perfora.parallel.team import Team
from perfora.pipeline.meshing import open_case, plan_case
from perfora.planning import plan

COUNTING = """
import json, sys
from collections import Counter
from dataclasses import replace
from mpi4py import MPI
import perfora
from perfora.pipeline.meshing import mesh_case, open_case, plan_case
from perfora.errors import PerforaError
from perfora.geometry.sources.box import mesher, triangles
from perfora.parallel.team import Team
from perfora.planning import plan

team, seen = Team(MPI.COMM_WORLD), Counter()

def watch(owner, name, count=lambda *_: {}):
    honest = getattr(owner, name)
    def watched(*arguments):
        seen.update({name: 1} | count(*arguments))
        return honest(*arguments)
    setattr(owner, name, watched)

def mesh(data):
    case = perfora.case_from(data)
    try:
        body = open_case(case, team)
        case, chosen = plan_case(case, body, team)
        mesh_case(case, body, chosen, team)
    except PerforaError as error:
        return str(error)

for owner, name in (mesher, "place"), (mesher.Tiling, "of"), (plan, "partition"):
    watch(owner, name)
watch(mesher, "_names", lambda tiling, *_: {"tiles": len(tiling.labels), "holes": len(tiling.seen)})
sound, faulty = json.loads(sys.argv[1])
report = [mesh(sound), dict(seen), mesh(faulty)]
if team.rank == 2:
    honest = triangles.triangulate
    finer = lambda tile: replace(tile, sizes=replace(tile.sizes, bulk=tile.sizes.bulk / 3))
    triangles.triangulate = lambda tile, size: honest(finer(tile), size)
reports = team.comm.gather([*report, mesh(sound)])
if team.rank == 0:
    print(json.dumps(reports))
"""


def sheet(count, radius, size=0.04):
    holes = [{"random": {"count": count, "radius": [radius, radius], "gap": 0.005, "seed": 1}}]
    return {"box": [1, 1], "mesh_size": size, "holes": holes}


@pytest.mark.slow
def test_rank_0_alone_places_and_plans_and_all_hear_of_failures():
    sound = sheet(40, 0.03)
    faulty = sound | {"holes": [{"pattern": {"pitch": 0.5, "radius": 0.1, "skip": [[5, 5]]}}]}
    cases = [case_data(geometry=geometry, multiscale={}) for geometry in (sound, faulty)]
    done = execute(sys.executable, "-c", COUNTING, json.dumps(cases), ranks=3)
    assert done.returncode == 0, done.stderr
    failures, counts, refused, cracked = zip(*json.loads(done.stdout), strict=True)
    assert failures == (None,) * 3
    assert counts[0]["place"] == counts[0]["partition"] == 1
    for own in counts[1:]:
        assert own.keys() == {"_names", "tiles", "holes"}
        for what in ("tiles", "holes"):
            assert 0 < own[what] < 0.5 * sum(each[what] for each in counts)
    assert len(set(refused)) == len(set(cracked)) == 1
    assert refused[0].startswith("geometry.holes[0].pattern: there is no hole")
    assert "does not meet its neighbour's" in cracked[0]


def test_a_large_irregular_body_is_planned_well_from_two_censuses(monkeypatch):
    team, case = Team(MPI.COMM_SELF), make_case(geometry=sheet(900, 0.006, 0.003), multiscale={})
    body = open_case(case, team)
    census, grids = body.census, []
    monkeypatch.setattr(body, "census", lambda grid, team: grids.append(grid) or census(grid, team))
    thorough = plan_case(case, body, team)[1]
    assert len(grids) > 2
    grids.clear()
    monkeypatch.setattr(plan, "_MANY_NODES", 0)
    assert plan_case(case, body, team)[1].seconds < 1.1 * thorough.seconds
    assert len(grids) <= 2


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("shape", [(9, 7), (5, 1, 6)])
@pytest.mark.parametrize("depth", [0, 1, 2, 8])
def test_neighbours_are_those_that_a_filter_of_the_whole_grid_finds(shape, depth, wraps):
    grid = Grid.over(np.zeros(len(shape)), np.ones(len(shape)), shape)
    owners = np.random.default_rng(0).integers(20, size=grid.size)
    mode, table = "wrap" if wraps else "constant", owners.reshape(shape, order="F")
    near = [maximum_filter(table == r, 2 * depth + 1, mode=mode).ravel("F") for r in range(21)]
    for rank in (0, 7, 20):
        others = sorted(set(owners[near[rank]]) - {rank})
        assert np.array_equal(around(grid, owners, rank, depth, wraps), near[rank])
        assert peers(grid, owners, rank, depth, wraps) == others
        expected = {peer: set(np.flatnonzero(near[peer] & (owners == rank))) for peer in others}
        assert halo(grid, owners, rank, depth, wraps) == expected

import numpy as np
import pytest
from mpi4py import MPI
from support import make_case

from perfora.case.schema import Hole
from perfora.geometry.sources.holes.placement import place, warnings_of
from perfora.parallel.team import Team
from perfora.pipeline.meshing import open_case

PATTERN = {"lattice": "staggered", "pitch": 12, "diameter": 8}


def test_a_pattern_that_leaves_its_region_keeps_its_holes_and_warns():
    holes = {"pattern": PATTERN | {"region": [[25, 25], [575, 375]]}}
    team = Team(MPI.COMM_SELF)
    body = open_case(make_case(geometry={"box": [600, 400], "mesh_size": 3, "holes": holes}), team)
    assert len(body.holes) == 17 * 46 + 17 * 45
    (warning,) = team.notices
    assert "holes[0].pattern" in warning and "by 2.95 at the top." in warning


@pytest.mark.parametrize(
    ("box", "keys", "beyond"),
    [
        ([100, 100], {}, None),
        ([100, 100], {"region": [[0, 0], [100, 100]]}, None),
        ([100, 100], {"region": [[10, 10], [58, 58]]}, None),
        ([100, 100], {"region": [[10, 10], [54, 58]]}, "by 2 at the right."),
        ([55, 100], {"region": [[10, 10], [54, 58]]}, "by 1 at the right."),
        ([60, 60, 60], {"region": [[0, 0, 0], [60, 60, 20]]}, "by 2 at the front."),
        ([60, 60, 60], {"region": [[0, 0, 0], [60, 60, 20]], "shape": "cylinder"}, "by 40 at"),
    ],
)
def test_only_what_is_cut_from_the_box_counts(box, keys, beyond):
    entries = (Hole(pattern={"pitch": 12, "diameter": 8} | keys),)
    corners = np.zeros(len(box)), np.array(box, dtype=float)
    warnings = list(warnings_of(entries, place(entries, *corners), *corners))
    assert [beyond in warning for warning in warnings] == ([True] if beyond else [])

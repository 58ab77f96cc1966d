"""Mistakes that show only once there is a mesh."""

import meshio
import numpy as np
import pytest
from support import DATA, make_case, solved

import perfora

CUBE = {"geometry": {"box": [1, 1, 1], "mesh_size": 0.3}, "loads": None, "multiscale": None}


def refusal(**changes):
    with pytest.raises(perfora.InputError) as caught:
        perfora.Model(make_case(**changes))
    return str(caught.value)


def squares(path, *corners):
    """Unit squares, each of two triangles, joined where they touch."""
    quads = np.array(corners)[:, None] + [[0, 0], [1, 0], [1, 1], [0, 1]]
    points, quads = np.unique(quads.reshape(-1, 2), axis=0, return_inverse=True)
    cells = quads.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    meshio.write_points_cells(path, np.pad(points * 1.0, ((0, 0), (0, 1))), [("triangle", cells)])
    return {"mesh": str(path)}


@pytest.mark.parametrize(
    ("changes", "motion"),
    [
        ({"supports": [{"at": "left", "ux": 0}]}, "move: translation in y."),
        ({"supports": [{"at": "left", "uy": 0}]}, "translation in x, rotation about the z axis"),
        (
            {"supports": [{"at": "top", "ux": 0}, {"at": "right", "uy": 0}]},
            "move: rotation about the z axis through (1, 1).",
        ),
        (
            CUBE | {"supports": [{"at": "bottom", "uy": 0}]},
            "translation in x, translation in z, rotation about the y axis",
        ),
        (CUBE | {"supports": [{"at": "bottom", "ux": 0}]}, "any axis across the y axis"),
    ],
)
def test_free_motion_is_named(changes, motion):
    assert motion in refusal(**changes)


@pytest.mark.parametrize("blocks", [[1, 1], [3, 2]])
@pytest.mark.parametrize("corner", [(3, 1), (4, 2)], ids=["hinged", "floating"])
def test_island_is_located_or_dropped(corner, blocks, tmp_path):
    beam = (0, 0), (1, 0), (2, 0)
    geometry, settings = squares(tmp_path / "a.vtu", *beam, corner), {"blocks": blocks}
    message = refusal(geometry=geometry, multiscale=settings)
    assert "islands: drop" in message and "25.00%" in message and f"at ({corner[0]}." in message
    dropped = solved(
        geometry=geometry | {"islands": "drop"}, multiscale=settings, online={"tolerance": 1e-9}
    )
    alone = solved(geometry=squares(tmp_path / "b.vtu", *beam), multiscale={"blocks": [1, 1]})
    assert dropped.strain_energy == pytest.approx(alone.strain_energy)


def test_separate_pieces_with_their_own_supports_are_solved(tmp_path):
    geometry = squares(tmp_path / "a.vtu", (0, 0), (1, 0), (0, 2), (1, 2))
    result = solved(geometry=geometry, multiscale={"blocks": [2, 1]}, reference=True)
    assert result.strain_energy == pytest.approx(result.reference_strain_energy)


def test_every_empty_selector_is_reported_with_the_names():
    lines = refusal(
        geometry={"mesh": str(DATA / "square.msh")},
        material={"young": 1, "poisson": 0, "in": "soild"},
        supports=[{"at": "x > 7", "ux": 0}],
        loads=[{"at": "lfet", "pressure": 1}],
    ).splitlines()
    assert [line.partition(":")[0] for line in lines] == [
        "supports[0].at",
        "material[0].in",
        "loads[0].at",
    ]
    assert "bottom, holes, left, outer, right, solid, top" in lines[0]
    assert "Did you mean 'solid'?" in lines[1] and "Did you mean 'left'?" in lines[2]


def test_names_match_in_any_letter_case():
    geometry = {"mesh": str(DATA / "square.msh")}
    material = {"young": 1000, "poisson": 0.3, "in": "SOLID"}
    shouted = solved(
        geometry=geometry, material=material, supports=[{"at": "Left", "displacement": [0, 0]}]
    )
    assert shouted.strain_energy == pytest.approx(solved(geometry=geometry).strain_energy)


HOLE = {
    "box": [1, 1],
    "mesh_size": 0.05,
    "holes": [{"circle": {"center": [0.5, 0.5], "radius": 0.2}}],
}


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"geometry": HOLE, "probes": {"P": [0.5, 0.67]}}, "probes.P: (0.5, 0.67) lies in a hole"),
        ({"probes": {"P": [4, 0.5]}}, "probes.P:"),
        ({"material": {"young": 1, "poisson": 0, "in": "x < 0.5"}}, "material: none covers"),
        ({"loads": [{"body": ["1/x", 0]}]}, "loads[0].body:"),
        (
            {"loads": None, "cases": {"a": [{"at": "top", "pressure": "sqrt(-x)"}]}},
            "cases.a[0].pressure:",
        ),
        ({"supports": [{"at": "left", "displacement": ["log(y)", 0]}]}, "supports[0]:"),
        ({"output": {"region": [[3, 3], [4, 4]]}}, "output.region:"),
        ({"multiscale": {"blocks": [900, 900]}}, "multiscale.blocks:"),
        (
            {"geometry": {"box": [1, 1], "mesh_size": 1e-7}, "multiscale": None},
            "geometry.mesh_size:",
        ),
        ({"geometry": {"box": [1, 1], "mesh_size": 2e-5}}, "geometry.mesh_size:"),
    ],
)
def test_message_starts_with_the_key(changes, start):
    assert refusal(**changes).startswith(start)


def test_the_piece_that_is_free_to_move_is_located():
    gap = {"rectangle": {"center": [0.5, 0.3], "size": [2, 0.2]}}
    plates = {"box": [1, 1], "mesh_size": 0.2, "holes": [gap], "islands": "drop"}
    case = make_case(geometry=plates, supports=[{"at": "bottom", "displacement": [0, 0]}])
    located = (
        r"largest of the body's 2 pieces, 75.00% of the solid, at \(0\.\d+, 0\.[4-9]\d*\), free"
    )
    with pytest.raises(perfora.InputError, match=located):
        perfora.solve(case)

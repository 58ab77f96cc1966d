"""Arcs and splines as programs write them, in any plane and layout."""

from math import pi

import numpy as np
import pytest
from ezdxf.math import Matrix44
from geometry.sources.drawn.drawings import cut_out, hole_centre, lines, rectangle
from pytest import approx

from perfora.errors import InputError

SQUARE = [(40, 15, 0), (60, 15, 0), (60, 35, 0), (40, 35, 0)]


@pytest.mark.parametrize(
    "angles",
    [(0, 6.28319), (0, 6.283), (0, 6.3), (0, 0), (1.5708, 7.854), (3.14159, -3.14159), (2 * pi, 0)],
)
def test_a_full_turn_may_be_rounded(space, meshed, angles):
    rectangle(space, 0, 0, 100, 50)
    space.add_ellipse((30, 25), (0, 6), 0.5, *angles)
    space.add_arc((70, 25), 5, *np.degrees(angles))
    assert cut_out(meshed(hole_mesh_size=0.3)) == approx(43 * pi, rel=1e-3)


def test_an_arc_of_no_length_in_an_outline_is_no_circle(space, meshed):
    lines(space, (0, 0), (100, 0), (100, 50), (0, 50), (0, 0))
    space.add_arc((100, 5), 5, 270, 270)
    space.add_arc((50, 25), 5, 0, 0)
    assert cut_out(meshed(notices := [], hole_mesh_size=0.3)) == approx(25 * pi, rel=1e-3)
    assert "(55, 25), taken for a full turn" in notices[0]
    assert "(100, 0), taken for a joint" in notices[1]


@pytest.mark.parametrize("points", [SQUARE, [*SQUARE, SQUARE[0]], [SQUARE[0], *SQUARE]])
def test_a_closed_spline_through_fit_points_is_smooth(space, meshed, points):
    """Its control points are the corners of a square 1.5 times as large."""
    rectangle(space, 0, 0, 100, 50)
    space.add_spline(points).closed = True
    assert cut_out(meshed(hole_mesh_size=0.5)) == approx(900 * 61 / 90, rel=5e-4)


@pytest.mark.parametrize("knots", [[], [0, 1, 2, 3, 4], [0, 0, 0, 0, 1, 1, 1, 1]])
def test_a_periodic_spline_may_list_its_control_points_once(space, meshed, knots):
    rectangle(space, 0, 0, 100, 50)
    spline = space.add_open_spline(SQUARE)
    spline.dxf.flags, spline.knots = 11, knots
    assert cut_out(meshed(hole_mesh_size=0.5)) == approx(400 * 61 / 90, rel=8e-4)


@pytest.mark.parametrize(
    ("tangents", "area"),
    [
        ({"start_tangent": (0, 1)}, 50),
        ({"end_tangent": (0, -3)}, 50),
        ({"start_tangent": (0, 1), "end_tangent": (0, -1)}, 80),
    ],
)
def test_a_spline_follows_its_end_tangents(space, meshed, tangents, area):
    """With one, it is 20 (3t²/2 − t³/2, t − 3t²/2 + t³/2); with two, 20 (3t² − 2t³, t − t²)."""
    rectangle(space, 0, 0, 100, 50)
    space.add_spline([(40, 25), (60, 25)], dxfattribs=tangents)
    lines(space, (40, 25), (40, 20), (60, 20), (60, 25))
    assert cut_out(meshed(hole_mesh_size=0.3)) == approx(100 + area, rel=1e-3)


@pytest.mark.parametrize(
    ("turn", "words"),
    [
        (Matrix44.x_rotate(pi / 2), "direction x is taken for x, and z for y"),
        (Matrix44.x_rotate(pi / 2) @ Matrix44.z_rotate(pi / 2), "y is taken for x, and z for y"),
        (Matrix44.x_rotate(pi / 6), "x is taken for x, and (0, 0.866, 0.5) for y"),
    ],
)
def test_a_drawing_may_lie_in_any_plane(space, meshed, turn, words):
    rectangle(space, 0, 0, 100, 50)
    space.add_circle((30, 20), 5)
    for entity in space:
        entity.transform(Matrix44.translate(0, 0, 7) @ turn)
    whole = meshed(notices := [], hole_mesh_size=0.3)
    assert cut_out(whole) == approx(25 * pi, rel=1e-3)
    assert hole_centre(whole) == approx((30, 20), abs=0.01)
    assert words in notices[0]
    space.add_line((1, 2, 3), (4, 9, 5))
    with pytest.raises(InputError, match=r"LINE at \(1, 2, 3\) that is not parallel"):
        meshed()


def test_paper_space_is_read_if_the_part_is_only_there(space, meshed):
    rectangle(paper := space.doc.paperspace(), 0, 0, 100, 50)
    rectangle(paper, 40, 20, 10, 10)
    assert cut_out(meshed(notices := [])) == approx(100)
    assert "from the layout 'Layout1'" in notices[0]
    rectangle(space.doc.layouts.new("Other"), 0, 0, 100, 40, layer="B")
    with pytest.raises(InputError, match="layouts 'Layout1' and 'Other'"):
        meshed()
    assert cut_out(meshed(layers=["B"])) == approx(1000)


def test_a_sheet_in_paper_space_does_not_stand_in_for_an_unreadable_model(space, meshed):
    rectangle(space.doc.paperspace(), 0, 0, 297, 210)
    rectangle(space, 0, 0, 100, 50, linetype="DASHED")
    with pytest.raises(InputError, match="has no outline"):
        meshed()

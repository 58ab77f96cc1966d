"""Lines that close nothing, with and without geometry.kerf."""

from math import hypot, pi

import numpy as np
import pytest
from geometry.formats.specimens import extent
from geometry.sources.drawn.drawings import CORNERS, cut_out, lines, rectangle
from pytest import approx
from support import solved

from perfora.errors import InputError

KERF = 0.4


def _between_holes(space):
    rectangle(space, 20, 20, 10, 10)
    rectangle(space, 60, 20, 10, 10)
    lines(space, (30, 25), (60, 25))


def _star(space):
    for tip in [(50, 35), (40, 25), (60, 25)]:
        lines(space, (50, 25), tip)


def _crossed(space):
    lines(space, (40, 25), (60, 25))
    lines(space, (50, 15), (50, 35))


def _wave(space):
    x = np.linspace(0, 2 * pi, 13)
    space.add_spline(np.column_stack([20 + 5 * x, 25 + 5 * np.sin(x)]))


def _tab(space):
    """The gap is narrower than those that are closed in a drawing with no kerf."""
    lines(space, (-400, 25), (50, 25))
    lines(space, (50.3, 25), (70.3, 25))


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (lambda space: lines(space, (20, 10), (50, 50)), 50 * KERF),
        (lambda space: lines(space, (20, 10), (20, 60)), 40 * KERF),
        (lambda space: lines(space, (10, 0), (90, 20)), hypot(80, 20) * KERF),
        (lambda space: lines(space, (20, 10), (40, 10), (60, 15)), (20 + hypot(20, 5)) * KERF),
        (
            lambda space: lines(space, (20, 10), (40, 10), (40, 30)),
            40 * KERF - (1 - pi / 4) * KERF**2 / 4,
        ),
        (lambda space: space.add_lwpolyline([(20, 10), (40, 10)], close=True), 20 * KERF),
        (_between_holes, 200 + 30 * KERF),
        (_star, 30 * KERF - KERF**2 / 2),
        (_crossed, 40 * KERF - KERF**2),
        (_tab, 70 * KERF),
    ],
)
def test_straight_cuts_have_their_exact_area(space, meshed, draw, area):
    rectangle(space, 0, 0, 100, 50)
    draw(space)
    assert cut_out(meshed(kerf=KERF)) == approx(area, abs=2e-3)


@pytest.mark.parametrize(
    ("draw", "length"),
    [
        (lambda space: space.add_arc((50, 25), 10, 0, 270), 15 * pi),
        (lambda space: space.add_arc((50, 0), 20, 0, 90), 10 * pi),
        (_wave, 5 * 7.6404),
    ],
)
def test_curved_cuts_keep_their_width(space, meshed, draw, length):
    rectangle(space, 0, 0, 100, 50)
    draw(space)
    assert cut_out(meshed(kerf=KERF, hole_mesh_size=0.5)) == approx(length * KERF, rel=5e-3)


def test_a_cut_opens_into_a_round_hole_and_keeps_its_layer(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    space.add_circle((50, 25), 10)
    space.add_line((56, 33), (56, 50), {"layer": "SLIT"})
    whole = meshed(kerf=0.02)
    assert extent(whole, "SLIT") == approx(34, rel=1e-4)
    assert not len(whole.facet_groups.get("holes", []))


def test_a_hinge_is_as_soft_as_one_with_slots(space, tmp_path):
    spans = {40: (-1, 40), 50: (10, 51), 60: (5, 45)}
    rectangle(space, 0, 0, 100, 50)
    for x, (low, high) in spans.items():
        lines(space, (x, max(low, 0)), (x, min(high, 50)))
    space.doc.saveas(tmp_path / "hinge.dxf")
    slots = [
        {"rectangle": {"min": [x - 0.2, a], "max": [x + 0.2, b]}} for x, (a, b) in spans.items()
    ]
    sizes = {"mesh_size": 4, "hole_mesh_size": 0.4, "order": 2}
    cut, slotted = (
        solved(geometry=body | sizes, loads=[{"body": [1, 0]}])
        for body in (
            {"mesh": tmp_path / "hinge.dxf", "kerf": KERF},
            {"box": [100, 50], "holes": slots},
        )
    )
    assert cut.strain_energy == approx(slotted.strain_energy, rel=0.01)


def test_the_default_mesh_resolves_the_strips_between_cuts(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    for x in (40, 42.1, 44.2):
        space.add_line((x, 0), (x, 5), {"layer": "SLIT"})
    whole = meshed(kerf=0.1, mesh_size=None)
    ends = whole.points[whole.facets[whole.facet_groups["SLIT"]]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).max() == approx(0.2, rel=0.05)


def test_without_a_kerf_cuts_get_a_warning_or_an_error(space, meshed):
    rectangle(space, 0, 0, 100, 50)
    lines(space, (20, 0), (20, 30))
    assert cut_out(meshed(notices := [])) == approx(0, abs=1e-6)
    assert "warning: left out 1 loose line in the material" in notices[0]
    assert "geometry.kerf" in notices[0]
    lines(space, (20, 30), (40, 30))
    with pytest.raises(InputError, match=r"geometry\.kerf"):
        meshed()


def test_what_is_no_cut_stays_uncut(space, meshed):
    lines(space, (0, 0), (100.5, 0))
    lines(space, (100, 0), (100, 50), (0, 50), (0, 0))
    rectangle(space, 40, 20, 10, 10)
    lines(space, (45, 25), (50, 25))  # a lead-in
    lines(space, (20, 0), (20, 50))  # a bend line
    space.add_line((0, 10), (0, 30), {"layer": "clamp"})
    whole = meshed(notices := [], kerf=KERF)
    assert (cut_out(whole), extent(whole, "clamp")) == approx((100, 20))
    assert "is not cut by geometry.kerf" in notices[1]
    assert "geometry.kerf changes nothing" in notices[2]


def test_an_open_outline_or_a_kerf_in_another_unit_is_refused(space, meshed):
    lines(space, *CORNERS, (0, 2))
    space.add_circle((50, 25), 10)
    with pytest.raises(InputError, match=r"open between \(0, 0\) and \(0, 2\)"):
        meshed(kerf=KERF)
    for kerf in (2e-4, 200):
        with pytest.raises(InputError, match=r"geometry.kerf must lie between 0.0011 and 11"):
            meshed(kerf=kerf)

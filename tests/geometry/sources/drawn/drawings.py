"""What the tests of DXF drawings draw and measure with."""

from itertools import pairwise

from geometry.formats.specimens import size

CORNERS = [(0, 0), (100, 0), (100, 50), (0, 50)]


def rectangle(space, x, y, width, height, **attributes):
    corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    space.add_lwpolyline(corners, close=True, dxfattribs=attributes)


def lines(space, *points):
    for start, end in pairwise(points):
        space.add_line(start, end)


def cut_out(whole):
    return 5000 - size(whole)


def hole_centre(whole, group="holes"):
    points = whole.points[whole.facets[whole.facet_groups[group]]].reshape(-1, 2)
    return (points.min(axis=0) + points.max(axis=0)) / 2

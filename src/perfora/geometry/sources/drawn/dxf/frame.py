"""Tells a drawing's frame and title block from the part. A plate is a rectangle too."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LinearRing, Polygon

from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.dxf.sheet import PRECISION, Figures, Sheet, diagonal
from perfora.geometry.sources.drawn.dxf.strokes import Stroke, traces
from perfora.geometry.sources.drawn.dxf.words import layers_named, some
from perfora.runtime.arrays import Floats, Ints, Mask

# What the name of a layer may say of it.
_FRAMING = re.compile("(?i)frame|border|title|format")
_CUT = re.compile("(?i)cut|outline|contour|profile|outer|part")
_MARKED = re.compile("(?i)margin|mark|etch|engrav|score|pocket|zone|field|area|limit|keep")


@dataclass(frozen=True, eq=False)
class _Frame:
    """Which lines it holds, less a title block; its largest shape, and the holes in that."""

    inside: Mask
    largest: Polygon
    rims: list[LinearRing]
    is_titled: bool


def unframed(sheet: Sheet, is_named: bool, notify: Notify) -> Figures:
    """The figures less any frame. If the part's layers are named, a frame needs a title block."""
    figures = sheet.figures
    for _ in range(2):  # a frame often has a second border
        strokes = [stroke for figure in figures for stroke in figure]
        lines, precision = traces(strokes), 10 * PRECISION * diagonal(figures)
        frame = _outermost_frame(lines, sheet.texts, precision)
        if frame is None:
            break
        is_bare = not frame.is_titled and not _is_border(frame, lines, sheet.texts, precision)
        if is_bare and is_named:
            break
        low, high = map(format_point, shapely.total_bounds(lines).reshape(2, 2))
        rectangle = f"the rectangle from {low} to {high}"
        if is_bare:
            _require_framing_layers(frame, strokes, rectangle, precision)
        masks = np.split(frame.inside, np.cumsum([len(figure) for figure in figures])[:-1])
        held = [figure for figure, mask in zip(figures, masks, strict=True) if mask.all()]
        left_out = some(len(figures) - len(held), "curve")
        whose = "it and its title block" if frame.is_titled else "it"
        line = f"took {rectangle} for a frame, and left out {left_out} of {whose}."
        if is_bare:
            line += " If it is the part's outline, name the part's layers in geometry.layers."
        notify(line)
        figures = held
    return figures


def _is_border(frame: _Frame, lines: np.ndarray, texts: Sequence[Floats], precision: float) -> bool:
    """Whether it only runs round a frame that has a title block."""
    within = shapely.dwithin(frame.largest, lines, precision)
    inner = _outermost_frame(lines[within], texts, precision)
    return inner is not None and inner.is_titled


def _require_framing_layers(
    frame: _Frame, strokes: Sequence[Stroke], rectangle: str, precision: float
) -> None:
    """Refuse a rectangle whose layers suggest a plate, with a line drawn round its holes."""

    places = shapely.line_interpolate_point(traces(strokes), [[0], [0.5]], normalized=True)

    def layers(rows: Ints) -> set[str]:
        return {name for row in rows.tolist() for name in strokes[row].layers}

    def layers_along(rings: Sequence[LinearRing]) -> set[str]:
        near = (shapely.STRtree(row).query(rings, "dwithin", precision)[1] for row in places)
        return layers(np.intersect1d(*near))

    def named(names: set[str], pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.search, names))

    outer = layers(np.flatnonzero(~frame.inside))
    inner, holes = layers_along([frame.largest.exterior]), layers_along(frame.rims)
    if outer & inner or named(outer, _FRAMING) or named(inner, _CUT):
        return
    # A line at one distance from all sides, on a layer of its own, is how a margin is drawn.
    paper = shapely.total_bounds(traces(strokes))
    margins = np.abs(paper - frame.largest.bounds)
    is_offset = np.ptp(margins) <= 10 * precision
    is_margin = not inner & holes and (bool(outer & holes) or is_offset)
    if is_margin or named(outer, _CUT) or named(inner, _MARKED) or named(inner, _FRAMING):
        raise InputError(
            f"can be read in two ways: {rectangle} on {layers_named(outer)} is a frame round the "
            f"part on {layers_named(inner)}, or it is the part, and that is only marked on it. "
            "Name the part's layers in geometry.layers. The drawing has the "
            f"{layers_named(name for stroke in strokes for name in stroke.layers)}."
        )


def _outermost_frame(lines: np.ndarray, texts: Sequence[Floats], precision: float) -> _Frame | None:
    if not _has_rectangle_around(lines, precision):
        return None
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines))))
    if not len(faces):
        return None
    shells = shapely.polygons(shapely.get_exterior_ring(faces))
    paper, field = faces[shapely.area(shells).argmax()], shells[shapely.area(shells).argmax()]
    sheet = shapely.envelope(shapely.geometrycollections(shells))
    if not paper.interiors or field.area < 0.5 * sheet.area:
        return None
    words = shapely.multipoints(np.reshape(texts, (-1, 2)))
    spots = shapely.point_on_surface(faces)
    margin = faces[~shapely.contains(field, spots)]
    if field.area + shapely.area(margin).sum() < 0.999 * sheet.area:
        return None

    contents = sorted(map(Polygon, paper.interiors), key=lambda shape: -shape.area)
    titles = [shape for shape in contents if _is_title(shape, field, words)]
    titles = titles if len(titles) < len(contents) else []
    largest = next(shape for shape in contents if shape not in titles)
    holed = [face for face in faces[shapely.contains(largest, spots)] if face.interiors]
    # What lies in a hole would float, unless the two outlines are the rims of a counterbore.
    holds_part = bool(holed) and (
        not _is_counterbore(largest, holed)
        or bool(titles)
        or (len(contents) == 1 and _is_paper(sheet))
    )
    cells = [cell for cell in margin if cell.intersects(words)]
    has_title = len(cells) > 2 or any(_is_title(cell, sheet, words) for cell in cells)
    divided = sum(np.count_nonzero(shapely.contains(title, spots)) for title in titles) > 2
    is_titled = has_title or divided or (bool(titles) and (holds_part or _is_paper(sheet)))
    if not (holds_part or is_titled):
        return None
    inside = field.difference(shapely.union_all(titles)).buffer(-precision, join_style="mitre")
    shapely.prepare(inside)
    rims = [rim for face in holed for rim in face.interiors]
    return _Frame(shapely.intersects(inside, lines), largest, rims, bool(is_titled))


def _has_rectangle_around(lines: np.ndarray, precision: float) -> bool:
    """A quick test, that two level lines and two upright ones are there."""
    bounds = shapely.bounds(lines).reshape(-1, 4)
    return bool(((bounds[:, 2:] - bounds[:, :2] < 100 * precision).sum(axis=0) >= 2).all())


def _sides(shape: Polygon) -> Floats:
    return np.subtract(shape.bounds[2:], shape.bounds[:2])


def _is_rectangle(shape: Polygon) -> bool:
    return Polygon(shape.exterior).area > 0.999 * shape.envelope.area


def _is_paper(sheet: Polygon) -> bool:
    """In the proportions of ISO 216, give or take the margins."""
    return math.isclose(max(_sides(sheet)) / min(_sides(sheet)), math.sqrt(2), rel_tol=0.08)


def _is_title(shape: Polygon, sheet: Polygon, words: shapely.MultiPoint) -> bool:
    """A small box of text in a corner. One that spans the sheet may be a flange with a note."""
    offsets = abs(np.subtract(shape.bounds, sheet.bounds)).reshape(2, 2) / _sides(sheet)
    in_corner = (offsets.min(axis=0) < 0.06).all() and (offsets.max(axis=0) > 1e-3).all()
    small = shape.area < 0.25 * sheet.area
    return bool(in_corner and small and _is_rectangle(shape) and shape.intersects(words))


def _is_counterbore(shape: Polygon, holed: Sequence[Polygon]) -> bool:
    rims = [rim for face in holed for rim in face.interiors]
    near = 1e-3 * max(_sides(shape))
    concentric = all(Polygon(rim).centroid.distance(shape.centroid) < near for rim in rims)
    return concentric and not _is_rectangle(shape)

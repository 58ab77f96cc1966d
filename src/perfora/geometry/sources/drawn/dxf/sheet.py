"""The curves and texts of a drawing, laid flat in the plane in which they are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from ezdxf.math import OCS
from scipy.spatial import KDTree

from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.dxf.curves import Flatten, Placed
from perfora.geometry.sources.drawn.dxf.entities import Shown
from perfora.geometry.sources.drawn.dxf.strokes import Stroke
from perfora.geometry.sources.drawn.dxf.words import some
from perfora.runtime.arrays import Floats

PRECISION = 1e-6
"""The share of a drawing's diagonal within which two points are the same."""
_TILT = 1e-3
_TOUCHING = 1e-5  # Of the drawing's size.

type Figures = list[list[Stroke]]
"""The strokes of each entity."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The figures that may be part of an outline, and where each text stands."""

    figures: Figures
    texts: list[Floats]


class _Tilted(InputError):
    """A curve is not parallel to the plane that was tried."""


def sheet_of(shown: Shown, notify: Notify) -> Sheet:
    axes = np.eye(3)
    try:
        figures = _figures(shown.curves, partial(_flattened, axes), notify)
    except _Tilted:
        axes = _best_plane(shown.curves)
        figures = _figures(shown.curves, partial(_flattened, axes), notify)
        notify(
            f"is drawn in another plane than xy. Its direction {_direction(axes[0])} is taken "
            f"for x, and {_direction(axes[1])} for y."
        )
    places = [text.matrix.transform(text.entity.dxf.insert).xyz for text in shown.texts]
    return Sheet(figures, [axes[:2] @ place for place in places])


def diagonal(figures: Figures) -> float:
    points = [stroke.samples for figure in figures for stroke in figure]
    if not points or not (size := float(np.hypot(*np.ptp(np.vstack(points), axis=0)))):
        raise InputError(
            "has no outline. Draw the part in continuous lines, or name its layers in "
            "geometry.layers."
        )
    return size


def _flattened(axes: Floats, kind: str, world: Floats) -> Floats:
    points = world @ axes.T
    extents = np.ptp(points, axis=0)
    if extents[2] > _TILT * extents.max() + 1e-9:
        raise _Tilted(
            f"has a {kind} at {format_point(world[0])} that is not parallel to the plane of the "
            "other curves. Flatten the drawing, name the part's layers in geometry.layers, or "
            "export a solid as STEP."
        )
    return points[:, :2]


def _best_plane(curves: Sequence[Placed]) -> Floats:
    """The axes (rows) of the plane that most curves are parallel to, with its normal last."""
    offsets = []

    def gather(_: str, world: Floats) -> Floats:
        offsets.append(np.diff(world, axis=0))
        return world[:, :2]

    for curve in curves:
        list(curve.strokes(gather))
    steps = np.vstack(offsets)
    weights = np.ones(len(steps))
    for _ in range(20):  # towards the least sum of distances, which a stray curve does not sway
        normal = np.linalg.eigh(steps.T * weights @ steps)[1][:, 0]
        weights = 1 / np.maximum(np.abs(steps @ normal), 1e-6 * np.abs(steps).max())
    main = np.abs(normal).argmax()
    normal = np.round(normal * np.sign(normal[main]) * (1, -1, 1)[main], 12)  # top, front, right
    plane = OCS(normal)
    return np.array([plane.ux.xyz, plane.uy.xyz, plane.uz.xyz])


def _direction(axis: Floats) -> str:
    return "xyz"[axis.argmax()] if axis.max() > 1 - 1e-9 else format_point(axis.round(9) + 0)


def _figures(curves: Sequence[Placed], flatten: Flatten, notify: Notify) -> Figures:
    """An arc with equal angles is a full turn, unless it is a link between two other curves."""
    figures = [list(curve.strokes(flatten)) for curve in curves]
    numbers = [number for number, curve in enumerate(curves) if curve.has_equal_angles]
    doubtful = {number: figures[number][0].points[[0, -1]] for number in numbers}
    if doubtful:
        sure = [stroke for n, own in enumerate(figures) if n not in doubtful for stroke in own]
        ends = np.reshape([stroke.points[[0, -1]] for stroke in sure], (-1, 2))
        tree, near = KDTree(ends), _TOUCHING * np.ptp(ends, axis=0).max() if sure else 0
        links, turns = [], []
        for number, tips in doubtful.items():
            if len(set().union(*tree.query_ball_point(tips, near))) > 1:
                links.append(tips[0])
            else:
                figures[number] = list(curves[number].strokes(flatten, full_turn=True))
                turns.append(tips[0])
        for places, reading in ((turns, "a full turn"), (links, "a joint of the curves there")):
            if places:
                notify(
                    f"has {some(len(places), 'arc')} with the same start and end, as at "
                    f"{format_point(places[0])}, taken for {reading}."
                )
    return [figure for figure in figures if figure]

"""The picture of a body with its supports and loads."""

import textwrap
from itertools import cycle
from pathlib import Path

import numpy as np
import pyvista
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.lines import Line2D

from perfora.pictures.fields import triad
from perfora.pictures.headings import DOTS_PER_INCH, HEADING_INCHES, picture
from perfora.pictures.scenes import Scene, outline, render
from perfora.pictures.sketch import Mark, Sketch
from perfora.pictures.views import facing, thinnest
from perfora.runtime.arrays import Floats

_WIDTH, _SIDE, _ARROW, _LEGEND_LINE = 9.0, 0.55, 0.36, 0.23  # Inches.
_BODY = "#cdd4dc"
_COLOURS = colormaps["tab10"]([0, 3, 2, 1, 4, 9, 6, 5, 8])[:, :3]  # Its grey is too like the body.
_LONGEST_LABEL = 105


def draw_setup(sketch: Sketch, path: Path) -> None:
    """A plane body is drawn once, and a solid from two opposite sides."""
    pyvista.vtk_verbosity("error")
    colours = [colour for colour, _ in zip(cycle(_COLOURS), sketch.marks, strict=False)]
    scenes = _scenes(sketch, colours)
    _, low, high = scenes[0].frame()
    shape = (high - low)[1] / (high - low)[0]
    columns = len(scenes) if shape > 0.45 else 1
    rows, width = len(scenes) // columns, _WIDTH / columns - 2 * _SIDE
    height = float(np.clip(width * shape, 0.8, 6))
    foot = _LEGEND_LINE * len(sketch.marks) + 0.3
    total = HEADING_INCHES + rows * (height + 2 * _SIDE) + foot
    note = sketch.note
    if len(scenes) > 1:
        note += " Two opposite views; hidden symbols show through."
    pixels = round(width * DOTS_PER_INCH), round(height * DOTS_PER_INCH)
    with picture(path, (_WIDTH, total), "Supports and loads", note) as figure:
        for index, scene in enumerate(scenes):
            row, column = divmod(index, columns)
            left = _SIDE + column * _WIDTH / columns
            bottom = foot + _SIDE + (rows - 1 - row) * (height + 2 * _SIDE)
            axes = figure.add_axes((left / _WIDTH, bottom / total, width / _WIDTH, height / total))
            image, shares = render(scene, pixels)
            assert shares is not None
            axes.imshow(image, extent=(0, width, 0, height))
            axes.set_axis_off()
            axes.set_autoscale_on(False)
            _overlay(axes, sketch, colours, shares * (width, height), scene.frame()[0])
            if scene.toward is not None:
                triad(axes, scene.frame()[0], (-0.1, -0.2))
        figure.legend(
            [_key(mark, colour) for mark, colour in zip(sketch.marks, colours, strict=True)],
            [textwrap.shorten(mark.label, _LONGEST_LABEL) for mark in sketch.marks],
            loc="upper left",
            bbox_to_anchor=(0.3 / _WIDTH, foot / total),
        )
        figure.set_label("\n".join(mark.label for mark in sketch.marks))


def _scenes(sketch: Sketch, colours: list[Floats]) -> list[Scene]:
    """Each triangle has a pale shade of the last mark that covers it.

    The scenes find the anchors of all marks in the image, and then the ends of their segments.
    """
    d = sketch.points.shape[1]
    areas = [(i, mark.faces) for i, mark in enumerate(sketch.marks, 1) if mark.faces.shape[1] == 3][
        ::-1
    ]
    areas.append((0, sketch.triangles))
    triangles = np.concatenate([faces for _, faces in areas])
    shades = np.concatenate([np.full(len(faces), i + 0.5) for i, faces in areas])
    shown = np.unique(triangles, axis=0, return_index=True)[1]
    surface = pyvista.PolyData.from_regular_faces(
        _in_space(sketch.points), triangles[shown].astype(int)
    )
    surface.cell_data["mark"] = shades[shown]
    # Blocks do not share their points, so their seams would count as edges of the body.
    surface = surface.clean(tolerance=1e-9, absolute=False, polys_to_lines=False)
    palette = ListedColormap(np.array([to_rgb(_BODY), *(0.5 + 0.5 * own for own in colours)]))
    ends = [sketch.points[m.faces.ravel()] for m in sketch.marks if m.faces.shape[1] == 2]
    anchors = [mark.anchors for mark in sketch.marks]
    found = _in_space(np.concatenate([np.empty((0, d)), *anchors, *ends]))
    edges = outline(surface.compute_normals())  # That turns all triangles the same way.
    front = facing(thinnest(surface), 1)
    return [
        Scene(surface, "mark", palette, (0, palette.N), toward, edges, found)
        for toward in ([None] if d == 2 else [front, -front])
    ]


def _overlay(
    axes: Axes, sketch: Sketch, colours: list[Floats], found: Floats, view: Floats
) -> None:
    """Symbols are drawn over the body, so that those behind it or inside it show too."""
    *anchors, ends = np.split(found, np.cumsum([len(m.anchors) for m in sketch.marks], dtype=int))
    rim = [patheffects.withStroke(linewidth=1.2, foreground="white")]
    for mark, colour, at in zip(sketch.marks, colours, anchors, strict=True):
        if mark.faces.shape[1] == 2:
            own, ends = np.split(ends, [mark.faces.size])
            width = 5 if mark.forces is None else 2.2  # A load on a support hides little of it.
            lines = LineCollection(list(own.reshape(-1, 2, 2)), color=colour, lw=width)
            axes.add_collection(lines, autolim=False).set_clip_on(False)
        if mark.forces is None or mark.warm:
            axes.plot(*at.T, _symbol(mark), color=colour, ms=8, mec="white", mew=0.7, clip_on=False)
        elif not mark.forces.any():
            axes.plot(*at.T, ".", color=colour, clip_on=False)
        else:
            scaled = mark.forces / np.abs(mark.forces).max()
            arms = _ARROW * _in_space(scaled / np.linalg.norm(scaled, axis=1).max()) @ view[:2].T
            arrows = axes.quiver(*at.T, *arms.T, color=colour, units="inches", width=0.018, scale=1)
            arrows.set(path_effects=rim, clip_on=False, zorder=3)


def _key(mark: Mark, colour: Floats) -> Line2D:
    width = 0 if mark.forces is None or mark.warm else 2
    return Line2D([], [], color=tuple(colour), marker=_symbol(mark), ms=8, lw=width)


def _symbol(mark: Mark) -> str:
    return "^" if mark.forces is None else "o" if mark.warm else ">"


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))

"""The pictures of the deformed body and its stress, and of its temperature and heat flux."""

from collections.abc import Mapping
from math import floor, log10
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from perfora.errors import format_point
from perfora.pictures.headings import DOTS_PER_INCH, FAINT, HEADING_INCHES, INK, picture, shortened
from perfora.pictures.scenes import THERMAL, Scene, outer_surface, read_body, read_stress, render
from perfora.pictures.surface_stress import with_surface_stress
from perfora.pictures.views import edges, facing, thinnest, view_of, without_corner
from perfora.runtime.arrays import Floats

_WIDTH, _FOOT, _SIDE = 9.0, 0.9, 0.4  # Inches.
_VISIBLE = 0.06  # The largest displacement as drawn, at most, as a share of the body's diagonal.
_SATURATED = 0.005  # The share of cells above the colour scale, so that a peak hides no pattern.


def draw_fields(report: Mapping[str, Any], folder: Path) -> None:
    """Draw deformed.png and stress.png for the first load case."""
    body = read_body(folder / "solution.xdmf")
    if not body.n_cells:
        return
    (name, case), *others = report["cases"].items()
    subject = f": {shortened(name)}" if others or name != "default" else ""
    subject += f" (first of {len(others) + 1} cases)" if others else ""
    warning = "" if case["converged"] else "NOT CONVERGED. "
    dimension = len(case["max_von_mises_at"])

    scene, note = _deformed(body, dimension)
    _compose(scene, folder / "deformed.png", f"Displacement{subject}", warning + note)
    scene, note = _stressed(body, case, report.get("order", 1), folder / "solution.xdmf")
    _compose(scene, folder / "stress.png", f"Von Mises stress{subject}", warning + note)


def draw_temperature(conduction: Mapping[str, Any], folder: Path) -> None:
    """Draw temperature.png and heat_flux.png."""
    body = read_body(folder / "solution.xdmf", arrays=THERMAL)
    if not body.n_cells:
        return
    warning = "" if conduction["converged"] else "NOT CONVERGED. "
    body.cell_data["flux"] = flux = np.linalg.norm(body["heat_flux"], axis=1)
    surface, toward, whole, cut = outer_surface(body), None, None, ""
    if len(conduction["max_flux_at"]) == 3:
        toward = facing(thinnest(body), 1)
        if (opened := without_corner(body, np.array(body.center), np.ones(3))).n_cells:
            surface, whole, cut = outer_surface(opened), edges(body), " A corner is cut away."

    low, high = float(body["temperature"].min()), float(body["temperature"].max())
    limits = (low, high) if high - low > 1e-9 * abs(high) else (low - 1, high + 1)
    scene = Scene(surface, "temperature", colormaps["plasma"], limits, toward, whole)
    note = f"{warning}From {low:.5g} to {high:.5g}.{cut}"
    _compose(scene, folder / "temperature.png", "Temperature", note)
    top = float(np.quantile(flux, 1 - _SATURATED)) or 1
    scene = Scene(surface, "flux", colormaps["turbo"], (0, top), toward, whole)
    note = f"{warning}Highest in a cell: {flux.max():.4g}.{cut}"
    _compose(scene, folder / "heat_flux.png", "Heat flux", note)


def magnification(largest: float, diagonal: float) -> float:
    """The factor, 1, 2 or 5 times a power of ten, that makes a displacement plain to see."""
    if largest == 0:
        return 1
    ideal = _VISIBLE * diagonal / largest
    power = 10.0 ** floor(log10(ideal))
    return max((m * power for m in (2, 5) if m * power <= ideal), default=power)


def _deformed(body: pyvista.UnstructuredGrid, dimension: int) -> tuple[Scene, str]:
    body["length"] = np.linalg.norm(body["displacement"], axis=1)
    largest = float(body["length"].max())
    factor = magnification(largest, body.length)
    note = f"Largest {largest:.4g}. Magnification ×{factor:g}, over the undeformed outline."
    shown: pyvista.DataSet = body
    toward = None
    if dimension == 3:
        toward = facing(thinnest(body), 1)
        middle, sides = np.array(body.center), np.ones(3)
        if (body.points[body["length"].argmax()] > middle).all():  # The largest must stay.
            sides[2 if thinnest(body) == 0 else 0] = -1
        if (opened := without_corner(body, middle, sides)).n_cells:
            shown, note = opened, f"{note} A corner is cut away."
    surface = outer_surface(shown)
    surface.points = surface.points + factor * surface["displacement"]
    limits = 0, largest or 1
    return Scene(surface, "length", colormaps["viridis"], limits, toward, edges(body)), note


def _stressed(
    body: pyvista.UnstructuredGrid, case: Mapping[str, Any], order: int, file: Path
) -> tuple[Scene, str]:
    dimension, stress = len(case["max_von_mises_at"]), body["von_mises"]
    at, peak, note = _peak(body, dimension, case)
    body["cell"] = np.arange(body.n_cells)
    surface, toward, whole = outer_surface(body), None, None
    if dimension == 3:
        toward, hidden = view_of(body, surface, at)
        if hidden:
            surface, whole = outer_surface(without_corner(body, at, np.sign(toward))), edges(body)
            note += " A corner is cut away to show it."
        if order > 1:
            surface = with_surface_stress(surface, body, read_stress(file), order)
    top = max(float(np.quantile(own, 1 - _SATURATED)) for own in (stress, surface["von_mises"]))
    limits = 0, min(top or peak, peak) or 1
    mark = at if stress.any() else None
    return Scene(surface, "von_mises", colormaps["turbo"], limits, toward, whole, mark), note


def _peak(
    body: pyvista.UnstructuredGrid, dimension: int, case: Mapping[str, Any]
) -> tuple[Floats, float, str]:
    """The place to mark, its stress and what to say: the run's peak if shown, or a cell's."""
    stress = body["von_mises"]
    highest, overall = float(stress.max()), case["max_von_mises"]
    at = np.asarray(body.get_cell(int(stress.argmax())).points, dtype=np.float64).mean(axis=0)
    if not highest:
        return at, 0, "No stress."
    note = f"Highest in a cell: {highest:.4g} at {format_point(at[:dimension])}."
    if overall > highest * (1 + 1e-6):
        return at, highest, f"{note} Outside this region it reaches {overall:.4g}."
    if not (peak := case.get("peak")):
        return at, highest, note
    place = np.pad(peak["at"], (0, 3 - dimension))
    if np.any(np.abs(place - body.center) > np.ptp(body.points, axis=0) / 2 + 1e-3 * body.length):
        return at, highest, note
    note = f"Peak {peak['von_mises']:.4g} ± {peak['error']:.1%} at {format_point(peak['at'])}"
    note += ", away from singular points." if case["singular_points"] else "."
    return place, peak["von_mises"], note


def _compose(scene: Scene, path: Path, title: str, note: str) -> None:
    directions, low, high = scene.frame()
    width = _WIDTH - 2 * _SIDE
    height = float(np.clip(width * (high - low)[1] / (high - low)[0], 1.2, 6.5))
    total = HEADING_INCHES + height + _FOOT
    image, mark = render(scene, (round(width * DOTS_PER_INCH), round(height * DOTS_PER_INCH)))
    with picture(path, (_WIDTH, total), title, note) as figure:
        axes = figure.add_axes((_SIDE / _WIDTH, _FOOT / total, width / _WIDTH, height / total))
        axes.imshow(image, extent=(0, width, 0, height))
        axes.set_axis_off()
        if mark is not None:
            _ring(axes, mark * (width, height))
        if scene.toward is not None:
            triad(axes, directions, (0.4, -0.35))
        saturated = scene.surface[scene.field].max() > 1.001 * scene.limits[1]
        bar = figure.colorbar(
            ScalarMappable(Normalize(*scene.limits), scene.colours),
            cax=figure.add_axes((0.25, 0.5 / total, 0.5, 0.14 / total)),
            orientation="horizontal",
            extend="max" if saturated else "neither",
        )
        bar.ax.ticklabel_format(scilimits=(-3, 4))
        bar.ax.spines["outline"].set_visible(False)


def _ring(axes: Axes, at: Floats) -> None:
    halo = [patheffects.withStroke(linewidth=4, foreground="white")]
    axes.plot(*at, "o", ms=17, mfc="none", mec=INK, mew=1.8, path_effects=halo, clip_on=False)


def triad(axes: Axes, directions: Floats, at: tuple[float, float]) -> None:
    """The three axes as the camera sees them, at a place in inches."""
    origin = np.array(at)
    for name, arm in zip("xyz", 0.35 * directions[:2].T, strict=True):
        line = np.transpose([origin, origin + arm])
        axes.plot(*line, color=FAINT, lw=1.2, clip_on=False, scalex=False, scaley=False)
        x, y = origin + arm * (1 + 0.1 / np.linalg.norm(arm))
        axes.text(x, y, name, color=FAINT, ha="center", va="center")

"""Several fields side by side: the modes of vibration, the unit strains or the unit gradients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib import colormaps

from perfora.pictures.headings import DOTS_PER_INCH, HEADING_INCHES, picture
from perfora.pictures.scenes import MECHANICAL, THERMAL, Scene, outer_surface, read_body, render
from perfora.pictures.views import edges, facing, thinnest

_WIDTH, _SIDE, _CAPTION = 9.0, 0.4, 0.3  # Inches.
_MOST_SHAPES = 12
_VISIBLE = 0.06  # The largest displacement as drawn, as a share of the body's diagonal.
_AT_REST = 0.01  # Of that diagonal. Less motion under a unit strain may be all noise.
_SATURATED = 0.005


@dataclass(frozen=True)
class _Panel:
    """A field, with the factor on its stress: 0 if that is all noise, None to show its motion."""

    field: str
    caption: str
    stress: float | None = None


def draw_galleries(report: Mapping[str, Any], folder: Path) -> None:
    """Draw modes.png, strains.png and gradients.png, for a run that has them."""
    if vibration := report.get("vibration"):
        numbered, rigid = list(enumerate(vibration["frequencies"], 1)), vibration["rigid_modes"]
        shown = (numbered[rigid:] or numbered)[:_MOST_SHAPES]
        note = "Each has its number and frequency. Colours show the displacement."
        if 0 < rigid < len(numbered):
            note += f" The {rigid} rigid modes are left out."
        panels = [_Panel(f"mode {number}", f"{number}: {value:.5g}") for number, value in shown]
        _draw(folder, "modes.png", panels, "Modes of vibration", _warning(vibration) + note)
    if (effective := report.get("effective")) and effective["stiffness"]:
        note = f"Boundary: {effective['boundary']}. Colours show the von Mises stress."
        resisted = zip(effective["history"], np.diag(effective["stiffness"]) > 0, strict=True)
        panels = [
            _Panel(f"strain {name}", name if firm else f"{name}: free of stress", float(firm))
            for name, firm in resisted
        ]
        _draw(folder, "strains.png", panels, "Unit strains", _warning(effective) + note)
    if effective and effective.get("conductivity"):
        note = f"Boundary: {effective['boundary']}. Colours show the size of the heat flux."
        axes = zip(
            effective["conductivity_history"], np.diag(effective["conductivity"]), strict=True
        )
        panels = [
            _Panel(f"gradient {axis}", axis if value else f"{axis}: no flux", float(value > 0))
            for axis, value in axes
        ]
        note = _warning(effective) + note
        _draw(folder, "gradients.png", panels, "Unit temperature gradients", note, THERMAL)


def _warning(answer: Mapping[str, Any]) -> str:
    return "" if answer["converged"] else "NOT CONVERGED. "


def _draw(
    folder: Path,
    file: str,
    panels: Sequence[_Panel],
    title: str,
    note: str,
    arrays: tuple[str, str] = MECHANICAL,
) -> None:
    body = read_body(folder / "solution.xdmf", [panel.field for panel in panels], arrays)
    # A sample that was solved on a mesh of its own has no fields here.
    if not body.n_cells or f"{arrays[0]} ({panels[0].field})" not in body.point_data:
        return
    toward = facing(thinnest(body), 1) if np.ptp(body.points[:, 2]) else None
    surface, outline = outer_surface(body), edges(body)
    scene_of = _flux_scene if arrays == THERMAL else _scene
    scenes = [scene_of(surface, panel, toward, outline) for panel in panels]
    _, low, high = scenes[0].frame()
    aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.2, 1.3))
    columns = min(len(scenes), 3 if aspect > 0.45 else 2)
    width, rows = (_WIDTH - 2 * _SIDE) / max(columns, 2), ceil(len(scenes) / columns)
    pitch = width * aspect + _CAPTION
    total = HEADING_INCHES + rows * pitch + _SIDE
    pixels = round(width * DOTS_PER_INCH), round(width * aspect * DOTS_PER_INCH)
    with picture(folder / file, (_WIDTH, total), title, note) as figure:
        for index, (scene, panel) in enumerate(zip(scenes, panels, strict=True)):
            row, column = divmod(index, columns)
            left, bottom = _SIDE + column * width, _SIDE + (rows - 1 - row) * pitch
            axes = figure.add_axes(
                (left / _WIDTH, bottom / total, width / _WIDTH, width * aspect / total)
            )
            axes.imshow(render(scene, pixels)[0])
            axes.set_title(panel.caption, size=10, pad=2)
            axes.set_axis_off()


def _scene(
    surface: pyvista.PolyData, panel: _Panel, toward: Any, outline: pyvista.PolyData
) -> Scene:
    displacement = surface[f"displacement ({panel.field})"]
    lengths = np.linalg.norm(displacement, axis=1)
    least = 0 if panel.stress is None else _AT_REST * surface.length
    factor = _VISIBLE * surface.length / (max(lengths.max(), least) or 1)
    moved = pyvista.PolyData(surface.points + factor * displacement, surface.faces)
    if panel.stress is None:
        moved.point_data["shown"] = lengths
        return Scene(moved, "shown", colormaps["viridis"], (0, lengths.max() or 1), toward, outline)
    moved.cell_data["shown"] = values = panel.stress * surface[f"von_mises ({panel.field})"]
    top = float(np.quantile(values, 1 - _SATURATED)) or 1
    return Scene(moved, "shown", colormaps["turbo"], (0, top), toward, outline)


def _flux_scene(
    surface: pyvista.PolyData, panel: _Panel, toward: Any, outline: pyvista.PolyData
) -> Scene:
    shown = pyvista.PolyData(surface.points, surface.faces)
    sizes = np.linalg.norm(surface[f"heat_flux ({panel.field})"], axis=1)
    shown.cell_data["shown"] = values = sizes if panel.stress else 0 * sizes
    top = float(np.quantile(values, 1 - _SATURATED)) or 1
    return Scene(shown, "shown", colormaps["turbo"], (0, top), toward, outline)

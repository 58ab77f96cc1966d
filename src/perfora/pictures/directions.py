"""The effective Young's modulus against direction."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from perfora.physics.elasticity.compliance import Compliance
from perfora.pictures.headings import HEADING_INCHES, picture

_COLOUR = "#1f6fb2"
_ANGLES = np.radians(np.linspace(0, 360, 721))
_SPIRAL = 20_000


def draw_directions(effective: Mapping[str, Any], path: Path) -> None:
    """A polar curve for each plane of the axes; in 3D also for one through a long diagonal."""
    compliance = Compliance.of(np.array(effective["stiffness"]))
    axes = dict(zip("xyz", np.eye(compliance.dimension), strict=False))
    planes = [dict(pair) for pair in combinations(axes.items(), 2)]
    if len(axes) == 3:
        planes.append({"x + y": (axes["x"] + axes["y"]) / np.sqrt(2), "z": axes["z"]})
    circle = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    curves = [compliance.young(circle @ list(plane.values())) for plane in planes]
    moduli = np.append(curves, compliance.young(_sphere()) if len(axes) == 3 else [])
    note = f"From {moduli.min():.4g} to {moduli.max():.4g}. Boundary: {effective['boundary']}."
    note = note if effective["converged"] else f"NOT CONVERGED. {note}"
    side = 1 if len(planes) == 1 else 2
    height = HEADING_INCHES + 5.5 + 0.5 * side
    with picture(path, (7, height), "Young's modulus against direction", note) as figure:
        margins = {"top": 1 - (HEADING_INCHES + 0.4) / height, "bottom": 0.05, "hspace": 0.3}
        grid = figure.subplots(
            side, side, squeeze=False, subplot_kw={"polar": True}, gridspec_kw=margins
        )
        for panel, plane, curve in zip(grid.flat, planes, curves, strict=True):
            panel.fill(_ANGLES, curve, color=_COLOUR, alpha=0.15)
            panel.plot(_ANGLES, curve, color=_COLOUR, lw=2)
            panel.set_ylim(0, 1.08 * moduli.max() or 1)
            panel.set_thetagrids(
                range(0, 360, 45), [x for name in plane for x in (name, "")] + [""] * 4
            )
            panel.yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
            panel.yaxis.set_major_formatter("{x:.5g}")
            panel.tick_params(axis="y", labelsize=8)
            panel.spines["polar"].set_visible(False)


def _sphere() -> np.ndarray:
    """Directions spread evenly, on Fibonacci's spiral."""
    heights, turns = np.linspace(0, 1, _SPIRAL), np.pi * (3 - np.sqrt(5)) * np.arange(_SPIRAL)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])

"""Renders a body off screen with PyVista. The lettering is left to Matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.colors import Colormap

from perfora.runtime.arrays import Floats

MECHANICAL, THERMAL = ("displacement", "von_mises"), ("temperature", "heat_flux")

_OUTLINE = "#b8c1cb"
_MARGIN = 1.03
_OVERSAMPLING = 2  # Smooths the edges on any driver, whether or not it can antialias.


@dataclass(frozen=True, eq=False)
class Scene:
    """A field on a surface, in front of an outline.

    Attributes:
        toward: the direction from the body to the camera; None for a plane body.
        mark: a point, or rows of points, to be found in the image.
    """

    surface: pyvista.PolyData
    field: str
    colours: Colormap
    limits: tuple[float, float]
    toward: Floats | None
    outline: pyvista.PolyData | None = None
    mark: Floats | None = None

    def frame(self) -> tuple[Floats, Floats, Floats]:
        """The camera's right, up and backward axes (3, 3), and the scene's bounds along them."""
        back = np.array([0.0, 0, 1]) if self.toward is None else self.toward
        right = np.cross([0, 1, 0], back)
        axes = np.array([right, np.cross(back, right), back])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        parts = [part for part in (self.surface, self.outline) if part is not None]
        seen = np.vstack([part.points for part in parts]) @ axes.T
        return axes, seen.min(axis=0), seen.max(axis=0)


def read_body(
    path: Path, names: Sequence[str] = (), arrays: tuple[str, str] = MECHANICAL
) -> pyvista.UnstructuredGrid:
    """The grid of an XDMF file, with one array of the nodes and one of the cells for each name.

    With no names, those of the first field.
    """
    # Its warnings about each driver that it tries would hide the cause of a failure.
    pyvista.vtk_verbosity("error")
    reader = pyvista.XdmfReader(path)
    reader.disable_all_point_arrays()
    reader.disable_all_cell_arrays()
    for suffix in [f" ({name})" for name in names] or [""]:
        reader.enable_point_array(arrays[0] + suffix)
        reader.enable_cell_array(arrays[1] + suffix)
    return pyvista.UnstructuredGrid(reader.read())


def read_stress(path: Path) -> Floats:
    """(cells, 9): the stress of the first field of an XDMF file."""
    reader = pyvista.XdmfReader(path)
    reader.disable_all_point_arrays()
    reader.disable_all_cell_arrays()
    reader.enable_cell_array("stress")
    return np.asarray(pyvista.UnstructuredGrid(reader.read())["stress"])


def outer_surface(body: pyvista.DataSet) -> pyvista.PolyData:
    return body.extract_surface(algorithm="dataset_surface")


def outline(surface: pyvista.PolyData) -> pyvista.PolyData:
    """The rims of a plane body, or the sharp edges of a solid."""
    return surface.extract_feature_edges(50, non_manifold_edges=False, manifold_edges=False)


def render(scene: Scene, pixels: tuple[int, int]) -> tuple[np.ndarray, Floats | None]:
    """An image of the scene, and its mark in shares of the width and height from bottom left."""
    axes, low, high = scene.frame()
    size = (high - low).max()
    aspect = np.array([pixels[0] / pixels[1], 1])
    span = _MARGIN * ((high - low)[:2] / aspect).max() * aspect / size

    def placed(points: Floats) -> Floats:
        """Graphics cards work in single precision, so any body is centred and scaled to 1."""
        return (points - (low + high) / 2 @ axes) / size

    def moved(part: pyvista.PolyData) -> pyvista.PolyData:
        part = part.copy()
        part.points = placed(part.points)
        return part

    plotter = pyvista.Plotter(off_screen=True, window_size=[_OVERSAMPLING * n for n in pixels])
    plotter.disable_anti_aliasing()
    plotter.background_color = pyvista.Color("white")
    surface, (least, most) = moved(scene.surface), scene.limits
    surface[scene.field] = (surface[scene.field] - least) / (most - least)
    plotter.add_mesh(
        surface,
        scalars=scene.field,
        cmap=scene.colours,
        clim=(0, 1),
        lighting=scene.toward is not None,
        ambient=0.4,
        diffuse=0.6 if scene.toward is None else 0.7,  # Unlit, the two add up to the true colour.
        show_scalar_bar=False,
    )
    if scene.outline is not None and scene.outline.n_cells:
        lines = moved(scene.outline)
        if scene.toward is None:
            lines.points[:, 2] -= 0.01
        plotter.add_mesh(lines, color=_OUTLINE, line_width=_OVERSAMPLING, lighting=False)
    camera = plotter.camera
    camera.position, camera.focal_point, camera.up = 3 * axes[2], (0, 0, 0), axes[1]
    camera.parallel_projection, camera.parallel_scale = True, span[1] / 2
    camera.clipping_range = 2, 4
    image = np.asarray(plotter.screenshot(return_img=True))
    plotter.close()
    return image, None if scene.mark is None else 0.5 + placed(scene.mark) @ axes[:2].T / span

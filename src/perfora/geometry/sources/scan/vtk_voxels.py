"""Scans that come as VTK's regular grids, which also say where they lie."""

from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from perfora.errors import InputError
from perfora.geometry.formats.isolation import isolated
from perfora.geometry.formats.vtk_files import named_arrays, read_dataset
from perfora.geometry.sources.image.brightness import GreyValues
from perfora.runtime.arrays import Floats, Mask

_SHRINKAGE = 100  # A compressed scan takes far longer to read than its size suggests.
_EVEN = 1e-3  # Of a voxel: what rounded coordinates may be off by.
_HIDDEN = {"cells": 32, "points": 2}  # the bits of vtkGhostType
_GHOSTS = "vtkGhostType"
_VALID = "vtkValidPointMask"  # Resample To Image sets it to 0 outside what it sampled.


def read_vtk_scan(path: Path) -> tuple[GreyValues, Floats, Floats, list[str]]:
    """The voxels (z, y, x), the lower corner of the first, its sides, and remarks."""
    scan = isolated(lambda: _scan(path), _SHRINKAGE * path.stat().st_size)
    values, shown, corner, spacing, remarks = scan
    return (
        GreyValues.plain(values) if shown is None else GreyValues(values, shown),
        corner,
        spacing,
        remarks,
    )


def _scan(path: Path) -> tuple[np.ndarray, Mask | None, Floats, Floats, list[str]]:
    data = read_dataset(path)
    origin, spacing = _placing(data)
    arrays = {
        "cells": named_arrays(data.GetCellData()),
        "points": named_arrays(data.GetPointData()),
    }
    place, name, remarks = _chosen(arrays)
    counts = np.array(data.GetDimensions())[::-1]
    if place == "points":
        remarks.append("has its values on points, which are taken as the centres of the voxels.")
        origin = origin - spacing / 2
    else:
        counts = np.maximum(counts - 1, 1)
    values, hidden = arrays[place][name].reshape(counts), _hidden(arrays, place)
    if not hidden.any():
        if place == "cells" and _hidden(arrays, "points").any():
            raise InputError("has hidden points. Give their cells the value of the void instead.")
        return values, None, origin, spacing, remarks
    remarks.append(f"{hidden.mean():.1%} of its {place} are hidden or not valid, and so are void.")
    return values, ~hidden.reshape(counts), origin, spacing, remarks


def _chosen(arrays: dict[str, dict[str, np.ndarray]]) -> tuple[str, str, list[str]]:
    """The place and the name of the array that is the scan, and remarks."""
    found = [(place, name) for place, own in arrays.items() for name in own if name != _GHOSTS]
    # A bare shape that was resampled has nothing but the mask.
    found = [key for key in found if key[1] != _VALID] or found
    scalars = [(place, name) for place, name in found if arrays[place][name].ndim == 1]
    if len(scalars) != 1:
        names = ", ".join(name for _, name in found) or "nothing"
        raise InputError(
            f"has {len(scalars)} arrays of one value for each voxel, among: {names}. "
            "Save it with only the one that says where the solid is."
        )
    place, name = scalars[0]
    others = ", ".join(key[1] for key in found if key != scalars[0])
    return place, name, [f"'{name}' is the scan. Not used: {others}."] if others else []


def _hidden(arrays: dict[str, dict[str, np.ndarray]], place: str) -> Mask:
    """Of the cells or the points; one value serves all if the file marks none."""
    own = arrays[place]
    return np.asarray((own.get(_GHOSTS, 0) & _HIDDEN[place] != 0) | (own.get(_VALID, 1) == 0))


def _placing(data: Any) -> tuple[Floats, Floats]:
    """The first point of the grid, and the steps to the next."""
    if data.IsA("vtkImageData"):
        if not data.GetDirectionMatrix().IsIdentity():
            raise InputError("is turned against the axes. In ParaView, apply Resample To Image.")
        spacing = np.array(data.GetSpacing())
        origin = data.GetOrigin() + spacing * data.GetExtent()[::2]
    elif data.IsA("vtkRectilinearGrid"):
        lines = data.GetXCoordinates(), data.GetYCoordinates(), data.GetZCoordinates()
        marks = [vtk_to_numpy(line).astype(float) for line in lines]
        origin = np.array([along[0] for along in marks])
        spacing = np.array([(along[-1] - along[0]) / max(len(along) - 1, 1) for along in marks])
        if any(
            np.any(abs(np.diff(a) - h) > _EVEN * abs(h))
            for a, h in zip(marks, spacing, strict=True)
        ):
            raise InputError("is not evenly spaced. In ParaView, apply Resample To Image.")
    else:
        raise InputError("is a mesh, and not a grid of voxels. Give it as geometry.mesh.")
    if not (np.isfinite(origin + spacing).all() and (spacing > 0).all()):
        raise InputError(f"has the spacing {spacing.tolist()}. Save it with three positive sides.")
    return origin, spacing

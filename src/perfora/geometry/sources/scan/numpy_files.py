"""Scans that come as NumPy's arrays, (z, y, x)."""

from pathlib import Path
from typing import IO
from zipfile import ZipFile, is_zipfile

import numpy as np
from numpy.lib import format as npy

from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.scan.stacks import require_space


def read_array(path: Path, notify: Notify) -> np.ndarray:
    """The array of a .npy file, or the one with three axes in a .npz. Nothing is unpickled."""
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX or not is_zipfile(file):
            file.seek(0)
            _require_scan(*_header(file))
            return np.load(path, mmap_mode="r")  # So that a crop reads no more than it keeps.
    with ZipFile(path) as archive:
        headers = {n: _header(archive.open(n)) for n in archive.namelist() if n.endswith(".npy")}
        scans = [name for name, (shape, _) in headers.items() if len(shape) == 3]
        if len(scans) != 1:
            found = ", ".join(f"{name[:-4]} {shape}" for name, (shape, _) in headers.items())
            raise InputError(
                f"holds {len(scans)} arrays with three axes, among: {found or 'nothing'}. "
                "Save the scan alone, as an array (z, y, x)."
            )
        (name,) = scans
        if others := [other.removesuffix(".npy") for other in archive.namelist() if other != name]:
            notify(f"'{name[:-4]}' is the scan. Not used: {', '.join(others)}.")
        shape, kind = headers[name]
        _require_scan(shape, kind)
        require_space(shape, kind.itemsize)
        return npy.read_array(archive.open(name))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, kind


def _require_scan(shape: tuple[int, ...], kind: np.dtype) -> None:
    if len(shape) != 3 or 0 in shape:
        raise InputError(
            f"holds an array of shape {shape}, but a scan has three axes, (z, y, x). "
            "Save it so, or save a plane picture as PNG or TIFF."
        )
    if kind.kind not in "buif":
        raise InputError(f"holds values of type {kind}. Save real numbers or booleans.")

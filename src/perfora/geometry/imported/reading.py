"""Reads a mesh file of any format, and names the file in whatever there is to say."""

from pathlib import Path

from perfora.case.schema import Geometry
from perfora.geometry.imported.listing import Notify
from perfora.geometry.imported.msh import read_msh
from perfora.geometry.imported.tidy import tidy
from perfora.geometry.whole import WholeMesh


def read_mesh(path: Path, geometry: Geometry, notify: Notify) -> WholeMesh:
    return tidy(read_msh(path), lambda line: notify(f"{path.name}: {line}"))

"""From the geometry of a case to a body that can be cut into blocks."""

from functools import partial

from perfora.case.schema import Geometry
from perfora.geometry.formats.readers import read_mesh
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.whole import WholeBody
from perfora.geometry.sources.drawn.designs import SUFFIXES
from perfora.geometry.sources.image.opening import open_image
from perfora.parallel.team import Team


def open_body(
    geometry: Geometry,
    team: Team,
    adaptive: bool = False,
    plane: str | None = None,
    periodic: bool = False,
    margins: bool = False,
) -> Body:
    """The box, the mesh or the image that `geometry` describes. Collective.

    Args:
        adaptive: whether its mesh is only the start of a refinement.
        plane: that of the materials, if the case gives one.
        periodic: whether a mesh that is made here should match on opposite faces.
        margins: whether the void round the solid of an image is part of the body's box.
    """
    if geometry.mesh is not None:
        reader = partial(read_mesh, geometry.mesh, geometry, team.notice, plane, periodic)
        return WholeBody.read(reader, team)
    if geometry.image is not None:
        return open_image(geometry.image, geometry, team, periodic, margins or periodic)
    # Imported late: Gmsh needs system libraries that a ready mesh can do without.
    from perfora.geometry.sources.box.mesher import Box
    from perfora.geometry.sources.lattice.filling import FilledBox

    return (FilledBox if geometry.lattice else Box)(geometry, adaptive, periodic, team)


def can_refine(geometry: Geometry) -> bool:
    """Whether the true shape is known, and not only a mesh or the pixels that stand for it."""
    return bool(geometry.box or (geometry.mesh and geometry.mesh.suffix.lower() in SUFFIXES))

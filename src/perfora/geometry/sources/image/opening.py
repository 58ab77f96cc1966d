"""From the image of a case to its body."""

from functools import partial

from perfora.case.image import dimension_of
from perfora.case.schema import Geometry, Image
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.whole import WholeBody
from perfora.geometry.sources.scan.scan_body import Scan
from perfora.geometry.sources.scan.voxels import read_voxels
from perfora.parallel.team import Team


def open_image(image: Image, geometry: Geometry, team: Team, periodic: bool, margins: bool) -> Body:
    """The last two are as for `open_body`. Collective."""
    if team.on_root(partial(dimension_of, image.file)) == 3:
        reader = partial(read_voxels, image, geometry.origin, team.notice, periodic, margins)
        return Scan.read(reader, team)
    from perfora.geometry.sources.image.tracing import mesh_image  # It needs Gmsh.

    return WholeBody.read(
        partial(mesh_image, image, geometry, team.notice, periodic, margins), team
    )

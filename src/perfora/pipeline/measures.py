"""The sizes by which a user can tell that the body is the one that was meant."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from perfora.case.schema import Case, Geometry, Support
from perfora.case.selectors import SIDES, distinct_names
from perfora.fem.selection import Selection
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.divergence import volume_terms
from perfora.geometry.mesh.hull import Hull
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.shape import excess_volume, facet_areas
from perfora.geometry.mesh.topology import Topology, topology_of
from perfora.runtime.arrays import Floats
from perfora.runtime.remembering import remembered

_HOLES_OFF = 0.02
# Shares below which a support is suspect: of what a side would have, were the solid spread evenly;
# and of the body's cross-section.
_OF_A_SIDE, _OF_THE_BODY = 0.2, 0.005

type Whole = Literal["box", "outline", "hull"]


@dataclass(frozen=True)
class Measures:
    """Of a meshed body. In 2D a volume is an area, and an area a length."""

    size: list[float]
    volume: float
    surface: float
    holes: int | None
    cavities: int | None
    porosity: float
    porosity_of: Whole
    support_sizes: dict[str, float]

    def facts(self) -> dict[str, Any]:
        """Those that are keys of results.json."""
        return {key: value for key, value in asdict(self).items() if key != "surface"}


def measure(local_mesh: LocalMesh, case: Case) -> Measures:
    """It also warns of what looks wrong. Collective."""
    grid, team, d = local_mesh.grid, local_mesh.team, local_mesh.grid.dimension
    geometry = case.geometry
    areas = {mesh: facet_areas(mesh) for mesh in local_mesh.meshes}
    own = {
        mesh: [mesh.volumes().sum(), areas[mesh].sum(), *_holes(mesh)] for mesh in local_mesh.meshes
    }
    sums = np.reshape([own[block.mesh] for block in local_mesh.blocks], (-1, 4 + d))
    sums[:, 3] += np.sum(sums[:, 4:] * (local_mesh.corners - grid.centre), axis=1)
    volume, surface, excess, enclosed = team.reduce(sums[:, :4].sum(axis=0)).tolist()
    meshed = float(grid.extent.prod()) - volume if geometry.box else enclosed
    if geometry.lattice:  # Its voids are not what was asked for: the solid is.
        if abs(off := excess / (volume - excess)) > _HOLES_OFF:
            team.notice(
                f"Warning: the meshed lattice has {abs(off):.1%} {'more' if off > 0 else 'less'} "
                "volume than the true one. Lower geometry.mesh_size, or raise geometry.order."
            )
    elif meshed > 0 and abs(off := excess / (meshed + excess)) > _HOLES_OFF:
        team.notice(
            f"Warning: the meshed holes are {abs(off):.1%} {'smaller' if off > 0 else 'larger'} in "
            f"{'volume' if d == 3 else 'area'} than the true ones. Lower geometry.hole_mesh_size, "
            "raise geometry.order, or ask for an accuracy."
        )

    sizes, selection = np.zeros(len(case.supports)), Selection(local_mesh)
    for index, support in enumerate(case.supports):
        picked = selection.nodes(support.at, f"supports[{index}].at")
        for block, nodes in zip(local_mesh.blocks, picked, strict=True):
            if len(nodes):
                sizes[index] += areas[block.mesh] @ np.isin(block.mesh.facets, nodes).all(axis=1)
    sizes = team.reduce(sizes)
    for index, (support, size) in enumerate(zip(case.supports, sizes, strict=True)):
        if reason := _why_too_small(support, size, volume, grid.extent):
            team.notice(
                f"Warning: supports[{index}] is small: its {'area' if d == 3 else 'length'} is "
                f"{size:.4g}, {reason}. See what it holds with 'perfora check --picture FILE.png'."
            )
    named = dict(zip(distinct_names(case.supports), sizes.tolist(), strict=True))
    topology = topology_of(local_mesh)
    holes, cavities = (topology.cavities, None) if d == 2 else (topology.tunnels, topology.cavities)
    whole, name = _whole(local_mesh, geometry, volume, topology)
    porosity = max(0.0, round(1 - volume / whole, 12))
    size = grid.extent.tolist()
    return Measures(size, volume, surface, holes, cavities, porosity, name, named)


def _whole(
    local_mesh: LocalMesh, geometry: Geometry, volume: float, topology: Topology
) -> tuple[float, Whole]:
    """The volume of the body with its holes filled, and what stands for that. Collective."""
    box = float(local_mesh.grid.extent.prod())
    if geometry.box:
        return box, "box"
    if local_mesh.grid.dimension == 2:
        return volume + topology.cavity_volume, "outline"
    # Nothing in a solid's mesh tells a pore that is open from the space outside.
    surface = [np.zeros(len(block.mesh.points), dtype=bool) for block in local_mesh.blocks]
    for block, nodes in zip(local_mesh.blocks, surface, strict=True):
        nodes[block.mesh.facets] = True
    return box * float(Hull.of(local_mesh, surface).fill), "hull"


@remembered
def _holes(mesh: BlockMesh) -> list[float]:
    """What the mesh lacks of the holes' volume; and what it encloses, as seen from the block's
    corner, with the change of that for each step of the corner."""
    if mesh.exact_boundary is None:  # It lacks nothing that is known, so nothing is compared.
        return [0.0] * (2 + mesh.element.dimension)
    rows = mesh.facet_groups.get("holes", np.zeros(0, dtype=int))
    return [excess_volume(mesh, rows), *(-np.ones(len(rows)) @ volume_terms(mesh)[rows])]


def _why_too_small(support: Support, size: float, volume: float, extent: Floats) -> str | None:
    """Why a support seems too small. One on points or lines alone has no size, and is meant."""
    axes = [axis for axis, pair in enumerate(SIDES) if str(support.at).casefold() in pair]
    if axes and axes[0] < len(extent):
        share = size / np.delete(extent, axes[0]).prod()
        if 0 < share < _OF_A_SIDE * volume / extent.prod():
            return f"{share:.1%} of that side of the body's bounding box"
    elif 0 < (share := size / volume ** (1 - 1 / len(extent))) < _OF_THE_BODY:
        return f"{share:.2%} of the body's cross-section"
    return None

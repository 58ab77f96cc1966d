"""The holes of a body, counted from the connected parts of its mesh's boundary."""

from dataclasses import dataclass

import numpy as np

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.divergence import volume_terms
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.simplices import components
from perfora.parallel.sharing import join
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_rows
from perfora.runtime.remembering import remembered

_NO_SHELL = np.iinfo(np.int64).max
_ROUNDING = 1e-12  # Of the largest shell's volume. The lips of a crack enclose this much at most.


@dataclass(frozen=True)
class Topology:
    """Voids that touch count as one.

    Attributes:
        cavities: the voids that the solid encloses. In 2D these are the holes.
        cavity_volume: of them all.
        tunnels: in 3D the genus of the boundary, which is the number of holes through the body.
            It is None in 2D, and where the surface touches itself, as that of voxels does.
    """

    cavities: int
    cavity_volume: float
    tunnels: int | None


@dataclass(frozen=True, eq=False)
class _Shells:
    """The connected parts of one block's boundary facets.

    Attributes:
        of_border: the shell of each border node, or -1.
        vertices: how many corners the facets have between them.
        volumes: by the divergence theorem, each shell's term in the volume of the solid.
        slopes: (shells, d), the change of those as the block moves from the origin.
    """

    of_border: Ints
    vertices: int
    volumes: Floats
    slopes: Floats


def topology_of(local_mesh: LocalMesh) -> Topology:
    """Collective."""
    team, shells = local_mesh.team, [_shells(block.mesh) for block in local_mesh.blocks]
    counts = np.array([len(own.volumes) for own in shells], dtype=np.int64)
    starts = team.offset(int(counts.sum()))[0] + np.cumsum(counts) - counts
    given = [
        np.where(own.of_border < 0, _NO_SHELL, start + own.of_border)
        for own, start in zip(shells, starts, strict=True)
    ]
    pairs = np.column_stack(
        [join(given), join(local_mesh.seams.combine(given, np.minimum)).ravel()]
    )
    # Each of these is a further copy of a vertex, and joins the shells of two blocks.
    copies = pairs[(pairs[:, 0] != _NO_SHELL) & (pairs[:, 0] != pairs[:, 1])]
    vertices = sum(own.vertices for own in shells) - len(copies)
    facets = sum(len(block.mesh.facets) for block in local_mesh.blocks)
    # Each edge has two triangles, so that V - E + F is V - F / 2.
    euler = float(team.reduce(vertices - facets / 2))
    places = local_mesh.corners - local_mesh.grid.centre
    volumes = [own.volumes + own.slopes @ at for own, at in zip(shells, places, strict=True)]
    gathered = team.comm.gather((np.unique(copies, axis=0), join(volumes, float))) or []

    def count() -> Topology:
        links, terms = map(np.concatenate, zip(*gathered, strict=True))
        enclosed = np.bincount(components(len(terms), *links.T), terms)
        inner = enclosed[enclosed < _ROUNDING * enclosed.max()]
        genus = len(enclosed) - euler / 2
        known = local_mesh.element.shape == "tetrahedron" and genus >= 0 and genus.is_integer()
        return Topology(len(inner), float(abs(inner.sum())), int(genus) if known else None)

    return team.on_root(count)


@remembered
def _shells(mesh: BlockMesh) -> _Shells:
    corners = mesh.facets[:, : mesh.element.facet.corners]
    used = np.zeros(len(mesh.points), dtype=bool)
    used[corners] = True
    places, count = (np.cumsum(used) - 1)[corners], int(used.sum())
    labels = components(count, places[:, :-1].ravel(), places[:, 1:].ravel())
    of_nodes = np.full(len(mesh.points), -1)
    of_nodes[used] = labels
    sums = np.zeros((labels.max(initial=-1) + 1, 1 + mesh.element.dimension))
    add_rows(sums, of_nodes[corners[:, 0]], volume_terms(mesh))
    return _Shells(of_nodes[mesh.border], count, sums[:, 0], sums[:, 1:])

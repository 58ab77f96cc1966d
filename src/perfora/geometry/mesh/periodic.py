"""The mesh of a periodic cell: its opposite faces glued, so that their nodes are the same."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from perfora.errors import InputError
from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.faces import Faces, nodes_in_faces, tolerance_of
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.mismatch import mismatch, percent
from perfora.geometry.mesh.oblique_cells import refuse_oblique
from perfora.parallel.sharing import join
from perfora.runtime.arrays import Floats, Ints, Mask

_SLIVERS = 1e-3  # Of a face.
_REMEDY = (
    "Give both the same shape, and in a ready mesh the same nodes and facets, as Gmsh's "
    "Periodic does"
)


def face_nodes(local_mesh: LocalMesh) -> list[Mask]:
    """For each block (nodes, d, 2): is a node in the lower, the upper face on each axis?

    The faces are those of the grid. Collective.
    """
    return nodes_in_faces(local_mesh, tolerance_of(local_mesh))


def glued(local_mesh: LocalMesh) -> LocalMesh:
    """The same points and cells, with one key for a node and all its images. Collective.

    Facets that meet their partners are no longer boundary. Simplices must all have partners.
    Voxels need not: their staircase was judged when the scan was read.
    """
    faces = Faces.of(local_mesh)
    refuse_oblique(local_mesh, faces)
    lone = faces.partners < 0
    if local_mesh.element.simplicial and lone.any() and not _are_slivers(faces, lone, local_mesh):
        raise _located(faces, local_mesh)
    return _joined(local_mesh, faces, ~lone)


def linked(local_mesh: LocalMesh) -> LocalMesh:
    """Like `glued`, for work on the mesh itself: it keeps all facets, and refuses nothing."""
    faces = Faces.of(local_mesh)
    return _joined(local_mesh, faces, np.zeros(len(faces.facets), dtype=bool))


def _joined(local_mesh: LocalMesh, faces: Faces, closed: Mask) -> LocalMesh:
    known: dict[tuple, BlockMesh] = {}
    blocks = []
    for block, (nodes, rows, facets, facet_rows) in zip(local_mesh.blocks, faces.own, strict=True):
        if not len(nodes):
            blocks.append(block)
            continue
        gone = facets[closed[facet_rows]]
        if (name := (block.mesh, nodes.tobytes(), gone.tobytes())) not in known:
            known[name] = _opened(block.mesh, nodes, gone)
        mesh = known[name]
        keys = np.empty(len(mesh.border), dtype=np.int64)
        keys[np.searchsorted(mesh.border, block.mesh.border)] = block.keys
        keys[np.searchsorted(mesh.border, nodes)] = faces.keys[rows]
        blocks.append(replace(block, mesh=mesh, keys=keys, origin=None))
    return LocalMesh(local_mesh.team, local_mesh.grid, local_mesh.owners, blocks, wraps=True)


def _opened(mesh: BlockMesh, nodes: Ints, facets: Ints) -> BlockMesh:
    """With more nodes in its border, and without some facets."""
    kept = np.ones(len(mesh.facets), dtype=bool)
    kept[facets] = False
    numbers = np.cumsum(kept) - 1
    groups = {name: numbers[rows[kept[rows]]] for name, rows in mesh.facet_groups.items()}
    return replace(
        mesh,
        border=np.union1d(mesh.border, nodes),
        facets=mesh.facets[kept],
        facet_cells=mesh.facet_cells[kept],
        facet_groups={name: rows for name, rows in groups.items() if len(rows)},
    )


def _are_slivers(faces: Faces, lone: Mask, local_mesh: LocalMesh) -> bool:
    """Whether some facets lie between nodes on a curved rim, and are next to nothing. Collective.

    Such a one is as much hole as solid, so the mesher may keep it on one side alone.
    """
    if not local_mesh.knows_its_shape or _shares(faces, local_mesh)[lone].sum() > _SLIVERS:
        return False
    spots = [
        faces.spots[rows][np.isin(nodes, np.delete(block.mesh.facets, facets, axis=0))]
        for block, (nodes, rows, facets, _) in zip(local_mesh.blocks, faces.own, strict=True)
    ]
    corners = faces.facets[lone, : local_mesh.element.facet.corners]
    return bool(
        np.isin(faces.spots[corners], join(local_mesh.team.comm.allgather(join(spots)))).all()
    )


def _shares(faces: Faces, local_mesh: LocalMesh) -> Floats:
    """How much of its face each facet covers."""
    facet, extent = local_mesh.element.facet, local_mesh.grid.extent
    normals = facet.normals(faces.points, faces.facets, facet.centre)[:, 0]
    areas = np.linalg.norm(normals, axis=1) * facet.quadrature(0)[1].sum()
    return areas * extent[faces.facing[0]] / extent.prod()


def _located(faces: Faces, local_mesh: LocalMesh) -> InputError:
    """Points to the lone facet that is farthest from all those of the opposite face."""
    (axes, ends), lone = faces.facing, faces.partners < 0
    by_face = np.bincount((2 * axes + ends)[lone], _shares(faces, local_mesh)[lone])
    axis = int(by_face.argmax()) // 2

    centres = faces.points[faces.facets].mean(axis=1)
    flat, gaps = np.delete(centres, axis, axis=1), np.full(len(centres), -1.0)
    for end in range(2):
        here, opposite = (axes == axis) & (ends == end) & lone, (axes == axis) & (ends != end)
        gaps[here] = KDTree(flat[opposite]).query(flat[here])[0]
    finding = f"the mesh has no partner over {percent(by_face.max())} of the face"
    point = centres[gaps.argmax()]
    return mismatch(
        axis, np.where(np.abs(point) > 1e-9 * local_mesh.grid.extent, point, 0), finding, _REMEDY
    )

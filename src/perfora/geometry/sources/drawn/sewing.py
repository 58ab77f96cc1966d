"""Makes solids of loose faces, which are all that most IGES files hold."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from perfora.errors import InputError, format_point
from perfora.geometry.formats.listing import Notify, rows_by_label
from perfora.geometry.sources.gmsh_session import gmsh

# Of the diagonal. Exporters trim neighbouring faces to different precisions.
_TOLERANCES = 1e-7, 1e-5, 1e-3


def sew_solids(notify: Notify) -> None:
    """Each closed shell becomes a solid, or a cavity of the solid that it lies in."""
    occ = gmsh.model.occ
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    for share in _TOLERANCES:
        tolerance = share * float(np.linalg.norm(high - low))
        occ.healShapes([], tolerance, False, False, False, sewFaces=True, makeSolids=False)
        occ.synchronize()
        if not (edges := _open_edges()):
            break
    else:
        raise InputError(
            f"has faces that enclose no solid: they are open at {format_point(_middle(edges[0]))}. "
            "Export the part as a solid, best in STEP. A flat part must lie in one plane."
        )
    shells = _shells()
    solids = [occ.addVolume([occ.addSurfaceLoop(faces)]) for faces in shells]
    occ.synchronize()
    points = [_middle(gmsh.model.getAdjacencies(2, faces[0])[1][0]) for faces in shells]
    # Whether each shell lies inside each other one.
    inside = np.array([[gmsh.model.isInside(3, one, at) > 0 for one in solids] for at in points])
    np.fill_diagonal(inside, False)
    depths = inside.sum(axis=1)
    if depths.any():
        occ.remove([(3, solid) for solid in solids])
        for outer in np.flatnonzero(depths % 2 == 0):
            cavities = np.flatnonzero(inside[:, outer] & (depths == depths[outer] + 1))
            occ.addVolume([occ.addSurfaceLoop(shells[shell]) for shell in (outer, *cavities)])
        occ.synchronize()
    count = len(gmsh.model.getEntities(3))
    notify(
        f"its faces were sewn into {'a solid' if count == 1 else f'{count} solids'}, "
        f"across gaps of up to {tolerance:.1g}."
    )


def _open_edges() -> list[int]:
    """Those that bound one face, once. A seam bounds its face twice, and a pole has no length."""
    faces = gmsh.model.getEntities(2)
    sides = [tag for _, tag in gmsh.model.getBoundary(faces, combined=False, oriented=False)]
    edges, counts = np.unique(np.abs(sides), return_counts=True)
    return [edge for edge in edges[counts == 1].tolist() if gmsh.model.occ.getMass(1, edge) > 1e-9]


def _shells() -> list[list[int]]:
    """The faces, in sets that are joined along edges."""
    faces = np.array([tag for _, tag in gmsh.model.getEntities(2)])
    edges = [gmsh.model.getAdjacencies(2, face)[1] for face in faces]
    rows = np.repeat(np.arange(len(faces)), [len(some) for some in edges])
    bounds = coo_array((np.ones(len(rows)), (rows, np.concatenate(edges)))).tocsr()
    labels = connected_components(bounds @ bounds.T)[1]
    return [faces[members].tolist() for members in rows_by_label(labels).values()]


def _middle(edge: int) -> list[float]:
    return list(
        gmsh.model.getValue(1, edge, [np.mean(gmsh.model.getParametrizationBounds(1, edge))])
    )

"""Tells the outermost boundary of a body from that of its holes.

The boundary falls into closed shells (loops in 2D). With normals that point out of the solid,
a shell around a void encloses a negative volume, and one around a piece a positive volume.
"""

import numpy as np

from perfora.geometry.formats.listing import row_labels, rows_by_label
from perfora.geometry.mesh.simplices import components
from perfora.runtime.arrays import Floats, Ints, Mask


def outermost(points: Floats, cells: Ints, facets: Ints, facet_cells: Ints) -> Mask:
    """Which boundary facets face the space around the body."""
    corners = points[facets]
    behind = points[cells[facet_cells]].mean(axis=1)
    normals = _normals(corners)
    turns = np.sign(np.vecdot(normals, corners[:, 0] - behind))
    normals *= turns[:, None]

    shells = _shells(points, facets, normals)
    firsts = np.unique(shells, return_index=True)[1]
    cones = np.vecdot(normals, corners[:, 0] - behind[firsts[shells]])
    # The two faces of a closed crack cancel, up to rounding.
    pieces = np.flatnonzero(np.bincount(shells, cones) > 1e-9 * np.bincount(shells, abs(cones)))

    # A piece that lies in a hole of another one is not outermost.
    samples, members = behind[firsts[pieces]], rows_by_label(shells)
    enclosed = np.zeros(len(pieces), dtype=bool)
    for index, piece in enumerate(pieces.tolist()):
        shell, signs = corners[members[piece]], turns[members[piece]]
        near = ((samples > shell.min(axis=(0, 1))) & (samples < shell.max(axis=(0, 1)))).all(axis=1)
        for other in np.flatnonzero(near & ~enclosed):
            enclosed[other] = other != index and signs @ _apparent(shell - samples[other]) > 0.5
    return np.isin(shells, pieces[~enclosed])


def _normals(corners: Floats) -> Floats:
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        return edges[:, 0, ::-1] * [1, -1]
    return np.cross(edges[:, 0], edges[:, 1])


def _shells(points: Floats, facets: Ints, normals: Floats) -> Ints:
    """A label for each facet, equal among those that face one void without a break.

    Facets meet at hinges: nodes in 2D, edges in 3D. Where voids touch, more than two meet, and
    each is joined to the next one around the hinge on its void side.
    """
    count, dimension = facets.shape
    hinges = np.sort(np.vstack([np.delete(facets, tip, axis=1) for tip in range(dimension)]))
    owners = np.tile(np.arange(count), dimension)
    in_space = ((0, 0), (0, 3 - dimension))
    points, normals = np.pad(points, in_space), np.pad(normals, in_space)
    wings = points[facets.T.ravel()] - points[hinges[:, 0]]
    axes = points[hinges[:, 1]] - points[hinges[:, 0]] if dimension == 3 else np.eye(3)[2:]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    east = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
    angles = np.arctan2(np.vecdot(wings, np.cross(axes, east)), np.vecdot(wings, east))
    void_ahead = np.vecdot(np.cross(axes, wings), normals[owners]) > 0

    labels = row_labels(hinges)
    order = np.lexsort((~void_ahead, angles, labels))
    _, starts, counts = np.unique(labels[order], return_index=True, return_counts=True)
    following = np.roll(order, -1)
    following[starts + counts - 1] = order[starts]
    joined = void_ahead[order]
    return components(count, owners[order[joined]], owners[following[joined]])


def _apparent(corners: Floats) -> Floats:
    """The signed share of all directions that each facet covers, seen from the origin."""
    rays = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    spans = np.linalg.det(rays)
    if corners.shape[2] == 2:
        return np.arctan2(spans, np.vecdot(rays[:, 0], rays[:, 1])) / (2 * np.pi)
    cosines = np.vecdot(rays, np.roll(rays, 1, axis=1)).sum(axis=1)
    return np.arctan2(spans, 1 + cosines) / (2 * np.pi)

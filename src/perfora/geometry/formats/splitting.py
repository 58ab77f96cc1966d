"""Elements of any shape as simplices, split so that neighbours still conform."""

import numpy as np

from perfora.geometry.formats.listing import Elements, Shape
from perfora.geometry.mesh.simplices import volumes
from perfora.runtime.arrays import Floats, Ints

# All faces of a solid turn the same way. Their order is that of Abaqus's S1, S2 and so on.
FACES = {
    Shape.TRIANGLE: ((0, 1), (1, 2), (2, 0)),
    Shape.QUADRILATERAL: ((0, 1), (1, 2), (2, 3), (3, 0)),
    Shape.TETRAHEDRON: ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    Shape.PYRAMID: ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
    Shape.WEDGE: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    Shape.HEXAHEDRON: (
        *((0, 1, 2, 3), (4, 7, 6, 5)),
        *((0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
    ),
}
_HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def split(elements: Elements, points: Floats) -> tuple[Ints, Ints, Floats]:
    """The simplices, the element that each came from, and the points with any new ones added."""
    shape = elements.shape
    corners = elements.nodes[:, : shape.corners].astype(np.int64)
    if shape.corners == shape.dimension + 1:
        return corners, np.arange(len(corners)), points
    if shape.dimension == 3:
        pieces, points = _split_solids(shape, corners, points)
    elif points.shape[1] == 3:
        pieces = _split_faces(corners)
    else:
        pieces = _split_quadrilaterals(corners, points)
    kept = _have_distinct_nodes(pieces)
    return pieces[kept], kept.nonzero()[0], points


def _have_distinct_nodes(pieces: Ints) -> np.ndarray:
    return np.diff(np.sort(pieces), axis=-1).all(axis=-1)


def _split_quadrilaterals(corners: Ints, points: Floats) -> Ints:
    """Two triangles each, by the diagonal from the first corner unless that leaves a sliver."""
    choices = np.stack([corners[:, _HALVES], np.roll(corners, -1, axis=1)[:, _HALVES]])
    areas = volumes(points, choices.reshape(-1, 3)).reshape(2, -1, 2)
    # The product is largest for equal halves, and negative if the diagonal runs outside.
    second = areas[0].prod(axis=1) < areas[1].prod(axis=1) / 4
    return np.where(second[:, None, None], choices[1], choices[0])


def _split_faces(corners: Ints) -> Ints:
    """Triangles that fan out from each face's lowest node, on which its two solids agree."""
    if corners.shape[1] == 3:
        return corners[:, None]
    turns = (corners.argmin(axis=1)[:, None] + np.arange(4)) % 4
    return np.take_along_axis(corners, turns, axis=1)[:, _HALVES]


def _split_solids(shape: Shape, corners: Ints, points: Floats) -> tuple[Ints, Floats]:
    """Cones from each solid's lowest node over its faces; those that touch that node collapse."""
    bases = np.hstack([_split_faces(corners[:, face]) for face in FACES[shape]])
    cones = np.insert(bases, 0, corners.min(axis=1)[:, None], axis=2)
    sizes = volumes(points, cones.reshape(-1, 4)).reshape(len(cones), -1)
    shares = sizes * sizes.sum(axis=1, keepdims=True)
    flat = shares <= 1e-3 * sizes.sum(axis=1, keepdims=True) ** 2
    # A corner of a distorted solid may not see all of its faces. Its centre does.
    distorted = (flat & _have_distinct_nodes(cones)).any(axis=1)
    cones[distorted, :, 0] = len(points) + np.arange(distorted.sum())[:, None]
    return cones, np.vstack([points, points[corners[distorted]].mean(axis=1)])

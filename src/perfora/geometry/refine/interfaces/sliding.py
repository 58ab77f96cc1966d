"""Lets nodes of the exact boundary slide along it, and keeps the true shape as it was."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from perfora.geometry.mesh.blocks import BlockMesh
from perfora.geometry.mesh.elements import Element
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.geometry.refine.interfaces.level_set import LevelSet
from perfora.runtime.arrays import Floats, Ints, Mask

_NEWTON_STEPS = 5
_LOCKED = 100  # The weight of an axis along which a point must not move.


@dataclass(frozen=True, eq=False)
class Fans:
    """The facets of an exact boundary, once at each corner: the `nodes` (n,) of the mesh there,
    the facets' `points` (n, ·, d), and the corner's reference coordinates `at` (n, d - 1)."""

    element: Element
    nodes: Ints
    points: Floats
    at: Floats

    @classmethod
    def of(cls, mesh: BlockMesh) -> "Fans":
        assert mesh.exact_boundary is not None
        exact_boundary, d = mesh.exact_boundary, mesh.element.dimension
        rows = np.flatnonzero(~exact_boundary.is_flat)
        at = np.tile(exact_boundary.element.nodes[:d], (len(rows), 1))
        return cls(
            exact_boundary.element,
            exact_boundary.corners[rows].ravel(),
            exact_boundary.points[rows.repeat(d)],
            at,
        )

    def normals(self) -> Floats:
        """Of unit length, and either sign."""
        return np.linalg.svd(_tangents(self.element, self.points, self.at))[0][:, :, -1]

    def ways(
        self, rows: Ints, corner: Floats, surface: LevelSet, free: Mask, reach: Floats
    ) -> tuple[Floats, Floats]:
        """For some rows, the step along the facet to a surface, or zero if none is within `reach`;
        and how far `_inside` the facet it ends."""
        points, at = self.points[rows], self.at[rows]
        start = here = _placed(self.element, points, at)
        for _ in range(_NEWTON_STEPS):
            across = surface.slopes(here + corner, reach)
            tangents = _tangents(self.element, points, at)
            # The move in the facet that is least, and reaches the surface along free axes alone.
            rates = np.concatenate([~free[:, :, None] * tangents, across[:, None] @ tangents], 1)
            misses = np.column_stack([~free * (start - here), -surface.values(here + corner)])
            scale = np.maximum(np.linalg.norm(across, axis=1), 1e-300)
            rates[:, -1], misses[:, -1] = rates[:, -1] / scale[:, None], misses[:, -1] / scale
            frame = np.linalg.inv(np.linalg.qr(tangents, "r"))
            moves = frame @ np.linalg.pinv(np.nan_to_num(rates @ frame), 1e-3)
            at = np.clip(at + (moves @ np.nan_to_num(misses)[:, :, None])[:, :, 0], -1, 2)
            here = _placed(self.element, points, at)
        sound = np.linalg.norm(misses, axis=1) < 1e-4 * reach
        sound &= np.linalg.norm(here - start, axis=1) < reach
        return sound[:, None] * free * (here - start), np.where(sound, _inside(at), -1)


def slid(exact_boundary: ExactBoundary, steps: Floats, locked: Mask) -> ExactBoundary:
    """After the nodes have taken some steps (nodes, d) in it, along axes that are not `locked`."""
    element, d = exact_boundary.element, steps.shape[1]
    moved = exact_boundary.points + element.barycentric @ steps[exact_boundary.corners]
    facets, places = np.nonzero(
        steps[exact_boundary.corners].any(axis=2) & ~exact_boundary.is_flat[:, None]
    )
    if not len(facets):
        return ExactBoundary(exact_boundary.corners, moved)
    # A facet now lies in those that were round its moving corners; or beyond, in another block.
    fans = csr_array((np.ones(len(facets)), (facets, exact_boundary.corners[facets, places])))
    new, old = (np.repeat(own, len(element.nodes)) for own in (fans @ fans.T).nonzero())
    nodes = np.arange(len(new)) % len(element.nodes)
    fixed = ((element.barycentric > 0) @ ~locked[exact_boundary.corners] == 0)[new, nodes]
    found, inside = _nearest(element, exact_boundary.points[old], aims := moved[new, nodes], fixed)
    astray = np.linalg.norm(found - aims, axis=1) / np.ptp(moved, axis=1).max(axis=1)[new]
    best, points = np.argsort(np.minimum(inside, 0) - 10 * astray), moved.copy()
    points[new[best], nodes[best]] = found[best]
    return ExactBoundary(
        exact_boundary.corners, points + element.barycentric @ (moved - points)[:, :d]
    )


def _nearest(element: Element, points: Floats, aims: Floats, fixed: Mask) -> tuple[Floats, Floats]:
    """The point of each facet that is nearest to its aim, and `_inside` it."""
    weights, at = np.where(fixed, _LOCKED, 1)[:, :, None], np.tile(element.centre, (len(aims), 1))
    for _ in range(_NEWTON_STEPS):
        misses = weights * (aims - _placed(element, points, at))[:, :, None]
        moves = np.linalg.pinv(weights * _tangents(element, points, at), 1e-9) @ misses
        at = np.clip(at + moves[:, :, 0], -1, 2)
    return np.where(fixed, aims, _placed(element, points, at)), _inside(at)


def _inside(at: Floats) -> Floats:
    """The least barycentric coordinate, which is negative outside the facet."""
    return np.minimum(at.min(axis=1), 1 - at.sum(axis=1))


def _placed(element: Element, points: Floats, at: Floats) -> Floats:
    return np.einsum("fn,fna->fa", element.values(at), points)


def _tangents(element: Element, points: Floats, at: Floats) -> Floats:
    return np.einsum("fnr,fna->far", element.slopes(at), points)

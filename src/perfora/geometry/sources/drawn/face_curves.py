"""Gives the curves in opposite faces of the current Gmsh model the same nodes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from perfora.geometry.mesh.faces import spots_of
from perfora.geometry.sources.drawn.entity_meshes import (
    ModelBox,
    add_nodes,
    coincide,
    meshed_curves,
    nodes_of,
)
from perfora.geometry.sources.gmsh_session import gmsh
from perfora.runtime.arrays import Floats

_ROOM = 0.4  # Of an edge: a node gives way to the image of a vertex that is this near.
_LINE = 1  # Gmsh's number for the element.


def divide_curves(box: ModelBox) -> None:
    """Where curves are images of each other, the finest gives its nodes to all."""
    curves = [curve for tag in meshed_curves() if (curve := _Curve.of(tag, box))]
    if not curves:
        return
    curves.sort(key=lambda curve: curve.lengths.min(initial=np.inf))
    corners = {tag for curve in curves for tag in _vertices(curve.tag)}
    images = np.vstack([box.images(nodes_of(0, tag)[1][0]) for tag in sorted(corners)])
    vertices = images[np.unique(spots_of(images, box.tolerance), return_index=True)[1]]
    pool, (lows, highs) = [vertices], np.stack([curve.bounds for curve in curves], axis=1)
    for place, curve in enumerate(curves):
        on_it = vertices[~np.isnan(curve.parameters(vertices, box.tolerance))]
        own = curve.inner[KDTree(on_it).query(curve.inner)[0] > _ROOM * curve.lengths]
        meeting = ((lows <= highs[place]) & (highs >= lows[place])).all(axis=1)
        for earlier in np.flatnonzero(meeting[:place]):
            own = own[np.isnan(curves[earlier].parameters(own, box.tolerance))]
        pool.append(own)
    points = np.vstack(pool)
    for curve in curves:
        curve.divide(points, box.tolerance)


@dataclass(frozen=True, eq=False)
class _Curve:
    """A curve in a face. Its methods see it moved to the lower faces, by less its `shift`.

    Attributes:
        inner: its nodes, without its ends, as Gmsh first put them.
        lengths: the shorter edge at each of those.
        bounds: the corners of a box that is sure to hold it.
    """

    tag: int
    shift: Floats
    inner: Floats
    lengths: Floats
    bounds: Floats

    @classmethod
    def of(cls, tag: int, box: ModelBox) -> "_Curve | None":
        """None if it is in no face."""
        (start,), (stop,) = gmsh.model.getParametrizationBounds(1, tag)
        at = np.sort([start, *gmsh.model.mesh.getNodes(1, tag)[2], stop])
        samples = _along(tag, np.linspace(start, stop, 33))
        shift = box.shift(samples)
        if not box.holds(samples - shift).any():
            return None
        points = _along(tag, at) - shift
        edges = np.linalg.norm(np.diff(points, axis=0), axis=1)
        margin = np.linalg.norm(np.diff(samples, axis=0), axis=1).max()
        bounds = np.array([samples.min(axis=0) - margin, samples.max(axis=0) + margin]) - shift
        return cls(tag, shift, points[1:-1], np.minimum(edges[1:], edges[:-1]), bounds)

    def parameters(self, points: Floats, tolerance: float) -> Floats:
        """Where each point is on it, or NaN."""
        found = np.full(len(points), np.nan)
        near = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1)
        if near.any():
            moved = points[near] + self.shift
            (start,), (stop,) = gmsh.model.getParametrizationBounds(1, self.tag)
            nearest = gmsh.model.getClosestPoint(1, self.tag, moved.ravel())[0]
            at = np.clip(gmsh.model.getParametrization(1, self.tag, nearest), start, stop)
            gaps = np.abs(_along(self.tag, at) - moved).max(axis=1)
            found[near] = np.where(gaps <= tolerance, at, np.nan)
        return found

    def divide(self, points: Floats, tolerance: float) -> None:
        """Mesh it again, with a node at each of the points that are on it."""
        mesh = gmsh.model.mesh
        (start,), (stop,) = gmsh.model.getParametrizationBounds(1, self.tag)
        tags, corners = zip(*(nodes_of(0, tag) for tag in _vertices(self.tag)), strict=True)
        ends = KDTree(np.vstack(corners))
        first, last = np.concatenate(tags)[ends.query(_along(self.tag, np.array([start, stop])))[1]]
        at = self.parameters(points, tolerance)
        rows = np.flatnonzero(~np.isnan(at) & (ends.query(points + self.shift)[0] > 2 * tolerance))
        rows = rows[np.argsort(at[rows])]
        if coincide(points[rows], self.inner, 1e-4 * tolerance):
            return
        mesh.clear([(1, self.tag)])
        chain = np.r_[first, add_nodes(1, self.tag, points[rows] + self.shift, at[rows]), last]
        mesh.addElementsByType(self.tag, _LINE, [], np.repeat(chain, 2)[1:-1])


def _vertices(curve: int) -> list[int]:
    return gmsh.model.getAdjacencies(1, curve)[1].tolist()


def _along(curve: int, parameters: Floats) -> Floats:
    return gmsh.model.getValue(1, curve, parameters).reshape(-1, 3)

"""The element: a reference cell with its nodes, shape functions, quadrature and facets.

Elements are isoparametric: the functions that carry the displacement also map the reference cell
onto each cell of a mesh. Nodes are numbered as in Basix, with the corners first.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, permutations
from typing import Any

import basix
import numpy as np

from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled, inlined

SPACING = basix.LagrangeVariant.gll_warped

_SIMPLICES = {1: "interval", 2: "triangle", 3: "tetrahedron"}
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Element:
    """A Lagrange element. `shape` is Basix's name for the cell.

    The nodes on an edge are Lobatto's points, with which a curved cell has the right area to the
    square of the error in its shape.

    In the methods, `at` is (q, d) in the reference cell, and `cells` are rows of `points`.
    """

    shape: str
    order: int

    def __reduce__(self) -> tuple:
        return _restored, (self.shape, self.order)  # Its tables stay behind.

    @cached_property
    def _basix(self) -> Any:
        return self._spaced(SPACING)

    def _spaced(self, spacing: basix.LagrangeVariant) -> Any:
        cell = basix.CellType[self.shape]
        return basix.create_element(basix.ElementFamily.P, cell, self.order, spacing)

    @cached_property
    def lattice(self) -> Ints:
        """(nodes, corners): for a simplex, whole weights that tell its nodes apart."""
        even = self._spaced(basix.LagrangeVariant.equispaced).points
        return np.rint(self.order * element(self.shape, 1).values(even)).astype(np.uint64)

    @cached_property
    def nodes(self) -> Floats:
        """(nodes, d), in the reference cell."""
        return np.array(self._basix.points)

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def corners(self) -> int:
        """How many of the nodes are corners."""
        return len(self._basix.entity_dofs[0])

    @property
    def stiffness_degree(self) -> int:
        """The degree of quadrature for products of gradients, with a margin for curved cells."""
        return 0 if self == simplex(self.dimension) else 2 * self.order

    @cached_property
    def centre(self) -> Floats:
        """(1, d), in the reference cell."""
        return self.nodes[: self.corners].mean(axis=0, keepdims=True)

    @cached_property
    def barycentric(self) -> Floats:
        """(nodes, corners): the weight of each corner in each node of a flat cell."""
        weights = element(self.shape, 1).values(self.nodes)
        return np.where(weights > 1e-9, weights, 0)

    @cached_property
    def blend(self) -> Floats:
        """(nodes, nodes): spreads values on a simplex's corners and edges smoothly over it."""
        weights, count = self.barycentric, len(self.nodes)
        linear, bows = (
            np.pad(weights, ((0, 0), (0, count - self.corners))),
            np.zeros((count, count)),
        )
        for a, b in combinations(range(self.corners), 2):
            along = weights[:, [b]] - weights[:, [a]]
            shapes = weights[:, [a]] * weights[:, [b]] * along ** np.arange(self.order - 1)
            inside = ((weights > 0).sum(axis=1) == 2) & (weights[:, a] * weights[:, b] > 0)
            bows[:, inside] = shapes @ np.linalg.inv(shapes[inside])
        blend = linear + bows @ (np.eye(count) - linear)
        known = (weights > 0).sum(axis=1) <= 2
        blend[known] = np.eye(count)[known]
        return blend

    @cached_property
    def interior_blend(self) -> Floats:
        """(nodes, nodes): as `blend`, from values on the whole boundary of the simplex."""
        weights, blend = self.barycentric, self.blend.copy()
        for face in map(list, combinations(range(self.corners), 3 if self.dimension == 3 else 0)):
            inside = ((weights > 0).sum(axis=1) == 3) & (weights[:, face] > 0).all(axis=1)
            if face and inside.any():
                spread = weights[:, face] / (weights[:, face].sum(axis=1, keepdims=True) + 1e-300)
                powers = self.lattice[inside][:, face].astype(int) - 1
                shapes = (spread[:, None] ** powers * weights[:, None, face]).prod(axis=2)
                excess = (np.eye(len(weights)) - self.blend)[inside]
                blend += shapes @ np.linalg.solve(shapes[inside], excess)
        return blend

    @cached_property
    def pieces(self) -> Ints:
        """(pieces, corners): linear cells on the nodes that fill the cell, as it is drawn."""
        if self.order == 1:
            return np.arange(self.corners)[None]
        # Kuhn's division of a lattice of cubes, in coordinates where the simplex is one of its own.
        d = self.dimension
        walks = [np.tri(d + 1, d, -1)[:, list(turn)] for turn in permutations(range(d))]
        starts = np.indices([self.order] * d).reshape(d, -1).T
        sums = (starts[:, None, None] + walks).reshape(-1, d + 1, d)
        at = -np.diff(sums, append=0) / self.order
        at = at[(at >= 0).all(axis=(1, 2))]
        turned = np.linalg.det(at[:, 1:] - at[:, :1]) < 0
        at[turned, :2] = at[turned, 1::-1]
        return self.nearest(at)

    @cached_property
    def piece_centres(self) -> Floats:
        """(pieces, d), in the reference cell."""
        return self.nodes[self.pieces].mean(axis=1)

    @cached_property
    def facet(self) -> "Element":
        """The element of each facet."""
        shapes = basix.cell.subentity_types(self._basix.cell_type)[self.dimension - 1]
        return element(shapes[0].name, self.order)

    @cached_property
    def facets(self) -> Ints:
        """(facets, nodes of `facet`): the nodes of each facet, in that element's order."""
        weights = element(self.facet.shape, 1).values(self.facet.nodes)
        corners = basix.topology(self._basix.cell_type)[self.dimension - 1]
        return self.nearest(weights @ self.nodes[corners])

    @property
    def simplicial(self) -> bool:
        return self.corners == self.dimension + 1

    def nearest(self, at: Floats) -> Ints:
        """The node that is nearest to each of some reference points (..., d)."""
        return np.abs(at[..., None, :] - self.nodes).sum(axis=-1).argmin(axis=-1)

    def values(self, at: Floats) -> Floats:
        """(q, nodes): the shape functions."""
        return self._basix.tabulate(0, np.ascontiguousarray(at))[0, :, :, 0]

    def slopes(self, at: Floats) -> Floats:
        """(q, nodes, d): their gradients in the reference cell."""
        table = self._basix.tabulate(1, np.ascontiguousarray(at))[1:, :, :, 0]
        return np.ascontiguousarray(table.transpose(1, 2, 0))

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """Points and weights that integrate polynomials of this degree."""
        return _quadrature(self.shape, degree)

    def gradients(self, points: Floats, cells: Ints, at: Floats) -> tuple[Floats, Floats]:
        """The shape functions' gradients (cells, q, nodes, d), and the determinants (cells, q)."""
        return _gradients(np.ascontiguousarray(points), cells.astype(np.int64), self.slopes(at))

    def field_gradients(
        self, nodes: Floats, values: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """The gradient (cells, q, c, d) of a field, and the determinants (cells, q).

        Args:
            nodes, values: the places (cells, nodes, d) and the field's values (cells, nodes, c).
            slopes: as `slopes` gives them for the q points.
        """
        both = np.concatenate([nodes, values], axis=2)
        both -= both[:, :1].copy()  # A small cell then stays accurate far from the origin.
        return _pushed_forward(np.tensordot(both, slopes, (1, 1)))

    def determinants(self, points: Floats, cells: Ints, at: Floats) -> Floats:
        """(cells, q): how much larger than the reference cell each cell is, point by point."""
        return _determinants(np.ascontiguousarray(points), cells.astype(np.int64), self.slopes(at))

    def volumes(self, points: Floats, cells: Ints) -> Floats:
        """The area or volume of each cell."""
        at, weights = self.quadrature(self.dimension * (self.order - self.simplicial))
        return self.determinants(points, cells, at) @ weights

    def masses(self, points: Floats, cells: Ints) -> Floats:
        """(cells, nodes, nodes): the integral of each product of two shape functions."""
        at, weights = self.quadrature(2 * self.order)
        values = self.values(at)
        products = weights[:, None, None] * values[:, :, None] * values[:, None]
        return np.tensordot(self.determinants(points, cells, at), products, 1)

    def centres(self, points: Floats, cells: Ints) -> Floats:
        """A point in the middle of each cell: its centroid, unless it is curved."""
        if self.order == 1:
            return points[cells].mean(axis=1)
        return self.values(self.centre)[0] @ points[cells]

    def normals(self, points: Floats, facets: Ints, at: Floats) -> Floats:
        """(facets, q, d + 1): for cells of this element that are facets of larger ones.

        The length of a normal is the ratio of areas to the reference cell. Its sense is arbitrary.
        """
        return _normals(np.ascontiguousarray(points), facets.astype(np.int64), self.slopes(at))

    def locate(self, nodes: Floats, point: Floats) -> Floats:
        """Where a point is in the reference cell of each of some cells (cells, nodes, d).

        A point that is far outside a curved cell is only found to be far outside.
        """
        at = np.repeat(self.centre, len(nodes), axis=0)
        for _ in range(1 if self == simplex(self.dimension) else _NEWTON_STEPS):
            within = at.clip(-0.25, 1.25)
            miss = point - np.einsum("cn,cna->ca", self.values(within), nodes)
            jacobians = np.einsum("cna,cnr->car", nodes, self.slopes(within))
            jacobians[np.linalg.det(jacobians) == 0] = np.eye(len(point))
            at = within + np.linalg.solve(jacobians, miss[:, :, None])[:, :, 0]
        return at

    def depth(self, at: Floats) -> Floats:
        """How far reference points are from the nearest facet: negative outside, 1 at most."""
        beyond = at.sum(axis=1) if self.simplicial else at.max(axis=1)
        return np.minimum(at.min(axis=1), 1 - beyond)


element = cache(Element)
"""The one `Element` of a shape and order, which keeps its tables."""


def _restored(shape: str, order: int) -> Element:
    return element(shape, order)


def simplex(dimension: int, order: int = 1) -> Element:
    return element(_SIMPLICES[dimension], order)


@cache
def _quadrature(shape: str, degree: int) -> tuple[Floats, Floats]:
    points, weights = basix.make_quadrature(basix.CellType[shape], degree)
    return np.array(points), np.array(weights)


@inlined
def _cofactors(points: Floats, nodes: Ints, slopes: Floats, result: Floats) -> float:
    """Fill `result` with the cofactors of a cell's Jacobian, and return its determinant."""
    xr = xs = xt = yr = ys = yt = zr = zs = zt = 0.0
    first = nodes[0]  # Measuring from it keeps a small cell accurate far from the origin.
    if points.shape[1] == 2:
        for n in range(1, len(nodes)):
            x, y = points[nodes[n], 0] - points[first, 0], points[nodes[n], 1] - points[first, 1]
            r, s = slopes[n, 0], slopes[n, 1]
            xr, xs, yr, ys = xr + x * r, xs + x * s, yr + y * r, ys + y * s
        result[0, 0], result[0, 1], result[1, 0], result[1, 1] = ys, -yr, -xs, xr
        return xr * ys - xs * yr
    for n in range(1, len(nodes)):
        x, y = points[nodes[n], 0] - points[first, 0], points[nodes[n], 1] - points[first, 1]
        z, r, s, t = (
            points[nodes[n], 2] - points[first, 2],
            slopes[n, 0],
            slopes[n, 1],
            slopes[n, 2],
        )
        xr, xs, xt = xr + x * r, xs + x * s, xt + x * t
        yr, ys, yt = yr + y * r, ys + y * s, yt + y * t
        zr, zs, zt = zr + z * r, zs + z * s, zt + z * t
    result[0, 0], result[0, 1], result[0, 2] = (
        ys * zt - yt * zs,
        yt * zr - yr * zt,
        yr * zs - ys * zr,
    )
    result[1, 0], result[1, 1], result[1, 2] = (
        zs * xt - zt * xs,
        zt * xr - zr * xt,
        zr * xs - zs * xr,
    )
    result[2, 0], result[2, 1], result[2, 2] = (
        xs * yt - xt * ys,
        xt * yr - xr * yt,
        xr * ys - xs * yr,
    )
    return xr * result[0, 0] + xs * result[0, 1] + xt * result[0, 2]


@compiled
def _normals(points: Floats, facets: Ints, slopes: Floats) -> Floats:
    normals = np.empty((len(facets), len(slopes), points.shape[1]))
    for facet in range(len(facets)):
        for q in range(len(slopes)):
            xr = yr = zr = xs = ys = zs = 0.0
            for n in range(facets.shape[1]):
                node, r, s = facets[facet, n], slopes[q, n, 0], slopes[q, n, -1]
                x, y, z = points[node, 0], points[node, 1], points[node, -1]
                xr, yr, zr = xr + x * r, yr + y * r, zr + z * r
                xs, ys, zs = xs + x * s, ys + y * s, zs + z * s
            if points.shape[1] == 2:
                normals[facet, q, 0], normals[facet, q, 1] = yr, -xr
            else:
                normals[facet, q, 0] = yr * zs - zr * ys
                normals[facet, q, 1] = zr * xs - xr * zs
                normals[facet, q, 2] = xr * ys - yr * xs
    return normals


@compiled
def _determinants(points: Floats, cells: Ints, slopes: Floats) -> Floats:
    determinants, cofactors = np.empty((len(cells), len(slopes))), np.empty((3, 3))
    for cell in range(len(cells)):
        for q in range(len(slopes)):
            determinants[cell, q] = _cofactors(points, cells[cell], slopes[q], cofactors)
    return determinants


@compiled
def _gradients(points: Floats, cells: Ints, slopes: Floats) -> tuple[Floats, Floats]:
    count, nodes, d = slopes.shape
    gradients = np.empty((len(cells), count, nodes, d))
    determinants, cofactors = np.empty((len(cells), count)), np.empty((3, 3))
    for cell in range(len(cells)):
        for q in range(count):
            determinants[cell, q] = _cofactors(points, cells[cell], slopes[q], cofactors)
            scale = 1 / determinants[cell, q]
            for n in range(nodes):
                for a in range(d):
                    total = 0.0
                    for r in range(d):
                        total += cofactors[a, r] * slopes[q, n, r]
                    gradients[cell, q, n, a] = scale * total
    return gradients, determinants


@compiled
def _pushed_forward(slopes: Floats) -> tuple[Floats, Floats]:
    """From the reference gradients (cells, d + c, q, d) of the coordinates and then a field."""
    count, rows, points, d = slopes.shape
    gradients, determinants = np.empty((count, points, rows - d, d)), np.empty((count, points))
    jacobian, cofactors = np.eye(3), np.empty((3, 3))
    for cell in range(count):
        for q in range(points):
            for a in range(d):
                for r in range(d):
                    jacobian[a, r] = slopes[cell, a, q, r]
            determinant = 0.0
            for a in range(3):
                one, other = jacobian[(a + 1) % 3], jacobian[(a + 2) % 3]
                for r in range(3):
                    s, t = (r + 1) % 3, (r + 2) % 3
                    cofactors[a, r] = one[s] * other[t] - one[t] * other[s]
                determinant += jacobian[a, 0] * cofactors[a, 0]
            determinants[cell, q] = determinant
            for row in range(rows - d):
                for a in range(d):
                    total = 0.0
                    for r in range(d):
                        total += cofactors[a, r] * slopes[cell, d + row, q, r]
                    gradients[cell, q, row, a] = total / determinant
    return gradients, determinants


@cache
def even_points(dimension: int, divisions: int) -> Floats:
    """Evenly spaced points (q, d) of the reference simplex, with its corners."""
    steps = np.indices([divisions + 1] * dimension).reshape(dimension, -1).T
    return steps[steps.sum(axis=1) <= divisions] / divisions


def corner_pairs(corners: int) -> Ints:
    """The ends of each edge of a simplex."""
    return np.array(list(combinations(range(corners), 2)))


def diameters(corners: Floats) -> Floats:
    """The greatest distance between two corners (cells, corners, d) of each cell."""
    first, second = corner_pairs(corners.shape[1]).T
    chords = corners[:, first] - corners[:, second]
    return np.sqrt(np.einsum("cea,cea->ce", chords, chords).max(axis=1))

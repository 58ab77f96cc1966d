"""A sparse Cholesky factorisation that stops at a block's interface.

With the interior first, A = [L 0; X I] diag(I, S) [L 0; X I]ᵀ, and S is the Schur complement.
The method is multifrontal, on a nested dissection by coordinates. General sparse solvers spend
longer on the analysis of so small a matrix than this spends on all of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array

from perfora.arrays import Floats, Ints
from perfora.compiled import compiled

_LEAF_NODES = 5


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The factor as a sequence of fronts, each eliminating a run of nodes.

    Attributes:
        order: the nodes in the order of elimination, with the interface last.
        fronts: (fronts + 1, 3): where each front starts in `order`, `rims` and `panels`.
        rims: for each front, the later nodes that it touches, as places in `order`.
        panels: for each front [L₁₁⁻ᵀ, -L₁₁⁻ᵀ L₂₁ᵀ], so that a solve is one product a front.
    """

    order: Ints
    fronts: Ints
    rims: Ints
    panels: Floats

    def forward(self, loads: Floats) -> Floats:
        """From nodal loads (unknowns, k) to [L⁻¹ f on the interior; the condensed load]."""
        work = loads.reshape(len(self.order), -1).take(self.order, axis=0).reshape(loads.shape)
        self.sweep(work, forward=True)
        return work

    def backward(self, work: Floats) -> Floats:
        """The transpose of `forward`. It overwrites `work`.

        From [y; interface values] it gives the field whose energy is |y|² plus that of S.
        """
        self.sweep(work, forward=False)
        field = np.empty_like(work)
        field.reshape(len(self.order), -1)[self.order] = work.reshape(len(self.order), -1)
        return field

    def sweep(self, work: Floats, forward: bool) -> None:
        """Either solve in place, with the nodes in `order` on both sides."""
        d = len(work) // len(self.order)
        (_forward if forward else _backward)(self.fronts, self.rims, self.panels, d, work)


def factor(matrix: bsr_array, points: Floats, interface: Ints) -> tuple[Cholesky, Floats]:
    """Eliminate all nodes but `interface`; return the factor and the dense Schur complement."""
    inside = np.ones(len(points), dtype=bool)
    inside[interface] = False
    order = np.concatenate([np.flatnonzero(inside), interface]).astype(np.int32)
    graph = matrix.indptr, matrix.indices
    count = len(points) - len(interface)
    starts, children = _dissect(*graph, np.ascontiguousarray(points), order, count)
    fronts, rims = _analyse(*graph, order, starts, children, points.shape[1])
    panels, schur = _eliminate(*graph, matrix.data, order, fronts, rims, children)
    return Cholesky(order, fronts, rims, panels), schur


@compiled
def _dissect(indptr: Ints, indices: Ints, points: Floats, order: Ints, count: int) -> tuple:
    """Reorder the first `count` nodes: two halves, each dissected in turn, then their separator.

    Returns where each front starts, and how many of the fronts before it are its children.
    """
    side = np.full(len(order), -1)
    starts, children = [count], [0]
    pending = [(0, count)]
    while pending:
        begin, end = pending.pop()
        nodes = order[begin:end].copy()
        if len(nodes) <= _LEAF_NODES:
            starts.append(begin)
            children.append(0)
            continue
        longest, along = -1.0, np.empty(len(nodes))
        for axis in range(points.shape[1]):
            low, high = np.inf, -np.inf
            for node in nodes:
                low, high = min(low, points[node, axis]), max(high, points[node, axis])
            if high - low > longest:
                longest = high - low
                for i, node in enumerate(nodes):
                    along[i] = points[node, axis]
        ranking, half, stamp = np.argsort(along), len(nodes) // 2, len(starts)
        for rank in ranking[:half]:
            side[nodes[rank]] = stamp
        free, separator = begin, end
        for rank in ranking:
            node, touches = nodes[rank], False
            if side[node] != stamp:
                for neighbour in indices[indptr[node] : indptr[node + 1]]:
                    touches |= side[neighbour] == stamp
            if touches:
                separator -= 1
                order[separator] = node
            else:
                order[free] = node
                free += 1
        starts.append(separator)
        children.append(2)
        pending.append((begin, begin + half))
        pending.append((begin + half, separator))
    starts.reverse()
    children.reverse()
    return np.array(starts), np.array(children)


@compiled
def _places(order: Ints) -> Ints:
    places = np.empty_like(order)
    for place, node in enumerate(order):
        places[node] = place
    return places


@compiled
def _analyse(
    indptr: Ints, indices: Ints, order: Ints, starts: Ints, children: Ints, d: int
) -> tuple:
    """A front's rim is the later nodes among its own neighbours and its children's rims."""
    places, seen = _places(order), np.full(len(order), -1)
    fronts = np.zeros((len(starts), 3), dtype=np.int64)
    rims, waiting = [np.int32(0)][:0], [0][:0]
    for front in range(len(starts) - 1):
        begin, end = starts[front], starts[front + 1]
        touched = [np.int32(0)][:0]
        for node in order[begin:end]:
            for neighbour in indices[indptr[node] : indptr[node + 1]]:
                touched.append(places[neighbour])
        for _ in range(children[front]):
            child = waiting.pop()
            for entry in range(fronts[child, 1], fronts[child + 1, 1]):
                touched.append(rims[entry])
        for place in touched:
            if place >= end and seen[place] != front:
                seen[place] = front
                rims.append(place)
        waiting.append(front)
        size = end - begin + len(rims) - fronts[front, 1]
        fronts[front + 1, 0], fronts[front + 1, 1] = end, len(rims)
        fronts[front + 1, 2] = fronts[front, 2] + d * d * (end - begin) * size
    return fronts, np.array(rims)


@compiled
def _eliminate(
    indptr: Ints, indices: Ints, data: Floats, order: Ints, fronts: Ints, rims: Ints, children: Ints
) -> tuple:
    d, last = data.shape[1], len(fronts) - 1
    places, local = _places(order), np.empty(len(order), dtype=np.int64)
    panels = np.empty(fronts[last, 2])
    waiting = [(rims, np.empty((0, 0)))][:0]
    for front in range(last + 1):  # One more front gathers the interface.
        begin = fronts[front, 0]
        end = fronts[front + 1, 0] if front < last else len(order)
        rim = rims[fronts[front, 1] : fronts[min(front + 1, last), 1]]
        own, size = d * (end - begin), d * (end - begin + len(rim))
        for place in range(begin, end):
            local[place] = d * (place - begin)
        for i, place in enumerate(rim):
            local[place] = own + d * i

        dense = np.zeros((size, size))
        for place in range(begin, end):
            for entry in range(indptr[order[place]], indptr[order[place] + 1]):
                other = places[indices[entry]]
                if other >= begin:
                    for a in range(d):
                        for b in range(d):
                            dense[local[place] + a, local[other] + b] = data[entry, a, b]
        for _ in range(children[front] if front < last else 1):
            nodes, update = waiting.pop()
            rows = np.empty(len(update), dtype=np.uint32)
            for i in range(len(rows)):
                rows[i] = local[nodes[i // d]] + i % d
            for i, row in enumerate(rows):
                for j, column in enumerate(rows):
                    dense[row, column] += update[i, j]
        if front < last:
            panel = panels[fronts[front, 2] : fronts[front + 1, 2]].reshape((own, size))
            waiting.append((rim, _pivot(dense, panel)))
    return panels, dense


@compiled
def _pivot(dense: Floats, panel: Floats) -> Floats:
    """Fill the panel of a front and return its Schur complement."""
    own, size = panel.shape
    inverse, coupling = np.zeros((own, own)), np.empty((own, size - own))
    lower = np.linalg.cholesky(dense[:own, :own])
    for i in range(own):
        row = inverse[i]
        row[i] = 1.0
        for k in range(i):
            entry, earlier = lower[i, k], inverse[k]
            for j in range(k + 1):
                row[j] -= entry * earlier[j]
        for j in range(i + 1):
            row[j] /= lower[i, i]
        for j in range(size - own):
            coupling[i, j] = dense[i, own + j]
    coupling = np.dot(inverse, coupling)
    extension, update = np.dot(inverse.T, coupling), np.dot(coupling.T, coupling)
    for i in range(own):
        for j in range(own):
            panel[i, j] = inverse[j, i]
        for j in range(size - own):
            panel[i, own + j] = -extension[i, j]
    for i in range(size - own):
        source, row = dense[own + i, own:], update[i]
        for j in range(size - own):
            row[j] = source[j] - row[j]
    return update


@compiled
def _forward(fronts: Ints, rims: Ints, panels: Floats, d: int, work: Floats) -> None:
    width, flat, space = work.shape[1], work.reshape(-1), np.empty(work.size)
    step = d * width
    for front in range(len(fronts) - 1):
        begin, end = fronts[front, 0], fronts[front + 1, 0]
        rim = rims[fronts[front, 1] : fronts[front + 1, 1]]
        own, size = d * (end - begin), d * (end - begin + len(rim))
        if own == 0:
            continue
        panel = panels[fronts[front, 2] : fronts[front + 1, 2]].reshape((own, size))
        pivots, result = flat[begin * step : end * step], space[: size * width]
        if width == 1:
            np.dot(panel.T, pivots, result)
        else:
            np.dot(panel.T, pivots.reshape((own, width)), result.reshape((size, width)))
        for j in range(own * width):
            pivots[j] = result[j]
        for i, place in enumerate(rim):
            target, source = np.uint64(place * step), np.uint64(own * width + i * step)
            for j in range(np.uint64(step)):
                flat[target + j] += result[source + j]


@compiled
def _backward(fronts: Ints, rims: Ints, panels: Floats, d: int, work: Floats) -> None:
    width, flat, space = work.shape[1], work.reshape(-1), np.empty(work.size)
    step = d * width
    for front in range(len(fronts) - 2, -1, -1):
        begin, end = fronts[front, 0], fronts[front + 1, 0]
        rim = rims[fronts[front, 1] : fronts[front + 1, 1]]
        own, size = d * (end - begin), d * (end - begin + len(rim))
        if own == 0:
            continue
        panel = panels[fronts[front, 2] : fronts[front + 1, 2]].reshape((own, size))
        pivots, known = flat[begin * step : end * step], space[: size * width]
        for j in range(own * width):
            known[j] = pivots[j]
        for i, place in enumerate(rim):
            source, target = np.uint64(place * step), np.uint64(own * width + i * step)
            for j in range(np.uint64(step)):
                known[target + j] = flat[source + j]
        if width == 1:
            np.dot(panel, known, pivots)
        else:
            np.dot(panel, known.reshape((size, width)), pivots.reshape((own, width)))

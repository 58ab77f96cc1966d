"""A sparse Cholesky factorisation that stops at a block's interface.

With the interior first, A = [L 0; X I] diag(I, S) [L 0; X I]ᵀ, and S is the Schur complement.
The method is multifrontal, on a nested dissection by coordinates. General sparse solvers spend
longer on the analysis of so small a matrix than this spends on all of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array

from perfora.linalg.dense import SINGULAR
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled, inlined

_LEAF_NODES = 7
_FAIR_CUT = 2  # Layers of nodes, in a square or a cube of as many.


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The factor as a sequence of fronts, each eliminating a run of nodes.

    Attributes:
        order: the nodes in the order of elimination, with the interface last.
        fronts: (fronts + 1, 3): where each front starts in `order`, `rims` and `panels`.
        rims: for each front, the later nodes that it touches, as rising places in `order`.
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
    fronts, rims = _analyse(*graph, order, starts, children, matrix.blocksize[0])
    try:
        panels, schur = _eliminate(*graph, matrix.data, order, fronts, rims, children)
    except np.linalg.LinAlgError as error:
        raise ArithmeticError(SINGULAR) from error
    return Cholesky(order, fronts, rims, panels), schur


@compiled
def _dissect(indptr: Ints, indices: Ints, points: Floats, order: Ints, count: int) -> tuple:
    """Reorder the first `count` nodes: two halves, each dissected in turn, then their separator.

    Returns where each front starts, and how many of the fronts before it are its children.
    """
    side, stamp, d = np.full(len(order), -1), 0, points.shape[1]
    lengths = np.empty(d)
    starts, children = [count], [0]
    pending = [(0, count)]
    while pending:
        begin, end = pending.pop()
        nodes = order[begin:end].copy()
        if len(nodes) <= _LEAF_NODES:
            starts.append(begin)
            children.append(0)
            continue
        for a in range(d):
            low, high = np.inf, -np.inf
            for node in nodes:
                low, high = min(low, points[node, a]), max(high, points[node, a])
            lengths[a] = high - low
        middle, separator = begin, -1
        # The cut across the longest side may run along a refined strip. Another is then shorter.
        for _ in range(d):
            axis = 0
            for a in range(d):
                axis = a if lengths[a] > lengths[axis] else axis
            along, lengths[axis], stamp = np.empty(len(nodes)), -1, stamp + 3
            for i, node in enumerate(nodes):
                along[i] = points[node, axis]
            ranked = np.argsort(along)
            for i, rank in enumerate(ranked):
                ranked[i] = nodes[rank]
            lower, upper = _halve(indptr, indices, ranked, side, stamp)
            if begin + lower + upper > separator:
                middle, separator = begin + lower, begin + lower + upper
                places = [begin, middle, separator]
                for node in ranked:
                    order[places[side[node] - stamp]] = node
                    places[side[node] - stamp] += 1
            if end - separator <= _FAIR_CUT * len(nodes) ** (1 - 1 / d):
                break
        starts.append(separator)
        children.append(2)
        pending.append((begin, middle))
        pending.append((middle, separator))
    starts.reverse()
    children.reverse()
    return np.array(starts), np.array(children)


@compiled
def _halve(indptr: Ints, indices: Ints, ranked: Ints, side: Ints, stamp: int) -> tuple:
    """Mark two halves and their separator from `stamp` on. Return the sizes of the halves."""
    lower, upper = len(ranked) // 2, 0
    for node in ranked[:lower]:
        side[node] = stamp
    later = ranked[lower:]
    for node in later:
        side[node] = stamp + 1 + _touches(indptr, indices, node, side, stamp)
        upper += side[node] == stamp + 1
    # Of the cells that are cut, only the far sides separate. At a high order that is far fewer.
    for node in later[: len(later) if upper > 0 else 0]:
        if side[node] == stamp + 2 and not _touches(indptr, indices, node, side, stamp + 1):
            side[node], lower = stamp, lower + 1
    return lower, upper


@inlined
def _touches(indptr: Ints, indices: Ints, node: int, side: Ints, mark: int) -> bool:
    found = False
    for neighbour in indices[indptr[node] : indptr[node + 1]]:
        found |= side[neighbour] == mark
    return found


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
    joined = np.array(rims)
    for front in range(len(starts) - 1):
        joined[fronts[front, 1] : fronts[front + 1, 1]].sort()
    return fronts, joined


@compiled
def _eliminate(
    indptr: Ints, indices: Ints, data: Floats, order: Ints, fronts: Ints, rims: Ints, children: Ints
) -> tuple:
    """A front is its own rows, and the update of its rim. Only upper triangles are summed."""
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

        rows = np.zeros((own, size))
        for place in range(begin, end):
            for entry in range(indptr[order[place]], indptr[order[place] + 1]):
                other = places[indices[entry]]
                if other >= place:
                    for a in range(d):
                        for b in range(d):
                            rows[local[place] + a, local[other] + b] = data[entry, a, b]
        arrived = [waiting.pop() for _ in range(children[front] if front < last else 1)]
        for nodes, update in arrived:
            _extend(rows, 0, local, nodes, update)
        if front < last:
            panel = panels[fronts[front, 2] : fronts[front + 1, 2]].reshape((own, size))
            schur = _pivot(rows, panel)
            for nodes, update in arrived:
                _extend(schur, own, local, nodes, update)
            waiting.append((rim, schur))
    for i in range(own):
        for j in range(i):
            rows[i, j] = rows[j, i]
    return panels, rows


@compiled
def _extend(target: Floats, first: int, local: Ints, nodes: Ints, update: Floats) -> None:
    """Add a child's update to the part of a front that starts at row and column `first`."""
    d = len(update) // max(len(nodes), 1)
    places = np.empty(len(update), dtype=np.int64)
    for i, node in enumerate(nodes):
        for a in range(d):
            places[d * i + a] = local[node] + a - first
    for i, place in enumerate(places):
        if 0 <= place < len(target):
            row, source = target[place], update[i]
            for j in range(np.uint64(i), np.uint64(len(places))):
                row[np.uint64(places[j])] += source[j]


@compiled
def _pivot(rows: Floats, panel: Floats) -> Floats:
    """Fill the panel of a front, and return what its elimination adds to its rim."""
    own, size = panel.shape
    inverse, coupling = np.zeros((own, own)), np.empty((own, size - own))
    lower = np.linalg.cholesky(rows[:, :own].T)
    for i in range(own):
        row = inverse[i]
        row[i] = 1.0
        for k in range(i):
            entry, earlier = lower[i, k], inverse[k]
            for j in range(k + 1):
                row[j] -= entry * earlier[j]
        for j in range(i + 1):
            row[j] /= lower[i, i]
        source, row = rows[i, own:], coupling[i]
        for j in range(size - own):
            row[j] = source[j]
    coupling = np.dot(inverse, coupling)
    negated = -coupling
    extension = np.dot(inverse.T, negated)
    for i in range(own):
        for j in range(own):
            panel[i, j] = inverse[j, i]
        source, row = extension[i], panel[i, own:]
        for j in range(size - own):
            row[j] = source[j]
    return np.dot(coupling.T, negated)


@inlined
def _front(fronts: Ints, rims: Ints, panels: Floats, d: int, front: int) -> tuple:
    """Where a front's nodes begin and end in the order, its rim, and its panel."""
    begin, end = fronts[front, 0], fronts[front + 1, 0]
    rim = rims[fronts[front, 1] : fronts[front + 1, 1]]
    shape = d * (end - begin), d * (end - begin + len(rim))
    return begin, end, rim, panels[fronts[front, 2] : fronts[front + 1, 2]].reshape(shape)


@compiled
def _forward(fronts: Ints, rims: Ints, panels: Floats, d: int, work: Floats) -> None:
    width, flat, space = work.shape[1], work.reshape(-1), np.empty(work.size)
    step = d * width
    for front in range(len(fronts) - 1):
        begin, end, rim, panel = _front(fronts, rims, panels, d, front)
        own, size = panel.shape
        if own == 0:
            continue
        pivots, result = flat[begin * step : end * step], space[: size * width]
        if width == 1:
            _combine_rows(panel, pivots, result)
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
        begin, end, rim, panel = _front(fronts, rims, panels, d, front)
        own, size = panel.shape
        if own == 0:
            continue
        pivots, known = flat[begin * step : end * step], space[: size * width]
        for j in range(own * width):
            known[j] = pivots[j]
        for i, place in enumerate(rim):
            source, target = np.uint64(place * step), np.uint64(own * width + i * step)
            for j in range(np.uint64(step)):
                known[target + j] = flat[source + j]
        if width == 1:
            _dot_rows(panel, known, pivots)
        else:
            np.dot(panel, known.reshape((size, width)), pivots.reshape((own, width)))


@compiled
def _combine_rows(panel: Floats, weights: Floats, result: Floats) -> None:
    """result = panelᵀ weights. Most panels are too small to repay a call to BLAS."""
    for j in range(len(result)):
        result[j] = 0.0
    for i in range(len(weights)):
        for j in range(len(result)):
            result[j] += weights[i] * panel[i, j]


@compiled
def _dot_rows(panel: Floats, known: Floats, result: Floats) -> None:
    for i in range(len(result)):
        total = 0.0
        for j in range(len(known)):
            total += panel[i, j] * known[j]
        result[i] = total

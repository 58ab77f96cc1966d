"""The sparse products that take most of the time, written for vector registers.

Numba vectorises only long loops, and these have 2 to 8 turns. So their innermost steps are given
to LLVM as operations on short vectors, which makes them about three times as fast. A size that the
compiler must know is passed as the length of a tuple. Nothing here checks a bound.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import compiled

Size = Sequence[int]
Compressed = tuple[Ints, Ints, Ints, Floats]
"""Where each row starts in the columns and in the entries, and then those two."""

_INDEX, _LANE, _FUSED = ir.IntType(64), ir.IntType(32), ["contract"]
_intrinsic: Any = intrinsic  # Callers leave out the first argument, which is Numba's.
_EIGHT, _FOUR = (0,) * 8, (0,) * 4


def size(count: int) -> Size:
    return (0,) * count


class _Emitter:
    """Writes code for vectors of `width` numbers. A *place* is a pointer to one number."""

    def __init__(self, context: Any, builder: Any, dtype: Any, width: int) -> None:
        self._context, self._builder = context, builder
        self._type = ir.VectorType(context.get_value_type(dtype), width)
        self.zero = self._type(None)

    def start(self, kind: Any, array: Any) -> Any:
        return self._context.make_array(kind)(self._context, self._builder, array).data

    def place(self, start: Any, index: Any, stride: Any = 1) -> Any:
        """start + index × stride."""
        index, stride = (_INDEX(n) if isinstance(n, int) else n for n in (index, stride))
        return self._builder.gep(start, [self._builder.mul(index, stride)])

    def load(self, place: Any) -> Any:
        return self._builder.load(self._vector(place), align=4)

    def store(self, value: Any, place: Any) -> None:
        self._builder.store(value, self._vector(place), align=4)

    def combination(self, factors: Any, vectors: Sequence[Any]) -> Any:
        """The sum of some vectors, each times its own of the numbers at `factors`."""
        builder, blank, total = self._builder, self.zero, None
        everywhere = ir.VectorType(_LANE, self._type.count)(None)
        for i, vector in enumerate(vectors):
            factor = builder.insert_element(blank, builder.load(self.place(factors, i)), _LANE(0))
            spread = builder.shuffle_vector(factor, blank, everywhere)
            term = builder.fmul(spread, vector, flags=_FUSED)
            total = term if total is None else builder.fadd(total, term, flags=_FUSED)
        return total

    def _vector(self, place: Any) -> Any:
        return self._builder.bitcast(place, self._type.as_pointer())


@_intrinsic
def _subtract_row(_: Any, arrays: Any, numbers: Any, axes: Any, width: Any) -> Any:
    """`subtract_product` for one node, and `width` of its lanes."""

    def write(context: Any, builder: Any, _: Any, given: Any) -> None:
        code, d = _Emitter(context, builder, arrays[1].dtype, len(width)), len(axes)
        held = cgutils.unpack_tuple(builder, given[0])
        columns, entries, base, vector, result = map(code.start, arrays, held)
        begin, end, first, row, lane, lanes, stride = cgutils.unpack_tuple(builder, given[1])
        entries = code.place(entries, builder.sub(first, begin), d * d)

        def components(start: Any, node: Any) -> list[Any]:
            along_x = code.place(code.place(start, lane), node, lanes)
            return [code.place(along_x, axis, stride) for axis in range(d)]

        sums = [cgutils.alloca_once_value(builder, code.load(at)) for at in components(base, row)]
        with cgutils.for_range(builder, end, begin) as loop:
            column = builder.zext(builder.load(code.place(columns, loop.index)), _INDEX)
            values = [code.load(at) for at in components(vector, column)]
            entry = code.place(entries, loop.index, d * d)
            for axis, total in enumerate(sums):
                term = code.combination(code.place(entry, axis, d), values)
                builder.store(builder.fsub(builder.load(total), term), total)
        for total, at in zip(sums, components(result, row), strict=True):
            code.store(builder.load(total), at)

    return types.void(arrays, types.UniTuple(types.int64, 7), axes, width), write


@_intrinsic
def _subtract_lone_row(_: Any, arrays: Any, numbers: Any, axes: Any) -> Any:
    """`_subtract_row` for one lane. A register holds a whole entry, or 8 of its 9 numbers.

    Each component multiplies all of them, and only its own column is read off in the end.
    """

    def write(context: Any, builder: Any, _: Any, given: Any) -> None:
        d = len(axes)
        code = _Emitter(context, builder, arrays[1].dtype, min(d * d, 8))
        held = cgutils.unpack_tuple(builder, given[0])
        columns, entries, base, vector, result = map(code.start, arrays, held)
        begin, end, first, row, lane, lanes, stride = cgutils.unpack_tuple(builder, given[1])
        entries, skips = code.place(entries, builder.sub(first, begin), d * d), (0, 0, 1)

        def component(start: Any, node: Any, axis: int) -> Any:
            return code.place(code.place(code.place(start, lane), node, lanes), axis, stride)

        sums = [cgutils.alloca_once_value(builder, code.zero) for _ in range(d)]
        with cgutils.for_range(builder, end, begin) as loop:
            column = builder.zext(builder.load(code.place(columns, loop.index)), _INDEX)
            entry = code.place(entries, loop.index, d * d)
            for b, total in enumerate(sums):
                whole = code.load(code.place(entry, skips[b]))
                term = code.combination(component(vector, column, b), [whole])
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
        for a in range(d):
            left = builder.load(component(base, row, a))
            for b, total in enumerate(sums):
                term = builder.extract_element(builder.load(total), _LANE(a * d + b - skips[b]))
                left = builder.fsub(left, term)
            builder.store(left, component(result, row, a))

    return types.void(arrays, types.UniTuple(types.int64, 7), axes), write


@compiled
def subtract_product(
    matrix: Compressed,
    base: Floats,
    vector: Floats,
    result: Floats,
    first: int,
    lanes: int,
    axes: Size,
) -> None:
    """result = base − matrix × vector, on the part (c, nodes, lanes) that begins at `first`.

    The three are contiguous, of one shape and in the matrix's precision. `result` may be `base`.
    There are at most three components, c.
    """
    starts, firsts, columns, entries = matrix
    arrays, stride = (columns, entries, base, vector, result), vector.size // len(axes)
    for node in range(len(starts) - 1):
        row = np.int64(starts[node]), np.int64(starts[node + 1]), np.int64(firsts[node]), node
        lane = first
        while lane < first + lanes:
            numbers, left = (*row, lane, lanes, stride), first + lanes - lane
            if left < 4:
                _subtract_lone_row(arrays, numbers, axes)
                lane += 1
            elif left < 8:
                _subtract_row(arrays, numbers, axes, _FOUR)
                lane += 4
            else:
                _subtract_row(arrays, numbers, axes, _EIGHT)
                lane += 8


@_intrinsic
def _subtract_scalar_row(_: Any, arrays: Any, numbers: Any, lanes: Any, read: Any) -> Any:
    """`subtract_scalar_product` for one node. It may `read` more lanes than it keeps."""

    def write(context: Any, builder: Any, _: Any, given: Any) -> None:
        code, exact = (_Emitter(context, builder, arrays[1].dtype, len(n)) for n in (read, lanes))
        held = cgutils.unpack_tuple(builder, given[0])
        columns, entries, *vectors = map(code.start, arrays, held)
        begin, end, first, row, start = cgutils.unpack_tuple(builder, given[1])
        entries = code.place(entries, builder.sub(first, begin))
        base, vector, result = (code.place(own, start) for own in vectors)
        # Two sums in turn, so that neither waits for the last addition.
        sums = [cgutils.alloca_once_value(builder, code.zero) for _ in range(2)]

        def add(index: Any, total: Any) -> None:
            column = builder.zext(builder.load(code.place(columns, index)), _INDEX)
            values = code.load(code.place(vector, column, len(lanes)))
            term = code.combination(code.place(entries, index), [values])
            builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)

        paired = builder.sub(end, builder.and_(builder.sub(end, begin), _INDEX(1)))
        with cgutils.for_range_slice(builder, begin, paired, _INDEX(2)) as (index, _):
            add(index, sums[0])
            add(builder.add(index, _INDEX(1)), sums[1])
        with builder.if_then(builder.icmp_signed("<", paired, end)):
            add(paired, sums[0])
        total = builder.fadd(*map(builder.load, sums))
        kept = ir.VectorType(_LANE, len(lanes))(list(range(len(lanes))))
        before = exact.load(code.place(base, row, len(lanes)))
        left = builder.fsub(before, builder.shuffle_vector(total, total, kept))
        exact.store(left, code.place(result, row, len(lanes)))

    return types.void(arrays, types.UniTuple(types.int64, 5), lanes, read), write


@compiled
def subtract_scalar_product(
    matrix: Compressed, base: Floats, vector: Floats, result: Floats, first: int, lanes: Size
) -> None:
    """`subtract_product` for one component and up to three lanes, which would fill no register."""
    starts, firsts, columns, entries = matrix
    arrays = columns, entries, base, vector, result
    # Four numbers are read faster than three, but not beyond the end of the vector.
    wider = len(lanes) == 3 and first + 3 * len(firsts) < vector.size
    for node in range(len(firsts)):
        row = np.int64(starts[node]), np.int64(starts[node + 1]), np.int64(firsts[node]), node
        if wider:
            _subtract_scalar_row(arrays, (*row, first), lanes, _FOUR)
        else:
            _subtract_scalar_row(arrays, (*row, first), lanes, lanes)


@_intrinsic
def _add_product(_: Any, arrays: Any, numbers: Any, high: Any, deep: Any, wide: Any) -> Any:
    """c[k] += a[i] @ b[j], for arrays (a, b, c) and numbers (i, j, k)."""

    def write(context: Any, builder: Any, _: Any, given: Any) -> None:
        m, n, r = len(high), len(deep), len(wide)
        code = _Emitter(context, builder, types.float64, r)
        held, indices = (cgutils.unpack_tuple(builder, part) for part in given[:2])
        a, b, c = map(code.place, map(code.start, arrays, held), indices, (m * n, n * r, m * r))
        rows = [code.load(code.place(b, i, r)) for i in range(n)]
        for i in range(m):
            target, term = code.place(c, i, r), code.combination(code.place(a, i, n), rows)
            code.store(builder.fadd(code.load(target), term), target)

    return types.void(arrays, types.UniTuple(types.int64, 3), high, deep, wide), write


@compiled
def sparse_product(
    left: Compressed,
    right: Compressed,
    result: Compressed,
    rows: Ints,
    places: Ints,
    members: int,
    seen: Ints,
    high: Size,
    deep: Size,
    wide: Size,
) -> bool:
    """Gustavson's method, for `sparse_rows.product`. It tells whether `result` had room.

    Args:
        result: all zero.
        seen: a −1 for each column.
    """
    (left_starts, firsts, left_columns, a), (right_starts, _, right_columns, b) = left, right
    starts, _, columns, c = result
    used, unsigned = 0, np.uint64  # An unsigned index is spared the test for a negative one.
    for i in range(len(rows)):
        (node, member), begun = divmod(rows[i], members), used
        offset = firsts[node] - left_starts[node]
        for e in range(left_starts[node], left_starts[node + 1]):
            other = places[unsigned(left_columns[unsigned(e)] * members + member)]
            for f in range(right_starts[unsigned(other)], right_starts[unsigned(other + 1)]):
                column = unsigned(right_columns[unsigned(f)])
                if seen[column] < begun:
                    if used == len(columns):
                        return False
                    columns[used], seen[column] = column, used
                    used += 1
                _add_product((a, b, c), (e + offset, f, seen[column]), high, deep, wide)
        starts[i + 1] = used
    return True

"""A mesh as a file lists it, before anything is checked or converted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from perfora.errors import InputError
from perfora.geometry.mesh.exact_boundary import ExactBoundary
from perfora.runtime.arrays import Floats, Ints

Notify = Callable[[str], None]


class Shape(Enum):
    """The shape of an element: its dimension and its number of corners."""

    VERTEX = 0, 1
    LINE = 1, 2
    TRIANGLE = 2, 3
    QUADRILATERAL = 2, 4
    TETRAHEDRON = 3, 4
    PYRAMID = 3, 5
    WEDGE = 3, 6
    HEXAHEDRON = 3, 8

    def __init__(self, dimension: int, corners: int) -> None:
        self.dimension, self.corners = dimension, corners


_NODE_COUNTS = {
    Shape.VERTEX: (1,),
    Shape.LINE: (2, 3, 4),
    Shape.TRIANGLE: (3, 6, 7),
    Shape.QUADRILATERAL: (4, 8, 9),
    Shape.TETRAHEDRON: (4, 10),
    Shape.PYRAMID: (5, 13),
    Shape.WEDGE: (6, 15, 18),
    Shape.HEXAHEDRON: (8, 20, 27),
}


def shape_with(dimension: int, nodes: int) -> Shape:
    """The shape of the linear or quadratic element that has so many nodes."""
    for shape, counts in _NODE_COUNTS.items():
        if shape.dimension == dimension and nodes in counts:
            return shape
    raise InputError(
        f"has {dimension}D elements of {nodes} nodes. Mesh it with linear or quadratic ones."
    )


@dataclass(frozen=True, eq=False)
class Elements:
    """Some elements of one shape.

    Attributes:
        nodes: (elements, nodes of each), rows of the points. Corners come first, in VTK's order.
        groups: rows of `nodes` by name.
    """

    shape: Shape
    nodes: Ints
    groups: Mapping[str, Ints] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Listing:
    """Points (nodes, 2 or 3), elements of any dimension, and named sets of points.

    Attributes:
        plane: "stress" or "strain", where the elements of a flat mesh say which they are.
        remarks: what the user should know of the file, such as what was left out of it.
        exact_boundary: the curved facets, where the true shape is known.
    """

    points: Floats
    elements: Sequence[Elements]
    node_sets: Mapping[str, Ints] = field(default_factory=dict)
    plane: str | None = None
    remarks: Sequence[str] = ()
    exact_boundary: ExactBoundary | None = None

    @property
    def dimension(self) -> int:
        """That of the body: the highest among the elements."""
        return max((e.shape.dimension for e in self.elements if len(e.nodes)), default=0)


class Numbering:
    """Finds the rows of things that a file numbers in any order, and with gaps."""

    def __init__(self, numbers: Ints, noun: str) -> None:
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        self._noun = noun

    def find(self, numbers: Ints) -> Ints:
        """The row of each number, or -1. Of a number that is given twice, the last counts."""
        if not len(self._sorted):
            return np.full(np.shape(numbers), -1)
        places = np.searchsorted(self._sorted, numbers, side="right") - 1
        return np.where(self._sorted[places] == numbers, self._order[places], -1)

    def rows(self, numbers: Ints) -> Ints:
        """The rows of numbers that must all be there."""
        rows = self.find(numbers)
        if (rows < 0).any():
            raise InputError(
                f"{self._noun} {numbers[rows < 0][0]} is used but never defined. "
                "The file may be cut short: export it again."
            )
        return rows

    def known(self, numbers: Ints) -> Ints:
        """The rows of those numbers that are there."""
        rows = self.find(numbers)
        return rows[rows >= 0]

    def between(self, first: int, last: int, step: int) -> Ints:
        """The rows of those numbers of a range that are there, however long the range is."""
        start, end = np.searchsorted(self._sorted, [first, last + 1])
        numbers = self._sorted[start:end]
        return self.find(numbers[(numbers - first) % step == 0])

    def repeats(self) -> Ints:
        """The numbers that are given more than once."""
        return np.unique(self._sorted[1:][np.diff(self._sorted) == 0])


def rows_by_label(labels: Ints) -> dict[int, Ints]:
    """Where each value stands in `labels`."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts)[1:], strict=True))


def row_labels(rows: Ints) -> Ints:
    """A label from 0 for each row of node numbers, equal among rows that hold the same nodes."""
    columns = np.sort(rows, axis=1).astype(np.int64).T
    base = int(rows.max(initial=0)) + 1
    codes = columns[0]
    for column in columns[1:]:
        if int(codes.max(initial=0)) >= 2**62 // base:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * base + column
    return np.unique(codes, return_inverse=True)[1]

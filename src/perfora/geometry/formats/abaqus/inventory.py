"""The nodes and elements of all scopes, in one table each."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.abaqus.element_types import ElementType, element_type
from perfora.geometry.formats.abaqus.keywords import Keyword
from perfora.geometry.formats.abaqus.scopes import Scope
from perfora.geometry.formats.decks import axes, from_cylindrical, real
from perfora.geometry.formats.listing import Numbering, Shape, row_labels, rows_by_label
from perfora.geometry.formats.splitting import FACES
from perfora.runtime.arrays import Floats, Ints

SIDES = 8  # A face is coded as its element's row * SIDES + its side from 0.
WHOLE = SIDES - 1  # the side that stands for the element itself, as the face of a shell does

_NOTHING: Ints = np.empty(0, np.int64)


class Inventory:
    """Rows of nodes and of elements run through the whole file.

    Attributes:
        points: (nodes, 3), where the instances put them.
        nodes: for each type, its elements as rows of the points, corners first.
        defined: the rows that each *Node or *Element of a scope adds.
    """

    def __init__(self, scopes: list[Scope], types_are_meant: bool) -> None:
        self.defined: dict[tuple[Scope, Keyword], Ints] = {}
        self._numberings: dict[tuple[Scope, str], tuple[int, Numbering]] = {}
        self._meant, self._count = types_are_meant, 0
        points: list[Floats] = []
        tables, rows = defaultdict(list), defaultdict(list)
        for scope in scopes:
            points.append(self._take_nodes(scope, sum(map(len, points))))
            for kind, members, nodes in self._take_elements(scope):
                tables[kind].append(nodes)
                rows[kind].append(members)
        self.points = np.vstack(points)
        self.nodes = {kind: np.vstack(parts) for kind, parts in tables.items()}
        self.dimension = max((kind.shape.dimension for kind in tables), default=0)
        self._rows = {kind: np.concatenate(parts) for kind, parts in rows.items()}
        self._kinds = np.empty(self._count, np.int64)
        for index, members in enumerate(self._rows.values()):
            self._kinds[members] = index

    def numbering(self, scope: Scope, kind: str) -> tuple[int, Numbering]:
        """Of the members of a scope's nsets or elsets: their first row, and their numbers."""
        return self._numberings[scope, kind]

    def by_type(self, elements: Ints) -> Iterator[tuple[ElementType, Ints, Ints]]:
        """Each type among some elements, those of that type, and their rows of its `nodes`."""
        kinds = list(self._rows)
        for index, chosen in rows_by_label(self._kinds[elements]).items():
            kind = kinds[index]
            yield kind, elements[chosen], np.searchsorted(self._rows[kind], elements[chosen])

    def corners(self, faces: Ints) -> Iterator[Ints]:
        """The corners of some faces, in batches of one shape."""
        for side, chosen in rows_by_label(faces % SIDES).items():
            for kind, _, rows in self.by_type(faces[chosen] // SIDES):
                columns = range(kind.shape.corners) if side == WHOLE else FACES[kind.shape][side]
                yield self.nodes[kind][rows][:, columns]

    @cached_property
    def free_faces(self) -> Ints:
        """The faces of the body's cells that no other cell shares."""
        codes, corners = [_NOTHING], [np.empty((0, 4), np.int64)]
        for kind, nodes in self.nodes.items():
            for side, face in enumerate(FACES.get(kind.shape, ())):
                if kind.shape.dimension == self.dimension:
                    codes.append(self._rows[kind] * SIDES + side)
                    corners.append(np.pad(nodes[:, face] + 1, ((0, 0), (0, 4 - len(face)))))
        labels = row_labels(np.vstack(corners))
        return np.concatenate(codes)[np.bincount(labels)[labels] == 1]

    def _take_nodes(self, scope: Scope, start: int) -> Floats:
        numbers, points = {}, [np.empty((0, 3))]
        origin, frame = np.zeros(3), np.eye(3)
        for keyword in scope.keywords:
            if keyword.name == "system":
                origin, frame = _system(keyword)
            elif keyword.name == "node":
                numbers[keyword], local = _node_table(keyword)
                points.append(origin + local @ frame)
        numbering = Numbering(np.concatenate([_NOTHING, *numbers.values()]), "node")
        self._numberings[scope, "nset"] = start, numbering
        self.defined |= {(scope, key): start + numbering.rows(n) for key, n in numbers.items()}
        return scope.placed(np.vstack(points))

    def _take_elements(self, scope: Scope) -> Iterator[tuple[ElementType, Ints, Ints]]:
        start, nodes = self.numbering(scope, "nset")
        first, numbers = self._count, [_NOTHING]
        for keyword in (keyword for keyword in scope.keywords if keyword.name == "element"):
            kind = element_type(keyword.required("type"), self._meant)
            table = _element_table(keyword, kind)
            rows = self.defined[scope, keyword] = self._count + np.arange(len(table))
            self._count += len(table)
            numbers.append(table[:, 0])
            # The middle node of a line stands between its ends.
            curved = kind.shape is Shape.LINE and kind.nodes == 3
            if len(table):
                yield (
                    kind,
                    rows,
                    start + nodes.rows(table[:, [1, 3, 2]] if curved else table[:, 1:]),
                )
        self._numberings[scope, "elset"] = first, Numbering(np.concatenate(numbers), "element")


def _system(keyword: Keyword) -> tuple[Floats, Floats]:
    """The origin and axes of *System: from an origin, a point on x, and one in the xy plane."""
    first, second = [*keyword.lines(), [], []][:2]
    origin, on_x = np.reshape([real(value) for value in [*first, *[""] * 6][:6]], (2, 3))
    if len(first) <= 3:
        return origin, np.eye(3)
    if not second:  # z stays as it is
        along = (on_x - origin) * [1, 1, 0]
        return origin, axes(along, np.cross([0, 0, 1], along))
    in_plane = np.array([real(value) for value in [*second, "", ""][:3]])
    return origin, axes(on_x - origin, in_plane - origin)


def _node_table(keyword: Keyword) -> tuple[Ints, Floats]:
    """Numbers and points. A line may leave out zeros, or go on with a normal."""
    lines = (line for line in keyword.data.split("\n") if line.strip(", \t"))
    rows = [[real(value) for value in [*line.split(","), "", "", ""][:4]] for line in lines]
    table = np.reshape(rows, (-1, 4))
    cylindrical = keyword.options.get("system", "").upper() == "C"
    points = from_cylindrical(table[:, 1:]) if cylindrical else table[:, 1:]
    return table[:, 0].astype(np.int64), points


def _element_table(keyword: Keyword, kind: ElementType) -> Ints:
    """Rows of number and nodes. An element may take several lines."""
    if not kind.nodes:
        return np.array([int(line[0]) for line in keyword.lines() if line[0]], np.int64)[:, None]
    width, values = 1 + kind.nodes, keyword.numbers()
    starts, at, end = [], 0, 0
    for line in keyword.data.replace(",", " ").split("\n"):
        end += len(line.split())
        if end - at > width and kind.shape is not Shape.LINE:  # A beam may add a node to face.
            raise InputError(
                f"element {values[at]} does not have the {kind.nodes} nodes of its type. "
                "Correct its line, or the type."
            )
        if end - at >= width:
            starts.append(at)
            at = end
    if at < end:
        raise ValueError(f"element {values[at]} lacks some of its nodes")
    return values[np.array(starts, np.int64)[:, None] + np.arange(width)]

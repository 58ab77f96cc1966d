"""Gmsh's MSH format, versions 2 and 4.1, text and binary.

Gmsh's own reader would run a file that is no mesh as a script, and in version 2 it gives an
element the groups of its whole entity. meshio's refuses elements that are in no group.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.listing import Elements, Listing, Numbering, Shape, rows_by_label
from perfora.geometry.formats.msh_sections import MshFile, Stream
from perfora.runtime.arrays import Floats, Ints

# For each shape, its numbers of nodes by Gmsh's element type.
_NODE_COUNTS = {
    Shape.VERTEX: {15: 1},
    Shape.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    Shape.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    Shape.QUADRILATERAL: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12},
    Shape.TETRAHEDRON: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    Shape.PYRAMID: {7: 5, 14: 14, 19: 13},
    Shape.WEDGE: {6: 6, 13: 18, 18: 15},
    Shape.HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
}
_TYPES = {
    code: (shape, count) for shape, counts in _NODE_COUNTS.items() for code, count in counts.items()
}

# A shape, the node numbers of its elements, and their rows by physical number.
type _Batch = tuple[Shape, Ints, dict[int, Ints]]


def read_msh(path: Path) -> Listing:
    file = MshFile(path.read_bytes())
    if file.version == "4.1":
        blocks, batches = _nodes_4(file), _elements_4(file)
    else:
        blocks, batches = _nodes_2(file), _elements_2(file)
    nothing = np.empty(0, np.int64), np.empty((0, 3))
    numbers, points = map(np.concatenate, zip(nothing, *blocks, strict=True))
    numbering, names = Numbering(numbers, "node"), file.physical_names()
    if len(twice := numbering.repeats()):
        rows = np.flatnonzero(np.isin(numbers, twice))
        if not np.array_equal(points[rows], points[numbering.rows(numbers[rows])]):
            raise InputError("gives one number to two nodes. Merge the meshes in Gmsh instead.")
    elements = [
        Elements(shape, numbering.rows(nodes), _named(groups, names[shape.dimension]))
        for shape, nodes, groups in batches
    ]
    return Listing(points, elements)


def _named(groups: dict[int, Ints], names: dict[int, str]) -> dict[str, Ints]:
    """Each group under its name, and under its number unless that is another group's name."""
    named = defaultdict(list)
    for number, rows in groups.items():
        if names.get(number):
            named[names[number]].append(rows)
        if str(number) not in names.values():
            named[str(number)].append(rows)
    return {name: np.concatenate(parts) for name, parts in named.items()}


def _element_type(code: int) -> tuple[Shape, int]:
    if code not in _TYPES:
        raise InputError(f"has elements of Gmsh's type {code}. Mesh it with first-order elements.")
    return _TYPES[code]


def _nodes_2(file: MshFile) -> Iterator[tuple[Ints, Floats]]:
    for count, body in file.counted("Nodes"):
        if file.types:
            layout = [("number", file.types["int"]), ("point", file.types["real"], 3)]
            records = np.frombuffer(body, np.dtype(layout), count)
            yield records["number"].astype(np.int64), records["point"]
        else:
            table = np.fromstring(body, sep=" ").reshape(count, 4)
            yield table[:, 0].astype(np.int64), table[:, 1:]
    for count, body in file.counted("ParametricNodes"):
        stream = Stream(body, file.types)
        for _ in range(count):
            yield stream.take("int", 1), stream.take("real", 3)[None]
            # Its entity, and its place on that if it is a curve or a surface.
            stream.take("real", stream.take("int", 2)[0] % 3)
        stream.finish()


def _elements_2(file: MshFile) -> Iterator[_Batch]:
    for count, body in file.counted("Elements"):
        yield from _element_records(file, count, body)


def _element_records(file: MshFile, remaining: int, body: bytes) -> Iterator[_Batch]:
    if file.types:
        values = np.frombuffer(body, file.types["int"], len(body) // 4).astype(np.int64)
    else:
        values = np.fromstring(body, np.int64, sep=" ")

    # Records differ in length, so walk through them to learn where each one's tags start.
    starts: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    view, at = values.data, 0
    while remaining > 0:
        if file.types:
            code, count, tags = view[at : at + 3]
            first, length = at + 4, 1 + tags + _element_type(code)[1]
            at += 3 + count * length
        else:
            code, count, tags = view[at + 1], 1, view[at + 2]
            first, length = at + 3, 3 + tags + _element_type(code)[1]
            at += length
        if count < 0 or tags < 0 or at > len(view):
            raise ValueError("$Elements holds less than it announces")
        starts[code, tags].extend(range(first, first + count * length, length))
        remaining -= count
    if at < len(view):
        raise ValueError("$Elements holds more than it announces")

    for (code, tags), firsts in starts.items():
        shape, width = _element_type(code)
        records = values[np.add.outer(firsts, np.arange(tags + width))]
        groups = rows_by_label(np.abs(records[:, 0])) if tags else {}
        groups.pop(0, None)
        yield shape, records[:, tags:], groups


def _nodes_4(file: MshFile) -> Iterator[tuple[Ints, Floats]]:
    for stream in file.streams("Nodes"):
        for _ in range(stream.take("size", 4)[0]):
            dimension, _, parametric = stream.take("int", 3)
            count, width = stream.one("size"), 3 + parametric * dimension
            numbers = stream.take("size", count)
            yield numbers, stream.take("real", count * width).reshape(count, width)[:, :3]
        stream.finish()


def _elements_4(file: MshFile) -> Iterator[_Batch]:
    physicals: dict[tuple[int, int], list[int]] = {}
    for section in ("Entities", "PartitionedEntities"):
        for stream in file.streams(section):
            physicals |= _entities(stream, partitioned=section != "Entities")
    for stream in file.streams("Elements"):
        for _ in range(stream.take("size", 4)[0]):
            dimension, entity, code = stream.take("int", 3).tolist()
            shape, width = _element_type(code)
            count = stream.one("size")
            nodes = stream.take("size", count * (1 + width)).reshape(count, 1 + width)[:, 1:]
            groups = physicals.get((dimension, entity), ())
            yield shape, nodes, dict.fromkeys(groups, np.arange(count))
        stream.finish()


def _entities(stream: Stream, partitioned: bool) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """The dimension and tag of each entity, with its physical numbers."""
    if partitioned:
        stream.one("size")  # the number of partitions
        stream.take("int", 2 * stream.one("size"))  # ghost entities
    for dimension, count in enumerate(stream.take("size", 4)):
        for _ in range(count):
            tag, parent_dimension = stream.one("int"), dimension
            if partitioned:
                parent_dimension = stream.take("int", 2)[0]
                stream.take("int", stream.one("size"))  # its partitions
            stream.take("real", 6 if dimension else 3)  # its bounding box
            physicals = np.abs(stream.take("int", stream.one("size"))).tolist()
            if dimension:
                stream.take("int", stream.one("size"))  # its boundary
            # A seam between partitions repeats the groups of the entity that it cuts.
            if parent_dimension == dimension:
                yield (dimension, tag), physicals

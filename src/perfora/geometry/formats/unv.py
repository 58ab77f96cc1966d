"""I-DEAS universal files, as Salome, NX and Gmsh write them: nodes, elements and groups.

Gmsh's reader passes over elements that it does not know, and over groups of nodes.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import axisymmetric, omissions, some, whole_text
from perfora.geometry.formats.listing import Elements, Listing, Numbering, shape_with
from perfora.runtime.arrays import Floats, Ints

_DELIMITER = re.compile(r"^ {0,4}-1[ \t]*(?:\n|\Z)", re.MULTILINE)
_OLD_MESH = "15", "71", "780"
_OLD_GROUPS = "757", "759"
# How many numbers each member takes, by the dataset of groups.
_GROUPS = dict.fromkeys(("752", "2417", "2429", "2430", "2432"), 2)
_GROUPS |= dict.fromkeys(("2435", "2452", "2467", "2477"), 4)
_NODE, _ELEMENT = 7, 8
# The nodes of a quadratic element go round its edges. Its corners, by dimension and nodes:
_CORNERS = {
    (1, 3): (0, 2),
    (2, 6): (0, 2, 4),
    (2, 8): (0, 2, 4, 6),
    (3, 10): (0, 2, 4, 9),
    (3, 13): (0, 2, 4, 6, 12),
    (3, 15): (0, 2, 4, 9, 11, 13),
    (3, 20): (0, 2, 4, 6, 12, 14, 16, 18),
}
_CUBIC = 43, 46, 53, 56, 63, 66, 73, 76, 93, 96, 103, 106, 117
_LAST_BEAM, _LAST_SHELL, _LAST_SOLID = 32, 96, 119


def read_unv(path: Path) -> Listing:
    datasets = _datasets(whole_text(path))
    if old := [number for number in _OLD_MESH if number in datasets]:
        raise InputError(f"has the old dataset {old[0]}. Export it with datasets 2411 and 2412.")
    numbering, points = _nodes(datasets)
    tables = _element_tables(datasets["2412"])
    nodes, members, unread = _groups(datasets)
    elements, links = [], []
    for (kind, _), table in tables.items():
        if dimension := _dimension(kind):
            elements.append(_elements(dimension, table, numbering, members))
        else:
            links.append(f"the elements of type {kind}")
    remarks = [*omissions(links)]
    known = np.concatenate([np.empty(0, np.int64), *(table[:, 0] for table in tables.values())])
    unread += [name for name, numbers in members.items() if not np.isin(numbers, known).all()]
    unread += [name for name, numbers in nodes.items() if (numbering.find(numbers) < 0).any()]
    if unread:
        remarks.append(f"left out members of {some(unread)} that are no node or element here.")
    if old := [number for number in _OLD_GROUPS if number in datasets]:
        remarks.append(f"left out the sets in the old dataset {some(old)}.")
    node_sets = {name: numbering.known(numbers) for name, numbers in nodes.items()}
    # Salome calls every face plane stress, so only plane strain is taken as meant.
    strained = all(51 <= kind <= 56 for kind, _ in tables if _dimension(kind) > 1)
    return Listing(points, elements, node_sets, "strain" if strained else None, remarks)


def _datasets(text: str) -> defaultdict[str, list[list[str]]]:
    """The lines of the datasets, by their numbers."""
    parts = _DELIMITER.split(text)
    if len(parts) == 1:
        raise InputError("is not a universal file: it has no datasets. Export it as I-DEAS UNV.")
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise ValueError("its last dataset has no end")
    datasets = defaultdict(list)
    for part in parts[1::2]:
        title, *lines = part.strip().split("\n")
        datasets[title.split()[0]].append(lines)
    return datasets


def _numbers(lines: list[str], kind: type = np.int64) -> np.ndarray:
    return np.fromstring(" ".join(lines).upper().replace("D", "E").strip(), kind, sep=" ")


def _nodes(datasets: dict[str, list[list[str]]]) -> tuple[Numbering, Floats]:
    lines = [line for dataset in datasets["2411"] + datasets["781"] for line in dataset]
    table = _numbers(lines, np.float64).reshape(-1, 7)
    # Programs disagree on whether the coordinates are given in the system that a node names.
    for dataset in datasets["2420"]:
        for start in range(2, len(dataset), 6):
            label, kind = _numbers(dataset[start : start + 1])[:2]
            matrix = _numbers(dataset[start + 2 : start + 6], np.float64).reshape(4, 3)
            if label in table[:, 1] and (kind or not np.allclose(matrix, np.eye(4, 3))):
                raise InputError(
                    f"has nodes in the local coordinate system {label}. "
                    "Export it in the global Cartesian one."
                )
    numbering = Numbering(table[:, 0].astype(np.int64), "node")
    if len(twice := numbering.repeats()):
        raise InputError(f"has node {twice[0]} twice, as several parts would. Export one mesh.")
    return numbering, table[:, 4:]


def _element_tables(datasets: list[list[str]]) -> dict[tuple[int, int], Ints]:
    """Rows of number and nodes, by the type of element and its number of nodes."""
    tables = defaultdict(list)
    lines = (line.split() for dataset in datasets for line in dataset if line.strip())
    for header in lines:
        number, kind, _, _, _, count = map(int, header)
        nodes = next(lines, [])
        # Beams, and in some files springs, have a line of three numbers before their nodes.
        if len(nodes) == 3 and (kind <= _LAST_BEAM or (kind > _LAST_SOLID and count != 3)):
            nodes = next(lines, [])
        while len(nodes) < count and (more := next(lines, None)):
            nodes += more
        if len(nodes) != count:
            raise ValueError(f"element {number} does not have its {count} nodes")
        tables[kind, count].append([number, *map(int, nodes)])
    return {key: np.array(rows) for key, rows in tables.items()}


def _dimension(kind: int) -> int:
    """Zero for springs, masses, rigid links and the like."""
    if 81 <= kind <= 85 or kind in (171, 172):
        raise axisymmetric(f"type {kind}")
    if kind in _CUBIC or kind > 300:
        raise InputError(f"has elements of type {kind}. Use linear or parabolic ones, up to 118.")
    for dimension, last in enumerate((_LAST_BEAM, _LAST_SHELL, _LAST_SOLID), start=1):
        if kind <= last:
            return dimension
    return 0


def _elements(dimension: int, table: Ints, nodes: Numbering, groups: dict[str, Ints]) -> Elements:
    count = table.shape[1] - 1
    shape = shape_with(dimension, count)
    corners = _CORNERS.get((dimension, count), range(shape.corners))
    if count > shape.corners and (dimension, count) not in _CORNERS:
        raise InputError(
            f"has {dimension}D elements of {count} nodes, which the format does not define. Use "
            "linear or parabolic ones (in Gmsh, set Mesh.SecondOrderIncomplete)."
        )
    order = [*corners, *(column for column in range(count) if column not in corners)]
    numbering = Numbering(table[:, 0], "element")
    rows = {name: numbering.known(members) for name, members in groups.items()}
    return Elements(shape, nodes.rows(table[:, 1:][:, order]), rows)


def _groups(
    datasets: dict[str, list[list[str]]],
) -> tuple[dict[str, Ints], dict[str, Ints], list[str]]:
    """The numbers of the nodes and of the elements by name, and the groups that hold more."""
    found = defaultdict(list)
    for number, width in _GROUPS.items():
        for dataset in datasets[number]:
            for name, members in _group_records(dataset, width):
                found[name].append(members)
    tables = {name: np.vstack(parts) for name, parts in found.items()}
    nodes, elements = (
        {name: t[t[:, 0] == kind, 1] for name, t in tables.items() if kind in t[:, 0]}
        for kind in (_NODE, _ELEMENT)
    )
    mixed = [name for name, t in tables.items() if not np.isin(t[:, 0], (_NODE, _ELEMENT)).all()]
    return nodes, elements, mixed


def _group_records(lines: list[str], width: int) -> Iterator[tuple[str, Ints]]:
    """Each group's name, and rows of the kind and the number of its members."""
    at = 0
    while at < len(lines):
        number, *_, count = map(int, lines[at].split())
        end = at + 2 + (count * width + 7) // 8
        members = _numbers(lines[at + 2 : end]).reshape(count, width)[:, :2]
        yield "".join(lines[at + 1 : at + 2]).strip() or str(number), members
        at = end

"""Groups from the arrays of whole numbers that XDMF, VTU and similar formats carry."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from perfora.geometry.formats.listing import Elements, Listing, Shape, rows_by_label
from perfora.runtime.arrays import Floats, Ints

type Arrays = Mapping[str, np.ndarray]

_BOOKKEEPING = re.compile(r"gmsh:(geometrical|dim_tags)|vtk.*|(global)?_?(node|point|cell)_?ids?")
_MOST_LABELS = 10_000  # an array with more of them numbers its things, rather than groups them
NO_LABEL = -1


@dataclass(frozen=True, eq=False)
class Labelled:
    """Elements of one shape, with arrays of labels and named masks: a value for each of them."""

    shape: Shape
    nodes: Ints
    arrays: Arrays = field(default_factory=dict)
    sets: Arrays = field(default_factory=dict)


def chains(shape: Shape, nodes: Ints, *values: Arrays) -> Labelled:
    """The links of polylines or strips, each with the arrays and sets of its chain."""
    links = sliding_window_view(nodes, shape.corners, axis=1)
    owners = np.repeat(np.arange(len(nodes)), links.shape[1])
    links = links.reshape(-1, shape.corners)
    kept = np.diff(np.sort(links)).all(axis=1)  # A strip turns by repeating a node.
    spread = ({name: array[owners[kept]] for name, array in part.items()} for part in values)
    return Labelled(shape, links[kept], *spread)


def labelled_listing(points: Floats, batches: Sequence[Labelled], node_arrays: Arrays) -> Listing:
    """Label 3 of the array ``tags`` becomes the group ``3``.

    Where arrays compete in one dimension the first has the bare numbers, and the others give
    groups such as ``tags:3``. An array that only marks some things also names them: ``tags``.
    """
    if any(len(values) != len(b.nodes) for b in batches for values in b.arrays.values()):
        raise ValueError("an array does not have a value for each cell")
    elements: list[Elements] = []
    for dimension in range(4):
        peers = [batch for batch in batches if batch.shape.dimension == dimension]
        groups = _groups([_labels(batch.arrays) for batch in peers], bare=True)
        for batch, labelled in zip(peers, groups, strict=True):
            named = {name: np.flatnonzero(mask) for name, mask in batch.sets.items() if mask.any()}
            elements.append(Elements(batch.shape, batch.nodes, labelled | named))
    # Node sets select facets too, so they leave the bare numbers to facets that have any.
    top = max((batch.shape.dimension for batch in batches), default=0)
    contested = any(batch.groups for batch in elements if batch.shape.dimension < top)
    return Listing(points, elements, _groups([_labels(node_arrays)], bare=not contested)[0])


def _labels(arrays: Arrays) -> dict[str, Ints]:
    return {
        name: values.ravel().astype(np.int64)
        for name, values in arrays.items()
        if values.dtype.kind in "iub"
        and values.size == len(values)
        and not _BOOKKEEPING.fullmatch(name.casefold())
        and len(np.unique(values)) <= _MOST_LABELS
    }


def _groups(batches: Sequence[Mapping[str, Ints]], bare: bool) -> list[dict[str, Ints]]:
    groups: list[dict[str, Ints]] = [{} for _ in batches]
    names = dict.fromkeys(name for arrays in batches for name in arrays)
    # Our own block numbers give way to anything that the user has put in the file.
    for rank, name in enumerate(sorted(names, key=lambda name: name == "block")):
        prefix = "" if bare and rank == 0 else f"{name}:"
        found = [rows_by_label(arrays[name]) if name in arrays else {} for arrays in batches]
        values = sorted(set().union(*found))
        mark = values[1] if values in ([0, 1], [NO_LABEL, 0]) else None
        for batch, labels in zip(groups, found, strict=True):
            batch |= {f"{prefix}{n}": rows for n, rows in labels.items() if n != NO_LABEL}
            if mark is not None and mark in labels:
                batch[name] = labels[mark]
    return groups

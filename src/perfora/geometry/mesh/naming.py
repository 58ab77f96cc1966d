"""Names for edges, facets and the nodes on them, made from the names of their corners.

They are 64-bit hashes, so whoever knows the corners finds the same name with no exchange.
"""

import hashlib

import numpy as np

from perfora.geometry.mesh.elements import Element
from perfora.runtime.arrays import Ints


def stirred(numbers: Ints) -> Ints:
    """Unsigned numbers that look random, by the finaliser of SplitMix64."""
    bits = np.asarray(numbers).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def set_names(corners: Ints) -> Ints:
    """A name for each row (..., corners), whatever its order."""
    return _signed(stirred(corners).sum(axis=-1))


def node_names(corners: Ints, element: Element) -> Ints:
    """(simplices, nodes): a name for each node that an element puts on some simplices."""
    return _signed(stirred(corners) @ element.lattice.T)


def matches(known: Ints, wanted: Ints) -> Ints:
    """A place in `known` for each of `wanted`, or -1."""
    if not len(known):
        return np.full(wanted.shape, -1)
    order = np.argsort(known)
    places = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[places] == wanted, places, -1)


def digest(*parts: object) -> int:
    """A positive 63-bit name for the contents of arrays and plain values."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            wide = np.float64 if part.dtype.kind == "f" else np.int64
            total.update(repr(part.shape).encode() + part.astype(wide, copy=False).tobytes())
        else:
            total.update(repr(part).encode())
    return int.from_bytes(total.digest()[:8]) >> 1 | 1


def _signed(names: Ints) -> Ints:
    return (names >> np.uint64(1)).astype(np.int64)

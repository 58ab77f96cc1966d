"""The XML of an XDMF file with its includes and references followed, and its arrays."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from perfora.errors import InputError

_DEEPEST = 20
_EITHER = re.compile(r"\*\[(self::\w+(?:\s+or\s+self::\w+)*)\]$")
_KINDS = {"Float": "f", "Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}


class Document:
    """Follows includes and references only as far as it is asked to. `opened` lists the files."""

    def __init__(self, path: Path) -> None:
        self.opened: list[Path] = []
        self._homes: dict[Element, Path] = {}
        self._parsed = cache(self._parse)
        self.root = self._parsed(path)

    def children(self, parent: Element, *tags: str) -> Iterator[Element]:
        """Those with any of the tags, in order."""
        for child in parent:
            for found in self._resolved(child, _DEEPEST):
                if found.tag in tags:
                    yield found

    def array(self, item: Element) -> np.ndarray:
        """The values of a DataItem, in the shape that it states."""
        style, storage = item.get("ItemType") or item.get("Type", "Uniform"), _storage(item)
        shape = [int(length) for length in item.get("Dimensions", "").split()]
        if style.lower() == "hyperslab":
            choice, source = map(self.array, self.children(item, "DataItem"))
            spans = choice.astype(np.int64).reshape(3, -1).T
            values = source[tuple(slice(a, a + step * n, step) for a, step, n in spans)].ravel()
        elif style.lower() != "uniform":
            raise InputError(f"has a DataItem of the type {style}. Save it with plain arrays.")
        elif storage == "XML":
            text = self._text(item)
            real = number_type(item) == "Float" or re.search("[.a-zA-Z]", text)
            values = np.fromstring(text, np.float64 if real else np.int64, sep=" ")
        elif storage == "HDF":
            values = _from_hdf(self._existing(item), self._text(item).rpartition(":")[2])
        elif storage == "BINARY" and item.get("Compression", "Raw") == "Raw":
            values = _from_binary(self._existing(item), item, int(np.prod(shape)))
        else:
            storage = item.get("Compression", storage)
            raise InputError(f"stores its data as '{storage}'. Save it with HDF or XML data.")
        return values.reshape(shape) if values.ndim == 1 and shape else values

    def data_file(self, item: Element) -> Path | None:
        """The file that holds the values of a DataItem, unless the XML does."""
        text, storage = self._text(item), _storage(item)
        name = text.rpartition(":")[0] if storage == "HDF" else text
        return None if storage == "XML" else self._homes[item].parent / name.strip()

    def _existing(self, item: Element) -> Path:
        path = self.data_file(item)
        if path is None or not path.is_file():
            name = path and path.name
            raise InputError(f"its data file {name} is missing. Keep the two in one folder.")
        return path

    def _text(self, item: Element) -> str:
        included = (self._named(child).read_text() for child in item if _includes_text(child))
        return " ".join([item.text or "", *included]).strip()

    def _named(self, include: Element) -> Path:
        home = self._homes[include]
        path = home.parent / name if (name := include.get("href")) else home
        if not path.is_file():
            raise InputError(f"includes {path}, which is missing. Copy it there.")
        self.opened.append(path)
        return path

    def _parse(self, path: Path) -> Element:
        root = ElementTree.parse(path).getroot()
        self._homes |= dict.fromkeys(root.iter(), path)
        return root

    def _resolved(self, element: Element, depth: int) -> Iterator[Element]:
        """What an include or a reference stands for. Any other element stands for itself."""
        if not depth:
            raise InputError("its includes or references go round in a circle. Remove one.")
        if element.tag.endswith("}include") and not _includes_text(element):
            root = self._parsed(self._named(element))
            targets = _select(root, pointer) if (pointer := element.get("xpointer")) else [root]
            if not targets and "Geometry" not in str(pointer):  # DOLFINx's tags lack their mesh.
                raise InputError(f"includes {pointer}, which is not there. Correct it.")
        elif reference := element.get("Reference"):
            pointer = (element.text or "").strip() if reference == "XML" else reference
            targets = _select(self._parsed(self._homes[element]), pointer)[:1]
            targets = [target for target in targets if target is not element]
            if not targets and element.tag != "Geometry":
                raise InputError(f"refers to {pointer}, which is not there. Correct it.")
        else:
            yield element
            return
        for target in targets:
            yield from self._resolved(target, depth - 1)


def number_type(item: Element) -> str | None:
    return item.get("NumberType") or item.get("DataType")


def _storage(item: Element) -> str:
    return item.get("Format", "XML").upper()


def _includes_text(element: Element) -> bool:
    return element.tag.endswith("}include") and element.get("parse") == "text"


def _select(root: Element, pointer: str) -> list[Element]:
    """The elements that an XPath or an XPointer picks."""
    above = Element("")
    above.append(root)
    if steps := re.fullmatch(r"element\(([/\d]+)\)", pointer):
        for step in steps[1].split("/")[1:]:
            above = above[int(step) - 1]
        return [above]
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
    tags = re.findall(r"self::(\w+)", either[1]) if (either := _EITHER.search(path)) else None
    try:
        found = above.findall("." + _EITHER.sub("*", path))
    except (SyntaxError, KeyError, TypeError):
        raise InputError(f"the path {pointer} is too intricate. Write the item out.") from None
    return [element for element in found if tags is None or element.tag in tags]


def _from_hdf(path: Path, name: str) -> np.ndarray:
    import h5py  # It takes a while, and the checksum of a case can do without.

    with h5py.File(path, "r", locking=False) as file:
        dataset = file[name.strip()]
        # A change to a further file would go unnoticed by a saved basis.
        if dataset.file != file or dataset.is_virtual or dataset.external:
            raise InputError(f"{path.name} links to other files for {name}. Save it as one file.")
        return dataset[()]


def _from_binary(path: Path, item: Element, count: int) -> np.ndarray:
    kind = number_type(item) or "Float"
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    size = 1 if kind.endswith("Char") else item.get("Precision", "4")
    return np.fromfile(path, f"{order}{_KINDS[kind]}{size}", count, offset=int(item.get("Seek", 0)))

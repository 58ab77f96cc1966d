"""The syntax of Gmsh's MSH format: sections of numbers, as text or binary."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perfora.errors import InputError

_NAME = re.compile(rb'(\d)\s+(\d+)\s+"(.*)"')
_OPENING = re.compile(rb"\$(\w+)[ \t\r]*\n")


class Stream:
    """The numbers of a section, in order. Kinds are 'int', 'size' and 'real'."""

    def __init__(self, body: bytes, types: dict[str, str] | None) -> None:
        self._types = types
        self._data = np.frombuffer(body, np.uint8) if types else np.fromstring(body, sep=" ")
        self._at = 0

    def take(self, kind: str, count: int) -> np.ndarray:
        length = count * np.dtype(self._types[kind]).itemsize if self._types else count
        values = self._data[self._at : self._at + length]
        if len(values) != length:
            raise ValueError("a section holds less than it announces")
        self._at += length
        if self._types:
            values = values.view(self._types[kind])
        return values.astype(np.float64 if kind == "real" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def finish(self) -> None:
        rest = self._data[self._at :]
        if rest.tobytes().strip() if self._types else len(rest):
            raise ValueError("a section holds more than it announces")


class MshFile:
    """The sections by name, each of which may come again. `types` is None unless it is binary."""

    def __init__(self, data: bytes) -> None:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        if b"$MeshFormat" not in data:
            raise InputError("is not a Gmsh mesh. Save it from Gmsh in format 4.1 or 2.2.")
        self.sections: defaultdict[str, list[bytes]] = defaultdict(list)
        end = 0
        while opening := _OPENING.search(data, end):
            name, end = opening[1].decode(), data.find(b"$End" + opening[1], opening.end())
            if end < 0:
                raise ValueError(f"${name} has no end")
            self.sections[name].append(data[opening.end() : end])
            end += 1

        header, _, one = self.sections["MeshFormat"][0].lstrip().partition(b"\n")
        self.version, binary, size = header.decode().split()
        if self.version != "4.1" and not self.version.startswith("2"):
            raise InputError(f"is in MSH format {self.version}. Save it in format 4.1 or 2.2.")
        for name in ("Nodes", "Elements"):
            if name not in self.sections and f"Parametric{name}" not in self.sections:
                raise ValueError(f"there is no ${name} section")
        order = "<" if one.startswith(b"\x01") else ">"
        types = {"int": f"{order}i4", "size": f"{order}i{size}", "real": f"{order}f8"}
        self.types = types if binary == "1" else None

    def streams(self, name: str) -> Iterator[Stream]:
        return (Stream(section, self.types) for section in self.sections[name])

    def counted(self, name: str) -> Iterator[tuple[int, bytes]]:
        """The count on the first line of each section of this name, and what follows."""
        for section in self.sections[name]:
            count, _, body = section.lstrip().partition(b"\n")
            yield int(count), body

    def physical_names(self) -> list[dict[int, str]]:
        """For each dimension, the names by number."""
        names: list[dict[int, str]] = [{}, {}, {}, {}]
        for dimension, number, name in _NAME.findall(b"".join(self.sections["PhysicalNames"])):
            names[int(dimension)][int(number)] = decoded(name)
        return names


def decoded(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")

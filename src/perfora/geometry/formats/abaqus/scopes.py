"""Sorts the keywords of a file into its instances and its top level."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from perfora.errors import InputError
from perfora.geometry.formats.abaqus.keywords import Keyword
from perfora.geometry.formats.decks import real
from perfora.runtime.arrays import Floats

_COMPUTING = (
    *("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy"),
    *("import", "symmetricmodelgeneration", "parametershapevariation"),
)
_COMPUTING_OPTIONS = {"element": {"file", "offset"}, "instance": {"instance", "library"}}


@dataclass(frozen=True, eq=False)
class Scope:
    """An instance with the keywords of its part, or the top level, whose name is empty.

    Each has its own numbers and names. The assembly belongs to the top level.
    """

    name: str
    keywords: list[Keyword]
    placement: tuple[list[str], ...] = ()

    def qualified(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def placed(self, points: Floats) -> Floats:
        """Shifted by the first line of the instance, then turned as its second says."""
        for line in self.placement:
            values = np.array([real(value) for value in line] + [0] * 7)
            if len(line) <= 3:
                points = points + values[:3]
            elif values[6]:
                start, axis = values[:3], values[3:6] - values[:3]
                turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True)
                points = start + turn.apply(points - start)
        return points


def scopes_of(keywords: Iterable[Keyword]) -> list[Scope]:
    """The top level, then the instances. In a file that has none, the parts stand for them."""
    top = Scope("", [])
    parts: dict[str, Scope] = {}
    instances: list[Scope] = []
    unclosed: list[tuple[Keyword, Scope]] = []
    for keyword in keywords:
        _refuse_computing(keyword)
        match keyword.name:
            case "assembly":
                top.keywords.append(keyword)
                unclosed.append((keyword, top))
            case "part":
                name = keyword.required("name")
                parts[name.casefold()] = Scope(name, [])
                unclosed.append((keyword, parts[name.casefold()]))
            case "instance":
                instances.append(_instance(keyword, parts))
                unclosed.append((keyword, instances[-1]))
            case "endpart" | "endinstance" | "endassembly":
                if not unclosed or f"end{unclosed.pop()[0].name}" != keyword.name:
                    raise ValueError(f"{keyword.title} is out of place")
            case _:
                (unclosed[-1][1] if unclosed else top).keywords.append(keyword)
    if unclosed:
        raise ValueError(f"{unclosed[-1][0].title} has no end")
    return [top, *(instances or parts.values())]


def keywords_of(scopes: Iterable[Scope]) -> Iterator[tuple[Scope, Keyword]]:
    return ((scope, keyword) for scope in scopes for keyword in scope.keywords)


def _instance(keyword: Keyword, parts: dict[str, Scope]) -> Scope:
    name, part = keyword.required("name"), keyword.required("part")
    if part.casefold() not in parts:
        raise InputError(f"the part {part} of the instance {name} is not defined. Include it.")
    return Scope(name, list(parts[part.casefold()].keywords), tuple(keyword.lines()))


def _refuse_computing(keyword: Keyword) -> None:
    options = sorted(_COMPUTING_OPTIONS.get(keyword.name, set()) & keyword.options.keys())
    if keyword.name == "node" and keyword.options.get("system", "R").upper() not in ("R", "C"):
        options = ["system"]
    if keyword.name in ("node", "element", "instance", "system") and "<" in keyword.data:
        raise InputError(
            f"its {keyword.title} uses a <name> from *Parameter. Write the numbers in its place."
        )
    if options or keyword.name in _COMPUTING:
        feature = keyword.title + "".join(f" with {option.upper()}=" for option in options[:1])
        raise InputError(
            f"its {feature} computes nodes or elements. Write the file from Abaqus/CAE, "
            "which lists them all."
        )

"""Node sets, element sets and surfaces, under the names that the assembly knows them by."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from perfora.geometry.formats.abaqus.element_types import ElementType
from perfora.geometry.formats.abaqus.inventory import SIDES, WHOLE, Inventory
from perfora.geometry.formats.abaqus.keywords import PARAMETERS, Keyword
from perfora.geometry.formats.abaqus.scopes import Scope, keywords_of
from perfora.geometry.formats.decks import some
from perfora.geometry.formats.splitting import FACES
from perfora.runtime.arrays import Ints

KINDS = "elset", "nset", "surface", "node surface"

_COMBINATIONS: dict[str, Callable] = {"u": np.union1d, "i": np.intersect1d, "d": np.setdiff1d}
_NOTHING = np.empty(0, np.int64)


class _Unreadable(Exception):
    """A set cannot be built. That need not stop a case that does not use it."""


class NamedSets:
    """Members are rows of the inventory, or its codes of faces. Names match in any case."""

    def __init__(self, scopes: list[Scope], inventory: Inventory) -> None:
        self._top, *instances = scopes
        self._instances = {scope.name.casefold(): scope for scope in instances}
        self._inventory = inventory
        self._members: dict[str, dict[str, list[Ints]]] = {kind: {} for kind in KINDS}
        self._spellings: dict[str, str] = {}
        self._owners: defaultdict[str, dict[Scope, None]] = defaultdict(dict)
        self._lost: dict[str, str] = {}
        self._incomplete: list[str] = []
        # Each kind may be made from those before it, wherever they stand in the file.
        for names in (("element", "elset"), ("node", "nset"), ("surface",)):
            for scope, keyword in keywords_of([*instances, self._top]):
                if keyword.name in names:
                    self._take(keyword, scope, names[-1])

    def of_kind(self, kind: str) -> dict[str, Ints]:
        """The sets by name. Instances share a bare name, unless the top level has it."""
        qualified = (s.qualified(name) for name, scopes in self._owners.items() for s in scopes)
        found = {n: self.find(kind, n, self._top) for n in (*self._owners, *qualified)}
        return {self._spellings[n.casefold()]: v for n, v in found.items() if v is not None}

    def find(self, kind: str, name: str, scope: Scope) -> Ints | None:
        """The members of what a scope calls `name`, if there is such a set."""
        owners = self._owners.get(name.casefold(), {})
        shared = scope is self._top and owners and scope not in owners
        keys = [owner.qualified(name).casefold() for owner in (owners if shared else [scope])]
        parts = [part for key in keys for part in self._members[kind].get(key, ())]
        if not parts or any(key in self._lost for key in keys):
            return None
        return np.unique(np.concatenate(parts))

    def remarks(self) -> Iterator[str]:
        if self._lost:
            reasons = (f"{self._spellings[key]} ({why})" for key, why in self._lost.items())
            yield f"left out the sets or surfaces {some(reasons)}."
        if self._incomplete:
            yield f"left out numbers that are never defined from {some(self._incomplete)}."
        shared = {n: s for n, s in self._owners.items() if len(s) > 1 and self._top not in s}
        if names := [self._spellings[name] for name in shared if not name.startswith("_")]:
            one = next(iter(shared[names[0].casefold()])).qualified(names[0])
            yield (
                f"several instances have {some(names)}. Such a name picks from them all: "
                f"write {one} for one."
            )

    def _take(self, keyword: Keyword, scope: Scope, kind: str) -> None:
        defines = keyword.name in ("node", "element")
        if defines and not keyword.options.get(kind):
            return
        name = keyword.required("name" if kind == "surface" else kind)
        key = scope.qualified(name).casefold()
        for spelling in (name, scope.qualified(name)):
            self._spellings.setdefault(spelling.casefold(), spelling)
        self._owners[name.casefold()][scope] = None
        try:
            if defines:
                members = self._inventory.defined[scope, keyword]
            elif kind == "surface":
                kind, members = self._surface(keyword, scope)
            else:
                members = self._set(keyword, scope)
            if (members < 0).any():
                self._incomplete.append(self._spellings[key])
            self._members[kind].setdefault(key, []).append(members[members >= 0])
        except _Unreadable as reason:
            self._lost[key] = str(reason)

    def _set(self, keyword: Keyword, scope: Scope) -> Ints:
        kind, options = keyword.name, keyword.options
        if unknown := sorted(options.keys() - PARAMETERS[kind]):
            raise _Unreadable(f"{unknown[0].upper()} is not read")
        if instance := options.get("instance"):
            if instance.casefold() not in self._instances:
                raise _Unreadable(f"there is no instance {instance}")
            scope = self._instances[instance.casefold()]
        if kind == "nset" and "elset" in options:
            elements = self._resolve("elset", options["elset"], scope)
            found = self._inventory.by_type(elements[elements >= 0])
            return _joined([self._inventory.nodes[t][rows].ravel() for t, _, rows in found])
        if "<" in keyword.data:
            raise _Unreadable("*Parameter is not read")
        start, numbering = self._inventory.numbering(scope, kind)
        if "generate" in options:
            lines = ([*line, "", ""][:3] for line in keyword.lines() if any(line))
            spans = ((int(a), int(b or a), int(step or 1) or 1) for a, b, step in lines)
            return start + _joined([numbering.between(*span) for span in spans])
        if re.fullmatch(r"[\d\s,]*", keyword.data):
            rows = numbering.find(keyword.numbers())
            return np.where(rows < 0, -1, start + rows)
        return _joined([self._resolve(kind, entry, scope) for entry in keyword.entries()])

    def _surface(self, keyword: Keyword, scope: Scope) -> tuple[str, Ints]:
        options = keyword.options
        if "crop" in options:
            raise _Unreadable("CROP is not read")
        if "combine" in options:
            combine = _COMBINATIONS[options["combine"][:1].lower() or "u"]
            names = keyword.entries()
            of_nodes = self.find("node surface", names[0], scope) is not None
            kind = "node surface" if of_nodes else "surface"
            return kind, reduce(combine, [self._resolve(kind, name, scope) for name in names])
        style = options.get("type", "").lower()
        if style and "node".startswith(style):
            entries = (line[0] for line in keyword.lines() if line[0])
            return "node surface", _joined([self._resolve("nset", e, scope) for e in entries])
        if not "element".startswith(style):
            raise _Unreadable(f"TYPE={style.upper()} is not read")
        sides = defaultdict(list)
        for entry, label, *_ in ([*line, ""] for line in keyword.lines()):
            if not entry:  # the outside of the whole model
                return "surface", self._inventory.free_faces
            sides[label.upper()].append(self._resolve("elset", entry, scope))
        return "surface", _joined([self._faces(_joined(e), label) for label, e in sides.items()])

    def _faces(self, elements: Ints, label: str) -> Ints:
        faces = [elements[elements < 0]]
        for kind, members, _ in self._inventory.by_type(elements[elements >= 0]):
            if label == "EDGE" or (not label and not kind.is_shell):
                free = self._inventory.free_faces
                faces.append(free[np.isin(free // SIDES, members)])
            else:
                faces.append(members * SIDES + _side(kind, label))
        return _joined(faces)

    def _resolve(self, kind: str, entry: str, scope: Scope) -> Ints:
        """What a number or a name stands for; -1 for a number that is not defined."""
        if entry.isdigit() and kind in ("nset", "elset"):
            start, numbering = self._inventory.numbering(scope, kind)
            rows = numbering.find(np.array([int(entry)]))
            return np.where(rows < 0, -1, start + rows)
        if (members := self.find(kind, entry, scope)) is not None:
            return members
        head, _, rest = entry.partition(".")
        if rest and head.casefold() in self._instances:
            return self._resolve(kind, rest, self._instances[head.casefold()])
        if rest and head.casefold() in self._assemblies():
            return self._resolve(kind, rest, self._top)
        raise _Unreadable(f"there is no {kind} {entry}")

    def _assemblies(self) -> list[str]:
        found = (keyword for keyword in self._top.keywords if keyword.name == "assembly")
        return [keyword.options.get("name", "").casefold() for keyword in found]


def _side(kind: ElementType, label: str) -> int:
    if kind.shape.dimension == 2 and label in ("", "SPOS", "SNEG", "SP", "SN"):
        return WHOLE
    if re.fullmatch(r"[SE][1-6]", label):
        side = int(label[1]) - 1
        if kind.is_shell and label[0] == "S":  # CalculiX counts the two faces before the edges.
            if side < 2:
                return WHOLE
            side -= 2
        if side < len(FACES.get(kind.shape, ())):
            return side
    raise _Unreadable(f"the face {label} of {kind.name} is not read")


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([_NOTHING, *parts])

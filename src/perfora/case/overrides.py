"""Changes to single keys, from ``--set`` or from a sweep."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from perfora.case import limits
from perfora.case.document import Document
from perfora.case.mistakes import Key, shown
from perfora.case.parsing import NotYaml, parse
from perfora.case.section import folded

_NAMED = ("probes", "cases", "petsc")  # their keys are the user's, and match only as typed


def with_option(document: Document, option: str) -> Document:
    """The document after ``--set option``. A faulty option is reported with its mistakes."""
    source = f"--set {option}"
    key, equals, text = option.partition("=")
    if not equals:
        return _refused(document, source, "write KEY=VALUE, as in multiscale.layers=2.")
    try:
        parsed = parse(text)
    except NotYaml as fault:
        return _refused(document, source, fault.args[1])
    if parsed.mistakes:
        return _refused(document, source, str(parsed.mistakes[0]))
    return with_value(document, key, parsed.data, source)


def with_value(document: Document, key: str, value: Any, source: str | None = None) -> Document:
    """The document with a value at a key such as ``supports.0.at`` or ``supports[0].at``."""
    parts = key_parts(key)
    if not all(parts) or len(parts) > limits.YAML_DEPTH:
        return _refused(document, source or key, "write the key as in supports.0.at.")
    try:
        data, found = _replaced(document.data, parts, value, ())
    except ValueError as error:
        return _refused(document, source or key, str(error))
    places = {old: place for old, place in document.places.items() if old[: len(found)] != found}
    if source:
        places = {found[:length]: source for length in range(1, len(found) + 1)} | places
    return replace(document, data=data, places=places)


def key_parts(key: str) -> list[str]:
    """The names and indices in a key such as ``supports.0.at`` or ``supports[0].at``."""
    return re.sub(r"\[(-?\d+)\]", r".\1", key.strip()).split(".")


def _refused(document: Document, source: str, reason: str) -> Document:
    return replace(document, refused=(*document.refused, f"{source}: {reason}"))


def _replaced(node: Any, parts: list[str], value: Any, above: Key) -> tuple[Any, Key]:
    """A copy of the node with the value in it, and the key as the document spells it.

    Nothing is changed in place, because aliases share their values.
    """
    if not parts:
        return value, above
    part, rest = parts[0], parts[1:]
    named = len(above) == 1 and folded(above[0]) in _NAMED
    is_index = not named and re.fullmatch(r"-?\d+", part) is not None
    if node is None:
        node = [] if is_index else {}
    if isinstance(node, Mapping) and is_index:
        if int(part) in (0, -1):
            return _replaced(node, rest, value, above)
        node = [node]
    if isinstance(node, Mapping):
        name = part if named else next((key for key in node if folded(key) == folded(part)), part)
        item, found = _replaced(node.get(name), rest, value, (*above, name))
        return {**node, name: item}, found
    if not isinstance(node, list | tuple):
        raise ValueError(f"there is no '{part}' in {shown(node)}. Set the whole value.")
    if not is_index and len(node) != 1:
        raise ValueError(f"say which of the {len(node)} items is meant, as in .0.{part}.")
    index, rest = (int(part), rest) if is_index else (0, parts)
    if not -len(node) <= index <= len(node):
        raise ValueError(f"the list has {len(node)} item(s), counted from 0.")
    index += len(node) if index < 0 else 0
    item, found = _replaced([*node, None][index], rest, value, (*above, index))
    return [*node[:index], item, *node[index + 1 :]], found

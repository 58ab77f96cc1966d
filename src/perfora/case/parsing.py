"""From YAML text to plain values, with the line of every key.

The values are built from the parser's events, so that no tag constructs an object, and the limits
apply before the work is done.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from perfora.case import limits
from perfora.case.mistakes import Key, Mistake
from perfora.case.text import number_in, quoted

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf|\.nan)")
_REMEDIES = {
    "escape": "In double quotes a backslash starts an escape: write paths with /.",
    "quoted scalar": "Close the quotes.",
    "flow": "Close every [ and {, put commas between items, and put formulas in quotes.",
    "": "Check the indentation and the space after each colon, and put formulas in quotes.",
}


class NotYaml(Exception):
    """A line number, and why the text cannot be read there."""


@dataclass
class Parsed:
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)  # those that reading can get past


def parse(text: str) -> Parsed:
    """The one document in the text. Keys are always text."""
    faults = []
    # YAML forbids tabs, and the file does not say how wide its editor showed them.
    widths = (4, 8, 2) if re.search(r"(?m)^ ", text) else (2,)
    for width in widths if "\t" in text else (0,):
        try:
            return _Builder(YAML(typ="safe", pure=True).parse(text.expandtabs(width))).document()
        except MarkedYAMLError as error:
            faults.append(_explained(error))
        except ReaderError as error:
            line = text.expandtabs(width).count("\n", 0, error.position) + 1
            raise NotYaml(line, "the line holds a control character. Remove it.") from None
    raise max(faults, key=lambda fault: fault.args[0])


def _explained(error: MarkedYAMLError) -> NotYaml:
    said = f"{error.context} {error.problem}"
    remedy = next(remedy for word, remedy in _REMEDIES.items() if word in said)
    # An open bracket or quote is noticed only lines later.
    opened = error.context_mark and "block" not in said
    mark = error.context_mark if opened else error.problem_mark
    return NotYaml(mark.line + 1 if mark else 1, f"this is not YAML: {error.problem}. {remedy}")


def _text(event: events.ScalarEvent) -> str:
    """JSON escapes an emoji as a pair of surrogates, which the parser leaves apart."""
    return event.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def _scalar(event: events.ScalarEvent) -> Any:
    word = event.value.lower()
    if event.style or str(event.tag).endswith(":str"):
        return _text(event)
    if _WHOLE.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    is_plain = event.value in (word, word.title(), word.upper())
    return _WORDS.get(word, event.value) if is_plain else event.value


def _line(event: events.Event) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, stream: Iterator[events.Event]) -> None:
        self.stream = stream
        self.parsed = Parsed()
        self.anchors: dict[str, tuple[Any, int]] = {}  # each value with its size
        self.size = 0

    def document(self) -> Parsed:
        for event in self.stream:
            if not isinstance(event, events.NodeEvent):
                continue
            data = self._value(event, ())
            if data is not None and self.parsed.data is not None:
                raise NotYaml(_line(event), "a second document starts here. Remove the '---'.")
            if data is not None:
                self.parsed.data = data
        return self.parsed

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > limits.YAML_DEPTH:
            raise NotYaml(_line(event), f"nesting is over the limit of {limits.YAML_DEPTH} levels.")
        if isinstance(event, events.AliasEvent):
            return self._alias(event)
        if event.tag and not re.search(r"2002:(str|int|float|bool|null|map|seq)$", event.tag):
            raise NotYaml(_line(event), f"the tag {quoted(event.tag)} is not supported. Remove it.")
        before = self.size
        self._grow(1, event)
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._list(key)
        else:
            value = self._map(key, event.flow_style)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def _alias(self, event: events.AliasEvent) -> Any:
        if event.anchor not in self.anchors:
            name = event.anchor
            raise NotYaml(_line(event), f"*{name} needs a complete value marked &{name} above it.")
        value, size = self.anchors[event.anchor]
        self._grow(size, event)
        return value

    def _grow(self, size: int, event: events.Event) -> None:
        self.size += size
        if self.size > limits.YAML_VALUES:
            limit = f"the limit of {limits.YAML_VALUES:,} values"
            raise NotYaml(_line(event), f"with its aliases written out the file is over {limit}.")

    def _list(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.parsed.lines[*key, len(items)] = _line(event)
            items.append(self._value(event, (*key, len(items))))
        return items

    def _map(self, key: Key, flow: bool) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise NotYaml(_line(event), "a key must be a plain name. Check the brackets.")
            name = _text(event)
            here = (*key, name)
            value = self._value(next(self.stream), here)
            if name == "<<":
                merged = _merged(value, event) | merged
            elif flow and value is None and _is_fragment(name) and _ends_in_scalar(items):
                # Mending the value keeps its stump from being reported too.
                last = next(reversed(items))
                items[last] = f"{items[last]},{name}"
                text = "in { } a comma ends the value. Write decimals with a point, and put "
                self.parsed.mistakes.append(Mistake((*key, last), f"{text}formulas in quotes."))
            else:
                if name in items:
                    text = f"is given on line {self.parsed.lines[here]} too. Keep one of the two."
                    self.parsed.mistakes.append(Mistake(here, text))
                items[name], self.parsed.lines[here] = value, _line(event)
        return merged | items


def _is_fragment(name: str) -> bool:
    """Whether a key is the tail of a value that a comma cut, as in ``0,3`` or ``max(x, y)``."""
    return number_in(name[:1]) is not None or name.count(")") > name.count("(")


def _ends_in_scalar(items: dict[str, Any]) -> bool:
    return isinstance(next(reversed(items.values()), None), str | int | float)


def _merged(value: Any, event: events.Event) -> dict[str, Any]:
    maps = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in maps):
        raise NotYaml(_line(event), "'<<' merges maps only. Give it the alias of a map.")
    return {name: item for source in reversed(maps) for name, item in source.items()}

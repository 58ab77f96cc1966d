"""The values of ``at`` and ``in``: names, group numbers, conditions, and lists of them."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from perfora.case import expression
from perfora.case.mistakes import Mistake, listed, refusal, shown
from perfora.case.values import Setting
from perfora.errors import InputError, did_you_mean

Selector = str | int | tuple[str | int, ...]

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))
"""The lower and the upper side along each axis."""


def terms_of(selector: Selector | None) -> tuple[str | int, ...]:
    """The names, numbers and conditions whose picks it unites."""
    if selector is None:
        return ()
    return selector if isinstance(selector, tuple) else (selector,)


def _boundary(value: Any, info: ValidationInfo) -> Selector:
    setting = Setting.of(info)
    sides = [name for pair in SIDES[: setting.dimension or 3] for name in pair]
    return _selector(value, None if setting.groups else (*sides, "outer", "holes", "all"))


def _cells(value: Any, info: ValidationInfo) -> Selector:
    return _selector(value, None if Setting.of(info).groups else ("all",))


def _selector(value: Any, names: tuple[str, ...] | None) -> Selector:
    if not isinstance(value, list | tuple):
        return _choice(value, names)
    if not value:
        raise ValueError("the list is empty. Give a name or a condition.")
    numbers = len(value) > 1 and all(isinstance(item, Real) for item in value)
    if numbers and (names is not None or float in map(type, value)):
        raise ValueError("looks like a point. Give a name, or a condition such as 'x < 0.1'.")
    choices, mistakes = [], []
    for index, item in enumerate(value):
        try:
            choices.append(_choice(item, names))
        except ValueError as error:
            mistakes.append(Mistake((index,), str(error)))
    if mistakes:
        raise refusal(mistakes)
    return tuple(choices)


def _choice(value: Any, names: tuple[str, ...] | None) -> str | int:
    """One choice. `names` is None where only the mesh knows which names there are."""
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise ValueError(f"expected a name, a group or a condition, but found {shown(value)}.")
    choice = value.strip() if isinstance(value, str) else int(value)
    if isinstance(choice, str) and expression.is_condition(choice):
        try:
            expression.check(choice)
        except InputError as error:
            raise ValueError(str(error)) from None
        return choice
    if names is None:
        return choice
    name = str(choice).casefold()
    if name in names:
        return name
    options = listed([*names, "a condition such as 'x < 0.5'"])
    advice = did_you_mean(name, names) or f" Use {options}."
    raise ValueError(f"this geometry has no part {shown(choice)}.{advice}")


Boundary = Annotated[Selector, BeforeValidator(_boundary)]
Cells = Annotated[Selector, BeforeValidator(_cells)]


def distinct_names(entries: Sequence[Any]) -> list[str]:
    """A name for each support or entry of conduction: its own, its ``at``, or else ``source``."""
    names = [entry.name or ", ".join(map(str, terms_of(entry.at))) or "source" for entry in entries]
    return [f"{name} [{i}]" if name in names[:i] else name for i, name in enumerate(names)]

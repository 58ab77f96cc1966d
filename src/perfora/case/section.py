"""A map in a case file: how its keys are matched, and how all its mistakes are gathered."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from perfora.case.mistakes import Mistake, listed, mistakes_in, refusal, shown
from perfora.case.values import Setting, as_list, as_name
from perfora.errors import did_you_mean


@dataclass(frozen=True)
class Spelling:
    """Other keys that say the same as some fields, such as a diameter for a radius."""

    keys: Mapping[str, Any]  # with their types
    fields: tuple[str, ...]
    convert: Callable[..., tuple[Any, ...]]  # from the keys' values to the fields'


class Section(BaseModel):
    """Keys match in any letter case, and a key without a value counts as left out."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, populate_by_name=True, use_attribute_docstrings=True
    )

    synonyms: ClassVar[dict[str, str]] = {}
    spellings: ClassVar[tuple[Spelling, ...]] = ()  # applied in order
    shorthand: ClassVar[str | None] = None  # the field that a bare value stands for

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        """The mistakes between keys. A field that was given, but is itself wrong, is None."""
        yield from ()

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Self:
        if isinstance(value, cls):
            return handler(value)
        draft = _Draft(cls, value, Setting.of(info))
        try:
            section = handler(draft.values)
        except ValidationError as error:
            draft.record(error)
            section = draft.remains()
        else:
            section = draft.remains() if draft.wrong else section
        for mistake in section.conflicts(draft.values.keys() | draft.wrong, draft.setting):
            draft.add(mistake)
        if draft.mistakes:
            raise refusal(draft.mistakes)
        return section


def folded(key: Any) -> str:
    """The form in which keys are compared."""
    return str(key).strip().casefold().replace("-", "_").replace(" ", "_")


@cache
def vocabulary(section: type[Section]) -> dict[str, str]:
    """Every key that a section takes, with the field or the key of a spelling that it means."""
    fields = section.model_fields
    words = {field.alias or name: name for name, field in fields.items()}
    words |= {key: key for spelling in section.spellings for key in spelling.keys}
    return words | {key: name for key, name in section.synonyms.items() if name in words.values()}


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class _Draft:
    """The values of a section by field name, and its mistakes by the keys as they were typed."""

    def __init__(self, section: type[Section], value: Any, setting: Setting) -> None:
        self.section, self.setting = section, setting
        self.values: dict[str, Any] = {}
        self.typed: dict[str, tuple[str, ...]] = {}
        self.wrong: set[str] = set()
        self.mistakes: list[Mistake] = []
        if isinstance(value, Mapping):
            for key, item in value.items():
                self._take(str(key), item, value)
        elif section.shorthand:
            self.values[section.shorthand], self.typed[section.shorthand] = value, ()
        else:
            raise ValueError(f"expected a map with {self._keys()}, but found {shown(value)}.")
        for spelling in section.spellings:
            self._respell(spelling)

    def add(self, mistake: Mistake) -> None:
        head = self._typed(str(mistake.key[0])) if mistake.key else ()
        self.mistakes.append(Mistake((*head, *mistake.key[1:]), mistake.text))

    def record(self, error: ValidationError) -> None:
        """Add the mistakes that pydantic found in single fields."""
        explained = set(self.wrong)
        for mistake in mistakes_in(error):
            name = vocabulary(self.section).get(str(mistake.key[0]), str(mistake.key[0]))
            self.wrong.add(name)
            if name in self.values:
                self.add(Mistake((name, *mistake.key[1:]), mistake.text))
            elif name not in explained:
                meaning = self.section.model_fields[name].description or ""
                self.add(
                    Mistake((name,), f"is missing. Add it: {meaning[:1].lower()}{meaning[1:]}")
                )

    def remains(self) -> Any:
        """The section with None for its wrong fields, so that the others can still be compared."""
        values: dict[str, Any] = dict.fromkeys(self.wrong)
        for name in self.values.keys() - self.wrong:
            kind = self.section.model_fields[name].rebuild_annotation()
            values[name] = adapter(kind).validate_python(self.values[name], context=self.setting)
        return self.section.model_construct(**values)

    def _keys(self) -> str:
        names = [field.alias or name for name, field in self.section.model_fields.items()]
        return f"the key{'s' * (len(names) > 1)} {listed(names, 'and')}"

    def _typed(self, name: str) -> tuple[str, ...]:
        field = self.section.model_fields.get(name)
        return self.typed.get(name, ((field and field.alias) or name,))

    def _take(self, key: str, item: Any, siblings: Mapping[Any, Any]) -> None:
        words = vocabulary(self.section)
        name = words.get(folded(key), folded(key))
        if name not in words.values():
            self._refuse(key, {words.get(folded(sibling)) for sibling in siblings})
        elif item is None:
            return
        elif name in self.values:
            text = f"says the same as '{self.typed[name][0]}'. Keep one of the two."
            self.mistakes.append(Mistake((key,), text))
        else:
            self.values[name], self.typed[name] = item, (key,)

    def _refuse(self, key: str, present: set[str | None]) -> None:
        words = vocabulary(self.section)
        word, *joined = re.split("[:=]", key)
        absent = [other for other, name in words.items() if name not in present]
        if advice := did_you_mean(word, absent):
            # The key that was meant is not reported as missing too.
            self.wrong.add(words[advice.split("'")[1]])
        if joined:
            advice = " Write 'key: value', with a space after the colon."
        advice = advice or did_you_mean(word, words)
        advice = advice or f" Check its spelling and indentation: this map takes {self._keys()}."
        self.mistakes.append(Mistake((key,), f"unknown key.{advice}"))

    def _respell(self, spelling: Spelling) -> None:
        given = self.values.keys() | self.wrong
        own = [key for key in spelling.keys if key not in spelling.fields and key in given]
        if not own:
            return
        arguments = {key: self._argument(key, kind, own[0]) for key, kind in spelling.keys.items()}
        for name in spelling.fields:
            if name in self.values:
                text = f"cannot be combined with '{self._typed(name)[0]}'. Keep one of the two."
                self.add(Mistake((own[0],), text))
                self.wrong.update(set(spelling.fields) - self.values.keys())
                return
        try:
            if None not in arguments.values():
                converted = spelling.convert(*arguments.values())
                self.values.update(zip(spelling.fields, converted, strict=True))
                self.typed |= dict.fromkeys(spelling.fields, self._typed(own[0]))
                return
        except ValueError as error:
            self.add(Mistake((own[0],), str(error)))
        self.wrong.update(spelling.fields)

    def _argument(self, key: str, kind: Any, beside: str) -> Any:
        """Take a key of a spelling out of the values; None if it is missing or wrong."""
        if key not in self.values:
            if key not in self.wrong:
                self.add(Mistake((key,), f"is missing, and '{self._typed(beside)[0]}' needs it."))
            return None
        try:
            return adapter(kind).validate_python(self.values.pop(key), context=self.setting)
        except ValidationError as error:
            for mistake in mistakes_in(error):
                self.add(Mistake((key, *mistake.key), mistake.text))
            return None


def several(section: type[Section]) -> WrapValidator:
    """A list of sections, in which a single one needs no list around it."""

    def read(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if isinstance(value, Mapping | section):
            return (section.model_validate(value, context=info.context),)
        return handler(as_list([] if value is None else value, "a list of maps"))

    return WrapValidator(read, json_schema_input_type=section | list[section])  # type: ignore[valid-type]


def _names(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a map of 'name: value', but found {shown(value)}.")
    named = {as_name(name): item for name, item in value.items()}
    if len(named) < len(value):
        raise ValueError("two names are the same as text. Rename one.")
    return named


by_name = BeforeValidator(_names)

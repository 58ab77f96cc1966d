"""The kinds of value in a case: numbers, words, points, formulas and files."""

import math
import sys
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
)

from perfora.case import expression
from perfora.case.mistakes import listed, shown
from perfora.case.text import is_printable, may_be_thousands, number_in
from perfora.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Setting:
    """What a value cannot be judged without. It is pydantic's validation context."""

    folder: Path | None = None  # paths start here; None leaves them unchecked
    dimension: int | None = None
    groups: bool = True  # whether the geometry can have physical groups
    chooses_sizes: bool = False  # whether the case has an accuracy, and so needs no mesh size
    warnings: list[str] = field(default_factory=list, compare=False)  # Validators add to it.

    @classmethod
    def of(cls, info: ValidationInfo) -> "Setting":
        return info.context or cls()


def as_number(value: Any) -> float:
    number = None
    if isinstance(value, str):
        if "," in value and may_be_thousands(value):
            whole, decimal = value.replace(",", ""), value.replace(",", ".")
            raise ValueError(f"{shown(value)} is ambiguous. Write {whole} or {decimal}.")
        number = number_in(value)
    elif isinstance(value, Integral) and abs(int(value)) > sys.float_info.max:
        number = math.inf
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    if number is None:
        advice = " Write it without a unit or arithmetic." if isinstance(value, str) else ""
        raise ValueError(f"expected a number, but found {shown(value)}.{advice}")
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {shown(value)}.")
    return number


def as_whole(value: Any, least: int, most: float = 10**9) -> int:
    number = as_number(value)
    if not number.is_integer() or number < least:
        raise ValueError(f"must be a whole number of at least {least}, not {shown(value)}.")
    if number > most:
        raise ValueError(f"{shown(value)} is over the limit of {most:,}.")
    return int(value if isinstance(value, Integral) else number)


def whole(least: int, most: float = 10**9) -> BeforeValidator:
    """Whole numbers in a range."""
    return BeforeValidator(lambda value: as_whole(value, least, most))


def within(low: float, high: float = math.inf, *, ends: bool, advice: str = "") -> AfterValidator:
    """Numbers in a range, with or without its ends."""

    def check(number: float) -> float:
        if low < number < high or (ends and number in (low, high)):
            return number
        bounds = f"at least {low}" if ends else f"above {low}"
        if high < math.inf:
            bounds += f" and at most {high}" if ends else f" and below {high}"
        raise ValueError(f"must be {bounds}, not {shown(number)}.{advice}")

    return AfterValidator(check)


def one_of(*words: str) -> BeforeValidator:
    """One of the words, in any letter case."""

    def choose(value: Any) -> str:
        if isinstance(value, str) and value.strip().casefold() in words:
            return value.strip().casefold()
        advice = did_you_mean(value, words) if isinstance(value, str) else ""
        raise ValueError(f"must be {listed(words)}, not {shown(value)}.{advice}")

    return BeforeValidator(choose)


def _flag(value: Any) -> bool:
    word = str(value).strip().casefold() if isinstance(value, int | str) else ""
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"must be true or false, not {shown(value)}.")
    return word in ("true", "yes", "on", "1")


def as_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a name, but found {shown(value)}. Put it in quotes.")
    if not str(value).strip(" \u200c\u200d").strip() or not is_printable(str(value)):
        raise ValueError("a name must be one line of visible text.")
    return str(value)


def as_list(value: Any, wanted: str) -> list[Any]:
    """The items of a list; tuples and arrays, as scripts give them, count too."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple | range):
        raise ValueError(f"expected {wanted}, but found {shown(value)}.")
    return list(value)


def as_row(value: Any, lengths: tuple[int, ...], why: str = "") -> list[Any]:
    """The items of a short list whose length is one of `lengths`."""
    wanted = f"a list of {listed(map(str, lengths))} values{why}"
    items = as_list(value, wanted)
    if len(items) not in lengths:
        split = len(items) > max(lengths) and not any(isinstance(x, float) for x in items)
        advice = " In [ ] a decimal comma splits a number: write 0.5, not 0,5." if split else ""
        raise ValueError(f"expected {wanted}, but found a list of {len(items)}.{advice}")
    return items


def as_vector(value: Any, info: ValidationInfo) -> list[Any]:
    """One item for each axis."""
    if dimension := Setting.of(info).dimension:
        return as_row(value, (dimension,), f", since the body is {dimension}D")
    return as_row(value, (2, 3))


def row_of(length: int) -> BeforeValidator:
    return BeforeValidator(lambda value: as_row(value, (length,)))


def one_or_row(kind: Any, *lengths: int) -> PlainValidator:
    """One value, or a list of some length. A union would report a mistake once for each."""
    one, row = TypeAdapter(kind), TypeAdapter(tuple[kind, ...])

    def read(value: Any) -> Any:
        if isinstance(value, list | tuple) or getattr(value, "shape", None):
            return row.validate_python(as_row(value, lengths, ", or one number"))
        return one.validate_python(value)

    return PlainValidator(read, json_schema_input_type=kind | list[kind])


def list_of(items: str) -> BeforeValidator:
    return BeforeValidator(lambda value: as_list(value, f"a list of {items}"))


def as_corners(value: Any) -> list[Any]:
    if not isinstance(value, Mapping):
        return as_row(value, (2,), ", the lower and the upper corner")
    corners = {str(key).casefold(): corner for key, corner in value.items()}
    for low, high in (("min", "max"), ("lower", "upper")):
        if corners.keys() == {low, high}:
            return [corners[low], corners[high]]
    raise ValueError("give two corners, as {min: [0, 0], max: [1, 1]} or [[0, 0], [1, 1]].")


def in_order(corners: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    lower, upper = corners
    if len(lower) != len(upper) or any(a >= b for a, b in zip(lower, upper, strict=True)):
        raise ValueError("the first corner must be below the second along every axis.")
    return corners


def _formula(value: Any) -> float | str:
    if not isinstance(value, str) or number_in(value) is not None:
        return as_number(value)
    try:
        expression.check(value)
    except InputError as error:
        raise ValueError(str(error)) from None
    return value


def _file(value: Any, info: ValidationInfo) -> Path:
    return as_path(value, Setting.of(info).folder, Path.is_file)


def _file_or_folder(value: Any, info: ValidationInfo) -> Path:
    return as_path(value, Setting.of(info).folder, is_file_or_folder)


def is_file_or_folder(path: Path) -> bool:
    return path.is_file() or path.is_dir()


def as_path(value: Any, folder: Path | None, suits: Callable[[Path], bool]) -> Path:
    """What a name stands for in a folder. Without one, the name is not checked."""
    if not isinstance(value, str | Path) or value == "":
        raise ValueError(f"expected the name of a file, but found {shown(value)}.")
    name = str(value)
    if folder is None:
        return Path(name)
    if not is_printable(name):
        raise ValueError("in double quotes a backslash starts an escape. Write the path with /.")
    # Windows writes backslashes, and macOS stores an accent apart from its letter.
    slashed = name.replace("\\", "/")
    names = [name, *(unicodedata.normalize(form, slashed) for form in ("NFD", "NFC"))]
    try:
        paths = [folder / Path(name).expanduser() for name in names]
        if path := next(filter(suits, paths), None):
            return path.parent.resolve() / path.name
        beside = [other.name for other in paths[-1].parent.glob("*") if suits(other)]
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{shown(name)} cannot be opened: {error}.") from None
    advice = did_you_mean(paths[-1].name, beside) or " Paths start at the case file's folder."
    raise ValueError(f"there is no file {paths[-1]}.{advice}")


def _numbers(**bounds: float) -> WithJsonSchema:
    # Editors that follow YAML 1.1 take 210e9 for text.
    spelt = r"^[-+]?[0-9.,]+([eE][-+]?[0-9]+)?$"
    return WithJsonSchema({"type": ["number", "string"], "pattern": spelt, **bounds})


Number = Annotated[float, BeforeValidator(as_number), _numbers()]
Positive = Annotated[Number, within(0, ends=False), _numbers(exclusiveMinimum=0)]
NotNegative = Annotated[Number, within(0, ends=True), _numbers(minimum=0)]
Fraction = Annotated[Number, within(0, 1, ends=True), _numbers(minimum=0, maximum=1)]
Count = Annotated[int, whole(0), WithJsonSchema({"type": "integer", "minimum": 0})]
Flag = Annotated[bool, BeforeValidator(_flag)]
Name = Annotated[str, BeforeValidator(as_name), WithJsonSchema({"type": ["string", "number"]})]
File = Annotated[Path, BeforeValidator(_file), WithJsonSchema({"type": "string"})]
FileOrFolder = Annotated[Path, BeforeValidator(_file_or_folder), WithJsonSchema({"type": "string"})]
Formula = Annotated[float | str, BeforeValidator(_formula)]

Point = Annotated[tuple[Number, ...], BeforeValidator(as_vector)]
Point2 = Annotated[tuple[Number, ...], row_of(2)]
Point3 = Annotated[tuple[Number, ...], row_of(3)]
Sizes = Annotated[tuple[Positive, ...], BeforeValidator(as_vector)]
Sizes2 = Annotated[tuple[Positive, Positive], row_of(2)]
Vector = Annotated[tuple[Formula, ...], BeforeValidator(as_vector)]
_TwoPoints = tuple[Point, Point]
Window = Annotated[
    _TwoPoints,
    BeforeValidator(as_corners, json_schema_input_type=_TwoPoints | dict[str, Point]),
    AfterValidator(in_order),
]

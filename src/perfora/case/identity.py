"""The keys that a basis depends on, and whether a saved one suits a case."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from perfora.case import Case
from perfora.case.conduction import anchors
from perfora.case.selectors import terms_of
from perfora.case.writing import plain
from perfora.errors import InputError

_LISTED = 8
_ELASTIC = "young", "poisson", "shear", "lambda", "mu", "plane"
_IGNORED = {  # The keys of a material that the basis of each physics does not depend on.
    "elasticity": ("density", "expansion", "conductivity"),
    "conduction": ("density", "expansion", *_ELASTIC),
}


def settings_of(case: Case) -> dict[str, Any]:
    data = plain(case)
    sections = [name for name in ("geometry", "material", "supports", "multiscale") if name in data]
    settings = {
        key: value
        for name in sections
        for key, value in _flattened(name, data[name])
        if name != "material" or key.rpartition(".")[2] not in _IGNORED[case.physics]
    }
    if case.physics == "conduction":
        for index, (at, film) in enumerate(anchors(case.conduction or ())):
            what = "a temperature" if film is None else f"a film of {film!r}"
            settings[f"conduction, boundary {index + 1}"] = f"{what} at {list(terms_of(at))}"
    if case.periodic:
        settings["effective.boundary"] = "periodic"
    if case.margins:
        settings["effective"] = "set"
    if case.vibration and not case.supports:  # Its islands are gone, unlike those of a cell.
        settings["vibration"] = "free"
    # A refined mesh serves any accuracy, since it can be refined further; but not a case with none.
    return settings | ({"accuracy": "set"} if case.accuracy else {})


def require_match(path: Path, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse a basis that was built for something else. ``layers: auto`` takes what it chose."""
    saved = dict(saved)
    chosen = saved.pop("chosen_layers", None)
    if chosen and wanted.get("multiscale.layers") == chosen:
        saved["multiscale.layers"] = chosen
    changed = [key for key in {**wanted, **saved} if wanted.get(key) != saved.get(key)]
    if any(key.startswith("supports") for key in changed):  # They are why one body is not free.
        changed = [key for key in changed if key != "vibration"]
    lines = [
        f"{key}: is {_shown(wanted, key)} here, but {_shown(saved, key)} in the basis."
        for key in changed
    ]
    if lines:
        more = [f"... and {len(lines) - _LISTED} more."] if len(lines) > _LISTED else []
        head = (
            f"{path}: this basis was built for another case. "
            "Undo these changes, or name another file to build a new basis."
        )
        raise InputError("\n".join([head, *lines[:_LISTED], *more]))


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(f"{key}.{name}", item)
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flattened(f"{key}[{index}]", item)
    else:
        yield key, value


def _shown(settings: dict[str, Any], key: str) -> str:
    absent = "not periodic" if key == "effective.boundary" else "not set"
    text = absent if settings.get(key) is None else str(settings[key])
    return text if len(text) < 80 else f"{text[:76]} ..."

"""The order of the slices in a folder, which only the numbers in their names can tell."""

import re
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify

_PICTURE = re.compile(r"(?i)\.(png|tiff?|bmp|gif|jpe?g|p[bgpn]m)")
_WHOLE = re.compile(r"([-+]?)([0-9]+)")
# In a date or a version, such as 1.2.3, the points are no decimal marks.
_DECIMAL = re.compile(r"([-+]?)((?<![0-9][.,])[0-9]+[.,][0-9]+(?![.,]?[0-9])|[0-9]+)")
_OTHER_AXIS = re.compile(r"(?<![a-z])(c|ch|channel|t|time)[ _=]?$")
_GAP = Decimal("1.25")  # Of the least step: more than the rounding of positions explains.
_LISTED = 3


class _Name(NamedTuple):
    """A name without its suffix: a number stands between each two of its words."""

    words: tuple[str, ...]
    numbers: tuple[Decimal, ...]


def slice_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The pictures in a folder, by the numbers in their names; and what else it shows."""
    try:
        shown = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.") from None
    names = _names([p for p in shown if _PICTURE.fullmatch(p.suffix) and not p.is_dir()])
    return sorted(names, key=names.__getitem__), [path for path in shown if path not in names]


def some(paths: list[Path]) -> str:
    names = ", ".join(path.name for path in paths[:_LISTED])
    return f"{names}, ..." if len(paths) > _LISTED else names


def check_series(files: list[Path], notify: Notify) -> None:
    """A preview or a second scan among the slices, or a lost one, would change the body unseen."""
    names = _names(files)
    series: dict[tuple[str, ...], list[Path]] = {}
    for file in files:
        series.setdefault(names[file].words, []).append(file)
    longest = max(series.values(), key=len)
    if len(longest) == 1:  # Names without numbers, which go by the alphabet.
        return
    if strays := [file for own in series.values() if own is not longest for file in own]:
        raise InputError(
            f"has pictures that are not named like its slice {longest[0].name}: {some(strays)}. "
            "Move them elsewhere, or rename them."
        )
    for first, second in pairwise(files):
        if names[first] == names[second]:
            raise InputError(
                f"has one slice twice, as {first.name} and {second.name}. Remove one of them."
            )
    columns = zip(*(names[file].numbers for file in files), strict=True)
    steps = {place: [b - a for a, b in pairwise(own)] for place, own in enumerate(columns)}
    steps = {place: own for place, own in steps.items() if any(own)}
    # A slice's number and its position may both be there, and then move in step.
    if not all(min(own) > 0 or max(own) < 0 for own in steps.values()):
        raise InputError(
            f"has names in which {len(steps)} numbers vary, as for several channels, times or "
            f"scans: {some(files)} {files[-1].name}. Keep only the slices of one scan in the "
            "folder, and number them with one number."
        )
    place, along = next(iter(steps.items()))
    if _OTHER_AXIS.search(names[files[0]].words[place]):
        notify(f"its names may count channels or times, but are taken as slices: {some(files)}.")
    least = min(along)
    if (gap := next((i for i, step in enumerate(along) if step > _GAP * least), None)) is not None:
        before, after = files[gap].name, files[gap + 1].name
        notify(f"its numbers jump from {before} to {after}. Check that no slice is missing.")


def _names(files: list[Path]) -> dict[Path, _Name]:
    """What a point or a hyphen means shows only from all the names together."""
    stems = [file.stem.casefold() for file in files]
    number = _WHOLE if _count_after_a_point(stems) else _DECIMAL
    parts = [number.split(stem) for stem in stems]  # a word, a sign, digits, a word, and so on
    signs: dict[tuple[tuple[str, ...], int], set[str]] = {}
    for own in parts:
        for place, sign in enumerate(own[1::3]):
            signs.setdefault((tuple(own[::3]), place), set()).add(sign)
    names = {}
    for file, own in zip(files, parts, strict=True):
        words, numbers = tuple(own[::3]), []
        for place, (sign, digits) in enumerate(zip(own[1::3], own[2::3], strict=True)):
            # The hyphen of slice-1 and slice-2 is no minus, unlike that of z_-1, or of z-1 and z1.
            apart = words[place].endswith(("_", "=")) or not (place or words[0])
            is_sign = apart or len(signs[words, place]) > 1
            numbers.append(Decimal((sign if is_sign else "") + digits.replace(",", ".")))
        names[file] = _Name(words, tuple(numbers))
    return names


def _count_after_a_point(stems: list[str]) -> bool:
    """Whether they run as 1.9, 1.10: decimals are padded with zeros to one width, or not at all."""
    tails = zip(*(re.findall(r"[0-9][.,]([0-9]+)", stem) for stem in stems), strict=False)
    return any(
        len(set(map(len, own))) > 1 and any(re.fullmatch(r"[1-9][0-9]*0", tail) for tail in own)
        for own in tails
    )

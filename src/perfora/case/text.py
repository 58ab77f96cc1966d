"""Text and numbers as editors and spreadsheets save them."""

import codecs
import re
import unicodedata
from pathlib import Path

from perfora.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY = re.compile("[\udc80-\udcff]")
_PLAIN = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
}
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(?<!,)(e[+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(\1[0-9]{3})*(?!\1)[.,][0-9]+")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# The joiners and tags of which emoji are built, and which some scripts need in their words.
_JOINER = re.compile("[\u200c\u200d\U000e0020-\U000e007f]")
_UNSEEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}  # controls, formats, surrogates and line breaks


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, in any usual encoding, with plain newlines."""
    return read_guessing(path, limit)[0]


def read_guessing(path: Path, limit: int) -> tuple[str, set[str]]:
    """As `read_text`, with the letters that are right only if the code page is Windows-1252."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB.")
        with path.open("rb") as file:
            raw = file.read(limit)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None
    text, guessed = _decode(raw).rstrip("\0\x1a"), set[str]()
    if strays := not text.isascii() and set(_STRAY.findall(text)):
        text, guessed = text.translate(_WINDOWS), {_WINDOWS[ord(stray)] for stray in strays}
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV.")
    for typed, plain in _PLAIN.items():
        text = text.replace(typed, plain)
    return text, guessed


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    # Without its mark, UTF-16 shows by the zero byte in every ASCII character.
    start = raw[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    # Stray bytes are kept one by one, since a file that two editors have saved holds two encodings.
    return raw.decode("utf-8", errors="surrogateescape")


def number_in(text: str) -> float | None:
    """The number that the text spells, with a decimal point or comma; None if it spells none."""
    text = text.strip().lower().replace("−", "-").replace("d", "e")
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def may_be_thousands(text: str) -> bool:
    """Whether the mark could group thousands as well as start decimals, as in ``210,000``."""
    return _THOUSANDS.fullmatch(text.strip().replace("−", "-")) is not None


def is_printable(text: str) -> bool:
    """As `str.isprintable`, but true of every emoji, even one that is newer than this Python."""
    return text.isprintable() or not any(
        unicodedata.category(letter) in _UNSEEN or letter in "\ufffe\uffff"
        for letter in _JOINER.sub("", text)
    )


def quoted(text: str) -> str:
    """The text in quotes and on one line, cut short enough for a message."""
    line = "".join(letter if is_printable(letter) else " " for letter in text[:81])
    return f"'{line}'" if len(line) <= 80 else f"'{line[:77]}...'"

"""The errors that Perfora raises on purpose, each with its exit status."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

NOT_FINITE = (
    "The solution is not finite. Check that the moduli, loads and lengths are of sensible size, "
    "and any PETSc options that you have set."
)


class PerforaError(Exception):
    """A run failed. The message says where, and what to do about it."""

    status = 1


class InputError(PerforaError):
    """The case, or a file that it names, has to be corrected.

    A message starts with the key or the file at fault, as in ``supports[1].at: ...``.
    """

    status = 2


class Mistakes:
    """Gathers the InputErrors of several checks, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.lines.append(str(error))

    def raise_any(self) -> None:
        if self.lines:
            raise InputError("\n".join(self.lines))


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that proposes the nearest known word, with a leading space; or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def format_point(point: Iterable[float]) -> str:
    return f"({', '.join(f'{x:.4g}' for x in point)})"

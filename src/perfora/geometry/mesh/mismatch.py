"""What the user is told when opposite faces of the box do not match."""

from perfora.case.selectors import SIDES
from perfora.errors import InputError, format_point
from perfora.runtime.arrays import Floats


def mismatch(axis: int, point: Floats, finding: str, remedy: str) -> InputError:
    """The error for the two faces along an axis. `remedy` is a sentence without its full stop."""
    return InputError(
        f"effective.boundary: 'periodic' needs opposite faces that match, but {both(axis)} "
        f"differ at {format_point(point)}: {finding}. {remedy}; or choose 'displacement' or "
        "'mixed', which serve any sample."
    )


def both(axis: int) -> str:
    return f"the {' and '.join(SIDES[axis])} faces"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"

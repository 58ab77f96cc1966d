"""The look of the summary's tables, and of its errors."""

from rich import box
from rich.table import Table


def percent(share: float | None) -> str:
    if share is None:
        return "unknown"
    return f"{100 * share:.2g}%" if share < 0.995 else "too large"


def against_the_true_shape(subject: str, error: float, accuracy: float | None) -> str:
    """What a mesh's error says of an answer. The `subject` ends in its verb."""
    if error >= 0.995:
        return f"{subject} of unknown accuracy: the mesh's error is too large to estimate."
    if accuracy:
        return f"{subject} within {percent(error)} of the true shape's."
    return (
        f"{subject} within about {percent(error)} of the true shape's. That is an estimate. "
        "For a bound, set accuracy."
    )


def in_energy(subject: str, error: float) -> str:
    """What a run with no ``accuracy`` says of a mesh's error in the energy norm."""
    if error >= 0.995:
        return f"{subject} is too large to estimate."
    return (
        f"{subject} is about {percent(error)} in energy, against the exact solution of the true "
        "shape. To control it, set accuracy."
    )


def table(heads: tuple[str, ...], rows: list[tuple]) -> Table:
    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, safe_box=True)
    for head in heads:
        result.add_column(head, overflow="fold")
    for row in rows:
        result.add_row(*map(str, row))
    return result

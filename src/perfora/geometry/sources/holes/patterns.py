"""Holes on a lattice: laying them out, and recognising them."""

from math import sqrt

import numpy as np

from perfora.case.mistakes import listed
from perfora.case.schema import Pattern
from perfora.case.selectors import SIDES
from perfora.errors import InputError
from perfora.geometry.sources.holes.table import Holes
from perfora.geometry.sources.holes.unit_shapes import Ball, Rod
from perfora.runtime.arrays import Floats


def repeat(pattern: Pattern, lower: Floats, upper: Floats) -> Holes:
    """The holes of a pattern whose centres are strictly between two corners."""
    steps = _steps(pattern, len(lower))
    room = (upper - lower)[: len(steps)] - 1e-9 * steps
    first = np.array([pattern.pitch, pattern.row_pitch or pattern.pitch, pattern.pitch]) / 2
    first = first[: len(steps)]
    counts = np.maximum(np.ceil((room - first) / steps), 0)
    if not counts.all():
        raise InputError(
            "no hole fits, for the first centre is half a pitch in. Use a finer pitch."
        )

    offsets = first + steps * np.moveaxis(np.indices(counts.astype(int).tolist()), 0, -1)
    if pattern.lattice == "staggered":
        offsets[:, 1::2, ..., 0] += pattern.pitch / 2
    present = offsets[..., 0] < room[0]
    _check_skips(pattern, present)
    for index in pattern.skip:
        present[index] = False

    centers = np.tile(lower, (present.sum(), 1))
    centers[:, : len(steps)] += offsets[present]
    form = Ball(len(lower)) if len(steps) == len(lower) else Rod((0, 0, 1))
    return Holes.of(form, centers, pattern.radius)


def overreach(pattern: Pattern, holes: Holes, lower: Floats, upper: Floats) -> str | None:
    """A warning, if the holes of a pattern cut a box with these corners outside their region."""
    if pattern.region is None or not len(holes):
        return None
    low, high = np.array(pattern.region, dtype=float)
    reach = np.full(len(lower), pattern.radius)
    reach[len(_steps(pattern, len(lower))) :] = np.inf  # Cylinders go right through.
    below = low - np.maximum(holes.centers.min(axis=0) - reach, lower)
    above = np.minimum(holes.centers.max(axis=0) + reach, upper) - high
    beyond = [
        f"{length:.3g} at the {side}"
        for sides, *lengths in zip(SIDES, below, above, strict=False)
        for side, length in zip(sides, lengths, strict=True)
        if length > 1e-6 * pattern.radius
    ]
    if not beyond:
        return None
    return (
        f"its holes reach beyond its region, by {listed(beyond, 'and')}. Every hole whose centre "
        "is in the region is cut whole. To keep a margin, make the region smaller on that side."
    )


def pattern_periods(pattern: Pattern, dimension: int) -> Floats:
    """The length along each axis after which a pattern repeats; 0 along its cylinders."""
    steps = _steps(pattern, dimension)
    if pattern.lattice == "staggered":
        steps[1] *= 2
    return np.pad(steps, (0, dimension - len(steps)))


def observed_periods(holes: Holes, lengths: Floats) -> Floats:
    """Along each axis, the step that leads from most holes to an equal one, or 0."""
    periods = np.zeros(len(lengths))
    quantum = 1e-7 * lengths.max()
    traits = np.column_stack([np.round(holes.radii / quantum), holes.kinds])
    for axis in range(len(lengths)):
        across = np.round(np.delete(holes.centers, axis, axis=1) / quantum)
        lines = np.column_stack([traits, across])
        order = np.lexsort([holes.centers[:, axis], *lines.T])
        steps = np.diff(holes.centers[order, axis])[~np.diff(lines[order], axis=0).any(axis=1)]
        if len(steps) >= 2:
            usual = steps[np.abs(steps - np.median(steps)) < quantum]
            periods[axis] = usual.mean() if 2 * len(usual) >= len(holes) else 0
    return periods


def _steps(pattern: Pattern, dimension: int) -> Floats:
    usual = pattern.pitch * (sqrt(3) / 2 if pattern.lattice == "staggered" else 1)
    steps = np.array([pattern.pitch, pattern.row_pitch or usual, pattern.pitch], dtype=float)
    return steps[: dimension if pattern.shape == "sphere" else 2]


def _check_skips(pattern: Pattern, present: np.ndarray) -> None:
    for index in pattern.skip:
        if not (
            len(index) == present.ndim
            and all(0 <= i < count for i, count in zip(index, present.shape, strict=True))
            and present[index]
        ):
            names = ", ".join(("column", "row", "layer")[: present.ndim])
            short = "" if present.all() else " Odd rows have one column less."
            raise InputError(
                f"there is no hole {list(index)} to skip. [{names}] runs from "
                f"{[0] * present.ndim} to {[count - 1 for count in present.shape]}.{short}"
            )

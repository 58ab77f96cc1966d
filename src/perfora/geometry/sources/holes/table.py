"""All the holes of a body, as one table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from perfora.geometry.sources.holes.unit_shapes import Form
from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Holes:
    """Hole i is ``forms[kinds[i]]``, scaled by ``radii[i]`` and moved to ``centers[i]``."""

    forms: tuple[Form, ...]
    kinds: Ints
    centers: Floats
    radii: Floats

    @classmethod
    def of(cls, form: Form, centers: Floats | Sequence[float], radii: Floats | float) -> Self:
        """One hole, or many of one form."""
        at = np.atleast_2d(np.asarray(centers, dtype=float))
        return cls((form,), np.zeros(len(at), dtype=np.int64), at, np.full(len(at), radii, float))

    @classmethod
    def join(cls, parts: Sequence["Holes"], dimension: int) -> Self:
        """The holes of all parts, with each form named once."""
        numbers: dict[Form, int] = {}
        kinds = [
            np.array([numbers.setdefault(form, len(numbers)) for form in part.forms])[part.kinds]
            for part in parts
            if len(part)
        ]
        return cls(
            tuple(numbers),
            np.concatenate([np.empty(0, dtype=np.int64), *kinds]),
            np.concatenate([np.empty((0, dimension)), *(part.centers for part in parts)]),
            np.concatenate([np.empty(0), *(part.radii for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.radii)

    def __getitem__(self, rows: Ints) -> "Holes":
        return Holes(self.forms, self.kinds[rows], self.centers[rows], self.radii[rows])

    def without_spare_forms(self) -> "Holes":
        used, kinds = np.unique(self.kinds, return_inverse=True)
        return Holes(tuple(self.forms[kind] for kind in used), kinds, self.centers, self.radii)

    def by_form(self) -> Iterator[tuple[Form, Ints]]:
        """Each form in use, with the rows that have it."""
        order = np.argsort(self.kinds, kind="stable")
        kinds, starts = np.unique(self.kinds[order], return_index=True)
        for kind, rows in zip(kinds, np.split(order, starts)[1:], strict=True):
            yield self.forms[kind], rows

    def count_outside(self, lower: Floats, upper: Floats) -> int:
        """How many holes plainly miss the box with these corners."""
        reach = np.reshape([form.reach for form in self.forms], (-1, len(lower)))[self.kinds]
        gaps = np.maximum(lower - self.centers, self.centers - upper)
        return int((gaps > reach * self.radii[:, None]).any(axis=1).sum())

    def distances(self, points: Floats) -> Floats:
        """The signed distance (holes, n) from each hole to its own points (holes, n, d)."""
        distances = np.empty(points.shape[:2])
        for form, rows in self.by_form():
            radii = self.radii[rows, None]
            local = (points[rows] - self.centers[rows, None]) / radii[..., None]
            distances[rows] = radii * form.distance(local)
        return distances

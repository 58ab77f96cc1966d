"""Where the GRID cards lie, each in its own coordinate system."""

from collections.abc import Mapping, Sequence

import numpy as np

from perfora.errors import InputError
from perfora.geometry.formats.decks import axes, from_cylindrical
from perfora.geometry.formats.listing import Numbering, rows_by_label
from perfora.geometry.formats.nastran.cards import Card
from perfora.runtime.arrays import Floats, Ints


class GridPoints:
    """`points` are in the basic system, and `numbering` finds their rows."""

    def __init__(self, cards: Mapping[str, Sequence[Card]]) -> None:
        grids = cards.get("GRID", ())
        default = next((card.wholes(1, 1)[0] for card in cards.get("GRDSET", ())), 0)
        numbers = np.array([card.wholes(0, 1)[0] for card in grids], np.int64)
        self.numbering = Numbering(numbers, "GRID")
        self._systems = np.array([int(card.fields[1] or default) for card in grids], np.int64)
        self._local = np.reshape([card.reals(2, 3) for card in grids], (-1, 3))
        self._definitions: dict[int, tuple[Card, int]] = {}
        for name in (f"CORD{way}{kind}" for way in "12" for kind in "RCS"):
            for card in cards.get(name, ()):
                for start in (0, 4) if name[4] == "1" else (0,):  # CORD1 has room for two.
                    self._definitions[card.wholes(start, 1)[0]] = card, start
        self._frames: dict[int, tuple[Floats, Floats] | None] = {}
        self.points = self._placed(np.arange(len(grids)))
        if (moved := (self.points[self.numbering.rows(numbers)] != self.points).any(axis=1)).any():
            raise InputError(f"GRID {numbers[moved][0]} is given in two places. Renumber one.")

    def _placed(self, rows: Ints) -> Floats:
        points = self._local[rows]
        for system, members in rows_by_label(self._systems[rows]).items():
            points[members] = self._in_basic(points[members], system)
        return points

    def _in_basic(self, points: Floats, system: int) -> Floats:
        if not system:
            return points
        if system not in self._definitions:
            raise InputError(
                f"uses the coordinate system {system}, which no CORD1 or CORD2 card defines. "
                "Export it in the basic system."
            )
        kind = self._definitions[system][0].name[-1]
        if kind == "S":  # radius, angle from the z axis, angle about it
            radius, tilt = points[:, 0], np.radians(points[:, 1])
            points = np.column_stack([radius * np.sin(tilt), points[:, 2], radius * np.cos(tilt)])
        origin, frame = self._frame(system)
        return origin + (points if kind == "R" else from_cylindrical(points)) @ frame

    def _frame(self, system: int) -> tuple[Floats, Floats]:
        """The origin and the axes: from an origin, a point on z, and one in the xz plane."""
        if system not in self._frames:
            self._frames[system] = None
            card, start = self._definitions[system]
            if card.name[4] == "1":
                marks = self._placed(self.numbering.rows(np.array(card.wholes(start + 1, 3))))
            else:
                marks = self._in_basic(np.reshape(card.reals(2, 9), (3, 3)), card.wholes(1, 1)[0])
            self._frames[system] = marks[0], axes(*(marks[1:] - marks[0]))[[1, 2, 0]]
        if (frame := self._frames[system]) is None:
            raise InputError(f"the coordinate system {system} is defined by itself. Correct it.")
        return frame

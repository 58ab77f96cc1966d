"""Excellon drill files: a program for a drilling machine, which is followed here step by step."""

import re

import numpy as np

from perfora.case import limits
from perfora.case.lists.drill_numbers import Notation
from perfora.case.lists.entries import Fault, HoleList
from perfora.case.mistakes import listed
from perfora.case.text import quoted

_NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})"
_AT = rf"(?:X({_NUMBER}))?(?:Y({_NUMBER}))?"
_MOVE = re.compile(rf"(G0?[01]|G93|R\d{{1,9}}|){_AT}(?:(G85){_AT})?")
_TOOL = re.compile(rf"T(\d{{1,9}})((?:[BCFHSZ]{_NUMBER})*)")
_UNIT = re.compile(r"(METRIC|M71|INCH|M72)(?:,[LT]Z|,0+\.0+)*")
_MILLIMETRES = {"mm": 1, "inch": 25.4}
# Feeds, speeds, messages and the settings of the machine.
_HARMLESS = re.compile(
    r"M0?[69]|M47.*|G0?[47](?:X.*)?|G40|[FS][\d.]+|"
    r"(?:AFS|ATC|BLKD|CP|DETECT|DN|DTMDIST|FMAT|FSB|OSTOP|RSB|SBK|SG|TCST|VER)(?:,.*)?"
)
_UNSUPPORTED = {
    "a repeated or mirrored pattern": r"(?:R\d+)?M(?:0?[128]|2[4-7]|[789]0|99)(?!\d)",
    "a routed arc or circle": r"G(?:0?[23]|3[23]|84)(?!\d)",
    "cutter compensation": r"G4[12]",
    "a canned pattern or text": r"G8[237]|M9[78]",
}
_RAISED = (
    "After G00 the tool moves above the sheet: put G05 before holes to drill, "
    "and M15 before a route."
)


def is_excellon(lines: list[str]) -> bool:
    start = "\n".join(map(str.strip, lines[:1000])).upper()
    return re.search(rf"(?m)^(?:M48|X{_NUMBER}Y{_NUMBER})$", start) is not None


def read_excellon(lines: list[str], dimension: int) -> HoleList:
    """Holes and straight slots, in the unit that is in force at the first of them."""
    machine = _Machine(Notation.of(lines))
    for index, line in enumerate(lines):
        if command := "".join(line.partition(";")[0].split()).upper():
            machine.run(command, index)
        if machine.slots and dimension == 3:
            raise Fault(index, "this is a slot, and slots are cut in 2D only. Remove it.")
    if not machine.balls and not machine.slots:
        if machine.idle_moves:
            raise Fault(machine.idle_moves[0], f"the drill file cuts nothing. {_RAISED}")
        raise Fault(0, "the drill file holds no holes. Export the layer that has them.")
    remarks = [machine.notation.assumption(machine.unit)]
    if idle := [f"T{tool}" for tool in sorted(machine.offered - machine.used)]:
        remarks.append(f"nothing is cut with {listed(idle)}. Check that no holes are missing.")
    if moves := machine.idle_moves:
        remarks.append(f"{len(moves)} position(s) cut nothing, from line {moves[0] + 1}. {_RAISED}")
    if not machine.ended:
        remarks.append("it does not end with M30, so it may have been cut short.")
    if machine.result_unit == "inch":
        remarks.append("its lengths are in inches, and are not converted.")
    balls, slots = np.reshape(machine.balls, (-1, 3)), np.reshape(machine.slots, (-1, 5))
    return HoleList(balls, slots=slots, drilled=True, remarks=tuple(filter(None, remarks)))


class _Machine:
    """Its positions are complex numbers, x + iy."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.index = notation, 0
        self.unit, self.result_unit = "inch", ""
        self.stated_unit = ""  # Tools may be defined before the header names a unit.
        self.tools: dict[int, tuple[float, str]] = {}
        self.tool: int | None = None
        self.offered: set[int] = set()  # the tools that are defined or chosen
        self.used: set[int | None] = set()
        self.idle_moves: list[int] = []  # the lines that look like cuts, while the tool is raised
        self.arrival = -1  # the line of the last move
        self.position = self.zero = 0j
        self.in_header = self.incremental = self.routing = self.lowered = self.ended = False
        self.balls: list[tuple[float, ...]] = []
        self.slots: list[tuple[float, ...]] = []

    def run(self, command: str, index: int) -> None:
        self.index = index
        if match := _MOVE.fullmatch(command):
            self._move(*match.groups())
        elif match := _TOOL.fullmatch(command):
            self._take_tool(int(match[1]), match[2])
        elif match := _UNIT.fullmatch(command):
            self.unit = "mm" if match[1] in ("METRIC", "M71") else "inch"
            self.stated_unit = self.stated_unit or self.unit
        elif command in ("M48", "M95", "%"):
            self.in_header = command == "M48"
        elif command in ("G90", "G91", "ICI", "ICI,ON", "ICI,OFF"):
            self.incremental = command not in ("G90", "ICI,OFF")
        elif command in ("G05", "G5", "G81"):
            self.routing = self.lowered = False
        elif command in ("M14", "M15", "M16", "M17"):
            self.lowered = command in ("M14", "M15")
            if self.lowered:
                self._plunge()
        elif re.fullmatch(f"M[03]0{_AT}", command):
            self.ended = True
        elif not _HARMLESS.fullmatch(command):
            kinds = (kind for kind, codes in _UNSUPPORTED.items() if re.search(codes, command))
            raise Fault(
                index,
                f"{quoted(command)} is {next(kinds, 'an unknown command')}, which is not read. "
                "Export the file with only drilled holes and straight slots, each written out.",
            )

    def _take_tool(self, number: int, settings: str) -> None:
        if size := re.search(f"C({_NUMBER})", settings):
            if "." not in size[1] and len(size[1]) > 2:
                raise Fault(self.index, f"the diameter {size[1]} has no decimal point. Add one.")
            self.tools[number] = float(size[1]), self.stated_unit and self.unit
        if number:  # T0 puts the tool away.
            self.offered.add(number)
        if not (self.in_header and settings):
            self.tool = number

    def _move(self, code: str, x: str, y: str, slot: str, end_x: str, end_y: str) -> None:
        self.result_unit = self.result_unit or self.unit
        if code == "G93":
            self.zero = self._point(x, y, 0j, self.zero)
        elif code.startswith("R"):
            step = self._point(x, y, 0j, 0j)
            self._require_room(int(code[1:]))
            for _ in range(int(code[1:])):
                self.position += step
                self._cut(self.position)
        else:
            self.routing |= bool(code)
            self.lowered &= code not in ("G00", "G0")
            start = self._advance(x, y)
            if slot:
                self._cut(self._advance(end_x, end_y))
            elif (x or y) and (self.lowered or not self.routing):
                self._cut(start if self.routing else self.position)
            elif (x or y) and code not in ("G00", "G0"):
                self.idle_moves.append(self.index)
            self.arrival = self.index

    def _plunge(self) -> None:
        if self.idle_moves[-1:] == [self.arrival]:  # That move led to the start of this route.
            self.idle_moves.pop()
        self._cut(self.position)

    def _advance(self, x: str | None, y: str | None) -> complex:
        """Go to a point, and return the one that was left."""
        start = self.position
        self.position = self._point(x, y, start if self.incremental else self.zero, start)
        return start

    def _point(self, x: str | None, y: str | None, base: complex, otherwise: complex) -> complex:
        return complex(
            base.real + self._length(x) if x else otherwise.real,
            base.imag + self._length(y) if y else otherwise.imag,
        )

    def _length(self, text: str) -> float:
        return self._converted(self.notation.value(text, self.unit, self.index), self.unit)

    def _converted(self, length: float, unit: str) -> float:
        return length * (_MILLIMETRES[unit] / _MILLIMETRES[self.result_unit or unit])

    def _cut(self, start: complex) -> None:
        """Remove what the tool sweeps on its way from `start` to where it is."""
        if self.ended:
            raise Fault(self.index, "this hole follows the end of the program. Remove M30 or M00.")
        size, unit = self.tools.get(self.tool or 0, (0, ""))
        if size <= 0:
            tool = f"tool T{self.tool} has no diameter" if self.tool else "no tool is chosen"
            raise Fault(self.index, f"{tool}. Define it, as in T1C0.8, and choose it with T1.")
        self._require_room(1)
        self.used.add(self.tool)
        width, end = self._converted(size, unit or self.stated_unit or self.unit), self.position
        if start == end:
            self.balls.append((end.real, end.imag, width / 2))
            return
        # The hole that the tool made as it came down is the end of this slot.
        if self.balls[-1:] == [(start.real, start.imag, width / 2)]:
            self.balls.pop()
        self.slots.append((start.real, start.imag, end.real, end.imag, width))

    def _require_room(self, more: int) -> None:
        if len(self.balls) + len(self.slots) + more > limits.HOLES:
            raise Fault(self.index, f"the list is over the limit of {limits.HOLES:,} holes.")

"""Where an assembly puts its parts, as 4 x 4 matrices that act on millimetres."""

from typing import Any

import numpy as np

from perfora.geometry.sources.drawn.step.records import Records
from perfora.runtime.arrays import Floats

_MILLIMETRES = {".NANO.": 1e-6, ".MICRO.": 1e-3, ".MILLI.": 1, ".CENTI.": 10, ".DECI.": 100}
_MILLIMETRES |= {".DECA.": 1e4, ".HECTO.": 1e5, ".KILO.": 1e6}
_METRE = 1e3


def relative_placement(records: Records, relationship: int) -> Floats:
    """From the first representation of a relationship to its second."""
    _, _, first, second, *rest = records[relationship]
    if not rest:
        return np.eye(4)
    if "ITEM_DEFINED_TRANSFORMATION" not in records.types(rest[0]):
        return frame(records, rest[0], second)
    origin, target = records[rest[0]][2:4]
    here, there = records[first][1], records[second][1]
    if not (origin in here and target in there) and origin in there and target in here:
        origin, target = target, origin  # OpenCASCADE forgives exporters this mistake.
    return frame(records, target, second) @ np.linalg.inv(frame(records, origin, first))


def frame(records: Records, item: int, representation: int) -> Floats:
    """From the axes that an item of a representation defines to the representation's own."""

    def vector(number: int | None, default: Any) -> Floats:
        return np.array(records[number][1] if number else default, dtype=float)

    if "AXIS2_PLACEMENT_3D" in records.types(item):
        (_, origin, axis, reference), scale = records[item], None
    else:  # It is a Cartesian transformation operator.
        reference, _, origin, scale, axis = records[item][-5:]
    z = vector(axis, (0, 0, 1))
    z /= np.linalg.norm(z)
    y = np.cross(z, vector(reference, (1, 0, 0)))
    if np.linalg.norm(y) < 1e-12:
        y = np.cross(z, (0, 1, 0) if abs(z[0]) > 0.5 else (1, 0, 0))
    y /= np.linalg.norm(y)
    matrix = np.eye(4)
    matrix[:3, :3] = (scale or 1) * np.column_stack([np.cross(y, z), y, z])
    matrix[:3, 3] = _length_unit(records, representation) * vector(origin, (0, 0, 0))
    return matrix


def _length_unit(records: Records, representation: int) -> float:
    context = records.types(records[representation][2])
    units = context.get("GLOBAL_UNIT_ASSIGNED_CONTEXT", [[]])[-1]
    lengths = [unit for unit in units if "LENGTH_UNIT" in records.types(unit)]
    return _in_millimetres(records, lengths[0]) if lengths else 1


def _in_millimetres(records: Records, unit: int) -> float:
    types = records.types(unit)
    if "CONVERSION_BASED_UNIT" not in types:
        return _MILLIMETRES.get(types["SI_UNIT"][0], _METRE)
    *_, factor, base = records[types["CONVERSION_BASED_UNIT"][1]]
    return float(np.ravel(factor)[0]) * _in_millimetres(records, base)

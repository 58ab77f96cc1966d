"""Cases of conduction that several tests share."""

from support import DATA, case_data

import perfora

BASES = ["relaxed", "constrained", "smoothed"]
SQUARE = case_data()["geometry"]
COOLED = [
    {"at": "left", "temperature": 100},
    {"at": "holes", "convection": 5, "ambient": 20},
]


def heat_data(**changes):
    """A small perforated square that is heated on the left, with some top-level keys replaced."""
    data = {"geometry": SQUARE, "material": {"conductivity": 2}, "conduction": COOLED} | changes
    return {key: value for key, value in data.items() if value is not None}


def heat_case(**changes):
    return perfora.case_from(heat_data(**changes))


def solve(**changes):
    return perfora.solve(heat_case(**changes))


def conducted(**changes):
    """The temperature's result, with no estimate of the mesh's error unless one is asked for."""
    skipped = {} if "accuracy" in changes else {"mesh_error": False}
    return solve(**skipped | changes).conduction


def sheet20(**geometry):
    """20 holes in a sheet of 160 x 100."""
    return {"box": [160, 100], "holes": [{"file": str(DATA / "sheet20.txt")}]} | geometry

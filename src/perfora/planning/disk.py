"""The room that a run's fields will take on the disk."""

import shutil
from pathlib import Path

from rich.filesize import decimal

from perfora.case import Case
from perfora.errors import InputError
from perfora.planning.plan import Plan

_NEARLY_SURE = 0.5  # Of the estimate. Thin walls have few cells to a node, and disks may compress.


def field_bytes(plan: Plan, case: Case) -> float:
    """About the size of solution.h5."""
    if not case.output.fields:
        return 0
    d, loaded = plan.grid.dimension, len(case.load_cases)
    modes = case.vibration.modes if case.vibration else 0
    fields, temperatures = loaded + modes, 1 if case.conduction else 0
    if case.effective:
        fields += 3 * d - 3 if case.material[0].is_elastic else 0
        temperatures += d if case.material[0].conductivity else 0
    cells, corners = (1.9, 3) if d == 2 else (0.7, 8) if case.geometry.image else (4.2, 4)
    for_a_node = 3 * (1 + fields + (2 * loaded if case.reference else 0)) + temperatures
    for_a_cell = corners + 0.5 + 10 * fields + 3 * temperatures
    return 8 * plan.nodes_within(case.output.region) * (for_a_node + cells * for_a_cell)


def require_space(needed: float, folder: Path) -> None:
    """Refuse to solve what could not be written."""
    disk = shutil.disk_usage(folder)
    # Some network file systems report no size at all.
    if disk.total and _NEARLY_SURE * needed > disk.free:
        raise InputError(
            f"output.fields: they would take about {decimal(round(needed))}, and {folder} has "
            f"{decimal(disk.free)} free. Limit them with output.region, set output.fields to "
            "false, or choose another folder with -o."
        )

"""The sizes that must fit in an index of 32 bits, however much memory there is."""

from math import prod

import numpy as np

from perfora.case import Case
from perfora.errors import InputError
from perfora.planning.memory import layers_and_functions
from perfora.planning.plan import Plan
from perfora.runtime.stack import PETSc

_OURS = 2**31 - 1
_NEIGHBOURS = {2: 7, 3: 27}  # Of a node of linear cells, itself included.
_IN_A_COARSE_UNKNOWN = 20  # Fine unknowns under the smoothed basis, at the least.


def require_countable(plan: Plan, case: Case, ranks: int) -> None:
    """Refuse a run whose indices would overflow. The case has its defaults."""
    d, petscs = plan.grid.dimension, int(np.iinfo(PETSc.IntType).max)
    c = plan.components
    row, unknowns = c * _NEIGHBOURS[d] * plan.order ** (d - 1), c * float(plan.nodes.sum())
    if plan.smoothed:
        coarse, coarse_row = unknowns / _IN_A_COARSE_UNKNOWN, 3**d * d * (d + 1) / 2
    else:
        layers, functions = layers_and_functions(plan, case)
        coarse = float(np.count_nonzero(plan.nodes) * functions)
        coarse_row = functions * prod(min(4 * layers + 2, count) for count in plan.grid.shape)
    wide = "a PETSc with 64-bit indices"
    counts = [
        ("entries in a block's matrix", c * plan.nodes.max() * row, _OURS, "more blocks"),
        ("coarse unknowns", coarse, _OURS, "a coarser mesh or fewer blocks"),
        ("coarse entries on a rank", coarse * coarse_row / ranks, _OURS, "more ranks"),
        ("unknowns on a rank", unknowns / ranks, _OURS, "more ranks"),
    ]
    if case.reference or any(key.startswith("smoothed_") for key in case.petsc):
        without = "no reference" if case.reference else "no smoothed_ options"
        counts.append(("unknowns in one PETSc vector", unknowns, petscs, f"{without}, or {wide}"))
    if case.reference:
        entries = unknowns * row / ranks
        counts.append(("reference entries on a rank", entries, petscs, f"more ranks, or {wide}"))
    for what, count, most, remedy in counts:
        if count > most:
            raise InputError(
                f"{plan.describe(case)} give about {count:,.0f} {what}, and the most that can be "
                f"numbered is {most:,}. Use {remedy}."
            )

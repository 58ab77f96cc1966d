"""The entries of ``conduction`` as the terms of a fine problem.

A fixed temperature is a Dirichlet condition, a film a Robin condition, and a flux a Neumann one.
"""

from collections.abc import Sequence

from perfora.case.conduction import FIX_THE_LEVEL, HeatCondition
from perfora.case.selectors import distinct_names
from perfora.errors import InputError
from perfora.fem.constraints import Constraint
from perfora.fem.springs import Spring
from perfora.parallel.grid import Grid
from perfora.physics.problem.loads import LoadTerm, LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stability import Refusals
from perfora.runtime.arrays import Floats

type Entries = Sequence[HeatCondition]


def key_of(index: int) -> str:
    return f"conduction[{index}]"


def fixed_temperatures(entries: Entries) -> tuple[Constraint, ...]:
    return tuple(
        Constraint(key_of(index), name, own.at, {0: own.temperature})
        for index, (own, name) in enumerate(zip(entries, distinct_names(entries), strict=True))
        if own.temperature is not None and own.at is not None
    )


def films(entries: Entries) -> tuple[Spring, ...]:
    return tuple(
        Spring(key_of(index), "ambient", own.at, (own.convection,), (own.ambient or 0,))
        for index, own in enumerate(entries)
        if own.convection and own.at is not None
    )


def heat_inputs(entries: Entries) -> list[LoadTerm]:
    """The fluxes and the sources."""
    terms = []
    for index, own in enumerate(entries):
        if own.flux is not None:
            terms.append(LoadTerm(0, key_of(index), "flux", (own.flux,), at=own.at))
        elif own.source is not None:
            terms.append(LoadTerm(0, key_of(index), "source", (own.source,), region=own.region))
    return terms


def heat_loads(solid: Solid, entries: Entries) -> LoadVectors:
    """One load case. Collective."""
    return LoadVectors(solid, 1, heat_inputs(entries))


def _without_a_level(_: Floats, __: Grid, piece: str) -> InputError:
    subject = piece.removesuffix(",") or "the body"
    return InputError(
        f"conduction: no temperature or film fixes the level of {subject}. Each piece needs its "
        f"own. {FIX_THE_LEVEL}"
    )


REFUSALS = Refusals(
    _without_a_level,
    "no temperature or film fixes the level of",
    "Join each piece, or give it a temperature or a film",
)

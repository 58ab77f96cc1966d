"""The keys that describe steady heat conduction."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from perfora.case.mistakes import Mistake, listed, refusal
from perfora.case.section import Section, several
from perfora.case.selectors import Boundary, Cells, Selector
from perfora.case.values import Formula, Name, NotNegative, Setting

FIX_THE_LEVEL = (
    "Fix a temperature, as in {at: left, temperature: 20}, or add a film, as in "
    "{at: holes, convection: 10, ambient: 20}."
)
_KINDS = "temperature", "convection", "flux", "source"


class HeatCondition(Section):
    """One of temperature, convection, flux and source. What no entry names is insulated."""

    at: Boundary | None = None
    """The part of the boundary that has a temperature, a film or a flux."""
    region: Cells | None = Field(default=None, alias="in")
    """Limits a source to a group, or to a condition on the centroids of cells."""
    name: Name | None = None
    """The name under which the heat flow is reported."""
    temperature: Formula | None = None
    """A fixed temperature. A later one overrides an earlier where they overlap."""
    convection: NotNegative | None = None
    """The coefficient of a film: the heat flow per area, for each degree of difference."""
    ambient: Formula | None = None
    """The temperature beyond the film."""
    flux: Formula | None = None
    """The heat flow per area, into the solid."""
    source: Formula | None = None
    """The heat that is generated per volume."""

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        match [key for key in _KINDS if key in given]:
            case []:
                yield Mistake((), f"needs one of {listed(_KINDS, 'and')}.")
            case ["source"]:
                if "at" in given:
                    yield Mistake(("at",), "is for the boundary. Limit a source with 'in'.")
            case [kind]:
                if "region" in given:
                    yield Mistake(("region",), f"is for sources. Place a {kind} with 'at'.")
                elif "at" not in given:
                    yield Mistake(("at",), f"is missing. Say where the {kind} acts.")
            case kinds:
                yield Mistake((), f"has {listed(kinds, 'and')}. Make each an entry of its own.")
        if "convection" in given and "ambient" not in given:
            yield Mistake(("ambient",), "is missing. Add the temperature beyond the film.")
        if "ambient" in given and "convection" not in given:
            yield Mistake(("ambient",), "is for a film. Add convection, or remove it.")


def anchors(entries: Sequence[HeatCondition]) -> tuple[tuple[Selector, float | None], ...]:
    """What fixes the level: the place of each temperature, and of each film with its coefficient.

    The basis depends on nothing else in the entries.
    """
    fixing = (own for own in entries if own.temperature is not None or own.convection)
    return tuple((own.at, own.convection) for own in fixing if own.at is not None)


def _checked(entries: tuple[HeatCondition, ...]) -> tuple[HeatCondition, ...]:
    first: dict[str, int] = {}
    if mistakes := [
        Mistake((index, "name"), f"is the name of conduction[{first[name]}] too. Rename one.")
        for index, entry in enumerate(entries)
        if (name := entry.name) and first.setdefault(name, index) != index
    ]:
        raise refusal(mistakes)
    if not anchors(entries):
        raise ValueError(f"no temperature or film fixes the level. {FIX_THE_LEVEL}")
    return entries


HeatConditions = Annotated[
    tuple[HeatCondition, ...], several(HeatCondition), AfterValidator(_checked)
]

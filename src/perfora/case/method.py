"""The keys that tune the multiscale method."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, ValidationInfo

from perfora.case.geometry import Divisions
from perfora.case.mistakes import Mistake, shown
from perfora.case.section import Section, adapter
from perfora.case.text import number_in
from perfora.case.values import (
    Count,
    Flag,
    Fraction,
    NotNegative,
    Positive,
    Setting,
    as_list,
    as_whole,
    one_of,
    whole,
)
from perfora.errors import did_you_mean

Auto = Literal["auto"]
_Basis = Literal["auto", "relaxed", "constrained", "smoothed"]
_TUNING = "modes", "threshold", "layers", "penalty", "stabilize"
_AtLeastOne = Annotated[int, whole(1)]


def _auto_or(kind: Any, wanted: str) -> BeforeValidator:
    # Choosing here spares the user one complaint for each member of the union.
    def choose(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str) and value.strip().casefold() == "auto":
            return "auto"
        if isinstance(value, str) and ("," in value or number_in(value) is None):
            advice = did_you_mean(value, ["auto"])
            raise ValueError(f"must be auto or {wanted}, not {shown(value)}.{advice}")
        return adapter(kind).validate_python(value, context=info.context)

    return BeforeValidator(choose, json_schema_input_type=Auto | kind)


def _layers(value: Any) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return adapter(tuple[_AtLeastOne, ...]).validate_python(as_list(value, "a list"))
    return as_whole(value, 1)


_Layers = Annotated[int | tuple[int, ...], BeforeValidator(_layers)]


class Multiscale(Section):
    """The coarse grid and the offline basis."""

    synonyms = Section.synonyms | {"stabilise": "stabilize"}

    blocks: Annotated[Auto | tuple[int, ...], _auto_or(Divisions, "a list like [20, 20]")] = "auto"
    """The number of coarse blocks along each axis."""
    modes: Annotated[Auto | int, _auto_or(_AtLeastOne, "a whole number")] | None = None
    """The modes kept in each block, l in the paper. Without it, the default for the dimension."""
    threshold: NotNegative | None = None
    """Modes with a smaller eigenvalue are kept too."""
    layers: Annotated[Auto | int | tuple[int, ...], _auto_or(_Layers, "a number")] | None = None
    """The oversampling layers, k in the paper: one number, or one for each block, x fastest."""
    basis: Annotated[_Basis, one_of(*get_args(_Basis))] = "auto"
    """relaxed and constrained are the paper's; auto takes relaxed or smoothed, by their cost."""
    penalty: Positive = 2
    """The weight of the penalty in the relaxed basis."""
    stabilize: Flag = True
    """Whether the offline basis is stabilised."""

    @property
    def tuning(self) -> list[str]:
        """The keys that are set, of those that tune the paper's bases."""
        return [k for k in _TUNING if k in self.model_fields_set and getattr(self, k) is not None]

    def conflicts(self, given: set[str], setting: Setting) -> Iterator[Mistake]:
        for key in _TUNING if self.basis == "smoothed" else ():
            if key in given:
                yield Mistake(
                    (key,), "does not apply to the smoothed basis. Remove one of the two."
                )
        if not isinstance(self.layers, tuple) or self.blocks is None:
            return
        if self.blocks == "auto":
            yield Mistake(("layers",), "has a number for each block, so give blocks too.")
        elif len(self.layers) != (blocks := math.prod(self.blocks)):
            text = f"has {len(self.layers)} numbers for {blocks} blocks."
            yield Mistake(("layers",), f"{text} Give one number, or one for each block.")


class Online(Section):
    """The iteration that improves the offline solution."""

    method: Annotated[Literal["correct", "enrich", "none"], one_of("correct", "enrich", "none")] = (
        "correct"
    )
    """enrich is the paper's Algorithm 1; none stops after the offline solve."""
    tolerance: NotNegative = 1e-4
    """The relative energy error against the fine solution. 0 runs all iterations."""
    iterations: Count = 30
    """The most steps to take."""
    layers: Annotated[Auto | int, _auto_or(Count, "a whole number")] = 2
    """For enrich: the oversampling layers of a neighbourhood, m in the paper."""
    bulk: Fraction = 1
    """For enrich: the share of the squared indicators to mark. 1 is uniform."""
    hats: Annotated[Literal["complete", "interior"], one_of("complete", "interior")] = "complete"
    """For enrich: the coarse vertices that carry a hat function. interior is the paper's choice."""

    @property
    def enrichment_layers(self) -> Auto | int | None:
        """`layers`, if the method has any use for them."""
        return self.layers if self.method == "enrich" else None

"""The keys that ask more of a body than its answer to loads."""

from typing import Annotated, Literal, get_args

from perfora.case.section import Section
from perfora.case.values import one_of, whole

MOST_FREQUENCIES = 300

Boundary = Literal["periodic", "displacement", "mixed"]


class Vibration(Section):
    """The lowest natural frequencies, and their shapes."""

    shorthand = "modes"

    modes: Annotated[int, whole(1, MOST_FREQUENCIES)] = 6
    """How many to find. The rigid motions of a free body count among them."""


class Effective(Section):
    """The stiffness, expansion and conductivity of the box, as if one material filled it."""

    shorthand = "boundary"

    boundary: Annotated[Boundary, one_of(*get_args(Boundary))] = "periodic"
    """How the faces of the box are strained: periodic, displacement or mixed."""

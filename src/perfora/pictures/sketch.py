"""A body with its supports and loads, as plain arrays that can be sent to the renderer."""

from dataclasses import dataclass

from perfora.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mark:
    """A support or a load.

    Attributes:
        faces: (faces, corners), the segments or triangles that it covers, as rows of the points.
        anchors: (n, d), a few places spread over it.
        forces: (n, d), a load's value at each anchor; None for a support.
        warm: whether it is a temperature or an entry of conduction, which has no direction.
    """

    label: str
    faces: Ints
    anchors: Floats
    forces: Floats | None = None
    warm: bool = False


@dataclass(frozen=True, eq=False)
class Sketch:
    """`triangles` are the cells of a plane body or the surface of a solid, as rows of `points`."""

    points: Floats
    triangles: Ints
    marks: list[Mark]
    note: str

"""Finds, before the solve, the pieces of the body that the supports do not hold still."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from perfora.case.geometry import Geometry
from perfora.errors import InputError, format_point
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.parallel.grid import Grid
from perfora.physics.problem.fragments import Fragments
from perfora.physics.protocol import Physics
from perfora.runtime.arrays import Floats, Ints

_LISTED_ISLANDS = 5
_DROPPED = "Warning: dropped "  # Saved bases hold it too.
_NO_PART = (
    "If they are countersinks or other views, name the part's layers in geometry.layers: dropping "
    "the middle of a countersink would leave too large a hole. "
)


class Refusals(NamedTuple):
    """How a physics tells of what nothing holds.

    Attributes:
        unheld: the error for a body with some `Fragments.free_motions`, or for a named piece.
        fault, remedy: the words before a list of islands, and after it.
    """

    unheld: Callable[[Floats, Grid, str], InputError]
    fault: str
    remedy: str


def without_islands(
    local_mesh: LocalMesh,
    physics: Physics,
    held: Mapping[int, Ints],
    geometry: Geometry,
    refusals: Refusals,
    may_move: bool = False,
) -> LocalMesh:
    """The mesh itself if every piece is held, else an InputError, or the rest if islands drop.

    A piece is a set of cells joined through whole facets. The largest `may_move`, as a free body
    does; all others are then islands. Collective.
    """
    fragments = Fragments(local_mesh, physics)
    free, sizes = fragments.free_motions(held), fragments.sizes
    loose = np.array([motions.size > 0 for motions in free])
    if moving := loose[main := int(sizes.argmax())]:
        if not may_move:
            raise refusals.unheld(
                free[main], local_mesh.grid, _described(fragments, main, "the largest")
            )
        loose = np.arange(len(loose)) != main
    if not loose.any():
        return local_mesh
    largest = np.flatnonzero(loose)[np.argsort(-sizes[loose], kind="stable")]
    places = ", ".join(map(format_point, fragments.witnesses()[largest[:_LISTED_ISLANDS]]))
    found = (
        f"{len(largest)} floating or corner-hinged piece{'s' * (len(largest) > 1)}, "
        f"{sizes[loose].sum() / sizes.sum():.2%} of the solid, "
        f"at {places}{', ...' if len(largest) > _LISTED_ISLANDS else ''}"
    )
    if geometry.islands != "drop":
        fault = refusals.fault
        if moving:
            fault = "a body that can move must be in one piece, but this has"
        advice = _NO_PART if geometry.is_drawing else ""
        raise InputError(
            f"geometry.islands: {fault} {found}. {advice}"
            f"{refusals.remedy}, or set 'islands: drop' under geometry."
        )
    local_mesh.team.notice(f"{_DROPPED}{found}.")
    return local_mesh.keeping(
        [~loose[fragments.of_cells(place)] for place in range(len(local_mesh.blocks))]
    )


def require_held(
    local_mesh: LocalMesh, physics: Physics, held: Mapping[int, Ints], refusals: Refusals
) -> None:
    """Raise InputError unless every piece is held, on a mesh that may lose none. Collective."""
    fragments = Fragments(local_mesh, physics)
    free = fragments.free_motions(held)
    if loose := [piece for piece, motions in enumerate(free) if motions.size]:
        piece = max(loose, key=fragments.sizes.__getitem__)
        raise refusals.unheld(free[piece], local_mesh.grid, _described(fragments, piece, "one"))


def has_lost_islands(notices: Iterable[str]) -> bool:
    """Whether `without_islands` took pieces from the mesh that has these notices."""
    return any(line.startswith(_DROPPED) for line in notices)


def _described(fragments: Fragments, main: int, which: str) -> str:
    """Words for a piece, if there are several. Collective."""
    if fragments.count == 1:
        return ""
    share, place = fragments.sizes[main] / fragments.sizes.sum(), fragments.witnesses()[main]
    return (
        f"{which} of the body's {fragments.count:,} pieces, "
        f"{share:.2%} of the solid, at {format_point(place)},"
    )

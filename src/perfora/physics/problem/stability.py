"""Finds, before the solve, the pieces of the body that the supports do not hold still."""

from collections.abc import Iterable, Mapping

import numpy as np

from perfora.case.geometry import Geometry
from perfora.errors import InputError, format_point
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.parallel.grid import Grid
from perfora.physics.problem.fragments import Fragments
from perfora.runtime.arrays import Floats, Ints

_LISTED_ISLANDS = 5
_DROPPED = "Warning: dropped "  # Saved bases hold it too.
_NO_PART = (
    "If they are countersinks or other views, name the part's layers in geometry.layers: dropping "
    "the middle of a countersink would leave too large a hole. "
)


def without_islands(
    local_mesh: LocalMesh, held: Mapping[int, Ints], geometry: Geometry, may_move: bool = False
) -> LocalMesh:
    """The mesh itself if every piece is held, else an InputError, or the rest if islands drop.

    A piece is a set of cells joined through whole facets. The largest `may_move`, as a free body
    does; all others are then islands. Collective.
    """
    fragments = Fragments(local_mesh)
    free, sizes = fragments.free_motions(held), fragments.sizes
    loose = np.array([motions.size > 0 for motions in free])
    if moving := loose[main := int(sizes.argmax())]:
        if not may_move:
            raise unheld(free[main], local_mesh.grid, _largest(fragments, main))
        loose = np.arange(len(loose)) != main
    if not loose.any():
        return local_mesh
    largest = np.flatnonzero(loose)[np.argsort(-sizes[loose], kind="stable")]
    places = ", ".join(map(format_point, fragments.witnesses()[largest[:_LISTED_ISLANDS]]))
    found = (
        f"{len(largest)} floating or corner-hinged piece{'s' * (len(largest) > 1)}, "
        f"{sizes[loose].sum() / sizes.sum():.2%} of the solid, "
        f"at {places}{', ...' * (len(largest) > _LISTED_ISLANDS)}"
    )
    if geometry.islands != "drop":
        fault = "a body that can move must be in one piece, but this has"
        fault = fault if moving else "no support holds"
        raise InputError(
            f"geometry.islands: {fault} {found}. {_NO_PART * geometry.is_drawing}"
            "Join or support each piece, or set 'islands: drop' under geometry."
        )
    local_mesh.team.notice(f"{_DROPPED}{found}.")
    return local_mesh.keeping(
        [~loose[fragments.of_cells(place)] for place in range(len(local_mesh.blocks))]
    )


def has_lost_islands(notices: Iterable[str]) -> bool:
    """Whether `without_islands` took pieces from the mesh that has these notices."""
    return any(line.startswith(_DROPPED) for line in notices)


def unheld(motions: Floats, grid: Grid, piece: str = "") -> InputError:
    """The error for loads on a body, or a `piece` of it, with these `Fragments.free_motions`."""
    named = _describe(motions, grid.centre, float(grid.extent.max()))
    remedy = "Add a support that stops this motion."
    if piece:
        remedy += " Each piece needs its own, and 'islands: drop' never removes the largest."
    return InputError(f"supports: they leave {piece or 'the body'} free to move: {named}. {remedy}")


def _largest(fragments: Fragments, main: int) -> str:
    """Words for the largest piece, if there are several. Collective."""
    if fragments.count == 1:
        return ""
    share, place = fragments.sizes[main] / fragments.sizes.sum(), fragments.witnesses()[main]
    return (
        f"the largest of the body's {fragments.count:,} pieces, "
        f"{share:.2%} of the solid, at {format_point(place)},"
    )


def _describe(free: Floats, centre: Floats, length: float) -> str:
    """Name a space of rigid motions, given by orthonormal columns."""
    d = len(centre)
    sliding = np.linalg.norm(free[:d], axis=1) > 1 - 1e-9
    names = [f"translation in {'xyz'[axis]}" for axis in np.flatnonzero(sliding)]
    turns = free.shape[1] - len(names)
    if turns == 1:
        motion = free @ np.linalg.svd(free[d:])[2][0]
        shift, spin = np.pad(motion[:d], (0, 3 - d)), np.append([0, 0], motion[d:])[-3:]
        pivot = centre + length * np.cross(spin, shift)[:d] / (spin @ spin)
        pivot[np.abs(pivot) < 1e-9 * length] = 0
        names.append(f"rotation about the {_axis(spin)} through {format_point(pivot)}")
    elif turns == 3:
        names.append("rotation about any axis")
    elif turns == 2:
        names.append(
            f"rotation about any axis across the {_axis(np.linalg.svd(free[d:])[0][:, 2])}"
        )
    return ", ".join(names)


def _axis(direction: Floats) -> str:
    unit = (direction / np.linalg.norm(direction)).round(6) + 0.0
    if np.count_nonzero(unit) == 1:
        return f"{'xyz'[np.abs(unit).argmax()]} axis"
    return f"axis along {format_point(unit)}"

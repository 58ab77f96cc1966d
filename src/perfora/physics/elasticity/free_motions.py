"""What the user is told of a body that its supports leave free to move."""

import numpy as np

from perfora.errors import InputError, format_point
from perfora.parallel.grid import Grid
from perfora.physics.problem.stability import Refusals
from perfora.runtime.arrays import Floats


def unheld(motions: Floats, grid: Grid, piece: str = "") -> InputError:
    """The error for loads on a body, or a `piece` of it, with these `Fragments.free_motions`."""
    named = _describe(motions, grid.centre, float(grid.extent.max()))
    remedy = "Add a support that stops this motion."
    if piece:
        remedy += " Each piece needs its own, and 'islands: drop' never removes the largest."
    return InputError(f"supports: they leave {piece or 'the body'} free to move: {named}. {remedy}")


REFUSALS = Refusals(unheld, "no support holds", "Join or support each piece")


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

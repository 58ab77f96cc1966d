"""Wedges on a support whose stress grows as the logarithm of the distance from the tip.

A thermal strain, a traction and the slope of a prescribed displacement each put conditions on the
gradient of the displacement along a side. Mostly some even gradient meets those of both sides. At
an angle whose exponent is 1 they may contradict each other, and near one only a huge gradient
meets them, which no mesh tells from an unbounded one.
"""

import numpy as np
from mpi4py import MPI

from perfora.estimation.singularities.law import tensors_of
from perfora.estimation.singularities.wedges import Table
from perfora.fem.constraints import prescribed
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints, Mask

# As shares of the gradient that one side needs: a contradiction that counts, and what is huge.
_NOTICEABLE, _HUGE = 0.02, 3
_STEP = 1e-4  # Of a facet, for the slope of a formula.
_OF_THE_USUAL = 0.2  # Where a load fades out, what is left of it counts against this share.


def usual_strains(solid: Solid, loads: LoadVectors, table: Table | None) -> Floats:
    """(k,): the order of the strain that the tractions and the heat cause. Collective."""
    stiffest = solid.physics.typical_moduli.max() * 2
    most = np.abs(table["traction"]).max(axis=(0, 1)) if table else np.zeros(loads.columns)
    strains = solid.team.reduce(most.astype(float), MPI.MAX) / stiffest
    if loads.thermal:
        bulk = max(stiffest, tensors_of(solid.physics).max()) * solid.grid.extent.prod()
        return np.maximum(strains, np.sqrt(loads.thermal.held / bulk))
    return strains


def contradictions(solid: Solid, table: Table, sides: Ints, usual: Floats) -> Mask:
    """(wedges, k), for the rows (wedges, 2) of the two sides of each in `boundary_sides`."""
    (first, one, secant), (second, other, also) = (_conditions(solid, table, s) for s in sides.T)
    needed = np.linalg.norm([one, other], axis=2).max(axis=0)
    needed = np.maximum(needed, np.maximum(secant, also)[:, None])
    needed = np.maximum(needed, _OF_THE_USUAL * usual)[:, None]
    huge = _HUGE * np.maximum(needed, _natural_strains(solid, table, sides)[:, None])
    left, values, _ = np.linalg.svd(np.concatenate([first, second], axis=1))
    values = np.pad(values, [(0, 0), (0, left.shape[1] - values.shape[1])])[:, :, None]
    parts = np.abs(left.swapaxes(1, 2) @ np.concatenate([one, other], axis=1))
    # Contradictions that are exact have no one set of singular vectors, so they are summed.
    excess = np.linalg.norm(np.maximum(parts - values * huge, 0), axis=1)
    # Fibres turn a small strain into a high stress.
    stiffer = solid.anisotropy[table["material"][sides[:, :1]]] ** 2
    return excess * stiffer > _NOTICEABLE * needed[:, 0]


def _natural_strains(solid: Solid, table: Table, sides: Ints) -> Floats:
    """(wedges, k): the most that the heat and the tractions strain a material that is left free.

    With fibres that is far more than one side needs, since they carry much on a small strain.
    """
    size = solid.components * solid.grid.dimension
    compliances = np.linalg.pinv(tensors_of(solid.physics).reshape(-1, size, size), 1e-9)
    materials, reliefs = table["material"][sides], table["relief"][sides]
    thermal = np.abs(compliances[materials] @ reliefs.reshape(*sides.shape, size, -1)).max(axis=2)
    softest = np.linalg.eigvalsh(compliances)[materials, -1:]
    return (thermal + np.abs(table["traction"][sides]).max(axis=2) * softest).max(axis=1)


def _conditions(solid: Solid, table: Table, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """What some sides ask of a gradient G, as A G = b.

    Returns:
        A (sides, m, c × d), whose rows are orthonormal or zero; b (sides, m, k); and the mean slope
        of what is prescribed over each facet.
    """
    c, d, held = solid.components, solid.grid.dimension, table["support"][rows] >= 0
    normal, law = table["normal"][rows], tensors_of(solid.physics)[table["material"][rows]]
    scale = law.max(axis=(1, 2, 3, 4))[:, None, None]
    on_side = np.einsum("nakbm,nk->nabm", law, normal).reshape(-1, c, c * d) / scale
    relief = np.einsum("nabk,nb->nak", table["relief"][rows], normal)
    tractions = (table["traction"][rows] + relief) / scale
    matrices = [on_side * ~held[:, :, None]]
    targets, secants = [tractions * ~held[:, :, None]], np.zeros(len(rows))

    ends, value = table["ends"][rows], table["value"][rows]
    tip = ends.mean(axis=1)
    for reach in (table["inner"][rows], (ends[:, 0] - tip) / 2)[: d - 1]:
        length = np.linalg.norm(reach, axis=1, keepdims=True)
        slope, secant = (
            (prescribed(solid.supports, table["support"][rows], tip + step * reach) - value)
            / (step * length)
            for step in (_STEP, 1)
        )
        along = np.einsum("na,ab,nc->nabc", held, np.eye(c), reach / length)
        matrices.append(along.reshape(-1, c, c * d))
        targets.append(np.broadcast_to(slope[:, :, None], tractions.shape))
        rounding = 1e-12 * np.abs(value) / (_STEP * length)
        secants = np.maximum(secants, (np.abs(secant) + rounding).max(axis=1))

    left, values, right = np.linalg.svd(np.concatenate(matrices, axis=1), full_matrices=False)
    kept = (values > 1e-10)[:, :, None]
    target = left.swapaxes(1, 2) @ np.concatenate(targets, axis=1)
    return right * kept, target * kept / np.where(kept, values[:, :, None], 1), secants

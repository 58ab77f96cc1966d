"""The error of a quantity, with the refinement that would bring it within an accuracy."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from perfora.estimation.saturation import margin, of_the_truth
from perfora.estimation.singularities.zones import MIXED_CRACK, Singularities
from perfora.estimation.two_level.approximation import Approximation
from perfora.estimation.two_level.differences import Cells, departure_energies, touching
from perfora.estimation.two_level.marking import for_energy
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats

AIM = 0.55
"""The share of the accuracy that refinement aims to leave."""

NEAR = 0.8
"""Beyond this share of the accuracy, a quantity is refined for if another must be."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """An error that is relative to the true value. One of 1 is too large to estimate.

    Attributes:
        factors: by which the rank's `Cells` should shrink for the accuracy; None if none need.
        obstacle: why no finer mesh will reach the accuracy, if that is known.
    """

    error: float
    factors: Floats | None = None
    obstacle: str | None = None


UNBOUNDED = Estimate(
    1.0,
    obstacle="the exact energy is infinite. A support on a point or a line carries a force, two "
    "supports or temperatures that meet prescribe different values, or two parts touch at a point. "
    "Make that place wider, or leave a gap there. The values at probes have been refined.",
)


def smallest(factors: Iterable[Floats | None]) -> Floats | None:
    """The factors that serve several quantities."""
    given = [own for own in factors if own is not None]
    return reduce(np.minimum, given) if given else None


def of_an_energy(
    change: float,
    lower: Solid,
    solution: Approximation,
    cells: Cells,
    singularities: Singularities,
    accuracy: float,
) -> Estimate:
    """For a quantity that converges as the energy of a solution does: an eigenvalue, a modulus.

    Its margin is that of the worst corner that one material can have. Collective.

    Args:
        change: its relative change from the order of the `lower` solid.
        singularities: those of one load case.
    """
    if not (exponent := min(singularities.least_exponent(0), MIXED_CRACK)):
        return UNBOUNDED
    short, volume = lower.team.reduce([cells.shortfalls @ cells.volumes, cells.volumes.sum()])
    share = margin(solution.solid.local_mesh.element.order, 2 * exponent) * change + short / volume
    if share <= NEAR * accuracy:
        return Estimate(of_the_truth(share))
    squares, singular = departure_energies(solution, cells), touching(cells, singularities, 0)
    return Estimate(
        of_the_truth(share), for_energy(lower, squares, singular, AIM * accuracy / share)
    )

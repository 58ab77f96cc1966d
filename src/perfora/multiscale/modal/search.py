"""The lowest modes to a tolerance, with none missed.

The shapes are improved all together, so a repeated frequency is no harder than a single one. Beside
those wanted go *guards*, the next few of the multiscale space. They must reach well above the
wanted, for within a cluster the start's order means nothing, and a wrong shape hardly moves. Unless
that space is known to hold every mode as low as these, *scouts* go too. They start at random, and
so sink into any mode that it overlooks. If one does, more are sent.
"""

from dataclasses import dataclass

import numpy as np

from perfora.multiscale.basis import Basis
from perfora.multiscale.modal.eigen_convergence import EigenConvergence
from perfora.multiscale.modal.first_shapes import coarse_shapes, random_fields
from perfora.multiscale.modal.lobpcg import RitzSpace
from perfora.multiscale.modal.mass import MassMatrix
from perfora.multiscale.online.error_estimate import ROUNDING
from perfora.runtime.arrays import Floats

_GUARDS, _SCOUTS = 3, 2  # At least.
_CLEAR = 1.1, 1.5  # Bounds on what the last guard's value must be, over the last wanted one.
_OF_WEYL = 0.8  # A plain body's values rise as their number to the power 2/d, a cluster's far less.
_UNEVEN = 4  # The start's error in a mode that it misplaced, over the largest that was seen.
_OVERLOOKED = 0.3  # A mode with less than this of the earlier shapes in it is the scouts' find.
_MOST_ITERATIONS = 10  # In one step.
_FOR_A_CLUSTER = 500  # Improvements for each shape so far, with those of the shapes to come.


@dataclass(frozen=True)
class Budget:
    """What a search may spend.

    Attributes:
        steps, shapes: the most of each.
        work: how many improvements of one shape cost as much as the other way to the modes.
            A search that meets trouble gives up, rather than spend more. With 0 it only starts.
    """

    steps: int
    shapes: int
    work: float


@dataclass(frozen=True, eq=False)
class Modes:
    """Some of the lowest modes that are not rigid.

    Attributes:
        steps: their squared angular frequencies, at the start and after each step.
        shapes: a vector of `UnassembledLayout`, orthonormal in energy.
        errors, floors: what is left in each value, relative: for further steps, and by rounding.
        settled: whether the search came to its end.
    """

    steps: list[Floats]
    shapes: Floats
    errors: Floats
    floors: Floats
    settled: bool

    @property
    def values(self) -> Floats:
        return self.steps[-1]

    @property
    def history(self) -> list[float]:
        """For the start and each step, the largest relative error of a frequency."""
        left = self.errors + self.floors
        return [float((step / self.values - 1 + left).max(initial=0)) / 2 for step in self.steps]


def shapes_held(count: int) -> int:
    """About how many shapes the search for so many modes works on."""
    return count + max(_GUARDS, count // 5) + _SCOUTS


def lowest_modes(
    basis: Basis, inertia: MassMatrix, count: int, tolerance: float, budget: Budget
) -> Modes:
    """`tolerance` is for the frequencies. Collective."""
    search = _Search(basis, inertia, count, tolerance, budget)
    settled, convergence = search.run(), search.convergence
    shapes = inertia.freed(search.space.shapes(np.arange(count)))
    return Modes(
        search.steps, shapes, convergence.errors[:count], convergence.floors[:count], settled
    )


class _Search:
    """Its methods are collective."""

    def __init__(
        self, basis: Basis, inertia: MassMatrix, count: int, tolerance: float, budget: Budget
    ) -> None:
        self._basis, self._inertia, self._layout = basis, inertia, basis.fine.layout
        self._count, self._budget, self._spent = count, budget, 0
        self._lumped, self.space = basis.lump(inertia.masses), RitzSpace(basis, inertia)
        self.convergence, self.steps = EigenConvergence(count, 2 * tolerance), list[Floats]()

    def run(self) -> bool:
        """Whether it came to its end."""
        space, count = self.space, self._count
        size = shapes_held(count) - _SCOUTS
        self._guard(size)
        if self._budget.work and self._crowded(size):  # As in many a symmetric body.
            self._guard(size := 2 * size - count)
        start = space.values
        whole = len(start) == size and self._holds_all(start)
        scouts = 0 if whole else _SCOUTS + size - len(start)
        while True:
            descent = self._send(scouts)
            self.convergence.widen(space.values, ROUNDING * space.softness(), scouts)
            self.steps = self.steps or [space.values[:count]]
            if not self._budget.work or (change := self._settle()) is None:
                return False
            descent, values = descent @ change, space.values
            known = np.linalg.svd(descent[:, :count], compute_uv=False).min(initial=1)
            if self._crowded(size):
                size = max(2 * size - count, len(values))
                if size > self._budget.shapes or (size > 2 * shapes_held(count) and self._dear()):
                    return False
                self._guard(size)
                whole, scouts = False, _SCOUTS + size - len(space.values)
            elif len(descent) < count or known <= _OVERLOOKED:
                scouts = max(2 * scouts, _SCOUTS)
                size = max(size, len(values))
            elif whole and not self._holds_all(start):
                whole, scouts = False, _SCOUTS
            else:
                return True

    def _guard(self, size: int) -> None:
        """Fill the space up to this size from the multiscale one."""
        shapes = coarse_shapes(self._layout, self._lumped, self._inertia.motions, size)
        self.space.widen(self.space.beyond(shapes) if len(self.space.values) else shapes, size)

    def _crowded(self, size: int) -> bool:
        """Whether the guards, which end at this size, lie too close to the wanted modes."""
        rise = (size / self._count) ** (_OF_WEYL * 2 / self._layout.solid.grid.dimension)
        values, clear = self.space.values, np.clip(rise, *_CLEAR)
        return len(values) >= size and values[size - 1] < clear * values[self._count - 1]

    def _holds_all(self, start: Floats) -> bool:
        """Whether any mode beyond those of the `start` must lie above the wanted ones."""
        values = self.space.values
        error = _UNEVEN * (start / values[: len(start)] - 1).max()
        return bool(1 / values[self._count - 1] > (1 + error) / start[-1] + self._lumped.unseen)

    def _dear(self) -> bool:
        """Whether spanning a cluster, whose size is unknown, may well cost more than the budget."""
        return self._budget.work < _FOR_A_CLUSTER * len(self.space.values)

    def _send(self, scouts: int) -> Floats:
        """Add scouts. Returns as `RitzSpace.widen`."""
        space, layout = self.space, self._layout
        # A search that only starts needs none, unless the start is short.
        if not scouts or (not self._budget.work and len(space.values) >= self._count):
            return np.eye(len(space.values))
        forces = self._inertia.forces(random_fields(layout, scouts, len(space.values)))
        layout.even(forces)
        descent = space.widen(self._basis.respond(forces))
        if len(space.values) < self._count:  # A tiny mesh: the response lost its highest modes.
            rough = layout.total(random_fields(layout, self._count, 0))
            rough[layout.fixed] = 0
            descent = descent @ space.widen(rough)
        return descent

    def _settle(self) -> Floats | None:
        """Step until all shapes rest. Returns as `RitzSpace.widen`, or None on giving up."""
        space, convergence, descent = self.space, self.convergence, np.eye(len(self.space.values))
        while convergence.unsettled.any():
            if len(self.steps) > max(self._budget.steps, 1):
                return None
            self._layout.team.progress.pulse(f"Vibration step {len(self.steps)}")
            if convergence.slow:
                space.mend()
            aim, before = convergence.worst / 4, self._spent  # A step iterates until then.
            for _ in range(_MOST_ITERATIONS):
                self._spent += len(moving := np.flatnonzero(convergence.unsettled))
                descent = descent @ space.improve(moving)
                convergence.add(space.values)
                if not convergence.unsettled.any() or (
                    convergence.worst < aim and convergence.scouted
                ):
                    break
            self.steps.append(space.values[: self._count])
            expected = self._spent + (self._spent - before) * convergence.quarterings
            if convergence.slow and convergence.unsettled.any() and expected > self._budget.work:
                return None
        return descent

"""When to factor the fine problem, for frequencies or loads. The constants are fitted to runs."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from perfora.case import Case
from perfora.estimation.singularities.law import tensors_of
from perfora.linalg.petsc import customised
from perfora.multiscale.modal.search import Budget, shapes_held
from perfora.parallel.team import Team
from perfora.physics.problem.solid import Solid
from perfora.planning.memory import (
    BYTES_OF_A_SHAPE,
    available_memory,
    memory_needed,
    resident_memory,
)
from perfora.planning.plan import Plan

_FILL = {2: 4, 3: 8}  # Entries of the factor for each unknown, over the root of the `_width`.
_BYTES_OF_AN_ENTRY, _BYTES_TO_ASSEMBLE = 16, {2: 1200, 3: 3500}  # The latter for each order.
_BYTES_OF_A_MODE = 32  # For each unknown, in the Krylov space and the shapes.
_OF_THE_MEMORY = 0.5  # The rest is for the basis.
_AT_ONCE = 3e6  # Microseconds.
# Microseconds for each unknown: to improve one shape once, and to condense a body in 3D.
_TO_IMPROVE, _TO_CONDENSE = {2: 0.15, 3: 0.2}, 350
# The same for loads in 3D at order 4: to iterate where λ + 2μ is the usual multiple of μ, to
# assemble, and to factor, over the `_width` to the power 1.5.
_TO_CYCLE, _USUAL_STIFFEST, _TO_ASSEMBLE, _TO_FACTOR = 70, 3.5, 35, 8e-4
_BYTES_TO_FACTOR, _BYTES_OF_A_FACTOR = 12_000, 200  # The latter over the root of the `_width`.
_FEW_STEPS = 10  # Whoever allows fewer wants those steps, and not a factorisation.
_SLENDER = 250  # A sheet's length over its thickness. At 120 the search won, and at 600 it gave up.
_CELLS_SEEN = 200  # In each kind of block.


def budget_for(case: Case, solid: Solid, count: int) -> Budget:
    """For so many modes that are not rigid. Collective."""
    d, mesh = solid.grid.dimension, solid.local_mesh
    size = _Size(d, d * mesh.node_count, mesh.element.order, _width(solid))
    return _budget(case, size, count, available_memory(solid.team))


def is_worth_factoring(case: Case, solid: Solid) -> bool:
    """Whether to factor the fine problem of a smoothed basis, in place of its cycle. Collective.

    Only an ``accuracy`` makes meshes of so high an order, and needs so low a tolerance.
    """
    if not case.accuracy or solid.grid.dimension == 2 or customised("smoothed_"):
        return False
    width, laws = _width(solid), tensors_of(solid.physics)
    stiffest = (laws.max(axis=(1, 2, 3, 4)) / solid.physics.typical_moduli).max()
    cycling = _TO_CYCLE * max(stiffest / _USUAL_STIFFEST, 1) ** 0.5 * solid.anisotropy.max() ** 0.5
    needed = (_BYTES_TO_FACTOR + _BYTES_OF_A_FACTOR * width**0.5) * solid.unknowns
    fits = needed < _OF_THE_MEMORY * available_memory(solid.team)
    return bool(fits and _TO_ASSEMBLE + _TO_FACTOR * width**1.5 < cycling)


def memory_to_factor(
    plan: Plan, case: Case, team: Team, solid: Solid | None = None
) -> tuple[float, bool]:
    """The bytes of a run that factors for its frequencies, and whether it is expected to.

    If it is not expected to, it still may where the search turns out slow. If it never will, the
    bytes are 0. A `solid` tells more than the plan does. Collective.
    """
    if not case.vibration:
        return 0, False
    d, count = plan.grid.dimension, case.vibration.modes
    if solid:
        size = _Size(d, d * solid.local_mesh.node_count, plan.order, _width(solid))
    else:
        size = _Size(d, plan.unknowns, plan.order, _planned_width(plan, case))
    thin = d == 3 and plan.grid.extent.max() > _SLENDER * plan.grid.extent.min()
    # An accuracy solves at two orders. Of a bulky solid, only the lower is likely to be factored.
    if case.accuracy and (d == 2 or thin):
        size = size.one_order_higher()
    work = _budget(case, size, count, available_memory(team)).work
    if np.isinf(work) and not case.reference:
        return 0, False
    each = _BYTES_OF_AN_ENTRY * size.fill + _BYTES_TO_ASSEMBLE[d] + _BYTES_OF_A_MODE * count
    for_others = memory_needed if case.accuracy else resident_memory
    others = for_others(plan, case.model_copy(update={"reference": False}), team.size)
    narrow = d == 3 and _TO_ASSEMBLE + _TO_FACTOR * size.width**1.5 < _TO_CYCLE
    expected = work == 0 or thin or case.reference or (case.accuracy and narrow)
    return others + each * size.unknowns, bool(expected)


class _Size(NamedTuple):
    """Of a fine problem. `width` is as `_width` gives it."""

    dimension: int
    unknowns: int
    order: int
    width: float

    @property
    def fill(self) -> float:
        """The entries of its factor for each unknown."""
        return float(_FILL[self.dimension] * self.width**0.5)

    def one_order_higher(self) -> "_Size":
        d, growth = self.dimension, 1 + 1 / self.order
        unknowns, width = round(growth**d * self.unknowns), growth ** (d - 1) * self.width
        return _Size(d, unknowns, self.order + 1, width)


def _budget(case: Case, size: _Size, count: int, available: float) -> Budget:
    d, unknowns, fill = size.dimension, size.unknowns, size.fill
    room = _OF_THE_MEMORY * available / unknowns
    shapes = max(int(room / BYTES_OF_A_SHAPE), 2 * shapes_held(count))
    matrices = _BYTES_OF_AN_ENTRY * fill + _BYTES_TO_ASSEMBLE[d] * size.order
    needed = matrices + BYTES_OF_A_SHAPE * count
    steps = case.online.iterations
    if needed > room or steps < _FEW_STEPS or not case.online.tolerance:
        return Budget(steps, shapes, np.inf)
    # To assemble and order, to factor twice, and to solve.
    price = 0.15 * fill + fill**2 / 2000 + (30 + 3 * count) * (0.25 + fill / 500)
    condensed = d == 3 and case.multiscale.basis != "smoothed"
    cheap = price < _AT_ONCE / unknowns + _TO_CONDENSE * condensed
    return Budget(steps, shapes, 0 if cheap else price / _TO_IMPROVE[d])


def _planned_width(plan: Plan, case: Case) -> float:
    """The `_width` of a mesh whose nodes are evenly spread over the solid."""
    d, extent = plan.grid.dimension, plan.grid.extent
    solid_share = case.geometry.lattice.density if case.geometry.lattice else 1
    nodes = plan.unknowns / d / solid_share
    # A grid of nodes with this many steps along the longest side has as many.
    steps = brentq(lambda n: np.prod(1 + n * extent / extent.max()) - nodes, 0, nodes)
    return float(plan.unknowns / max(steps, 1))


def _width(solid: Solid) -> float:
    """About how many unknowns lie on a plane that cuts the body across its length. Collective."""
    d = solid.grid.dimension
    spans, nodes = np.zeros(d), 0
    for batch in solid.batches:
        mesh = batch.block_class.mesh
        cells = mesh.cells[:: 1 + len(mesh.cells) // _CELLS_SEEN]
        nodes += (own := len(batch.members) * len(mesh.points))
        spans += own * np.ptp(mesh.points[cells], axis=1).mean(axis=0)
    shares = solid.team.reduce(spans) / solid.team.reduce(nodes) / solid.grid.extent
    return float(d * solid.local_mesh.node_count * shares.min() / solid.local_mesh.element.order)

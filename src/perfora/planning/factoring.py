"""When to find frequencies by factoring the fine problem. The constants are fitted to runs."""

import numpy as np

from perfora.case import Case
from perfora.multiscale.modal.search import Budget, shapes_held
from perfora.physics.problem.solid import Solid
from perfora.planning.memory import BYTES_OF_A_SHAPE, available_memory

_FILL = {2: 4, 3: 8}  # Entries of the factor for each unknown, over the root of the `_width`.
_BYTES_OF_AN_ENTRY, _BYTES_TO_ASSEMBLE = 16, {2: 1200, 3: 3500}  # The latter for each order.
_OF_THE_MEMORY = 0.5  # The rest is for the basis.
_AT_ONCE = 3e6  # Microseconds.
# Microseconds for each unknown: to improve one shape once, and to condense a body in 3D.
_TO_IMPROVE, _TO_CONDENSE = {2: 0.15, 3: 0.2}, 350
_FEW_STEPS = 10  # Whoever allows fewer wants those steps, and not a factorisation.
_CELLS_SEEN = 200  # In each kind of block.


def budget_for(case: Case, solid: Solid, count: int) -> Budget:
    """For so many modes that are not rigid. Collective."""
    d = solid.grid.dimension
    unknowns, fill = d * solid.local_mesh.node_count, _FILL[d] * _width(solid) ** 0.5
    room = _OF_THE_MEMORY * available_memory(solid.team) / unknowns
    shapes = max(int(room / BYTES_OF_A_SHAPE), 2 * shapes_held(count))
    matrices = _BYTES_OF_AN_ENTRY * fill + _BYTES_TO_ASSEMBLE[d] * solid.local_mesh.element.order
    needed = matrices + BYTES_OF_A_SHAPE * count
    steps = case.online.iterations
    if needed > room or steps < _FEW_STEPS or not case.online.tolerance:
        return Budget(steps, shapes, np.inf)
    # To assemble and order, to factor twice, and to solve.
    price = 0.15 * fill + fill**2 / 2000 + (30 + 3 * count) * (0.25 + fill / 500)
    condensed = d == 3 and case.multiscale.basis != "smoothed"
    cheap = price < _AT_ONCE / unknowns + _TO_CONDENSE * condensed
    return Budget(steps, shapes, 0 if cheap else price / _TO_IMPROVE[d])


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

"""The smoothed basis of a solid."""

from functools import cached_property
from typing import Any

from perfora.geometry.mesh.elements import Element
from perfora.multiscale.aggregation.cycle import Cycle
from perfora.multiscale.aggregation.factorisation import Factorisation
from perfora.multiscale.aggregation.load_cases import SmoothedProblem
from perfora.multiscale.aggregation.lumped_pieces import LumpedPieces
from perfora.multiscale.aggregation.pieces import Pieces, cut
from perfora.multiscale.aggregation.relaxation import Relaxation
from perfora.multiscale.basis import Loading
from perfora.parallel.team import working_on
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stiffness import stiffness_of
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats

_WIDTHS = {"triangle": (4, 3, 3, 3), "tetrahedron": (6, 4, 3, 3), "hexahedron": (4,)}  # By order.
_LARGE = {2: 500_000, 3: 2_000_000}  # Unknowns beyond which a smaller coarse problem pays.


def piece_width(element: Element, unknowns: int) -> int:
    """The cells between the seeds of pieces that gave the least time in all."""
    return _WIDTHS[element.shape][element.order - 1] + (unknowns > _LARGE[element.dimension])


class SmoothedBasis:
    """The `Basis` of the pieces' smoothed null vectors. Making one is collective.

    Args:
        width: the cells between the seeds of the pieces; by default, `piece_width`.
        sweeps: how many smooth each function, which then reaches as many cells beyond its piece.
        factored: whether to factor the fine problem, and correct with that in place of the cycle.
    """

    halo = 0

    def __init__(
        self, solid: Solid, width: int | None = None, sweeps: int = 1, factored: bool = False
    ) -> None:
        self.solid, self.layout, team = solid, UnassembledLayout(solid), solid.team
        self.width = width or piece_width(solid.local_mesh.element, solid.unknowns)
        matrices, labels = {}, {}
        with team.together():
            for block_class, number in team.each("Stiffness matrices", solid.block_classes.items()):
                with working_on(solid.grid.describe(number)):
                    matrices[block_class], moduli = stiffness_of(solid, block_class)
                    labels[block_class] = cut(
                        block_class, matrices[block_class], moduli, self.width
                    )
        self.fine = self.relaxation = Relaxation(self.layout, matrices)
        self.pieces = Pieces(self.layout, labels, self.relaxation.shares)
        self._sweeps, self._factors = sweeps, Factorisation(self.fine) if factored else None
        self.respond = (self._factors or self.cycle).apply
        self.dimension = self.pieces.modes * self.pieces.total
        self.length = solid.components * self.layout.count

    @cached_property
    def cycle(self) -> Cycle:
        return Cycle(self.relaxation, self.pieces, self._sweeps)

    def pose(self, loads: Loading, stepping: bool) -> SmoothedProblem:
        return SmoothedProblem(self.relaxation, self.respond, loads)

    def lump(self, masses: Floats) -> LumpedPieces:
        return LumpedPieces(self.cycle, masses)

    def facts(self) -> dict[str, Any]:
        coarse = None if self._factors else self.cycle.coarse
        solver = "none" if coarse is None else "factored" if coarse.factored else "multigrid"
        return {
            "grid": list(self.solid.grid.shape),
            "distinct_blocks": int(self.solid.team.reduce(len(self.solid.block_classes))),
            "distinct_patches": None,
            "most_modes": self.pieces.modes,
            "most_layers": None,
            "patch_size": None,
            "coarse_entries": coarse.entries if coarse else 0,
            "spectral_gap": None,
            "spectral_gap_block": None,
            "spectral_gap_at": None,
            "pieces": self.pieces.total,
            "coarse_solver": solver,
        }

"""A PETSc KSP for the fine problem, with the cycle as its preconditioner."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perfora.linalg.petsc import options, require_convergence
from perfora.physics.problem.fine_matrix import FineMatrix
from perfora.physics.problem.unassembled import UnassembledLayout
from perfora.runtime.arrays import Floats
from perfora.runtime.stack import PETSc

PREFIX = "smoothed_"
_DEFAULTS = {"ksp_type": "fcg", "ksp_norm_type": "natural", "ksp_rtol": 0.1, "ksp_max_it": 50}


class Krylov:
    """Stands in for a `Cycle`, and solves one load case at a time. Its methods are collective.

    PETSc's vectors hold every copy of a node, divided by the root of their number. Norms and
    products are then those of the assembled problem.
    """

    def __init__(self, fine: FineMatrix, respond: Callable[[Floats], Floats]) -> None:
        self._layout = layout = fine.layout
        self._roots = roots = np.ones((layout.count, 1))
        self._roots[layout.shared, 0] = np.sqrt(layout.holders)

        def multiply(given: Floats) -> Floats:
            return _packed(layout, fine.forces(given * roots), roots)

        def precondition(given: Floats) -> Floats:
            return respond(given / roots) / roots

        shape, comm = (layout.components, layout.count, 1), layout.team.comm
        rows = layout.components * layout.count, None
        matrix = PETSc.Mat().createPython((rows, rows), _Shell(multiply, shape), comm=comm).setUp()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(matrix)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_Shell(precondition, shape))
        own_type = PETSc.Options(PREFIX).hasName("ksp_type")  # It may lack the natural norm.
        defaults = {k: v for k, v in _DEFAULTS.items() if not (own_type and k == "ksp_norm_type")}
        with options({PREFIX + key: value for key, value in defaults.items()}):
            ksp.setFromOptions()
            ksp.setUp()
        self._load, self._answer = matrix.createVecs()

    def apply(self, residual: Floats) -> Floats:
        loads, answers = (
            _packed(self._layout, residual.copy(), self._roots),
            np.zeros(residual.shape),
        )
        for column in range(residual.shape[2]):
            self._load.array[:] = loads[:, :, column].ravel()
            if (length := self._load.norm()) > 0:
                self._load.scale(1 / length)
                self._ksp.solve(self._load, self._answer)
                require_convergence(self._ksp, "the fine problem", rough=True)
                answers[:, :, column] = length * self._answer.array_r.reshape(loads.shape[:2])
        return answers * self._roots


def _packed(layout: UnassembledLayout, forces: Floats, roots: Floats) -> Floats:
    forces[layout.fixed] = 0
    return layout.total(forces) / roots


class _Shell:
    """A function of arrays, as a matrix or a preconditioner of PETSc's."""

    def __init__(self, function: Callable[[Floats], Floats], shape: tuple[int, ...]) -> None:
        self._function, self._shape = function, shape

    def mult(self, _: Any, given: Any, result: Any) -> None:
        result.array[:] = self._function(given.array_r.reshape(self._shape)).ravel()

    apply = mult

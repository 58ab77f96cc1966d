"""The peer for the effective conductivity of a scan: one set-up of GAMG, and CG for each axis.

    mpirun -n 2 python -m benchmarks.conductivity_peer PROBLEM.json RESULT.json

The linear temperature is prescribed on all faces of the box. CG stops when its own measure of the
error has fallen by the accuracy, and the quickest of several multigrid settings counts.
"""

import json
import sys
from pathlib import Path

from benchmarks.peer import CHEAP_ESTIMATES, COMM, timed
from benchmarks.strain_peer import quickest
from benchmarks.voxel_peer import make_mesh, read

# isort: split
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

_GENTLE = {"pc_gamg_aggressive_coarsening": 0}
MULTIGRIDS = [{}, CHEAP_ESTIMATES, _GENTLE, _GENTLE | CHEAP_ESTIMATES]


def conduction(domain):
    """The space and the compiled form, for a conductivity of 1."""
    space = fem.functionspace(domain, ("P", 1))
    form = ufl.dot(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space)))
    options = {"cffi_extra_compile_args": ["-O3"]}
    return space, fem.form(form * ufl.dx(degree=2), jit_options=options)


def assemble(domain):
    """The matrix with the faces held, and for each axis its load and unrelieved energy."""
    space, form = conduction(domain)
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    x = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
    sides = np.max(COMM.allgather(x.max(axis=0, initial=0)), axis=0)
    held = np.flatnonzero(((x < 1e-9) | (x > sides - 1e-9)).any(axis=1))
    loads = {}
    for axis, along in zip("xyz", x.T, strict=True):
        linear, load = matrix.createVecs()
        linear.array[:] = along
        matrix.mult(linear, load)
        energy = linear.dot(load)
        load.array[held] = 0
        loads[axis] = load, energy
    matrix.zeroRowsColumnsLocal(held.astype(np.int32))
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    return space, matrix, loads, sides.prod()


def main(problem):
    conduction(make_mesh(lambda: np.ones([2] * 3), 1.0))  # Compiles the form.
    with timed("mesh"):
        domain = make_mesh(lambda: read(problem["file"]), 1.0)
    with timed("assembly"):
        _space, matrix, loads, volume = assemble(domain)
    return quickest(matrix, loads, volume, problem["accuracy"], MULTIGRIDS)


if __name__ == "__main__":
    result = main(json.loads(Path(sys.argv[1]).read_text()))
    if COMM.rank == 0:
        Path(sys.argv[2]).write_text(json.dumps(result))

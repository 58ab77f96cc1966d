"""The peer for the effective stiffness of a scan: one set-up of GAMG, and CG for six strains.

    mpirun -n 2 python -m benchmarks.strain_peer PROBLEM.json RESULT.json

The linear field is prescribed on all faces of the box. CG stops when its own measure of the error
has fallen by the accuracy, and the quicker of two multigrid settings counts.
"""

import json
import sys
from itertools import combinations_with_replacement
from pathlib import Path

from benchmarks.peer import COMM, seconds, solve, solver, timed
from benchmarks.voxel_peer import GAMG, MULTIGRIDS, elasticity, make_mesh, read, set_motions

# isort: split
import dolfinx.fem.petsc
import numpy as np


def assemble(domain, young):
    """The matrix with the faces held, and for each strain its load and unrelieved energy."""
    space, form, _ = elasticity(domain, young)
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    x = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
    sides = np.max(COMM.allgather(x.max(axis=0, initial=0)), axis=0)
    held = np.flatnonzero(np.repeat(((x < 1e-9) | (x > sides - 1e-9)).any(axis=1), 3))
    loads = {}
    for pair in combinations_with_replacement(range(3), 2):
        strain = np.outer(*np.eye(3)[list(pair)])
        linear, load = matrix.createVecs()
        linear.array[:] = (x @ (strain + strain.T) / 2).ravel()
        matrix.mult(linear, load)
        energy = linear.dot(load)
        load.array[held] = 0
        loads["".join("xyz"[axis] for axis in pair)] = load, energy
    matrix.zeroRowsColumnsLocal(held.astype(np.int32), young)
    set_motions(matrix, x)
    return space, matrix, loads, sides.prod()


def main(problem):
    elasticity(make_mesh(lambda: np.ones([2] * 3), 1.0), problem["young"])  # Compiles the form.
    with timed("mesh"):
        domain = make_mesh(lambda: read(problem["file"]), 1.0)
    with timed("assembly"):
        _space, matrix, loads, volume = assemble(domain, problem["young"])
    return quickest(matrix, loads, volume, problem["accuracy"], MULTIGRIDS)


def quickest(matrix, loads, volume, accuracy, multigrids):
    """The diagonal of the effective matrix by load, and the times of the best multigrid setting."""
    times, diagonal, solution = [], {}, matrix.createVecRight()
    for index, options in enumerate(multigrids):
        ksp = solver(f"gamg{index}", matrix, GAMG | options | {"ksp_rtol": accuracy})
        with timed("solves"):
            for name, (load, energy) in loads.items():
                solve(ksp, load, solution)
                diagonal[name] = (energy - solution.dot(load)) / volume
        times.append({"set-up": seconds[f"gamg{index} set-up"], "solves": seconds["solves"]})
        ksp.destroy()
    best = min(times, key=lambda parts: sum(parts.values()))
    spent = {name: seconds[name] for name in ("mesh", "assembly")} | best
    return {"unknowns": matrix.getSize()[0], "diagonal": diagonal, "seconds": spent}


if __name__ == "__main__":
    result = main(json.loads(Path(sys.argv[1]).read_text()))
    if COMM.rank == 0:
        Path(sys.argv[2]).write_text(json.dumps(result))

"""Times some cases in one process whose compiled code is loaded, as a peer's forms are.

    mpirun -n 2 python -m benchmarks.warm CASES.json RESULTS.json

A case with ``"like": true`` is built like the one before it.
"""

import json
import sys
import time
from pathlib import Path

from mpi4py import MPI

import perfora

COMM = MPI.COMM_WORLD


def warm_up(case):
    """A tiny body with the same settings."""
    d = len(case["geometry"]["box"])
    hole = {"circle" if d == 2 else "sphere": {"center": [0.4] * d, "radius": 0.2}}
    geometry = {"box": [1] * d, "holes": [hole]}
    if "accuracy" not in case:
        geometry |= {"mesh_size": 0.1, "order": case["geometry"].get("order")}
    for basis in ("smoothed", "relaxed")[: 4 - d]:
        settings = {"geometry": geometry, "multiscale": {"basis": basis, "blocks": [2] * d}}
        perfora.solve(perfora.case_from(case | settings | {"reference": False}))


def main(cases):
    if "box" in cases[0]["geometry"]:  # For any other geometry, the first case is the warm-up.
        warm_up(cases[0])
    results, model = [], None
    for data in cases:
        model = model if data.pop("like", False) else None
        case = perfora.case_from(data)
        COMM.barrier()
        start = time.perf_counter()
        model = perfora.Model(case, like=model)
        results.append(model.solve().to_dict() | {"wall": time.perf_counter() - start})
    return results


if __name__ == "__main__":
    found = main(json.loads(Path(sys.argv[1]).read_text()))
    if COMM.rank == 0:
        Path(sys.argv[2]).write_text(json.dumps(found))

"""The sections on the true part: peak stresses, the cost of an estimate, and a change of design."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import problems
from benchmarks.reporting import table
from benchmarks.running import holes_of, run_module

SMALL = problems.pulled_plate([200, 100], {"file": str(Path(__file__).with_name("plate120.txt"))})
LARGE = problems.pulled_plate(
    [580, 290], {"random": {"count": 1000, "radius": [2, 4.5], "gap": 2.5, "seed": 1}}
)


def peak():
    """The peak stress to 1%, against plain DOLFINx on the cheapest uniform curved mesh"""
    rows = []
    for name, case in (("120 holes", SMALL), ("1,000 holes", LARGE)):
        *runs, finest = run_module("benchmarks.warm", [case, case, case | {"accuracy": 0.002}])
        ours, exact = min(runs, key=lambda run: run["wall"]), _peak(finest)
        figures = f"{ours['unknowns']:,}", f"{_peak(ours) / exact - 1:+.2%}", f"{ours['wall']:.1f}"
        rows.append((name, "Perfora", *figures, ""))
        problem = {
            "box": case["geometry"]["box"],
            "holes": holes_of(case),
            "peak": exact,
            "accuracy": 0.01,
        }
        for order, kind in ((2, "Quadratic"), (3, "Cubic")):
            peer = run_module("benchmarks.curved_peer", problem | {"order": order})
            figures = (
                f"{peer['unknowns']:,}",
                f"{peer['peak'] / exact - 1:+.2%}",
                f"{peer['total']:.1f}",
            )
            label = (
                f"{kind} peer, {peer['segments']} cells round a hole, {peer['mesh']:.1f} s meshing"
            )
            rows.append(("", label, *figures, f"{ours['wall'] / peer['total']:.2f}"))
    table(("Plate", "Solver", "Unknowns", "Error of the peak", "Seconds", "Ours over it"), rows)


def _peak(result):
    return result["cases"]["default"]["peak"]["von_mises"]


def estimating():
    """The share of a run that goes to the mesh's error and the peak"""
    plate = {key: value for key, value in SMALL.items() if key != "accuracy"}
    cases = {
        f"120 holes, order {order}": plate
        | {"geometry": plate["geometry"] | {"order": order, "mesh_size": size}}
        for order, size in ((1, 0.7), (2, 1.5), (3, 2))
    }
    cases["5,000 holes"] = problems.random_sheet(mesh_error=True)
    results = run_module("benchmarks.warm", list(cases.values()))
    cases["The porous cube"] = cube = problems.porous_cube(mesh_error=True)
    rows = [
        (
            name,
            f"{run['unknowns']:,}",
            f"{run['seconds']['total']:.1f}",
            f"{run['seconds']['mesh_error'] / run['seconds']['total']:.0%}",
        )
        for name, run in zip(cases, results + run_module("benchmarks.warm", [cube]), strict=True)
    ]
    table(("Body", "Unknowns", "Seconds", "LocalMesh"), rows)


def redesign():
    """One of 5,000 holes shrinks and moves"""
    rows, holes = [], np.array(holes_of(problems.random_sheet()))
    changed = holes.copy()
    changed[2500] = holes[2500, 0] + 5e-4, holes[2500, 1], 0.002
    for basis in ("relaxed", "smoothed"):
        sheet = problems.random_sheet(multiscale={"basis": basis}, mesh_error=True)
        with TemporaryDirectory() as folder:
            first = _with_holes(sheet, holes, Path(folder, "first.txt"))
            second = _with_holes(sheet, changed, Path(folder, "second.txt"))
            cases = [first, second | {"like": True}, second]
            _, again, fresh = run_module("benchmarks.warm", cases)
        energies = [run["cases"]["default"]["strain_energy"] for run in (again, fresh)]
        times = f"{fresh['wall']:.1f}", f"{again['wall']:.1f}"
        ratio, change = again["wall"] / fresh["wall"], abs(energies[0] / energies[1] - 1)
        rows.append((basis, *times, f"{ratio:.2f}", f"{change:.0e}"))
    table(("Basis", "Fresh", "With like", "Ratio", "Change in energy"), rows)


def _with_holes(case, holes, file):
    np.savetxt(file, holes)
    return case | {"geometry": case["geometry"] | {"holes": {"file": str(file)}}}

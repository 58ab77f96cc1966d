"""Natural frequencies, and the effective stiffness and conductivity."""

import tempfile

import numpy as np

from benchmarks import problems
from benchmarks.reporting import table, total
from benchmarks.running import holes_of, run_module, run_perfora
from benchmarks.scans import SIDES, TOLERANCE, YOUNG, foam_case

MODES, ACCURACY = 20, 1e-3


def side_by_side(result, peer, left_out=()):
    """Print the seconds of each stage on both sides, and the ratio of their sums."""
    ours = {name: value for name, value in result["seconds"].items() if value and name != "total"}
    rows, sums = [], []
    for name, run, times in (("Perfora", result, ours), ("Peer", peer, peer["seconds"])):
        counted = {stage: value for stage, value in times.items() if stage not in left_out}
        sums.append(sum(counted.values()))
        parts = ", ".join(f"{stage} {value:.1f}" for stage, value in counted.items())
        rows.append((name, f"{run['unknowns']:,}", parts, f"{sums[-1]:.1f}"))
    table(("Solver", "Unknowns", "Seconds", "Total"), rows)
    print(
        f"Perfora takes {sums[0] / sums[1]:.2f} of the peer's time, and "
        f"{result['peak_memory_mb'] / 1000:.1f} GB, with the {result['multiscale']['basis']} basis."
    )


def frequencies():
    """20 frequencies of the sheet to 0.1%, against SLEPc with MUMPS; meshing left out"""
    case = problems.random_sheet(loads=None, vibration=MODES, online={"tolerance": ACCURACY})
    case["material"]["density"] = 1
    *runs, exact = run_module(
        "benchmarks.warm", [case, case, case | {"online": {"tolerance": 1e-6}}]
    )
    result = min(runs, key=lambda run: total(run) - run["seconds"]["mesh"])
    problem = case["geometry"] | {"holes": holes_of(case), "modes": MODES, "accuracy": ACCURACY}
    peer = run_module("benchmarks.modal_peer", problem)
    side_by_side(result | {"peak_memory_mb": runs[0]["peak_memory_mb"]}, peer, left_out=["mesh"])
    ours = np.array(result["vibration"]["frequencies"])
    print(
        f"Its error is {np.max(ours / exact['vibration']['frequencies'] - 1):.1e}, estimated as "
        f"{result['vibration']['history'][-1]:.1e}. On the peer's own mesh the frequencies differ "
        f"by up to {np.abs(ours / peer['frequencies'] - 1).max():.1e}.\n"
    )


def strains():
    """The six strains of a foam's scan with a displacement boundary, against CG + GAMG"""
    with tempfile.TemporaryDirectory() as folder:
        for side in (30, SIDES[0]):  # The first fills the caches.
            case = foam_case(folder, side) | {"supports": None, "effective": "displacement"}
            result = run_perfora(case)
        file = case["geometry"]["image"]["file"]
        problem = {"file": file, "young": YOUNG, "accuracy": TOLERANCE}
        peer = run_module("benchmarks.strain_peer", problem)
    side_by_side(result, peer)
    theirs = [peer["diagonal"][name] for name in result["effective"]["history"]]
    change = np.abs(np.diag(result["effective"]["stiffness"]) / theirs - 1).max()
    print(f"The diagonals of the two matrices differ by up to {change:.1e}.\n")


def conductivity():
    """The conductivity of a foam's scan with linear temperatures on its faces, against CG + GAMG"""
    asked = {"material": {"conductivity": 1}, "supports": None, "effective": "displacement"}
    with tempfile.TemporaryDirectory() as folder:
        small, case = (foam_case(folder, side) | asked for side in (30, SIDES[0]))
        result = min(run_module("benchmarks.warm", [small, case, case])[1:], key=total)
        problem = {"file": case["geometry"]["image"]["file"], "accuracy": TOLERANCE}
        peers = (run_module("benchmarks.conductivity_peer", problem) for _ in range(2))
        peer = min(peers, key=lambda run: sum(run["seconds"].values()))
        fresh = run_perfora(case)
    side_by_side(result, peer)
    theirs = [peer["diagonal"][axis] for axis in "xyz"]
    change = np.abs(np.diag(result["effective"]["conductivity"]) / theirs - 1).max()
    print(f"The diagonals of the two matrices differ by up to {change:.1e}.")
    print(f"A new process, which loads the compiled code too, takes {total(fresh):.1f} s.\n")

"""Runs the benchmarks and prints Markdown tables: python -m benchmarks [NAME ...]"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path

from benchmarks import problems
from benchmarks.honesty.calibration import calibration
from benchmarks.honesty.sections import estimates, honesty
from benchmarks.lattices import lattice
from benchmarks.memory import memory
from benchmarks.questions import conductivity, frequencies, strains
from benchmarks.reporting import show_peer, show_ratios, show_runs, table, total
from benchmarks.running import launch, predicted_memory, run_peer, run_perfora
from benchmarks.scans import scans
from benchmarks.true_part import estimating, peak, redesign

LOADS = 100
RELAXED = {"basis": "relaxed"}


@cache
def sheet_by_peer():
    return run_peer(problems.random_sheet(), loads=LOADS)


def sheet():
    """5,000 random holes against the peer, and 2 ranks against 1"""
    case = problems.random_sheet()
    # The peer's time is the best of several solves, so ours is the best of two.
    runs = {
        name: min((run_perfora(case, ranks=ranks) for _ in range(2)), key=total)
        for name, ranks in (("2 ranks", 2), ("1 rank", 1))
    }
    show_runs(runs)
    show_peer(sheet_by_peer())
    show_ratios(runs["2 ranks"], sheet_by_peer())
    print(f"2 ranks are {total(runs['1 rank']) / total(runs['2 ranks']):.2f} times as fast as 1.\n")


def loads():
    """100 load cases on the offline basis, against MUMPS with all of them at once"""
    theirs = sheet_by_peer()["mumps_each_load"]
    alone = run_peer(problems.random_sheet(), loads=LOADS, ranks=1)["mumps_each_load"]
    estimating = {"online": {"method": "correct", "iterations": 0, "tolerance": 0}}
    rows = []
    for layers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            saved = "--basis", Path(folder, "basis.h5")
            settings = {"online": {"method": "none"}, "multiscale": {"layers": layers}}
            offline = run_perfora(problems.random_sheet(**settings), *saved)["seconds"]["offline"]
            for kind, cases in (("Body", problems.body_forces), ("Edge", problems.edge_tractions)):
                case = problems.random_sheet(loads=None, cases=cases(LOADS), **settings)
                each = run_perfora(case, *saved)["seconds"]["online"] / LOADS
                judged = run_perfora(case | estimating, *saved)["cases"].values()
                error = max(entry["history"][0]["estimate"] for entry in judged)
                figures = (f"{figure:.1f}" for figure in (offline, 1000 * each, theirs / each))
                rows.append((kind, layers, f"{error:.2%}", *figures))
    table(("Loads", "Layers", "Worst error", "Offline, s", "ms a load", "Speed-up"), rows)
    print(f"MUMPS takes {1000 * theirs:.0f} ms a load on 2 ranks, and {1000 * alone:.0f} on 1.\n")


def basis():
    """A second run with a saved relaxed basis"""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "basis.h5")
        case = problems.random_sheet(multiscale=RELAXED)
        first, second = (run_perfora(case, "--basis", file) for _ in range(2))
        size = file.stat().st_size
    show_runs({"First": first, "Second": second})
    print(
        f"The second takes {total(second) / total(first):.2f} of the first's time, and "
        f"{second['wall'] / first['wall']:.2f} with start-up. The file has {size / 1e9:.2f} GB.\n"
    )


def regular():
    """A regular sheet of 10,000 holes with 20 defects, against the peer at 2 million unknowns"""
    small = problems.regular_sheet(20, 4, reference=True)
    runs = {
        "100 x 100": run_perfora(problems.regular_sheet(100, 20)),
        "20 x 20": run_perfora(small),
    }
    show_runs(runs)
    show_peer(peer := run_peer(small))
    ours = runs["100 x 100"]["unknowns"] / total(runs["100 x 100"])
    theirs = peer["unknowns"] / (peer["mesh"] + peer["solve"])
    last = runs["20 x 20"]["cases"]["default"]["history"][-1]
    print(
        f"{ours:,.0f} unknowns a second against the peer's {theirs:,.0f}: {ours / theirs:.0f} to 1."
        f" At 20 x 20 the error against the fine solve is {last['error_energy']:.2e}, "
        f"estimated as {last['estimate']:.2e}.\n"
    )


def billion():
    """The regular sheet with 20 defects at a billion unknowns, against itself at 50 million"""
    cases = {
        f"{count} x {count}": problems.regular_sheet(count, 20, mesh_error=None)
        for count in (100, 435)
    }
    runs = {name: run_perfora(case) for name, case in cases.items()}
    show_runs(runs)
    small, large = (1e6 * total(run) / run["unknowns"] for run in runs.values())
    print(
        f"An unknown takes {large:.3f} µs against {small:.3f}: {large / small:.2f} times as long."
    )
    for name, case in cases.items():
        predicted, peak = predicted_memory(case), runs[name]["peak_memory_mb"] / 1000
        print(f"For {name}, check predicts {predicted:.1f} GB: {predicted / peak - 1:+.0%}.")
    print()


def growth():
    """Ten times the unknowns at the same block size"""
    runs = {
        name: run_perfora(
            problems.random_sheet(count / 32, multiscale=RELAXED | {"blocks": [count] * 2})
        )
        for name, count in (("Small", 18), ("Large", 57))
    }
    show_runs(runs)
    small, large = runs.values()
    print(
        f"{large['unknowns'] / small['unknowns']:.1f} times the unknowns take "
        f"{total(large) / total(small):.1f} times the time and "
        f"{large['peak_memory_mb'] / small['peak_memory_mb']:.1f} times the memory.\n"
    )


def ranks():
    """1 to 8 ranks, oversubscribed: the largest share of any rank"""
    case = problems.random_sheet(multiscale=RELAXED)
    results = [run_perfora(case, ranks=count) for count in (1, 2, 4, 8)]
    energies = [result["cases"]["default"]["strain_energy"] for result in results]
    rows = []
    for result, energy in zip(results, energies, strict=True):
        most = {key: max(rank[key] for rank in result["per_rank"]) for key in result["per_rank"][0]}
        sizes = f"{most['bytes_sent'] / 1e6:.0f}", f"{most['peak_memory_mb']:.0f}"
        change = f"{abs(energy / energies[0] - 1):.0e}"
        rows.append((result["ranks"], most["blocks"], most["halo"], *sizes, change))
    table(("Ranks", "Blocks", "Halo", "MB sent", "Peak MB", "Change in energy"), rows)


def cube():
    """A cube with 100 pores, against CG + GAMG"""
    result, peer = run_perfora(problems.porous_cube()), run_peer(problems.porous_cube())
    show_runs({"Cube": result})
    show_peer(peer)
    show_ratios(result, peer)


def choices():
    """The relaxed basis's defaults in 3D against other choices, on a small cube"""
    skeleton = {"patch_pc_type": "cholesky", "patch_pc_factor_mat_solver_type": "mumps"}
    variants = {
        "The defaults": ({}, {}),
        "12 modes": ({"modes": 12}, {}),
        "Patches by MUMPS": ({}, skeleton),
        "Patches by CG": ({}, {"patch_pc_type": "jacobi", "patch_ksp_rtol": 1e-4}),
    }
    rows = []
    for name, (settings, options) in variants.items():
        case = problems.porous_cube(
            0.3, multiscale=RELAXED | {"blocks": [3] * 3} | settings, petsc=options
        )
        result = run_perfora(case)
        history = result["cases"]["default"]["history"]
        errors = ", ".join(f"{step['estimate']:.1e}" for step in history)
        rows.append((name, f"{result['seconds']['offline']:.1f}", history[0]["dimension"], errors))
    table(("Choice", "Offline, s", "Dimension", "Error at each step"), rows)


def patches():
    """The patch problems against KSP + MUMPS on each fine patch, and the widest patches' memory"""
    with tempfile.TemporaryDirectory() as folder:
        launch(1, "benchmarks.patches", file := Path(folder, "result.json"))
        rows = [
            (
                f"1/{row['blocks']}",
                row["layers"],
                *(f"{1000 * row[key]:.1f}" for key in ("ours", "mumps", "tuned")),
                *(f"{row[key] / row['ours']:.1f}" for key in ("mumps", "tuned")),
                f"{row['difference']:.0e}",
            )
            for row in json.loads(file.read_text())
        ]
    heads = "ms a patch", "MUMPS", "MUMPS tuned", "Speed-up", "Against tuned", "Difference"
    table(("H", "Layers", *heads), rows)
    case = problems.paper_square(multiscale={"blocks": [40, 40], "layers": 6})
    show_runs({"1 rank": run_perfora(case, ranks=1), "2 ranks": run_perfora(case)})


ALL = (
    peak,
    honesty,
    estimates,
    calibration,
    estimating,
    redesign,
    sheet,
    loads,
    basis,
    regular,
    billion,
    growth,
    ranks,
    cube,
    scans,
    lattice,
    frequencies,
    strains,
    conductivity,
    choices,
    patches,
    memory,
)
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in ALL}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()}. These exist: {', '.join(BENCHMARKS)}.")
    run_perfora(
        problems.paper_square(loads=None, cases=problems.body_forces(2))
    )  # Fills the caches.
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"## {name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        BENCHMARKS[name]()

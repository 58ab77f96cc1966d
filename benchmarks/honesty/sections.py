"""The sections that hold Perfora's claims against exact answers."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.honesty.trials import trial, trial_without_accuracy
from benchmarks.reporting import table

SEEDS = range(1000, 1500)
"""Those that check the claims. The tests and the calibration have lower ones."""


def honesty():
    """The claims of accuracy in 500 random cases, a fifth of them in 3D"""
    show_claims(in_processes(trial, SEEDS))


def estimates():
    """The error of the peak in runs that ask for no accuracy"""
    seeds = [seed for seed in SEEDS[:75] if seed % 25 not in (9, 19, 24)]
    show_estimates([own for some in in_processes(trial_without_accuracy, seeds) for own in some])


def in_processes(function, items):
    """On two cores. This process must not start MPI, since it launches other benchmarks."""
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=50) as pool:
        return list(pool.map(function, items))


def show_claims(trials):
    families = sorted({own.family for own in trials})
    groups = {name: [own for own in trials if own.family == name] for name in families}
    rows = []
    for name, group in (groups | {"All": trials}).items():
        met = [own for own in group if own.converged]
        rows.append(
            (
                name,
                len(group),
                len(met),
                sum(own.worst > 1 for own in met),
                sum(own.is_within_its_errors for own in group),
                f"{max(own.worst for own in met):.2f}",
                f"{np.median([own.seconds for own in group]):.1f}",
            )
        )
    heads = "Status 0", "Of those, missed", "Within the stated error", "Worst error over accuracy"
    table(("Problem", "Cases", *heads, "Median seconds"), rows)


def show_estimates(trials):
    rows = []
    for order in (1, 2, 3):
        group = [own for own in trials if own.report["order"] == order]
        true, stated = np.transpose([own.errors["peak"] for own in group if "peak" in own.errors])
        ratios = true / stated
        figures = len(group), len(ratios), np.count_nonzero(ratios <= 1)
        rows.append((order, *figures, f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"))
    heads = "Runs", "With a peak", "Within its error", "True over stated: median", "At worst"
    table(("Order", *heads), rows)

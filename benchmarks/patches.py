"""Times the patch problems on one core: shared eliminations against MUMPS on each fine patch.

python -m benchmarks.patches RESULT.json
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

import perfora
from benchmarks.plain_patches import PlainPatches
from benchmarks.problems import paper_square
from perfora.multiscale.cem.functions import Recipe, equal_patches, patch_of, solve_patches
from perfora.parallel.team import Team
from perfora.pipeline.offline import begin, build

SETTINGS = ((10, 2), (20, 4), (40, 6))
SAMPLE = 60


def measure(blocks, layers):
    settings = {"blocks": [blocks] * 2, "layers": layers, "modes": 4, "stabilize": False}
    case = perfora.case_from(paper_square(multiscale=settings))
    offline = build(begin(case, Team(MPI.COMM_SELF)))
    space = offline.basis
    skeleton = space.skeleton
    distinct = len(
        equal_patches(skeleton, {n: patch_of(skeleton, n, layers) for n in skeleton.own})
    )
    start = time.perf_counter()
    solutions = solve_patches(skeleton, space.layers, Recipe(False, False, False))
    ours = (time.perf_counter() - start) / distinct

    plain, difference = PlainPatches(offline), 0.0
    sample = np.random.default_rng(0).choice(sorted(skeleton.own), SAMPLE, replace=False)
    for number in sample.tolist():
        plain.solve(number, layers, tuned=False)
        expected = plain.solve(number, layers)
        found = plain.condensed(number, solutions[number])
        difference = max(difference, np.abs(found - expected).max() / np.abs(expected).max())
    return {
        "blocks": blocks,
        "layers": layers,
        "ours": ours,
        "mumps": plain.seconds[False] / SAMPLE,
        "tuned": plain.seconds[True] / SAMPLE,
        "difference": difference,
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps([measure(*setting) for setting in SETTINGS]))

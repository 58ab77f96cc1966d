"""Solves on a smoothed basis. As a script, it prints the results of a few on its ranks."""

import json

import numpy as np
from mpi4py import MPI
from support import make_case

from perfora.analysis.questions import answer
from perfora.multiscale.aggregation.smoothed_basis import SmoothedBasis
from perfora.parallel.team import Team
from perfora.physics.problem.reference import References
from perfora.pipeline.offline import Offline, begin, settings
from perfora.pipeline.stages import MEASURES, STAGES
from perfora.planning.defaults import with_basis

CLAMP_3D = [{"at": "left", "displacement": [0, 0, 0]}]
CUBE = {
    "geometry": {
        "box": [1, 1, 1],
        "mesh_size": 0.11,
        "holes": [{"sphere": {"center": [0.4, 0.5, 0.6], "radius": 0.25}}],
    },
    "supports": CLAMP_3D,
    "loads": [{"body": [0, -1, "x"]}],
    "multiscale": {"blocks": [2, 1, 1]},
}
PUSHED = [{"at": "left", "displacement": [0, 0]}, {"at": "right", "ux": "0.01 * y", "uy": 0.002}]


def offline(width=None, sweeps=1, **changes):
    case = with_basis(make_case(**changes), "smoothed")
    job, stages = begin(case, Team(MPI.COMM_WORLD)), STAGES[case.physics]
    with settings(case):
        solid = job.get(stages.solid)
        job.offer(stages.smoothed, SmoothedBasis(solid, width, sweeps), ())
    facts = {"unknowns": solid.grid.dimension * solid.local_mesh.node_count}
    return Offline(case, job, solid, job.get(MEASURES), {}, facts, References((), None), stages)


def results(**changes):
    model = offline(**changes)
    return answer(model, model.case).cases


def result(**changes):
    return results(**changes)["default"]


def figures():
    """By name: the dimension, the number of steps, the strain energy and the reactions."""
    cases = {
        "pushed": {"supports": PUSHED},
        "one block": {"multiscale": {"blocks": [1, 1]}},
        "other solvers": {"petsc": {"coarse_pc_type": "gamg", "smoothed_ksp_max_it": 2}},
    }
    found = {name: result(**case) for name, case in cases.items()}
    return {
        name: [
            one.history[-1].dimension,
            len(one.history),
            one.strain_energy,
            *np.concatenate(list(one.reactions.values())),
        ]
        for name, one in found.items()
    }


if __name__ == "__main__":
    text = json.dumps(figures())
    if MPI.COMM_WORLD.rank == 0:
        print(text)

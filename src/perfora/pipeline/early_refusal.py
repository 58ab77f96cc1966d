"""Refuses a box with more holes or lattice cells than can fit, before it places any."""

from mpi4py import MPI

from perfora.case import Case
from perfora.errors import InputError
from perfora.parallel.meters import machine_memory
from perfora.parallel.team import Team
from perfora.pipeline.meshing import plan_case
from perfora.planning.memory import available_memory, memory_needed

_MARGIN = 1.25  # A rough prediction may be this much too high.
_BYTES_TO_PLACE = {2: 1000, 3: 2400}  # For each hole, on rank 0, as measured on patterns.


def require_plausible(case: Case, team: Team) -> None:
    """Collective."""
    if case.geometry.box and (case.geometry.holes or case.geometry.lattice):
        available = available_memory(team)
        team.on_root(lambda: _check_rough_size(case, team.size, available))


def _check_rough_size(case: Case, ranks: int, available: int) -> None:
    # Imported late: Gmsh needs system libraries that a ready mesh can do without.
    from perfora.planning.rough_box import rough_boxes

    for body in rough_boxes(case):
        filled, plan = plan_case(case, body, Team(MPI.COMM_SELF))
        placing = _BYTES_TO_PLACE[plan.grid.dimension] * body.holes
        for needed, room, where in (
            (memory_needed(plan, filled, ranks), available, ""),
            (placing, machine_memory(), " on the first machine"),
        ):
            if needed > _MARGIN * room:
                raise InputError(
                    f"{body.subject} make about {plan.unknowns:.1e} unknowns, and need about "
                    f"{needed / 1e9:,.1f} GB of memory{where}, where there are {room / 1e9:,.1f} "
                    "GB. Check the count and the units, solve a smaller piece, or use more "
                    "machines; or set PERFORA_MEMORY_GB to what each machine may use."
                )

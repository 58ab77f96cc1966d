"""The memory that a run will need. The constants are fitted to measured peaks."""

from collections import Counter
from math import prod

import numpy as np
from mpi4py import MPI

from perfora.case import Case
from perfora.errors import InputError
from perfora.multiscale.cem.functions import keeps_responses
from perfora.multiscale.cem.hat_multigrid import is_worth_it
from perfora.multiscale.modal.search import shapes_held
from perfora.parallel.meters import machine_memory
from perfora.parallel.team import Team
from perfora.planning.plan import Plan

_BYTES_AT_START = 330e6
_BYTES_FOR_LOADS = 1.2e9  # On each rank, for the load cases that are solved together.
# For each unknown under the smoothed basis: of a distinct block, and of the coarse problem.
_BYTES_OF_A_CLASS, _COARSE_BYTES = {2: 450, 3: 900}, {2: 60, 3: 150}
_SMOOTHED_VECTORS, _MODAL_VECTORS = 18, 7
BYTES_OF_A_SHAPE = 8 * _MODAL_VECTORS
"""For each unknown, in the search for modes."""
_REDUCED = 24  # Vectors of the online stage.
_FOR_A_BLOCK, _FOR_A_COORDINATE = 5000, 60  # Bytes in the tables that place a block.
_LARGE = 10e6  # Unknowns.
_MOST_LOADS = 128


def load_batch(case: Case, fine: float, reduced: float) -> tuple[int, float]:
    """How many load cases to solve together, and the bytes that each takes.

    Args:
        fine, reduced: the unknowns of one rank, before and after condensing.
    """
    online = case.online.method != "none"
    loads = [load for own in case.load_cases.values() for load in own]
    varying = any(load.region or str in map(type, load.body) for load in loads if load.body)
    heated = any(load.temperature is not None for load in loads)
    # What a load does inside the blocks is kept, unless it is the same in all of a kind.
    vectors = 3 * online if fine < _LARGE or case.effective else varying + 3 * heated
    each = 8 * (fine * (vectors + 6 * case.reference) + reduced * (_REDUCED if online else 8))
    if case.multiscale.basis == "smoothed":
        each = 8 * fine * (_SMOOTHED_VECTORS + 6 * case.reference)
    most = 1 if case.online.method == "enrich" else _MOST_LOADS
    return int(np.clip(_BYTES_FOR_LOADS / max(each, 1), 1, most)), each


def keeps_field(case: Case, unknowns: float, judged: bool) -> bool:
    """Whether the whole displacement is kept, to be written or `judged`. A large one is remade."""
    cheap = unknowns < _LARGE or case.multiscale.basis == "smoothed" or bool(case.accuracy)
    return cheap and (case.output.fields or judged)


def layers_and_functions(plan: Plan, case: Case) -> tuple[float, float]:
    """About how many of each a block has in the paper's bases."""
    d, settings = plan.grid.dimension, case.multiscale
    layers = 3 if settings.layers == "auto" else float(np.mean(settings.layers or 1))
    # A block has no more modes than unknowns, however many are asked for.
    return layers, min(float(settings.modes or 0), d * plan.nodes.max()) + d * settings.stabilize


def memory_needed(plan: Plan, case: Case, ranks: int) -> float:
    """About how many bytes all ranks will need together, for a case with its defaults."""
    if plan.smoothed:
        return _for_smoothed(plan, case, ranks) + _for_questions(plan, case, ranks)
    d, (layers, functions) = plan.grid.dimension, layers_and_functions(plan, case)
    unknowns, blocks, interface = d * plan.nodes, np.count_nonzero(plan.nodes), plan.interface

    def near(reach: float) -> float:
        return prod(min(2 * reach + 1, count) for count in plan.grid.shape)

    fill = 5 * np.log2(unknowns + 1) if d == 2 else 7 * unknowns ** (1 / 3)
    block = unknowns * (fill + 20) + interface**2 * (1 if ranks == 1 else d / 2)
    columns = functions + d * 2**d + interface * keeps_responses(d, layers)
    patch = 0.35 * near(layers) * interface * columns
    slabs = ranks * interface.max() ** 2 * (20 if d == 2 else 40)
    offline = plan.new_block @ block + plan.new_patch @ patch + slabs

    entries = blocks * functions**2 * near(2 * layers + 0.5)
    band = functions * (2 * layers + 1) * blocks ** (1 - 1 / d)
    factor = min((blocks * functions) ** 2 / 2, band**2 * (np.log2(blocks + 1) if d == 2 else 4))
    if case.multiscale.stabilize and is_worth_it(plan.grid, blocks * functions, entries):
        factor *= 0
    tables = _FOR_A_BLOCK * blocks + _FOR_A_COORDINATE * float(interface.sum())

    cases = len(case.load_cases)
    together, each = load_batch(case, unknowns.sum() / ranks, interface.sum() / 2 / ranks)
    fine = _fine_numbers(plan, case)
    on_each_rank = _BYTES_AT_START + each * min(together, cases)
    questions = _for_questions(plan, case, ranks)
    return (
        ranks * on_each_rank + 8 * float(offline + 4 * entries + factor + fine) + tables + questions
    )


def _for_questions(plan: Plan, case: Case, ranks: int) -> float:
    """What ``vibration`` and ``effective`` need beyond a basis."""
    if not (case.vibration or case.effective):
        return 0
    d, unknowns = plan.grid.dimension, plan.grid.dimension * plan.nodes
    modes, strains = (
        case.vibration.modes if case.vibration else 0,
        (3 * d - 3) * bool(case.effective),
    )
    together, each = load_batch(case, unknowns.sum() / ranks, plan.interface.sum() / 2 / ranks)
    vectors = max(_MODAL_VECTORS * shapes_held(modes) * bool(modes), 3 * strains)
    vectors += (modes + strains) * case.output.fields
    matrix = 0 if plan.smoothed else _BYTES_OF_A_CLASS[d] / 2 * float(plan.new_block @ unknowns)
    return 8 * vectors * float(unknowns.sum()) + ranks * each * min(together, strains) + matrix


def _for_smoothed(plan: Plan, case: Case, ranks: int) -> float:
    d, cases = plan.grid.dimension, len(case.load_cases)
    unknowns = d * plan.nodes
    stored = _BYTES_OF_A_CLASS[d] * plan.order ** (d - 1) * float(plan.new_block @ unknowns)
    if d == 3 and case.geometry.image:  # Voxels share the rows of their matrices.
        stored = 0
    stored += _COARSE_BYTES[d] * unknowns.sum()
    together, each = load_batch(case, unknowns.sum() / ranks, 0)
    fine = _fine_numbers(plan, case)
    return ranks * (_BYTES_AT_START + each * min(together, cases)) + stored + 8 * fine


def _fine_numbers(plan: Plan, case: Case) -> float:
    """How many the fields and the reference keep, and how many it takes to number what is shown."""
    d, kept = plan.grid.dimension, keeps_field(case, plan.unknowns, False)
    fields = len(case.load_cases) * (kept + case.output.fields * case.reference)
    each = fields + case.reference * (200 if d == 2 else 400)
    shown = case.output.fields * plan.nodes_within(case.output.region)
    return d * (each * float(plan.nodes.sum()) + shown)


def available_memory(team: Team) -> int:
    """The bytes that all ranks can use, in equal parts, before one machine is full. Collective."""
    machines = team.comm.allgather((MPI.Get_processor_name(), machine_memory()))
    ranks = Counter(name for name, _ in machines)
    return min(memory * team.size // ranks[name] for name, memory in machines)


def require_room(subject: str, needed: float, team: Team) -> None:
    """Refuse a run that cannot fit in memory. Collective."""
    if needed > (available := available_memory(team)):
        raise InputError(
            f"{subject} need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{available / 1e9:,.1f} GB before a machine is full. Use a coarser mesh, "
            "'blocks: auto', fewer layers, or more machines with ranks in proportion to their "
            "memory; or set PERFORA_MEMORY_GB to what each machine may use."
        )

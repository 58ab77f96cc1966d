"""The memory that a run will need.

The constants are fitted to measured peaks. ``make benchmark ARGS=memory`` prints both side by side.
"""

from collections import Counter
from dataclasses import replace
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
from perfora.planning.defaults import leading_physics
from perfora.planning.plan import Plan

_BYTES_AT_START = 330e6  # On each rank: the libraries and the compiled code.
_BYTES_FOR_LOADS = 1.2e9  # On each rank, for the load cases that are solved together.
# Under the smoothed basis, for each unknown of a distinct block: by dimension, then by order.
_MATRIX_BYTES = {2: (300, 600, 700, 900), 3: (620, 850, 1900, 3100)}
# For each unknown, in the smoothed basis's coarse problem. Up to a limit, its factor adds to that.
_COARSE_BYTES, _FACTOR_BYTES, _LARGEST_FACTOR = {2: 60, 3: 70}, {2: 0, 3: 130}, 400e6
_LATTICE_SEAMS = 1.4  # The most by which the seams between its blocks multiply its unknowns.
_SMOOTHED_VECTORS, _MODAL_VECTORS, _REFERENCE_VECTORS = 18, 7, 6
BYTES_OF_A_SHAPE = 8 * _MODAL_VECTORS
"""For each unknown, in the search for modes."""
_REDUCED_VECTORS, _REDUCED_VECTORS_OFFLINE = 24, 8  # With an online stage, and without.
_REFERENCE_NUMBERS = {2: 200, 3: 400}  # For each unknown, in the fine problem's solver.
# The estimator's bytes for each unknown of a linear mesh, and its most. It samples a large body.
_ESTIMATOR_BYTES, _ESTIMATOR_MOST = 1200, 480e6
_FOR_A_BLOCK, _FOR_A_COORDINATE = 5000, 60  # Bytes in the tables that place a block.
_LARGE = 10e6  # Unknowns.
_MOST_LOADS = 128


def load_batch(case: Case, fine: float, reduced: float) -> tuple[int, float]:
    """How many load cases to solve together, and the bytes that each takes.

    Args:
        fine, reduced: the unknowns of one rank, before and after condensing.
    """
    vectors = _REFERENCE_VECTORS if case.reference else 0
    if case.multiscale.basis == "smoothed":
        each = 8 * fine * (vectors + _SMOOTHED_VECTORS)
    else:
        online = case.online.method != "none"
        each = 8 * fine * (vectors + _fine_vectors_of_a_load(case, fine))
        each += 8 * reduced * (_REDUCED_VECTORS if online else _REDUCED_VECTORS_OFFLINE)
    most = 1 if case.online.method == "enrich" else _MOST_LOADS
    return int(np.clip(_BYTES_FOR_LOADS / max(each, 1), 1, most)), each


def _fine_vectors_of_a_load(case: Case, fine: float) -> int:
    """What a load does inside the blocks is kept, unless it is the same in all equal blocks."""
    if fine < _LARGE or case.effective:
        return 0 if case.online.method == "none" else 3
    loads = [load for own in case.load_cases.values() for load in own]
    varying = any(load.region or str in map(type, load.body) for load in loads if load.body)
    heated = any(load.temperature is not None for load in loads)
    return (1 if varying else 0) + (3 if heated else 0)


def keeps_field(case: Case, unknowns: float, estimated: bool) -> bool:
    """Whether the whole displacement is kept, to be written or to have its error `estimated`.

    A large one is computed again from its reduced coordinates, block by block.
    """
    cheap = unknowns < _LARGE or case.multiscale.basis == "smoothed" or bool(case.accuracy)
    return cheap and (case.output.fields or estimated)


def layers_and_functions(plan: Plan, case: Case) -> tuple[float, float]:
    """About how many of each a block has in the paper's bases."""
    c, settings = plan.components, case.multiscale
    layers = 3 if settings.layers == "auto" else float(np.mean(settings.layers or 1))
    # A block has no more modes than unknowns, however many are asked for.
    modes = min(float(settings.modes or 0), c * plan.nodes.max())
    return layers, modes + c if settings.stabilize else modes


def memory_needed(plan: Plan, case: Case, ranks: int) -> float:
    """About how many bytes all ranks will need together, for a case with its defaults.

    Frequencies count as found by the search. Factoring is tried only if there is room for it.
    """
    if case.accuracy:  # The case is solved one order higher too, and both are kept.
        higher, at_start = plan.one_order_higher(), ranks * _BYTES_AT_START
        both = sum(resident_memory(own, case, ranks) for own in (plan, higher))
        return both - at_start + _for_questions(higher, case, ranks)
    passing = max(_for_questions(plan, case, ranks), _for_estimator(plan, case))
    return resident_memory(plan, case, ranks) + passing


def resident_memory(plan: Plan, case: Case, ranks: int) -> float:
    """The part of `memory_needed` that holds the program, the basis, the loads and their fields."""
    unknowns = _stored_unknowns(plan, case)
    together, each = load_batch(case, unknowns / ranks, plan.interface.sum() / 2 / ranks)
    on_each_rank = _BYTES_AT_START + each * min(together, _right_hand_sides(case))
    for_basis = _for_smoothed if plan.smoothed else _for_condensed
    basis = for_basis(plan, case, ranks)
    if case.conduction and case.physics != "conduction":  # It has a basis of its own.
        basis += for_basis(replace(plan, components=1), case, ranks)
    return ranks * on_each_rank + basis + _for_fields(plan, case)


def _right_hand_sides(case: Case) -> int:
    """Those that the basis of the leading physics is asked for, beside ``effective``."""
    return len(case.load_cases) or (1 if case.conduction else 0)


def _stored_unknowns(plan: Plan, case: Case) -> float:
    """The length of a vector, in which each block has its own copy of a shared node."""
    unknowns = plan.components * float(plan.nodes.sum())
    if case.geometry.lattice:  # Its census counts the seams between the cells of a block too.
        return min(unknowns, _LATTICE_SEAMS * plan.unknowns)
    return unknowns


def _for_condensed(plan: Plan, case: Case, ranks: int) -> float:
    d, (layers, functions) = plan.grid.dimension, layers_and_functions(plan, case)
    c, blocks, interface = plan.components, np.count_nonzero(plan.nodes), plan.interface
    unknowns = c * plan.nodes

    def near(reach: float) -> float:
        return prod(min(2 * reach + 1, count) for count in plan.grid.shape)

    fill = 5 * np.log2(unknowns + 1) if d == 2 else 7 * unknowns ** (1 / 3)
    block = unknowns * (fill + 20) + interface**2 * (1 if ranks == 1 else d / 2)
    columns = functions + c * 2**d + (interface if keeps_responses(d, layers) else 0)
    patch = 0.35 * near(layers) * interface * columns
    slabs = ranks * interface.max() ** 2 * (20 if d == 2 else 40)
    offline = plan.new_block @ block + plan.new_patch @ patch + slabs

    entries = blocks * functions**2 * near(2 * layers + 0.5)
    band = functions * (2 * layers + 1) * blocks ** (1 - 1 / d)
    factor = min((blocks * functions) ** 2 / 2, band**2 * (np.log2(blocks + 1) if d == 2 else 4))
    if case.multiscale.stabilize and is_worth_it(plan.grid, blocks * functions, entries):
        factor = np.float64(0)
    tables = _FOR_A_BLOCK * blocks + _FOR_A_COORDINATE * float(interface.sum())
    return 8 * float(offline + 4 * entries + factor) + tables


def _for_smoothed(plan: Plan, case: Case, ranks: int) -> float:
    d, unknowns = plan.grid.dimension, _stored_unknowns(plan, case)
    coarse = _COARSE_BYTES[d] * unknowns + min(_FACTOR_BYTES[d] * unknowns, _LARGEST_FACTOR)
    if d == 3 and case.geometry.image:  # Voxels share the rows of their matrices.
        return coarse
    return coarse + _for_matrices(plan, ranks)


def _for_matrices(plan: Plan, ranks: int) -> float:
    """Of the distinct blocks.

    Equal blocks still differ by the sides of the box that they touch, and each rank has its own.
    """
    d, filled = plan.grid.dimension, plan.nodes[plan.nodes > 0]
    places = prod(min(count, 3) for count in plan.grid.shape) * (2 + ranks) / 3
    distinct = float(plan.new_block @ plan.nodes + (places - 1) * filled.mean())
    return _MATRIX_BYTES[d][plan.order - 1] * plan.components * min(distinct, float(filled.sum()))


def _for_questions(plan: Plan, case: Case, ranks: int) -> float:
    """What ``vibration`` and ``effective`` need beyond a basis."""
    if not (case.vibration or case.effective):
        return 0
    d, unknowns = plan.grid.dimension, _stored_unknowns(plan, case)
    modes = case.vibration.modes if case.vibration else 0
    strains = len(leading_physics(case, d).unit_gradients) if case.effective else 0
    together, each = load_batch(case, unknowns / ranks, plan.interface.sum() / 2 / ranks)
    vectors = max(_MODAL_VECTORS * shapes_held(modes) if modes else 0, 3 * strains)
    if case.output.fields:
        vectors += modes + strains
    matrices = 0 if plan.smoothed else _for_matrices(plan, ranks) / 2
    return 8 * vectors * unknowns + ranks * each * min(together, strains) + matrices


def _for_estimator(plan: Plan, case: Case) -> float:
    """For the error of the mesh. In 2D it fits in what building the basis has set free."""
    if plan.grid.dimension == 2 or case.geometry.image or case.mesh_error is False:
        return 0
    return min(_ESTIMATOR_BYTES * plan.unknowns / plan.order**2, _ESTIMATOR_MOST)


def _for_fields(plan: Plan, case: Case) -> float:
    """The kept displacements, the reference solve, and the numbers of the nodes that are shown."""
    d, nodes, cases = plan.grid.dimension, float(plan.nodes.sum()), _right_hand_sides(case)
    numbers = cases * nodes if keeps_field(case, plan.unknowns, False) else 0
    if case.reference:
        numbers += (_REFERENCE_NUMBERS[d] + (cases if case.output.fields else 0)) * nodes
    if case.output.fields:
        numbers += plan.nodes_within(case.output.region)
    return 8 * plan.components * numbers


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

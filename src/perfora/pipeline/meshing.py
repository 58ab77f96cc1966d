"""From a case to this rank's part of its fine mesh, and the mistakes that only a mesh shows."""

from collections.abc import Callable, Mapping

import numpy as np

from perfora.case import Case, check_dimension
from perfora.errors import InputError, Mistakes
from perfora.fem.constraints import find_held
from perfora.fem.fitting.requirements import fitted
from perfora.fem.selection import Selection, require_picks
from perfora.fem.springs import Springs
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.local_mesh import LocalMesh
from perfora.geometry.mesh.orders import lowered
from perfora.geometry.refine.curving import curved
from perfora.geometry.sources.body import can_refine, open_body
from perfora.parallel.grid import Grid
from perfora.parallel.team import Team
from perfora.physics.conduction import conditions as heat
from perfora.physics.conduction.physics import Conduction
from perfora.physics.elasticity.conditions import constraints_of, elastic_loads
from perfora.physics.elasticity.free_motions import REFUSALS, unheld
from perfora.physics.elasticity.physics import Elasticity
from perfora.physics.problem.pins import free_motions, pinned
from perfora.physics.problem.probes import Probe
from perfora.physics.problem.solid import Solid
from perfora.physics.problem.stability import require_held, without_islands
from perfora.planning.choice import cheaper_basis, needs_condensing
from perfora.planning.defaults import first_order, with_basis, with_defaults
from perfora.planning.plan import Plan, make_plan

_ONLY_FOR_LOADS = (
    "Vibration alone needs none: for that, remove the loads, and any displacement that is not zero."
)
_NOT_FOR_A_SAMPLE = (
    "Or remove supports: they ask for a load case of their own, and effective does not use them."
)


def open_case(case: Case, team: Team) -> Body:
    """Collective."""
    geometry = case.geometry
    order = first_order(case, len(geometry.box or (0, 0)))
    geometry = geometry.model_copy(update={"order": order})
    return open_body(geometry, team, bool(case.accuracy), case.plane, case.periodic, case.margins)


def chosen_basis(case: Case, body: Callable[[], Body], saved: bool = False) -> Case:
    """The case with the basis that ``auto`` stands for. Collective, as `body` may be."""
    if case.multiscale.basis != "auto":
        return case
    if case.periodic:
        return with_basis(case, "smoothed")
    basis = "relaxed" if needs_condensing(case) else cheaper_basis(case, body(), saved)
    return with_basis(case, basis)


def plan_case(case: Case, body: Body, team: Team, earlier: Grid | None = None) -> tuple[Case, Plan]:
    """The case with its defaults filled in, and its grid. Collective."""
    check_dimension(case, len(body.lower))
    case = chosen_basis(case, lambda: body)
    plan = make_plan(case, body, team, earlier)
    return with_defaults(case, plan.grid.counts), plan


def mesh_case(
    case: Case, body: Body, plan: Plan, team: Team, earlier: LocalMesh | None = None
) -> LocalMesh:
    """Mesh the blocks, and drop or refuse the pieces that nothing holds. Collective.

    An `earlier` mesh on the same grid keeps its owners, and lends the blocks that are unchanged.
    """
    if earlier and earlier.grid.equals(plan.grid):
        owners, lent = earlier.owners, list(map(lowered, earlier.blocks))
    else:
        owners, lent = team.on_root(lambda: plan.owners(team.size)), []
    local_mesh = LocalMesh(team, plan.grid, owners, body.mesh(plan.grid, owners, team, lent))
    if refines := bool(case.accuracy and can_refine(case.geometry)):
        local_mesh = fitted(local_mesh, case)
    selection = Selection(local_mesh)
    require_picks(selection, case)
    if not case.is_a_sample:
        local_mesh = _HELD_PART[case.physics](case, selection)
    return curved(local_mesh, plan.order, case.periodic, mend=refines)


def _supported_part(case: Case, selection: Selection) -> LocalMesh:
    local_mesh = selection.local_mesh
    physics = Elasticity(case.material, local_mesh.grid.dimension)
    held = find_held(selection, constraints_of(case.supports), physics.components)
    advice = _without_supports(case)
    if advice and (free := free_motions(local_mesh, physics, held)).size:
        raise InputError(f"{unheld(free, local_mesh.grid)} {advice}")
    return without_islands(local_mesh, physics, held, case.geometry, REFUSALS, not case.load_cases)


def _part_with_a_level(case: Case, selection: Selection) -> LocalMesh:
    local_mesh, entries = selection.local_mesh, case.conduction or ()
    physics = Conduction(case.material, local_mesh.grid.dimension)
    fixed = find_held(selection, heat.fixed_temperatures(entries), physics.components)
    held = Springs(selection, heat.films(entries)).anchored(fixed)
    return without_islands(local_mesh, physics, held, case.geometry, heat.REFUSALS)


_HELD_PART = {"elasticity": _supported_part, "conduction": _part_with_a_level}


def _without_supports(case: Case) -> str | None:
    """How to do without firm supports, if the case has a question that can."""
    if case.vibration:
        return _ONLY_FOR_LOADS if case.load_cases else None
    return _NOT_FOR_A_SAMPLE if case.effective and not (case.loads or case.cases) else None


def as_sample(case: Case) -> Case:
    """The case without its other questions, so that its mesh keeps every piece."""
    others = dict.fromkeys(["loads", "cases", "conduction", "vibration"])
    return case.model_copy(update=others | {"supports": (), "probes": {}, "reference": False})


def elastic_solid(case: Case, local_mesh: LocalMesh) -> Solid:
    """The body on its supports, and on pins if those leave it free to vibrate. Collective."""
    physics, supports = (
        Elasticity(case.material, local_mesh.grid.dimension),
        constraints_of(case.supports),
    )
    held = find_held(Selection(local_mesh), supports, physics.components)
    if not case.is_a_sample and free_motions(local_mesh, physics, held).size:
        return pinned(local_mesh, physics, supports, held)
    return Solid(local_mesh, physics, supports, held)


def conducting_solid(case: Case, local_mesh: LocalMesh) -> Solid:
    """The body with its fixed temperatures and its films. Collective."""
    physics, entries = Conduction(case.material, local_mesh.grid.dimension), case.conduction or ()
    solid = Solid(local_mesh, physics, heat.fixed_temperatures(entries), None, heat.films(entries))
    if case.physics != "conduction":  # The supports chose the pieces, and the loads need them all.
        require_held(local_mesh, physics, solid.springs.anchored(solid.held), heat.REFUSALS)
    return solid


def inspect_case(case: Case, solids: Mapping[str, Solid]) -> dict[str, dict[str, Probe]]:
    """Place the probes, and raise one InputError for all the mistakes that remain. Collective.

    The solids and their probes go by the name of their physics.
    """
    mistakes, leading = Mistakes(), solids[case.physics]
    with mistakes.noting():
        require_picks(leading.selection, case)
        if case.load_cases:
            elastic_loads(solids["elasticity"], case.load_cases).check()
        if case.conduction:
            heat.heat_loads(solids["conduction"], case.conduction).check()
    probes: dict[str, dict[str, Probe]] = {physics: {} for physics in solids}
    for name, point in case.probes.items():
        with mistakes.noting():
            for physics, solid in solids.items():
                probes[physics][name] = Probe(solid, name, np.array(point))
    shown = leading.local_mesh.cells_within(case.output.region) if case.output.region else None
    if shown is not None and not leading.team.reduce(sum(int(cells.any()) for cells in shown)):
        mistakes.lines.append(
            "output.region: it holds no cell. Move it onto the body, or widen it."
        )
    mistakes.raise_any()
    return probes

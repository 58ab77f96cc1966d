"""From the geometry of a case to this rank's share of a fine mesh that the supports hold."""

from perfora.case import Case, check_dimension
from perfora.elasticity.selection import Selection, require_picks
from perfora.elasticity.stability import without_islands
from perfora.elasticity.supports import find_held
from perfora.geometry.blocks import Body
from perfora.geometry.share import Share
from perfora.parallel.team import Team
from perfora.planning.defaults import with_defaults
from perfora.planning.grids import Plan, make_plan


def plan_case(case: Case, body: Body, team: Team) -> tuple[Case, Plan]:
    """The case with its defaults filled in, and its grid. Collective."""
    check_dimension(case, len(body.lower))
    plan = make_plan(case, body, team)
    return with_defaults(case, plan.grid.shape), plan


def mesh_case(case: Case, body: Body, plan: Plan, team: Team) -> Share:
    """Mesh the blocks, and drop or refuse the pieces that nothing holds. Collective."""
    owners = plan.owners(team.size)
    share = Share(team, plan.grid, owners, body.mesh(plan.grid, owners, team))
    selection = Selection(share)
    require_picks(selection, case)
    held = find_held(share, selection, case.supports)
    return without_islands(share, held, drop=case.geometry.islands == "drop")

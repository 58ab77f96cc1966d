"""What the commands do with a case. Every function is collective."""

from itertools import batched
from pathlib import Path
from typing import Any

from rich.filesize import decimal

from perfora.analysis.solve import solve
from perfora.case import Case
from perfora.case.selectors import distinct_names
from perfora.cli.description import (
    describe_body,
    describe_forces,
    describe_memory,
    describe_model,
    describe_unmeshed_box,
)
from perfora.cli.interruption import explaining
from perfora.errors import InputError, PerforaError
from perfora.geometry.mesh.blocks import Body
from perfora.geometry.mesh.periodic import glued
from perfora.parallel.team import Team
from perfora.physics.elasticity.conditions import elastic_loads
from perfora.physics.problem.solid import Solid
from perfora.pictures.renderer import draw_pictures, draw_sketch, require_picture_target
from perfora.pictures.survey import gather_sketch
from perfora.pipeline.early_refusal import require_plausible
from perfora.pipeline.measures import measure
from perfora.pipeline.meshing import (
    as_sample,
    inspect_case,
    mesh_case,
    open_case,
    plan_case,
)
from perfora.pipeline.stages import stages_for
from perfora.planning.disk import field_bytes, require_space
from perfora.planning.indices import require_countable
from perfora.planning.memory import require_room
from perfora.planning.plan import Plan
from perfora.storage.folder import Folder, locked
from perfora.storage.interim import InterimResults
from perfora.storage.mesh_file import require_mesh_target, write_mesh
from perfora.storage.result import write_result
from perfora.storage.saved_basis import load_or_build

_NODES_MESHED_QUICKLY = {2: 150_000, 3: 30_000}
_NODES_DRAWN = {2: 1_500_000, 3: 500_000}
_REPEATS = 10
_CASES_AT_ONCE = 8
_BYTES_FOR_A_NODE = 200  # Of a mesh alone.


def run(
    case: Case, output: Path, basis: Path | None, like: Path | None, team: Team
) -> dict[str, Any]:
    """Solve a case, leave its results in `output`, and return the contents of results.json."""
    with locked(output, team):
        folder = Folder(output, team, [path for path in (case.geometry.mesh, basis, like) if path])
        with explaining(interim := InterimResults(folder), refines=bool(case.accuracy)):
            offline, solution = load_or_build(case, team, basis, like, interim.keep)
            local_mesh = offline.solid.local_mesh
            plan = Plan.of_local_mesh(local_mesh, local_mesh.element.order, offline.case)
            team.on_root(lambda: require_space(field_bytes(plan, case), output))
            solution = solution or solve(offline, offline.case, interim.keep)
            interim.hand_over()
            report = write_result(solution, folder)
        if case.output.pictures and team.rank == 0:
            team.progress.say("Drawing pictures")
            if failure := draw_pictures(output):
                team.progress.say(f"Warning: {failure} The results are not affected.")
    return report


def check(case: Case, team: Team, picture: Path | None = None) -> dict[str, str]:
    """Predict the size of a run. Where a mesh is to be had quickly, check the case against it.

    A `picture` is worth a longer wait, and shows the very mesh that would be solved.
    """
    if picture:
        image = case.geometry.image
        team.on_root(lambda: require_picture_target(picture, image.file if image else None))
    require_plausible(case, team)
    body = open_case(case, team)
    case, plan = plan_case(case, body, team)
    require_countable(plan, case, team.size)
    solid = None
    unknowns = (
        f"about {plan.unknowns:,}; not meshed, so islands, selectors and probes are unchecked"
    )
    most = _NODES_DRAWN[plan.grid.dimension]
    if not case.geometry.box or (plan.nodes.sum() <= most if picture else _meshes_quickly(plan)):
        local_mesh = mesh_case(case, body, plan, team)
        solids = {name: own.pose(case, local_mesh) for name, own in stages_for(case).items()}
        inspect_case(case, solids)
        solid = solids[case.physics]
        if case.periodic:
            whole = (
                local_mesh
                if case.is_a_sample
                else mesh_case(as_sample(case), body, plan, team, local_mesh)
            )
            glued(whole)  # It refuses faces that do not match.
        unknowns = f"{solid.unknowns:,}"
        read = describe_body(measure(local_mesh, case).facts()) | _forces(solid, case)
        if picture:
            _draw(solid, case, picture)
    elif picture:
        raise InputError(
            f"--picture: about {plan.nodes.sum():,.0f} nodes are too many to draw; the most is "
            f"{most:,}. Draw a coarser mesh or a smaller box, with --set geometry.mesh_size=... "
            "or --set geometry.box=..., or check without a picture."
        )
    else:
        read = team.on_root(lambda: _unmeshed(body, case))
    size = field_bytes(plan, case)
    grid = " x ".join(f"{float(count):.7g}" for count in plan.grid.counts)
    return {
        **read,
        **describe_model(case, plan.grid.dimension),
        "Unknowns": unknowns + (", before refining" if case.accuracy else ""),
        "Basis": case.multiscale.basis,
        "Order": str(plan.order),
        "Blocks": f"{grid}, about {plan.new_block.sum():,.0f} distinct",
        "Load cases": str(len(case.load_cases)),
        **({"Conduction": ", ".join(distinct_names(case.conduction))} if case.conduction else {}),
        **({"Vibration": f"{case.vibration.modes} modes"} if case.vibration else {}),
        **({"Effective": f"{case.effective.boundary} boundary"} if case.effective else {}),
        "Fields": f"about {decimal(round(size))} on the disk" if size else "none",
        **describe_memory(plan, case, team, solid),
    }


def _meshes_quickly(plan: Plan) -> bool:
    """Equal blocks are meshed once, so a pattern or a lattice may have more nodes."""
    most = _NODES_MESHED_QUICKLY[plan.grid.dimension]
    return bool(plan.new_block @ plan.nodes <= most and plan.nodes.sum() <= _REPEATS * most)


def _forces(solid: Solid, case: Case) -> dict[str, str]:
    forces: dict[str, Any] = {}
    for some in map(dict, batched(case.load_cases.items(), _CASES_AT_ONCE)):
        resultants = zip(*elastic_loads(solid, some).resultants(), strict=True)
        forces.update(zip(some, resultants, strict=True))
    return describe_forces(forces)


def _unmeshed(body: Body, case: Case) -> dict[str, str]:
    """Not collective: rank 0 alone has the holes."""
    # Imported late: Gmsh needs system libraries that a ready mesh can do without.
    from perfora.geometry.sources.box.mesher import Box

    assert isinstance(body, Box)
    return describe_unmeshed_box(case, len(body.holes), body.solid_share())


def _draw(solid: Solid, case: Case, path: Path) -> None:
    sketch = gather_sketch(solid, case)
    with solid.team.together():
        if sketch and (failure := draw_sketch(sketch, path)):
            raise PerforaError(failure)


def mesh(case: Case, output: Path, team: Team) -> int:
    """Write the fine mesh with its block numbers, and return its number of nodes."""
    team.on_root(lambda: require_mesh_target(output, case.geometry.mesh))
    body = open_case(case, team)
    case, plan = plan_case(case, body, team)
    require_room(plan.describe(case), _BYTES_FOR_A_NODE * float(plan.new_block @ plan.nodes), team)
    local_mesh = mesh_case(case, body, plan, team)
    write_mesh(output, local_mesh)
    return local_mesh.node_count

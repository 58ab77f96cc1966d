"""The offline stage: built, read from a file, or in part taken over from an earlier one."""

from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from perfora.case import Case, check_dimension
from perfora.elasticity.forms import forms
from perfora.elasticity.solid import Kind, Solid
from perfora.geometry.blocks import Body
from perfora.geometry.body import open_body
from perfora.geometry.share import Share
from perfora.meshing import inspect_case, mesh_case, plan_case
from perfora.multiscale.basis import Recipe, keeps_responses, solve_patches
from perfora.multiscale.condense import Auxiliary, Condensed, condense
from perfora.multiscale.layers import MOST_LAYERS, offline_layers
from perfora.multiscale.offline import OfflineSpace
from perfora.multiscale.skeleton import Skeleton
from perfora.output.basis_file import read_blocks, read_header, save_basis
from perfora.output.files import require_writable
from perfora.output.identity import checksums, require_match, settings_of
from perfora.parallel.grid import partition
from perfora.parallel.meters import Stopwatch
from perfora.parallel.team import Team, working_on
from perfora.planning.defaults import with_defaults
from perfora.planning.memory import memory_needed, require_room


class OfflineStage:
    """Making one is collective.

    Attributes:
        case: with its defaults, and the layers that ``auto`` chose.
        source: equal for stages whose geometries, and the files behind them, are equal.
        facts: the keys of results.json that describe the model.
        halo: the number of other ranks' blocks that this one holds.
    """

    body: Body | None = None
    source: tuple
    _asked: Case
    solid: Solid
    condensed: dict[Kind, Condensed]
    space: OfflineSpace

    def __init__(
        self,
        case: Case,
        team: Team,
        stopwatch: Stopwatch,
        file: Path | None,
        earlier: "OfflineStage | None",
    ) -> None:
        self._team = team
        team.notices, team.bytes_sent = [], 0
        self._files = team.on_root(lambda: checksums(case))
        self.source = case.geometry, self._files
        if file and team.on_root(file.exists):
            with stopwatch.stage("offline"):
                self._load(case, file)
        else:
            if file:
                team.on_root(lambda: require_writable(file.parent, file))
            with stopwatch.stage("mesh"):
                share = self._mesh(case, earlier)
            with stopwatch.stage("offline"):
                self._build(share, earlier)
        self._notices: list[str] = team.comm.bcast(team.notices)
        if file and self.body:
            with stopwatch.stage("output"):
                self.save(file, replace=False)
        self.case = self._asked
        if self.case.multiscale.layers == "auto":
            chosen = self.case.multiscale.model_copy(
                update={"layers": tuple(self.space.layers.tolist())}
            )
            self.case = self.case.model_copy(update={"multiscale": chosen})
        self.facts = self._facts()
        self.halo = len(self.space.skeleton.members) - len(self.space.skeleton.own)

    def save(self, file: Path, replace: bool) -> None:
        self._team.on_root(lambda: require_writable(file.parent, file))
        settings = self._identity()
        settings["chosen_layers"] = self.space.layers.tolist()
        save_basis(file, self.solid.share, self.space, settings, self._notices, replace)
        self._team.progress.say(f"Saved the basis to {file}")

    def _mesh(self, case: Case, earlier: "OfflineStage | None") -> Share:
        team = self._team
        earlier = earlier if earlier and earlier.body and earlier.source == self.source else None
        if earlier and earlier.body:
            self.body, team.notices = earlier.body, list(earlier._notices_of_body)
        else:
            self.body = open_body(case.geometry, team)
        self._notices_of_body: list[str] = list(team.notices)
        self._asked, plan = plan_case(case, self.body, team)
        if earlier and self._shares(earlier, "supports", "multiscale.blocks"):
            team.notices = list(earlier._notices)
            return earlier.solid.share
        require_room(plan.describe(case), memory_needed(plan, self._asked, team.size), team)
        return mesh_case(self._asked, self.body, plan, team)

    def _build(self, share: Share, earlier: "OfflineStage | None") -> None:
        settings, d = self._asked.multiscale, share.grid.dimension
        same = earlier and earlier.solid.share is share and self._shares(earlier, "material")
        case = self._asked
        self.solid = (
            earlier.solid if earlier and same else Solid(share, case.material, case.supports)
        )
        self.probes = inspect_case(case, self.solid)

        spectral = ("multiscale.modes", "multiscale.threshold", "multiscale.penalty", "petsc")
        if earlier and same and self._shares(earlier, *spectral):
            self.condensed = earlier.condensed
            if self._shares(earlier, "multiscale") and self._depth() <= earlier._depth():
                self.space = earlier.space
                return
        else:
            self.condensed = self._condense()

        skeleton = Skeleton(share, self.solid.batches, self.condensed, self._depth())
        if settings.layers == "auto":
            layers = offline_layers(skeleton, settings.stabilize, settings.basis == "constrained")
        else:
            layers = np.broadcast_to(np.array(settings.layers), share.grid.size)
        responses = keeps_responses(d, int(layers.max()))
        recipe = Recipe(settings.basis == "constrained", settings.stabilize, responses)
        self.space = OfflineSpace(skeleton, layers, solve_patches(skeleton, layers, recipe))

    def _condense(self) -> dict[Kind, Condensed]:
        solid, settings, condensed = self.solid, self._asked.multiscale, {}
        auxiliary = Auxiliary(int(settings.modes or 0), settings.threshold or 0, settings.penalty)
        with self._team.together():
            if self._team.rank == 0:  # The others then find the forms in the cache.
                forms(solid.grid.dimension)
        with self._team.together():
            for kind, number in self._team.each("Spectral problems", solid.kinds.items()):
                with working_on(solid.grid.describe(number)):
                    condensed[kind] = condense(solid, kind, auxiliary)
        return condensed

    def _load(self, case: Case, file: Path) -> None:
        team = self._team
        header = team.on_root(lambda: read_header(file))
        grid, blocks = header.grid, case.multiscale.blocks
        self._asked = with_defaults(case, grid.shape if blocks == "auto" else blocks)
        team.on_root(lambda: require_match(file, header.settings, self._identity()))
        check_dimension(case, grid.dimension)
        for line in header.notices:
            team.notice(line)
        nodes = header.on_grid(header.work, 0)
        require_room(f"{file}: its contents", team.on_root(file.stat).st_size, team)
        owners = partition(grid, nodes, team.size)
        with team.together():
            own, condensed, solutions = read_blocks(file, header, owners == team.rank)
        share = Share(team, grid, owners, own)
        self.solid = Solid(share, case.material, case.supports)
        self.probes = inspect_case(case, self.solid)
        self.condensed = {kind: condensed[number] for kind, number in self.solid.kinds.items()}
        skeleton = Skeleton(share, self.solid.batches, self.condensed, self._depth())
        self.space = OfflineSpace(skeleton, header.on_grid(header.layers, 1), solutions)
        team.progress.say(f"Loaded the basis from {file}")

    def _identity(self) -> dict[str, Any]:
        """What decides the basis, with the files as they were when this stage began."""
        return settings_of(self._asked) | self._files

    def _depth(self) -> int:
        """How many layers of halo the patches of both stages need."""
        case, most = self._asked, MOST_LAYERS[self.solid.grid.dimension]
        depths = [most if case.multiscale.layers == "auto" else np.max(case.multiscale.layers or 1)]
        if case.online.method == "enrich":
            depths.append(1 + (most if case.online.layers == "auto" else case.online.layers))
        return min(int(max(*depths, self.solid.share.reach)), max(self.solid.grid.shape))

    def _shares(self, earlier: "OfflineStage", *keys: str) -> bool:
        return attrgetter(*keys)(self._asked) == attrgetter(*keys)(earlier._asked)

    def _facts(self) -> dict[str, Any]:
        team, grid, skeleton = self._team, self.solid.grid, self.space.skeleton
        own = [(block.gap, number) for number, block in skeleton.own.items()]
        gap, weakest = min(team.comm.allgather(min(own, default=(np.inf, grid.size))))
        sizes = [len(skeleton.inside(family.window)) for family in self.space.families]
        modes = [len(block.eigenvalues) for block in skeleton.own.values()]
        counts = len(own), len(self.condensed), len(set(self.space.solutions.values())), sum(sizes)
        blocks, kinds, patches, patch_size = team.reduce(counts).tolist()
        return {
            "unknowns": grid.dimension * self.solid.share.node_count,
            "blocks": blocks,
            "notices": self._notices,
            "multiscale": {
                "grid": list(grid.shape),
                "distinct_blocks": kinds,
                "distinct_patches": patches,
                "most_modes": max(team.comm.allgather(max(modes, default=0))),
                "most_layers": int(self.space.layers.max()),
                "patch_size": patch_size,
                "coarse_entries": self.space.coarse.entries,
                "spectral_gap": float(gap) if np.isfinite(gap) else None,
                "spectral_gap_block": grid.index(weakest).tolist(),
                "spectral_gap_at": (grid.corner(weakest) + grid.spacing / 2).tolist(),
            },
        }

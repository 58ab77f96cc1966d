"""A model builds its basis once, and then solves any number of loads."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import batched
from pathlib import Path
from typing import Any

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from perfora import stack
from perfora.answers import Answerer, LoadCases
from perfora.case import Case, check_dimension, with_values
from perfora.elasticity.reference import Reference, carried_over
from perfora.offline_stage import OfflineStage
from perfora.output.result import CaseResult, Result
from perfora.output.xdmf import Fields
from perfora.parallel.meters import Stopwatch
from perfora.parallel.petsc import options
from perfora.parallel.team import Progress, Team

Loads = Sequence[Mapping[str, Any]]


class Model:
    """A meshed body with its multiscale basis. Making one and its methods are collective.

    Args:
        case: from `load_case` or `case_from`.
        comm: the ranks that work on it; all of them by default.
        basis: a file to load the basis from if it exists, and to save it to if not.
        layers: the oversampling of each block, x fastest, in place of the case's.
        like: an earlier model on the same ranks, from which all that is unchanged is reused:
            the mesh, the spectral problems, the basis and the last reference solution.
    """

    _team: Team
    _stage: OfflineStage

    def __init__(
        self,
        case: Case,
        comm: MPI.Intracomm | None = None,
        *,
        basis: Path | str | None = None,
        layers: Sequence[int] | None = None,
        like: "Model | None" = None,
        _progress: Progress | None = None,
    ) -> None:
        self._team = Team(comm or (like._team.comm if like else MPI.COMM_WORLD), _progress)
        if like and like._team.comm == self._team.comm:
            self._team = like._team  # What is taken over from it knows this team.
        else:
            like = None
        stack.PETSc.garbage_cleanup(self._team.comm)  # Frees the solvers of models that are gone.
        if layers is not None:
            case = with_values(case, {"multiscale.layers": [int(k) for k in layers]})
        self._stopwatch = Stopwatch()
        with _settings(case):
            path = None if basis is None else Path(basis)
            self._stage = OfflineStage(
                case, self._team, self._stopwatch, path, like._stage if like else None
            )
        self._answerer = Answerer(self._stage)
        self._reference: tuple[tuple, Reference] | None = like._reference if like else None

    @property
    def case(self) -> Case:
        """The case, with every default and ``auto`` filled in."""
        return self._stage.case

    def solve(self, loads: Loads | Mapping[str, Loads] | None = None) -> Result:
        """Solve the case's own loads, or others: a list as under ``loads``, a map as ``cases``."""
        case, solid = self.case, self._stage.solid
        if loads is not None:
            key, other = ("cases", "loads") if isinstance(loads, Mapping) else ("loads", "cases")
            case = with_values(case, {other: None, key: loads})
            check_dimension(case, solid.grid.dimension)
        stopwatch = Stopwatch(self._stopwatch)
        results: dict[str, CaseResult] = {}
        fields = {}
        with _settings(case):
            for names in batched(case.load_cases, self._answerer.batch_size()):
                self._team.progress.advance("Load cases", len(results), len(case.load_cases))
                cases = {name: case.load_cases[name] for name in names}
                with stopwatch.stage("reference"):
                    reference = self._fine_solution(cases) if case.reference else None
                answers, field = self._answerer.answer(cases, reference, stopwatch)
                results.update(zip(names, answers, strict=True))
                for i, name in enumerate(names if case.output.fields else ()):
                    exact = (
                        [part[:, :, i : i + 1] for part in reference.displacement]
                        if reference
                        else None
                    )
                    fields[name] = Fields([part[:, :, i : i + 1] for part in field], exact)
        self._team.progress.advance("Load cases", len(results), len(results))
        stage = self._stage
        return Result(case, results, stage.facts, solid, fields, stage.halo, stopwatch)

    def save(self, path: Path | str) -> None:
        """Write the basis to a file, for the `basis` of a later model on any number of ranks."""
        self._stage.save(Path(path), replace=True)

    def _fine_solution(self, cases: LoadCases) -> Reference:
        solid, case = self._stage.solid, self.case
        key, known = (self._stage.source, case.material, case.supports, list(cases.values())), None
        if self._reference and self._reference[0] == key:
            earlier = self._reference[1]
            if earlier.solid is solid:
                return earlier
            known = carried_over(earlier.field, earlier.solid, solid, len(cases))
        if known is None:
            self._team.progress.say("Solving the fine problem for reference")
        self._reference = key, Reference(solid, cases, known)
        return self._reference[1]


def solve(case: Case, comm: MPI.Intracomm | None = None) -> Result:
    """Build the basis of a case and solve its loads. Collective."""
    return Model(case, comm).solve()


@contextmanager
def _settings(case: Case) -> Iterator[None]:
    # The matrices are too small for threads, and the other cores have ranks of their own.
    with threadpool_limits(1), options(case.petsc):
        yield

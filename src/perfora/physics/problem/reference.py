"""The plain solve on the fine mesh, and the true errors against it."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from perfora.case.schema import Load
from perfora.fem.block_classes import Field, unknowns_of
from perfora.linalg.petsc import Solver, summed_rows
from perfora.parallel.sharing import join
from perfora.physics.elasticity.rigid_motions import rigid_fit, rigid_motions
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.solid import Solid
from perfora.runtime.arrays import Floats, Ints
from perfora.runtime.compiled import add_rows

_DIRECT_UNKNOWNS_3D = 100_000
_MOST_CARRIED = 2_000_000
_MOST_PASSES = 30
_SETTLED = 1e-7  # A pass this short leaves far less.
_MULTIGRID = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-10}


class Reference:
    """The fine solution of some load cases. Its methods are collective.

    Args:
        known: its `field`, if that is known already.

    Attributes:
        field, displacement: the solution without the drift of the supports, and with it.
    """

    def __init__(
        self, solid: Solid, cases: Mapping[str, Sequence[Load]], known: Field | None = None
    ) -> None:
        self.solid, self._columns = solid, len(cases)
        with solid.team.together():
            self._matrices = {
                block_class: solid.matrices(block_class, weighted=False)
                for block_class in solid.block_classes
            }
            self._fits = {
                block_class: rigid_fit(
                    block_class.mesh.points, a.diagonal()[:: solid.grid.dimension]
                )[1:]
                for block_class, (a, _) in self._matrices.items()
            }
        loads = LoadVectors(solid, cases)
        self.field = self._solve(loads.total()) if known is None else known
        self.displacement = list(map(solid.moved, solid.batches, self.field))
        self._norms = self._squared_norms(self.displacement, self.field)
        if thermal_loads := loads.thermal_loads:
            self._norms[1, thermal_loads.heated] = (
                2 * thermal_loads.strain_energies(self.field)[thermal_loads.heated]
            )
        self.strain_energy: Floats = self._norms[1] / 2

    def errors(self, field: Field, least: Floats | float = 0) -> Floats:
        """The relative L² and energy errors (2, load cases) of a solution without its drift.

        Args:
            least: a squared energy norm. A solution with less counts as one that has so much.
        """
        reach = self.solid.grid.spacing.min() ** 2 / self.solid.moduli[:, 1].max()
        norms = np.maximum(self._norms, np.outer([reach, 1], least))
        errors = [u - v for u, v in zip(self.field, field, strict=True)]
        return np.sqrt(_ratio(self._squared_norms(errors, errors), norms))

    def _squared_norms(self, for_mass: Field, for_energy: Field) -> Floats:
        masses = (self._matrices[batch.block_class][1] for batch in self.solid.batches)
        weighed = [
            (mass @ part.reshape(mass.shape[0], -1)).reshape(part.shape)
            for mass, part in zip(masses, for_mass, strict=True)
        ]
        norms = self._dot(for_mass, weighed), self._dot(for_energy, self._forces(for_energy))
        return np.maximum(norms, 0)

    def _solve(self, loads: Field) -> Field:
        solid, d = self.solid, self.solid.grid.dimension
        numbers, owned = solid.local_mesh.number_nodes()
        unknowns = [
            np.stack([unknowns_of(numbers[m], d) for m in batch.members], 1)
            for batch in solid.batches
        ]
        used = np.unique(join([indices.ravel() for indices in unknowns]))
        places = [np.searchsorted(used, indices) for indices in unknowns]

        field, free = [np.zeros_like(load) for load in loads], []
        for batch, values, lift in zip(solid.batches, field, solid.lifts, strict=True):
            interface = unknowns_of(batch.block_class.interface, d)
            values[interface] = lift[:, :, None]
            free.append(np.ones(len(values)))
            free[-1][interface] = ~batch.block_class.fixed.ravel()

        blocks = zip(solid.local_mesh.blocks, solid.local_mesh.corners, owned, strict=True)
        points = join([c + b.mesh.points[own] for b, c, own in blocks], float).reshape(-1, d)
        total = d * solid.local_mesh.node_count
        rows = summed_rows(solid.team, self._assemble(unknowns, free, total), points.size)
        motions = rigid_motions(points - solid.grid.origin).reshape(points.size, 3 * d - 3)
        defaults = _MULTIGRID if d == 3 and total > _DIRECT_UNKNOWNS_3D else None
        solver = Solver(solid.team, rows, used, "reference_", defaults, motions, d)

        def solve(forces: Field) -> Field:
            summed = np.zeros((len(used), self._columns))
            for part, rows_here, mask in zip(forces, places, free, strict=True):
                values = mask[:, None, None] * part
                add_rows(summed, rows_here.ravel(), values.reshape(-1, self._columns))
            change = solver.solve(summed)
            return [m[:, None, None] * change[rows] for rows, m in zip(places, free, strict=True)]

        self._refine(field, loads, solve)
        solver.close()
        return field

    def _refine(self, field: Field, loads: Field, solve: Callable[[Field], Field]) -> None:
        """Conjugate gradients in place, since `solve` is only as good as its rounded matrix."""
        forces, earlier = self._forces(field), None
        for _ in range(_MOST_PASSES):
            residual = [load - force for load, force in zip(loads, forces, strict=True)]
            direction = solve(residual)
            if earlier:
                overlap = _ratio(self._dot(direction, earlier[1]), self._dot(*earlier))
                direction = [a - overlap * b for a, b in zip(direction, earlier[0], strict=True)]
            earlier = direction, self._forces(direction)
            work = self._dot(direction, residual)
            length = _ratio(work, self._dot(*earlier))
            for values, change in zip(field, direction, strict=True):
                values += length * change
            forces = self._forces(field)
            step = np.sqrt(_ratio(length * work, self._dot(field, forces)).max())
            if step <= _SETTLED:
                return
        self.solid.team.notice(
            f"Warning: the reference still changes by {step:.0e} in each pass, so the errors "
            "against it mean little. The cause is rounding, or an option -reference_ of PETSc."
        )

    def _forces(self, field: Field) -> Field:
        """Each block's stiffness times a field. Its rigid motion would only add rounding."""
        forces = []
        for batch, part in zip(self.solid.batches, field, strict=True):
            (motions, fit), values = self._fits[batch.block_class], part.reshape(len(part), -1)
            force = self._matrices[batch.block_class][0] @ (values - motions @ (fit.T @ values))
            forces.append((force - fit @ (motions.T @ force)).reshape(part.shape))
        return forces

    def _dot(self, left: Field, right: Field) -> Floats:
        products = (np.einsum("ijk,ijk->k", a, b) for a, b in zip(left, right, strict=True))
        return self.solid.team.reduce(sum(products, np.zeros(self._columns)))

    def _assemble(self, unknowns: list[Ints], free: list[Floats], total: int) -> csr_array:
        """This rank's part of the matrix, with only the diagonal left at the supports."""
        values, rows, columns = [], [], []
        for batch, indices, mask in zip(self.solid.batches, unknowns, free, strict=True):
            block = self._matrices[batch.block_class][0].tocoo()
            kept = (mask[block.row] * mask[block.col] > 0) | (block.row == block.col)
            values.append(np.repeat(block.data[kept], indices.shape[1]))
            rows.append(indices[block.row[kept]].ravel())
            columns.append(indices[block.col[kept]].ravel())
        return coo_array((join(values, float), (join(rows), join(columns))), (total, total)).tocsr()


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


class References:
    """Gives fine solutions, and remembers the last one for models of the same fine problem.

    Args:
        subject: equal for models whose fine problems are equal, but perhaps for their meshes.
    """

    def __init__(self, subject: tuple, earlier: "References | None") -> None:
        self._subject = subject
        self._last: tuple[tuple, Reference] | None = earlier._last if earlier else None

    def of(self, solid: Solid, cases: Mapping[str, Sequence[Load]]) -> Reference:
        """Collective."""
        key, known = (self._subject, list(cases.values())), None
        if self._last and self._last[0] == key:
            earlier = self._last[1]
            if earlier.solid is solid:
                return earlier
            known = carried_over(earlier.field, earlier.solid, solid, len(cases))
        if known is None:
            solid.team.progress.say("Solving the fine problem for reference")
        self._last = key, Reference(solid, cases, known)
        return self._last[1]


def carried_over(field: Field, source: Solid, target: Solid, columns: int) -> Field | None:
    """A field on another grid's blocks, or None unless the fine mesh is the same. Collective.

    Every rank sees the whole field, so this is for the small meshes of parameter studies.
    """
    team, d = source.team, source.grid.dimension
    if source.local_mesh.node_count != target.local_mesh.node_count:
        return None
    if source.local_mesh.node_count * columns > _MOST_CARRIED:
        return None
    shares = [part for part in team.comm.allgather(source.owned_values(field)) if len(part[0])]
    points, values = (np.concatenate(parts) for parts in zip(*shares, strict=True))
    tree, close, carried, lost = KDTree(points), 1e-7 * target.grid.spacing.min(), [], False
    for batch in target.batches:
        distances, nodes = tree.query(target.points(batch), k=2)
        lost |= bool(distances[..., 0].max() > close or distances[..., 1].min() <= close)
        found = values[nodes[..., 0]].reshape(*nodes.shape[:2], d, columns).swapaxes(1, 2)
        carried.append(found.reshape(-1, len(batch.members), columns))
    return None if team.reduce(int(lost)) else carried

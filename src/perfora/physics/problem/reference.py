"""The plain solve on the fine mesh, and the true errors against it."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from perfora.fem.block_classes import Field, unknowns_of
from perfora.linalg.conjugate_gradients import ConjugateGradients
from perfora.linalg.dense import ratio
from perfora.linalg.petsc import Solver, summed_rows
from perfora.parallel.sharing import join
from perfora.physics.problem.loads import LoadVectors
from perfora.physics.problem.null_space import null_fit, null_vectors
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
        field, values: the solution without the drift of the supports, and with it.
    """

    def __init__(self, loads: LoadVectors, known: Field | None = None) -> None:
        self.solid = solid = loads.solid
        self._columns = loads.columns
        self._matrices, self._fits = {}, {}
        with solid.team.together():
            for block_class in solid.block_classes:
                matrix, mass = solid.matrices(block_class, weighted=False)
                self._matrices[block_class] = solid.with_springs(block_class, matrix), mass
                weights = matrix.diagonal()[:: solid.components]
                _, motions, fit = null_fit(solid.physics, block_class.mesh.points, weights)
                # A spring resists the null vectors, so none may be taken out.
                self._fits[block_class] = motions, fit if block_class.springs is None else 0 * fit
        self.field = self._solve(loads.total()) if known is None else known
        self.values = list(map(solid.moved, solid.batches, self.field))
        self._norms = self._squared_norms(self.values, self.field)
        if loads.initial:
            self._norms[1, loads.strained] = 2 * loads.stored_energies(self.field)[loads.strained]
        self.strain_energy: Floats = self._norms[1] / 2

    def errors(self, field: Field, least: Floats | float = 0) -> Floats:
        """The relative L² and energy errors (2, load cases) of a solution without its drift.

        Args:
            least: a squared energy norm. A solution with less counts as one that has so much.
        """
        reach = self.solid.grid.spacing.min() ** 2 / self.solid.physics.typical_moduli.max()
        norms = np.maximum(self._norms, np.outer([reach, 1], least))
        errors = [u - v for u, v in zip(self.field, field, strict=True)]
        return np.sqrt(ratio(self._squared_norms(errors, errors), norms))

    def _squared_norms(self, for_mass: Field, for_energy: Field) -> Floats:
        masses = (self._matrices[batch.block_class][1] for batch in self.solid.batches)
        weighed = [
            (mass @ part.reshape(mass.shape[0], -1)).reshape(part.shape)
            for mass, part in zip(masses, for_mass, strict=True)
        ]
        norms = self._dot(for_mass, weighed), self._dot(for_energy, self._forces(for_energy))
        return np.maximum(norms, 0)

    def _solve(self, loads: Field) -> Field:
        solid, d, c = self.solid, self.solid.grid.dimension, self.solid.components
        numbers, owned = solid.local_mesh.number_nodes()
        unknowns = [
            np.stack([unknowns_of(numbers[m], c) for m in batch.members], 1)
            for batch in solid.batches
        ]
        used = np.unique(join([indices.ravel() for indices in unknowns]))
        places = [np.searchsorted(used, indices) for indices in unknowns]

        field, free = [np.zeros_like(load) for load in loads], []
        for batch, values, lift in zip(solid.batches, field, solid.lifts, strict=True):
            interface = unknowns_of(batch.block_class.interface, c)
            values[interface] = lift[:, :, None]
            free.append(np.ones(len(values)))
            free[-1][interface] = ~batch.block_class.fixed.ravel()

        blocks = zip(solid.local_mesh.blocks, solid.local_mesh.corners, owned, strict=True)
        points = join([at + b.mesh.points[own] for b, at, own in blocks], float).reshape(-1, d)
        total = solid.unknowns
        rows = summed_rows(solid.team, self._assemble(unknowns, free, total), c * len(points))
        motions = null_vectors(solid.physics, points - solid.grid.origin)
        defaults = _MULTIGRID if d == 3 and total > _DIRECT_UNKNOWNS_3D else None
        solver = Solver(solid.team, rows, used, "reference_", defaults, motions, c)

        def solve(forces: Field) -> Field:
            summed = np.zeros((len(used), self._columns))
            for part, rows_here, mask in zip(forces, places, free, strict=True):
                values = mask[:, None, None] * part
                add_rows(summed, rows_here.ravel(), values.reshape(-1, self._columns))
            change = solver.solve(summed)
            return [m[:, None, None] * change[rows] for rows, m in zip(places, free, strict=True)]

        field = self._refined(field, loads, solve)
        solver.close()
        return field

    def _refined(self, start: Field, loads: Field, solve: Callable[[Field], Field]) -> Field:
        """By conjugate gradients, since `solve` is only as good as its rounded matrix."""
        ends = np.cumsum([part.size // self._columns for part in start], dtype=int)

        def packed(field: Field) -> Floats:
            return join([part.ravel() for part in field], float).reshape(-1, self._columns)

        def unpacked(vector: Floats) -> Field:
            parts = zip(np.split(vector, ends), start, strict=False)
            return [part.reshape(like.shape) for part, like in parts]

        def multiply(vector: Floats) -> Floats:
            return packed(self._forces(unpacked(vector)))

        def dot(left: Floats, right: Floats) -> Floats:
            return self.solid.team.reduce(np.einsum("ik,ik->k", left, right))

        load, first = packed(loads), packed(start)
        descent = ConjugateGradients(multiply, dot, first, load - multiply(first))
        for _ in range(_MOST_PASSES):
            descent.iterate(packed(solve(unpacked(descent.residual))))
            forces = multiply(descent.vector)
            descent.residual = load - forces
            step = np.sqrt(ratio(descent.gain, dot(descent.vector, forces)).max())
            if step <= _SETTLED:
                break
        else:
            self.solid.team.notice(
                f"Warning: the reference still changes by {step:.0e} in each pass, so the errors "
                "against it mean little. The cause is rounding, or an option -reference_ of PETSc."
            )
        return unpacked(descent.vector)

    def _forces(self, field: Field) -> Field:
        """Each block's stiffness times a field. Its null part would only add rounding."""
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


class References:
    """Gives fine solutions, and remembers the last one for models of the same fine problem.

    Args:
        subject: equal for models whose fine problems are equal, but perhaps for their meshes.
    """

    def __init__(self, subject: tuple, earlier: "References | None") -> None:
        self._subject = subject
        self._last: tuple[tuple, Reference] | None = earlier._last if earlier else None

    def of(self, loads: LoadVectors, identity: object) -> Reference:
        """`identity` is equal for loads that are equal. Collective."""
        solid, key, known = loads.solid, (self._subject, identity), None
        if self._last and self._last[0] == key:
            earlier = self._last[1]
            if earlier.solid is solid:
                return earlier
            known = carried_over(earlier.field, earlier.solid, solid, loads.columns)
        if known is None:
            solid.team.progress.say("Solving the fine problem for reference")
        self._last = key, Reference(loads, known)
        return self._last[1]


def carried_over(field: Field, source: Solid, target: Solid, columns: int) -> Field | None:
    """A field on another grid's blocks, or None unless the fine mesh is the same. Collective.

    Every rank sees the whole field, so this is for the small meshes of parameter studies.
    """
    team, c = source.team, source.components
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
        found = values[nodes[..., 0]].reshape(*nodes.shape[:2], c, columns).swapaxes(1, 2)
        carried.append(found.reshape(-1, len(batch.members), columns))
    return None if team.reduce(int(lost)) else carried

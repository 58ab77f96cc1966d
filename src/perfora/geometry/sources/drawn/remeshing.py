"""Meshes the current Gmsh model again wherever its mesh is not true to its shape."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from perfora.errors import InputError, format_point
from perfora.geometry.formats.isolation import guarded
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.cell_count import require_room_for_mesh
from perfora.geometry.sources.drawn.mesh_check import Fault, face_faults, solid_faults
from perfora.geometry.sources.drawn.signatures import Entity
from perfora.geometry.sources.gmsh_session import gmsh

# Gmsh's numbers for its algorithms. MeshAdapt is the slowest on faces, and the most robust.
_MESH_ADAPT, _FRONTAL_DELAUNAY, _HXT = 1, 6, 10
_MOST_HALVINGS = 3
_COARSER = "Set a larger geometry.mesh_size or hole_mesh_size, and check the unit of each size."


@dataclass(eq=False)
class Mesher:
    """Makes meshes of the model, and checks each.

    Attributes:
        finest: the least size, for a model whose sizes follow its curvature; None for a script.
    """

    dimension: int
    notify: Notify
    finest: float | None = None
    _caps: dict[Entity, float] = field(default_factory=dict)
    _tries: dict[Entity, int] = field(default_factory=dict)

    def cap_sizes(self, caps: dict[Entity, float]) -> None:
        """Allow edges on some entities to be at most so long."""
        self._caps |= {one: min(size, self._caps.get(one, size)) for one, size in caps.items()}
        floor = min([gmsh.option.getNumber("Mesh.MeshSizeMin"), *caps.values()])
        gmsh.option.setNumber("Mesh.MeshSizeMin", floor)
        gmsh.model.mesh.setSizeCallback(lambda *at: min(at[-1], self._caps.get(at[:2], np.inf)))

    def generate(self, mesh_up_to: Callable[[int], None] | None = None) -> None:
        """Mesh from scratch, by Gmsh's own steps or by a function that takes the dimension."""
        first: list[Fault] = []
        with guarded(lambda: require_room_for_mesh(_COARSER)):
            while faults := self._attempt(mesh_up_to):
                first = first or faults
                for fault in faults:
                    self._amend(fault)
        if first:
            others = f" and {len(first) - 1} more" if first[1:] else ""
            self.notify(
                f"Gmsh's first mesh of {self._name(first[0])}{others} was not true to the shape, "
                "so it was meshed again."
            )

    def require_sound(self) -> None:
        """Refuse the faults of a mesh that a script has made, which only the script can mend."""
        for fault in face_faults(self.bodies(), None):
            if fault.strays:  # Its plugins may have removed cells, or cut them apart.
                raise self._refusal(fault)

    def bodies(self) -> list[Entity]:
        """The surfaces or volumes of the body that Gmsh is to mesh from their true shape."""
        model, d = gmsh.model, self.dimension
        # A compound, a partition and a surface from a mesh file have no shape but their mesh.
        kinds = {model.getType(*face) for face in model.getEntities(2)}
        if any(kind.startswith(("Discrete", "Partition")) for kind in kinds):
            return []
        groups = model.getPhysicalGroups(d)
        grouped = {
            int(tag) for group in groups for tag in model.getEntitiesForPhysicalGroup(*group)
        }
        bodies = [(d, tag) for tag in sorted(grouped)] or model.getEntities(d)
        if gmsh.option.getNumber("Mesh.MeshOnlyVisible"):
            return [body for body in bodies if model.getVisibility(*body)]
        return bodies

    def _attempt(self, mesh_up_to: Callable[[int], None] | None) -> list[Fault]:
        mesh = gmsh.model.mesh
        mesh.clear()
        # Wrong faces may stop the volume mesher, and Gmsh meshes no more after an error. But a
        # script's options, such as subdivision, would act twice if it were meshed in two steps.
        stepwise = self.dimension == 3 and self.finest is not None and not mesh_up_to
        try:
            (mesh_up_to or mesh.generate)(2 if stepwise else self.dimension)
        except Exception:
            faults = face_faults(self.bodies(), self.finest) if self.dimension == 3 else []
            if cause := next((one for one in faults if one.strays), None):
                raise self._refusal(cause) from None
            raise
        if (faults := face_faults(self.bodies(), self.finest)) or self.dimension == 2:
            return faults
        if stepwise:
            mesh.generate(3)
        return list(solid_faults(self.bodies()))

    def _amend(self, fault: Fault) -> None:
        """Try another algorithm first, and then smaller cells."""
        level, tag = fault.entity
        tries = self._tries[fault.entity] = self._tries.get(fault.entity, 0) + 1
        if tries == 1 and level == 3:
            gmsh.option.setNumber("Mesh.Algorithm3D", _HXT)
        elif tries == 1:
            usual = gmsh.option.getNumber("Mesh.Algorithm")
            other = _FRONTAL_DELAUNAY if usual == _MESH_ADAPT else _MESH_ADAPT
            gmsh.model.mesh.setAlgorithm(2, tag, other)
        elif tries <= 1 + _MOST_HALVINGS and np.isfinite(fault.size):
            curves = gmsh.model.getAdjacencies(2, tag)[1].tolist()
            self.cap_sizes(dict.fromkeys([(2, tag), *((1, c) for c in curves)], fault.size / 2))
        else:
            raise self._refusal(fault)

    def _refusal(self, fault: Fault) -> InputError:
        centre = np.reshape(gmsh.model.getBoundingBox(*fault.entity), (2, 3)).mean(axis=0)
        sizes = "Lower mesh_size" if self.finest else "Try 'Mesh.Algorithm = 1;' or smaller sizes"
        return InputError(
            f"Gmsh could not mesh {self._name(fault)}, around "
            f"{format_point(centre[: self.dimension])}: it {fault.finding}. {sizes}, or look "
            "there for boundaries that touch or cross."
        )

    def _name(self, fault: Fault) -> str:
        level, tag = fault.entity
        return f"{'surface' if level == 2 else 'volume'} {tag}"

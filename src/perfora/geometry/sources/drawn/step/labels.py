"""Finds the bodies and faces of a STEP file in the Gmsh model that was read from it."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from perfora.geometry.sources.drawn.signatures import Entity, moved, signatures_of
from perfora.geometry.sources.drawn.step.assembly import Body, Occurrence, Placed
from perfora.geometry.sources.drawn.step.unplaced import Face, solid_faces, unplaced_faces
from perfora.geometry.sources.gmsh_session import gmsh

_TOLERANCE = 1e-6  # Of the largest coordinate.


@dataclass(frozen=True)
class Labels:
    """What a file says of the model's solids and faces.

    Attributes:
        names: of each that was found. A face's own comes first, and may be empty. If it bounds
            no solid, those of its body and its part follow.
        hidden: the solids and loose faces that were hidden.
        lost: the names that should be on a face which is not where the file puts it.
    """

    names: dict[Entity, list[str]] = field(default_factory=dict)
    hidden: list[Entity] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)


def import_externals(placed: list[Placed]) -> None:
    """Add the parts that are kept in other files to the model, since Gmsh leaves them out."""
    occ = gmsh.model.occ
    for external in dict.fromkeys(at.external for _, at in placed if at.external):
        occ.synchronize()
        earlier = set(gmsh.model.getEntities())
        occ.importShapes(str(external.path), highestDimOnly=False, format="step")
        occ.synchronize()
        new = [one for one in gmsh.model.getEntities() if one not in earlier]
        shapes = [one for one in new if not len(gmsh.model.getAdjacencies(*one)[0])]
        # Gmsh's affine map would turn every plane and cylinder into a spline.
        turn = Rotation.from_matrix(external.placement[:3, :3]).as_rotvec()
        if angle := np.linalg.norm(turn):
            occ.rotate(shapes, 0, 0, 0, *turn, angle)
        occ.translate(shapes, *external.placement[:3, 3])
    occ.synchronize()


def step_labels(placed: list[Placed]) -> Labels:
    """For the current model, as it is straight after importing the bodies."""
    solids = gmsh.model.getEntities(3)
    if len(placed) == len(solids) == 1 and not any(placed[0][0].faces.values()):
        return Labels({solids[0]: list(placed[0][1].names)})
    if not (placed and gmsh.model.getEntities(2)):
        return Labels()
    return _located(placed, _faces_by_body(placed))


def _faces_by_body(placed: list[Placed]) -> dict[Body, list[Face]]:
    files = defaultdict(list)
    for body in dict.fromkeys(body for body, _ in placed):
        files[body.records].append(body)
    return {body: faces for some in files.values() for body, faces in unplaced_faces(some).items()}


def _located(placed: list[Placed], faces_of: dict[Body, list[Face]]) -> Labels:
    model = _Model()
    names: dict[Entity, list[str]] = defaultdict(list)
    hidden: dict[Entity, bool] = {}
    lost: list[str] = []
    covered = []
    for body, at in placed:
        faces = faces_of.get(body, [])
        found = model.claim(faces, at)
        if not at.hidden:
            lost += set(body.faces.values()) - {face.name for face in faces}
            lost += [face.name for face, tags in zip(faces, found, strict=True) if not tags]
        for face, tags in zip(faces, found, strict=True):
            if tags:
                owner = _owner(tags[0])
                names[2, tags[0]].append(face.name)
                names[owner] += [name for name in at.names if name not in names[owner]]
                hidden[owner] = hidden.get(owner, True) and at.hidden
                covered += [(tag, owner) for tag in tags[1:] if not face.siblings]
    # A face of a solid is often named by exporting a loose copy of it along with the solid.
    for tag, copy in covered:
        if (solid := _owner(tag))[0] == 3:
            names[2, tag] += [name for name in names[copy] if name not in names[solid]]
    return Labels(dict(names), [one for one in hidden if hidden[one]], sorted(set(lost) - {""}))


def _owner(face: int) -> Entity:
    """The solid that a face bounds, or else the face itself."""
    solids = gmsh.model.getAdjacencies(2, face)[0]
    return (3, int(solids[0])) if len(solids) else (2, face)


class _Model:
    """The faces of the current model, by where they lie."""

    def __init__(self) -> None:
        faces = gmsh.model.getEntities(2)
        self._tags, marks = np.array([tag for _, tag in faces]), signatures_of(faces)
        self._tree, self._tolerance = KDTree(marks), _TOLERANCE * np.abs(marks).max()
        self._claimed: set[int] = set()

    def claim(self, faces: list[Face], at: Occurrence) -> list[list[int]]:
        """For each face of a body, all that lie where it should, with the body's own first.

        Where parts touch, each has a face in the same place. So the face to take is that of a
        solid which agrees with the body everywhere, and which no other body has taken.
        """
        marks = moved(np.reshape([face.mark for face in faces], (-1, 4)), at.placement)
        near = [self._tags[self._tree.query_ball_point(mark, self._tolerance)] for mark in marks]
        everywhere = {tag for tags in near for tag in tags.tolist()}

        def misfit(tag: int, face: Face) -> tuple[bool, bool, int]:
            siblings = solid_faces(tag)
            agrees = len(siblings) == face.siblings and siblings <= everywhere
            return not agrees, tag in self._claimed, tag

        found = []
        for face, tags in zip(faces, near, strict=True):
            found.append([tag for *_, tag in sorted(misfit(tag, face) for tag in tags.tolist())])
            self._claimed.update(found[-1][:1])
        return found

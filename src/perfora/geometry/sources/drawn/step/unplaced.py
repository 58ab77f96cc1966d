"""The faces of the bodies of a STEP file, as OpenCASCADE builds them before they are placed.

Gmsh does not say which record a face came from, but it does read colours, as long as no assembly
moves the face. So it is given a copy with bare bodies, in which each name has its own colour.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from perfora.geometry.sources.drawn.signatures import signatures_of
from perfora.geometry.sources.drawn.step.assembly import Body
from perfora.geometry.sources.gmsh_session import gmsh, gmsh_model
from perfora.runtime.arrays import Floats

_STEP = 4  # Between the levels of red, green and blue that are used, to survive rounding.
_LEVELS = 256 // _STEP
_HEADER = """ISO-10303-21;
HEADER;
FILE_DESCRIPTION((''),'2;1');
FILE_NAME('','',(''),(''),'','','');
FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));
ENDSEC;
DATA;
"""
_STYLE = (
    "FILL_AREA_STYLE_COLOUR('',{})",
    "FILL_AREA_STYLE('',({}))",
    "SURFACE_STYLE_FILL_AREA({})",
    "SURFACE_SIDE_STYLE('',({}))",
    "SURFACE_STYLE_USAGE(.BOTH.,{})",
    "PRESENTATION_STYLE_ASSIGNMENT(({}))",
)


@dataclass(frozen=True, eq=False)
class Face:
    """Its name, its row of `signatures_of`, and how many faces its solid has, if it bounds one."""

    name: str
    mark: Floats
    siblings: int


def unplaced_faces(bodies: Sequence[Body]) -> dict[Body, list[Face]]:
    """For some bodies of one file."""
    palette = [(body, name) for body in bodies for name in dict.fromkeys(body.faces.values())]
    faces = defaultdict(list)
    with TemporaryDirectory() as folder, gmsh_model():
        (copy := Path(folder, "bodies.step")).write_text(_painted(bodies, palette), "latin-1")
        gmsh.model.occ.importShapes(str(copy), highestDimOnly=False)
        gmsh.model.occ.synchronize()
        entities = gmsh.model.getEntities(2)
        for entity, mark in zip(entities, signatures_of(entities), strict=True):
            *colour, opacity = gmsh.model.getColor(*entity)
            if opacity:
                number = np.ravel_multi_index(tuple(c // _STEP for c in colour), (_LEVELS,) * 3)
                body, name = palette[number]
                faces[body].append(Face(name, mark, len(solid_faces(entity[1]))))
    return faces


def solid_faces(face: int) -> set[int]:
    """Those of the solid that a face bounds; none if the face is loose."""
    solids = gmsh.model.getAdjacencies(2, face)[0]
    return set(gmsh.model.getAdjacencies(3, solids[0])[1].tolist()) if len(solids) else set()


def _painted(bodies: Sequence[Body], palette: list[tuple[Body, str]]) -> str:
    """A file in which each body is a product, and a face's colour is its place in `palette`."""
    records = bodies[0].records
    kept = records.below(number for body in bodies for number in (body.item, body.context))
    lines, free = [f"#{number}={records.code(number)};" for number in kept], count(max(kept) + 1)

    def add(record: str) -> str:
        lines.append(f"#{(number := next(free))}={record};")
        return f"#{number}"

    styles = {}
    for number, key in enumerate(palette):
        levels = _STEP * (np.array(np.unravel_index(number, (_LEVELS,) * 3)) + 0.5) / 255
        styles[key] = add(f"COLOUR_RGB('',{','.join(f'{level:.8f}' for level in levels)})")
        for wrapper in _STYLE:
            styles[key] = add(wrapper.format(styles[key]))
    application = add("APPLICATION_CONTEXT('')")
    discipline = add(f"PRODUCT_CONTEXT('',{application},'mechanical')")
    stage = add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')")
    # Gmsh reads the colours of a sheet's faces only if it is in a compound with something else.
    point = add(f"GEOMETRIC_SET('',({add("CARTESIAN_POINT('',(0.,0.,0.))")}))")
    for body in bodies:
        product = add(f"PRODUCT('','','',({discipline}))")
        version = add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        definition = add(f"PRODUCT_DEFINITION('design','',{version},{stage})")
        shape = add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
        representation = add(f"SHAPE_REPRESENTATION('',(#{body.item},{point}),#{body.context})")
        add(f"SHAPE_DEFINITION_REPRESENTATION({shape},{representation})")
        styled = ",".join(
            add(f"STYLED_ITEM('',({styles[body, name]}),#{face})")
            for face, name in body.faces.items()
        )
        add(
            "MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION"
            f"('',({styled}),#{body.context})"
        )
    return _HEADER + "\n".join([*lines, "ENDSEC;", "END-ISO-10303-21;\n"])

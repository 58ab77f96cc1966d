"""Writes small STEP assemblies record by record, as CAD programs other than Gmsh do."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh

from perfora.geometry.sources.gmsh_session import gmsh_model


@cache
def _bar(x):
    """The text of a file with a 4 x 2 x 1 bar that starts at x. Its first face is its left end."""
    with TemporaryDirectory() as folder, gmsh_model():
        gmsh.model.occ.addBox(x, 0, 0, 4, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(f"{folder}/bar.step")
        return Path(folder, "bar.step").read_text()


def _real(*values):
    return ",".join(f"{value:.6f}" for value in values)


@dataclass
class Product:
    definition: str
    shape: str
    items: list[str]


class StepFile:
    """Names are given as the file spells them, with their escapes."""

    def __init__(self):
        self.records, self.shapes = {}, {}
        self.application = self.add("APPLICATION_CONTEXT('')")
        self.millimetre = self.add("(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))")

    def add(self, record):
        self.records[number := f"#{len(self.records) + 1}"] = record
        return number

    def axes(self, at=(0, 0, 0), z=(0, 0, 1), x=(1, 0, 0)):
        point = self.add(f"CARTESIAN_POINT('',({_real(*at)}))")
        z, x = (self.add(f"DIRECTION('',({_real(*one)}))") for one in (z, x))
        return self.add(f"AXIS2_PLACEMENT_3D('',{point},{z},{x})")

    def inch(self):
        length = self.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),{self.millimetre})")
        powers = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)")
        return self.add(
            f"(CONVERSION_BASED_UNIT('INCH',{length}) LENGTH_UNIT() NAMED_UNIT({powers}))"
        )

    def bar(self, name="", end="", x=0, sheet=False):
        """A solid, or the sheet that is its boundary, with a name on it and on its left end."""
        found = re.findall(r"#(\d+) = ([^;]*);", _bar(x))
        first = next(row for row, (_, text) in enumerate(found) if text.startswith("MANIFOLD"))
        last = max(row for row, (_, text) in enumerate(found) if "CONTEXT(3)" in text)
        shift = len(self.records) - first
        numbers = [
            self.add(re.sub(r"#(\d+)", lambda old: f"#{int(old[1]) + shift}", text))
            for _, text in found[first:last]
        ]
        body, shell, face = numbers[:3]
        self.records[face] = self.records[face].replace("''", f"'{end}'", 1)
        self.records[body] = f"MANIFOLD_SOLID_BREP('{name}',{shell})"
        if sheet:
            self.records[body] = f"SHELL_BASED_SURFACE_MODEL('{name}',({shell}))"
            self.records[shell] = self.records[shell].replace("CLOSED", "OPEN")
        return body

    def product(self, name, *bodies, unit=None):
        discipline = self.add(f"PRODUCT_CONTEXT('',{self.application},'mechanical')")
        stage = self.add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{self.application},'')")
        product = self.add(f"PRODUCT('{name}','{name}','',({discipline}))")
        version = self.add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        definition = self.add(f"PRODUCT_DEFINITION('design','',{version},{stage})")
        angle = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))")
        context = self.add(
            "(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT"
            f"(({unit or self.millimetre},{angle})) REPRESENTATION_CONTEXT('',''))"
        )
        shape, items = self.add(""), [self.axes(), *bodies]
        self.shapes[shape] = items, context
        self.add(f"SHAPE_DEFINITION_REPRESENTATION({self._shape_of(definition)},{shape})")
        return Product(definition, shape, items)

    def place(self, child, parent, name="", style="usual", **axes):
        """Returns the record that puts `child` into `parent`, in one of the styles of exporters."""
        usage = self.add(
            f"NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','{name}','',"
            f"{parent.definition},{child.definition},$)"
        )
        shapes, frames = [child.shape, parent.shape], [child.items[0], self.axes(**axes)]
        if style == "mapped":
            source = self.add(f"REPRESENTATION_MAP({frames[0]},{child.shape})")
            parent.items.append(item := self.add(f"MAPPED_ITEM('',{source},{frames[1]})"))
            self.shapes[shape := self.add("")] = [item], self.shapes[parent.shape][1]
            self.add(f"SHAPE_DEFINITION_REPRESENTATION({self._shape_of(usage)},{shape})")
            return item
        parent.items.append(frames[1])
        if style == "reversed":
            shapes.reverse()
        if style in ("reversed", "swapped"):
            frames.reverse()
        motion = self.add(f"ITEM_DEFINED_TRANSFORMATION('','',{','.join(frames)})")
        link = self.add(
            f"(REPRESENTATION_RELATIONSHIP('','',{','.join(shapes)}) "
            f"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({motion}) "
            "SHAPE_REPRESENTATION_RELATIONSHIP())"
        )
        self.add(f"CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({link},{self._shape_of(usage)})")
        return link

    def keep_in(self, product, name):
        kind = self.add("DOCUMENT_TYPE('')")
        file = self.add(f"DOCUMENT_FILE('{name}','',$,{kind},'',$)")
        self.add(f"APPLIED_DOCUMENT_REFERENCE({file},'',({product.definition}))")

    def styled(self, item, only_in=None):
        style = self.add("PRESENTATION_STYLE_ASSIGNMENT((NULL_STYLE(.NULL.)))")
        styled = self.add(f"STYLED_ITEM('',({style}),{item})")
        if only_in is None:
            return styled
        arguments = f"'',({style}),{item},{styled},({only_in})"
        return self.add(f"CONTEXT_DEPENDENT_OVER_RIDING_STYLED_ITEM({arguments})")

    def save(self, path, encoding="utf-8"):
        for shape, (items, context) in self.shapes.items():
            self.records[shape] = f"SHAPE_REPRESENTATION('',({','.join(items)}),{context})"
        data = "".join(f"{number}={record};\n" for number, record in self.records.items())
        head = _bar(0).partition("DATA;")[0]
        path.write_text(f"{head}DATA;\n{data}ENDSEC;\nEND-ISO-10303-21;\n", encoding)
        return path

    def _shape_of(self, definition):
        return self.add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")

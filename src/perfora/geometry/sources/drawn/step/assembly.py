"""The product structure of a STEP file: each body, in every place where an assembly puts it."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product as cartesian
from pathlib import Path

import numpy as np

from perfora.geometry.sources.drawn.step.placements import frame, relative_placement
from perfora.geometry.sources.drawn.step.records import Records
from perfora.geometry.sources.drawn.step.visibility import hidden_items
from perfora.runtime.arrays import Floats

_FACES = "ADVANCED_FACE", "FACE_SURFACE", "FACE"
_PRODUCTS = "PRODUCT_DEFINITION", "PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS"
# Many exporters merely count products and instances where their identifiers belong.
_COUNTER = re.compile(r"\d{1,3}")


@dataclass(frozen=True, eq=False)
class Body:
    """A solid or a sheet, in the axes of its part.

    Attributes:
        item, context: its record, and that of its units.
        faces: the name of each, which may be empty, by its record.
    """

    records: Records
    item: int
    context: int
    faces: dict[int, str]


@dataclass(frozen=True, eq=False)
class External:
    """Another file that an assembly keeps a part in, with one placement of it."""

    path: Path
    placement: Floats


@dataclass(frozen=True, eq=False)
class Occurrence:
    """One place in the tree of an assembly.

    Attributes:
        placement: (4, 4), from its own axes to those of the whole.
        names: of the assemblies, instances, part and body that lead to it.
        route: the records that lead to it, each with its file.
    """

    placement: Floats = field(default_factory=lambda: np.eye(4))
    names: tuple[str, ...] = ()
    route: frozenset[tuple[Path, int]] = frozenset()
    hidden: bool = False
    external: External | None = None


type Placed = tuple[Body, Occurrence]


def placed_bodies(path: Path) -> list[Placed]:
    """Those of a file, and of the files that it keeps parts in."""
    return list(_Structure(path, {}).whole(Occurrence()))


class _Structure:
    """The links between the products and the representations of one file."""

    def __init__(self, path: Path, opened: dict[Path, "_Structure"]) -> None:
        self.records = records = Records(path)
        self.opened = opened
        self.faces, self.hidden = set(records.of(*_FACES)), hidden_items(records)
        self.bodies: dict[int, Body] = {}
        self.shapes = defaultdict(list)
        for link in records.of("SHAPE_DEFINITION_REPRESENTATION"):
            definition, representation = records[link]
            if "PRODUCT_DEFINITION_SHAPE" in records.types(definition):
                self.shapes[records[definition][2]].append(representation)
        self.usages = defaultdict(list)
        self.instances: dict[int, int] = {}
        for usage in records.of("NEXT_ASSEMBLY_USAGE_OCCURRENCE"):
            self.usages[records[usage][3]].append(usage)
            self.instances |= {
                item: usage for one in self.shapes[usage] for item in records[one][1]
            }
        self.placings = defaultdict(list)
        for placing in records.of("CONTEXT_DEPENDENT_SHAPE_REPRESENTATION"):
            self.placings[records[records[placing][1]][2]].append(placing)
        placing_links = {records[one][0] for some in self.placings.values() for one in some}
        self.links = defaultdict(list)
        for link in records.of("SHAPE_REPRESENTATION_RELATIONSHIP"):
            if link not in placing_links:
                for representation in records[link][2:4]:
                    self.links[representation].append(link)
        self.products = records.of(*_PRODUCTS)
        self.owners = {shape: one for one in self.products for shape in self.shapes[one]}
        self.files = _external_files(records)

    def whole(self, at: Occurrence) -> Iterator[Placed]:
        used = {self.records[usage][4] for usages in self.usages.values() for usage in usages}
        for product in self.products:
            if product not in used:
                yield from self._product(product, at)

    def _product(self, product: int, at: Occurrence) -> Iterator[Placed]:
        if (self.records.path, product) in at.route:
            return
        at = self._entered(at, [product, *self.shapes[product]], self._product_names(product))
        own = [one for shape in self.shapes[product] for one in self._representation(shape, at)]
        own += [one for usage in self.usages[product] for one in self._usage(usage, at)]
        yield from own
        for file in () if own else self.files.get(product, ()):
            if file not in self.opened:
                self.opened[file] = _Structure(file, self.opened)
            yield from self.opened[file].whole(replace(at, external=External(file, at.placement)))

    def _usage(self, usage: int, at: Occurrence) -> Iterator[Placed]:
        parent, child = self.records[usage][3:5]
        at = self._entered(at, [usage], self._usage_names(usage))
        for placing in self.placings[usage]:
            link = self.records[placing][0]
            matrix = relative_placement(self.records, link)
            first, second = map(self.owners.get, self.records[link][2:4])
            if (first, second) == (parent, child):
                matrix = np.linalg.inv(matrix)
            yield from self._product(child, self._entered(at, [placing, link], matrix=matrix))
        if not self.placings[usage]:  # It is then placed by a mapped item.
            for shape in self.shapes[usage]:
                yield from self._representation(shape, at)

    def _representation(self, shape: int, at: Occurrence) -> Iterator[Placed]:
        records, at = self.records, self._entered(at, [shape])
        for item in records[shape][1]:
            if (records.path, item) in at.route:
                continue
            if "MAPPED_ITEM" in records.types(item):
                yield from self._mapped(item, shape, at)
            elif (body := self._body(item, records[shape][2])).faces:
                yield body, self._entered(at, [item], [records.name(item)])
        for link in self.links[shape]:
            first, second = records[link][2:4]
            other = second if first == shape else first
            if (records.path, other) not in at.route:
                matrix = relative_placement(records, link)
                matrix = matrix if other == first else np.linalg.inv(matrix)
                yield from self._representation(other, self._entered(at, [link], matrix=matrix))

    def _mapped(self, item: int, holder: int, at: Occurrence) -> Iterator[Placed]:
        records = self.records
        name, source, target = records[item]
        origin, shape = records[source]
        matrix = frame(records, target, holder) @ np.linalg.inv(frame(records, origin, shape))
        numbers, names = [item], [name]
        if usage := self.instances.get(item):
            numbers.append(usage)
            names += self._usage_names(usage)
        if shape in self.owners:
            names += self._product_names(self.owners[shape])
        yield from self._representation(shape, self._entered(at, numbers, names, matrix))

    def _body(self, item: int, context: int) -> Body:
        if item not in self.bodies:
            below = self.records.below([item], self.faces)
            faces = {face: self.records.name(face) for face in below if face in self.faces}
            self.bodies[item] = Body(self.records, item, context, faces)
        return self.bodies[item]

    def _usage_names(self, usage: int) -> list[str]:
        identifier, *names = self.records[usage][:3]
        return names if any(names) or _COUNTER.fullmatch(identifier) else [identifier]

    def _product_names(self, definition: int) -> list[str]:
        """Its part number and its name."""
        number, name = self.records[self.records[self.records[definition][2]][2]][:2]
        return [name] if name and _COUNTER.fullmatch(number) else [number, name]

    def _entered(
        self,
        at: Occurrence,
        numbers: list[int],
        names: Iterable[str | None] = (),
        matrix: Floats | None = None,
    ) -> Occurrence:
        """One step further down the tree, through some records of this file."""
        path = self.records.path
        route = at.route | {(path, number) for number in numbers}
        conditions = [needed for number in numbers for needed in self.hidden.get(number, ())]
        hidden = any(all((path, one) in route for one in needed) for needed in conditions)
        return replace(
            at,
            placement=at.placement if matrix is None else at.placement @ matrix,
            names=(*at.names, *filter(None, names)),
            route=route,
            hidden=at.hidden or hidden,
        )


def _external_files(records: Records) -> dict[int, list[Path]]:
    """For each product that is kept elsewhere, its STEP files."""
    names = {document: records[document][0] for document in records.of("DOCUMENT_FILE")}
    for assignment in records.of("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT"):
        name, *_, documents = records[assignment]
        names |= {document: name for document in documents if name}
    # A product refers to a file, or to a document that stands for a version of the file.
    versions = {
        records[definition][2]: records[definition][4]
        for definition in records.of("PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS")
    }
    equivalents = {
        records[link][2]: versions.get(records[link][3], [])
        for link in records.of("DOCUMENT_PRODUCT_EQUIVALENCE")
    }
    files = defaultdict(list)
    for reference in records.of("APPLIED_DOCUMENT_REFERENCE"):
        document, _, products = records[reference]
        for product, source in cartesian(products, equivalents.get(document, [document])):
            file = Path(os.path.normpath(records.path.parent / (names.get(source) or "")))
            if file.suffix.lower() in (".step", ".stp") and file.is_file():
                files[product].append(file)
    return files

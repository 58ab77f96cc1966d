"""The names by which a case may pick the bodies and the sides of a CAD file."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.signatures import Entity
from perfora.geometry.sources.gmsh_session import gmsh

type Names = Mapping[Entity, list[str]]

# What exporters call a shape that has no name.
_NO_NAME = re.compile(r"|Shapes|NONE|SOLID|SHELL|FACE|EDGE|COMPOUND|Open CASCADE .*|=>.*")
_MOST_SHOWN = 5


def named_entities(entities: list[Entity], known: Names, notify: Notify) -> dict[Entity, list[str]]:
    """Each one's number and names: those that are `known`, or else those that Gmsh has read."""
    names = {one: meaningful(known[one]) if one in known else _labels(one) for one in entities}
    numbers, bearers = defaultdict(set), defaultdict(set)
    for entity in entities:
        numbers[str(entity[1])].add(entity)
        for name in names[entity]:
            bearers[name].add(entity)
    # A number keeps the meaning that it has in a file with no names.
    taken = [name for name in bearers if name in numbers and not bearers[name] <= numbers[name]]
    if taken:
        notify(
            f"some of its names are also the numbers of other solids or faces: {shown(taken)}. A "
            f"bare number picks by number. To pick by name, write 'named {taken[0]}'."
        )

    def spellings(entity: Entity) -> Iterator[str]:
        yield str(entity[1])
        for name in names[entity]:
            if name in taken:
                yield f"named {name}"
            if not any(level == entity[0] for level, _ in numbers.get(name, ())):
                yield name

    return {entity: list(spellings(entity)) for entity in entities}


def meaningful(names: Iterable[str]) -> list[str]:
    """Without the exporters' fillers. A double quote may also be written as a single one."""
    spellings = (spelt for name in names for spelt in (name, name.replace('"', "'")))
    return [name for name in dict.fromkeys(spellings) if not _NO_NAME.fullmatch(name)]


def shown(names: list[str]) -> str:
    """The first few, for a message."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_SHOWN} more" if names[_MOST_SHOWN:] else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_SHOWN]) + more


def _labels(entity: Entity) -> list[str]:
    """Its own name; for a body, also those of the assemblies that hold it."""
    path = [name.strip() for name in gmsh.model.getEntityName(*entity).split("/")]
    if entity[0] < gmsh.model.getDimension():  # Gmsh may give a face the name of its solid.
        owners = [(entity[0] + 1, tag) for tag in gmsh.model.getAdjacencies(*entity)[0]]
        taken = {gmsh.model.getEntityName(*owner).split("/")[-1].strip() for owner in owners}
        path = [name for name in path[-1:] if name not in taken]
    return [name for name in meaningful(path) if not name.isdecimal()]

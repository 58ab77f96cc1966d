"""What was hidden in the CAD program when a STEP file was written."""

from collections import defaultdict
from collections.abc import Iterator

from perfora.geometry.sources.drawn.step.records import Records

_STYLED = {"STYLED_ITEM", "OVER_RIDING_STYLED_ITEM", "CONTEXT_DEPENDENT_OVER_RIDING_STYLED_ITEM"}
_LAYERS = {"PRESENTATION_LAYER_ASSIGNMENT", "PRESENTATION_LAYER_WITH_STYLE"}


def hidden_items(records: Records) -> dict[int, list[list[int]]]:
    """For each hidden record, the ways of reaching it on which it is hidden.

    A way is a list of records that it passes, such as one instance of a part. An empty list stands
    for every way.
    """
    hidden = defaultdict(list)
    for statement in records.of("INVISIBILITY"):
        for target in records[statement][0]:
            for item, way in _targets(records, target):
                hidden[item].append(way)
    return hidden


def _targets(records: Records, target: int) -> Iterator[tuple[int, list[int]]]:
    kinds = records.types(target).keys()
    if kinds & _LAYERS:
        for member in records[target][2]:
            yield from _targets(records, member)
    elif len(kinds) == 1 and kinds <= _STYLED:
        _, styles, item, *overriding = records[target]
        way = [*overriding[1]] if overriding[1:] else []
        for style in styles:
            if "PRESENTATION_STYLE_BY_CONTEXT" in records.types(style):
                way += _instances(records, records[style][1])
        yield item, way
    else:
        yield target, []


def _instances(records: Records, context: int) -> list[int]:
    """What a style's context stands for: OpenCASCADE gives an instance a representation."""
    for link in records.of("SHAPE_DEFINITION_REPRESENTATION"):
        definition, representation = records[link]
        if representation == context:
            return [records[definition][2]]
    return [context]

"""Walks through a drawing, and tells the curves of the part from its annotation."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ezdxf.lldxf.const import BYBLOCK, BYLAYER
from ezdxf.math import Matrix44
from ezdxf.xclip import XClip

from perfora.case.mistakes import listed
from perfora.errors import InputError
from perfora.geometry.formats.listing import Notify
from perfora.geometry.sources.drawn.dxf.curves import CURVES, Placed
from perfora.geometry.sources.drawn.dxf.words import layers_named

_TEXTS = {"TEXT", "MTEXT", "ATTRIB", "ATTDEF"}
_SOLID_MODELS = {"REGION", "3DSOLID", "BODY"}
_ANNOTATION_LAYER = re.compile(
    r"(?i)defpoints|(dim|dimension|annotation|cent(er|re)|construction|hidden|hatch|note|text|"
    r"title[ _-]?block)([ _-]?(line|mark))?s?"
)
# Inventor draws there what does not go through a sheet, such as the rim of a countersink.
_ENGRAVED_LAYER = re.compile(r"(?i)engrav(e|ed|ings?)|iv_feature_profiles(_down)?")
_BROKEN_LINETYPE = re.compile("(?i)cent|dash|dot|hidden|phantom|divide")
_MOST_ENTITIES = 1_000_000


@dataclass
class Shown:
    """What a layout shows.

    Attributes:
        curves: those that may be part of an outline.
        left_out: how many entities of each description.
        layers: all that have a curve, even one that is left out.
        passed_over: the layers that are left out for their name or their state.
    """

    curves: list[Placed] = field(default_factory=list)
    texts: list[Placed] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    layers: set[str] = field(default_factory=set)
    passed_over: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Placing:
    """What the inserts around an entity hand down to it."""

    matrix: Matrix44
    layer: str = "0"
    linetype: str = "CONTINUOUS"
    blocks: tuple[str, ...] = ()


def shown_in(document: Any, layers: Sequence[str] | None, notify: Notify) -> Shown:
    """Model space; or paper space, if the part is only there. `layers` are those of the part."""
    shown = _Walk(document, layers).through(model := document.modelspace())
    papers = [layout for layout in document.layouts if layout.is_any_paperspace]
    present = set(shown.layers)
    # If model space has a part that cannot be read, paper space holds just its frame.
    is_blank = all(entity.dxftype() in {*_TEXTS, "POINT"} for entity in model)
    if not shown.curves and (layers or is_blank):
        found = {paper: _Walk(document, layers).through(paper) for paper in papers}
        present.update(*(one.layers for one in found.values()))
        drawn = [paper for paper in papers if found[paper].curves]
        if len(drawn) > 1:
            names = listed([f"'{paper.name}'" for paper in drawn], "and")
            raise InputError(
                f"has no part in model space, and curves in the layouts {names}. Move the part "
                "to model space, or name layers that only its layout has in geometry.layers."
            )
        for paper in drawn:
            notify(f"has no part in model space, so it is read from the layout '{paper.name}'.")
            shown = found[paper]
            shown.left_out["in model space"] += len(model)
            papers.remove(paper)
    _check_named(layers or (), shown.layers if shown.curves else present)
    shown.left_out["in paper space"] += sum(e.dxftype() != "VIEWPORT" for p in papers for e in p)
    if counts := [f"{count} {what}" for what, count in shown.left_out.most_common() if count]:
        line = f"left out, as no part of the body: {', '.join(counts)}."
        if shown.passed_over:
            line += " To keep a layer, name all of the part's in geometry.layers."
        notify(line)
    _report_colours(document, shown.curves, notify)
    return shown


def _report_colours(document: Any, curves: Sequence[Placed], notify: Notify) -> None:
    """Many laser cutters tell cutting from engraving by colour, on one layer."""
    colours = defaultdict(set)
    for curve in curves:
        colour = curve.entity.dxf.get("true_color") or curve.entity.dxf.color
        if colour in (BYLAYER, BYBLOCK) and curve.layer in document.layers:
            colour = document.layers.get(curve.layer).color
        colours[curve.layer].add(colour)
    if mixed := [layer for layer, own in colours.items() if len(own) > 1]:
        notify(
            f"has curves of several colours on {layers_named(mixed)}, and all are read alike. If "
            "one colour is only engraved, move it to a layer that geometry.layers leaves out."
        )


def _check_named(names: Sequence[str], present: set[str]) -> None:
    known = {name.casefold() for name in present}
    if unknown := [name for name in names if name.casefold() not in known]:
        raise InputError(
            f"has no curve on the {layers_named(unknown)} of geometry.layers. "
            + (f"Its curves are on the {layers_named(present)}." if present else "It has no curve.")
        )


class _Walk:
    """A layer that the user names is part of the body, whatever its name, state or linetype."""

    def __init__(self, document: Any, layers: Sequence[str] | None) -> None:
        self._document, self._shown = document, Shown()
        self._chosen = {name.casefold() for name in layers or ()}

    def through(self, layout: Any) -> Shown:
        self._visit(layout, _Placing(Matrix44()))
        return self._shown

    def _visit(self, entities: Iterable[Any], placing: _Placing) -> None:
        for entity in entities:
            if not entity.dxf.is_supported("layer"):
                self._shown.left_out[entity.dxftype()] += 1
            elif reason := self._take(entity, placing):
                self._shown.left_out[reason] += 1
            if len(self._shown.curves) > _MOST_ENTITIES:
                raise InputError(f"has over {_MOST_ENTITIES:,} curves. Check its arrays of blocks.")

    def _take(self, entity: Any, placing: _Placing) -> str | None:
        """Keep a curve or the contents of a block. Of anything else, give a description."""
        kind, shown, table = entity.dxftype(), self._shown, self._document.layers
        name = placing.layer if entity.dxf.layer == "0" else entity.dxf.layer
        layer = table.get(name) if name in table else None
        name = layer.dxf.name if layer else name
        is_chosen = name.casefold() in self._chosen
        layer = None if is_chosen else layer
        linetype = entity.dxf.linetype
        inherited = {"BYBLOCK": placing.linetype, "BYLAYER": layer.dxf.linetype if layer else ""}
        linetype = inherited.get(linetype.upper(), linetype)
        if kind in CURVES:
            shown.layers.add(name)
        # A block on a layer that is only off still shows what it has on other layers.
        if layer and (layer.is_frozen() or (layer.is_off() and kind != "INSERT")):
            if kind in (*CURVES, "INSERT"):
                shown.layers.add(name)
                shown.passed_over.update([] if self._chosen else [name])
            return f"on the hidden layer '{name}'"
        if entity.dxf.invisible:
            return "invisible"
        is_foreign = bool(self._chosen) and not is_chosen
        if kind == "INSERT" and (not is_foreign or entity.block()):
            self._visit(entity.attribs, placing)
            for matrix in _copies(entity, placing):
                blocks = *placing.blocks, entity.dxf.name
                inner = _Placing(matrix @ placing.matrix, name, linetype, blocks)
                self._visit(entity.block(), inner)
            return None
        if kind in _TEXTS:
            shown.texts.append(Placed(entity, placing.matrix, name))
        if is_foreign:
            return f"on the layer '{name}'"
        if kind in _SOLID_MODELS or (kind == "POLYLINE" and not _is_curve(entity)):
            raise InputError(
                f"has a {'mesh' if kind == 'POLYLINE' else kind} on layer '{name}', which cannot "
                "be read. Explode it into curves, leave its layer out with geometry.layers, or "
                "export it as STEP."
            )
        if kind not in CURVES:
            return kind
        for role, pattern in (("annotation", _ANNOTATION_LAYER), ("engraving", _ENGRAVED_LAYER)):
            if not is_chosen and pattern.fullmatch(name):
                shown.passed_over.add(name)
                return f"on the {role} layer '{name}'"
        if _is_broken(self._document, linetype):
            return f"in the broken linetype {linetype}"
        shown.curves.append(Placed(entity, placing.matrix, name))
        return None


def _copies(insert: Any, placing: _Placing) -> Iterator[Matrix44]:
    name, block = insert.dxf.name, insert.block()
    if block is None or name in placing.blocks:
        raise InputError(f"has a block '{name}' that is missing or holds itself. Export it again.")
    if block.block.is_xref and not len(block):
        raise InputError(f"takes the block '{name}' from another drawing. Bind that reference.")
    if (clip := XClip(insert)).has_clipping_path and clip.is_clipping_enabled:
        raise InputError(f"shows only a clipped part of the block '{name}'. Explode and trim it.")
    if insert.mcount > _MOST_ENTITIES:
        raise InputError(f"has {insert.mcount:,} copies of the block '{name}'. Check the array.")
    for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
        yield copy.matrix44()


def _is_curve(polyline: Any) -> bool:
    return polyline.is_2d_polyline or polyline.is_3d_polyline


def _is_broken(document: Any, linetype: str) -> bool:
    if linetype not in document.linetypes:
        return bool(_BROKEN_LINETYPE.search(linetype))
    tags = document.linetypes.get(linetype).pattern_tags.tags
    return any(code == 49 and length < 0 for code, length in tags)

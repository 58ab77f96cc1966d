"""Opens a DXF file, also where its writer bent the format."""

import io
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from ezdxf import DXFError, recover
from ezdxf.document import Drawing
from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode
from ezdxf.lldxf.loader import load_dxf_structure
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader, tag_compiler
from ezdxf.lldxf.types import DXFTag
from ezdxf.lldxf.validator import dxf_info

from perfora.errors import InputError

_MARKER, _FIRST_EXTENDED = 100, 1000  # Group codes.
_NAME_CODES = {2, 6, 8}  # Of table entries and blocks, linetypes, and layers.
# The entities that ezdxf does not read without the subclass markers of R13 and later.
_SUBCLASSES = {
    "LWPOLYLINE": "AcDbPolyline",
    "SPLINE": "AcDbSpline",
    "MTEXT": "AcDbMText",
    "HATCH": "AcDbHatch",
    "LEADER": "AcDbLeader",
}

type _Sections = dict[str, list[Any]]
"""The tags of each entity, by the name of the section."""


def load_document(path: Path) -> Any:
    data = path.read_bytes()
    if data.startswith(b"AC10"):
        raise InputError("is a DWG file. Save it as DXF.")
    if data.startswith(b"AutoCAD Binary DXF"):
        return _document(_sections(binary_tags_loader(data)))
    text = _decoded(data)
    try:
        return _document(_sections(ascii_tags_loader(io.StringIO(text))))
    except (ValueError, DXFError):
        # What is cut short, or loses entities in the repair, may lack holes.
        if "EOF" not in text[-64:]:
            raise ValueError("it does not end as a DXF file does") from None
    escaped = "".join(map(_escaped, text)).encode()
    repair = recover.Recover.run(io.BytesIO(escaped))
    document = _document(repair.section_dict)
    audit = document.audit()
    findings = [finding.message for finding in (*audit.errors, *audit.fixes)]
    findings += [message for _, message in (*repair.errors, *repair.fixes)]
    if lost := [text for text in findings if "elet" in text or "outside section: (0," in text]:
        raise ValueError(lost[0])
    return document


def _decoded(data: bytes) -> str:
    """Many writers use UTF-8 or a code page, whichever of them the file's version calls for."""
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        try:
            encoding = dxf_info(io.StringIO(data.decode("latin-1"), newline=None)).encoding
        except (ValueError, DXFError):
            encoding = "cp1252"
        text = data.decode(encoding, errors="replace")
    return io.StringIO(text, newline=None).read()


def _escaped(character: str) -> str:
    if character.isascii():
        return character
    units = character.encode("utf-16-be").hex(" ", 2).split()
    return "".join(f"\\U+{unit}" for unit in units)


def _sections(raw: Iterator[DXFTag]) -> _Sections:
    tags = list(tag_compiler(raw))
    sections: _Sections = load_dxf_structure(tags)
    written = sum(tag.code == 0 and tag.value not in ("ENDSEC", "EOF") for tag in tags)
    if written != sum(map(len, sections.values())):
        raise ValueError("it has a section twice, or entities outside its sections")
    return sections


def _document(sections: _Sections) -> Any:
    header = sections.get("HEADER", [[]])[0]
    document = Drawing.from_tags(_mended(sections))
    if (9, "$INSUNITS") not in header:
        document.units = 0  # ezdxf makes up a header, in metres
    return document


def _mended(sections: _Sections) -> Iterator[DXFTag]:
    for entities in sections.values():
        for tags in entities:
            for tag in _marked(tags) if tags[0].value in _SUBCLASSES else tags:
                yield DXFTag(tag.code, _plain_name(tag.value)) if tag.code in _NAME_CODES else tag
        yield DXFTag(0, "ENDSEC")
    yield DXFTag(0, "EOF")


def _marked(tags: list[DXFTag]) -> list[DXFTag]:
    """In a form that ezdxf reads in any version: it looks before the markers in R12, else after."""
    own = takewhile(lambda tag: tag.code < _FIRST_EXTENDED and tag.code != 101, tags[1:])
    flat = [tag for tag in own if tag.code != _MARKER]
    markers = DXFTag(_MARKER, "AcDbEntity"), DXFTag(_MARKER, _SUBCLASSES[tags[0].value])
    return [tags[0], *flat, *markers, *flat]


def _plain_name(name: str) -> str:
    """A character beyond the first 65,536 is written as two escapes, as in UTF-16."""
    name = decode_mif_to_unicode(decode_dxf_unicode(name))
    return name.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

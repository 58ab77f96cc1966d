"""Whether all of a CAD file is there: its end, and the parts that it keeps in other files."""

import os
import re
from pathlib import Path

_IN_STEP = rb"(?:DOCUMENT_FILE|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT)\s*\(\s*'([^']+)'"
_PATTERNS = {".step": _IN_STEP, ".stp": _IN_STEP, ".xao": rb'<shape[^>]*\sfile="([^"]+)"'}
_ENDINGS = {
    **dict.fromkeys((".iges", ".igs"), rb"T[ 0]*1$"),
    **dict.fromkeys((".brep", ".brp"), rb"\*\s+[-+ie]\d+ \d+(\s+0)?$"),
}

CUT_SHORT = "is damaged or cut short: its last section is missing. Export it again."


def is_cut_short(path: Path) -> bool:
    """OpenCASCADE reads what there is of an IGES file, and waits for the rest of a BREP file."""
    ending = _ENDINGS.get(path.suffix.lower())
    if not (ending and os.access(path, os.R_OK) and path.is_file()):
        return False
    return not re.search(ending, path.read_bytes().rstrip(b"\0\x1a \t\r\n")[-200:])


def referenced(path: Path) -> list[Path]:
    """The files that reading `path` looks for, directly or not. Some may be missing."""
    found = [path]
    for file in found:
        pattern = _PATTERNS.get(file.suffix.lower())
        if pattern and os.access(file, os.R_OK) and file.is_file():
            for name in re.findall(pattern, file.read_bytes()):
                other = Path(os.path.normpath(file.parent / os.fsdecode(name)))
                if other not in found:
                    found.append(other)
    return found[1:]

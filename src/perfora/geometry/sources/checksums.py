"""The files that a geometry is read from, which count by their contents and not by their paths."""

import hashlib
import re
from pathlib import Path

from perfora.case import Case
from perfora.case.identity import settings_of
from perfora.geometry.formats.companions import companions
from perfora.geometry.formats.readers import naming_in_errors
from perfora.geometry.sources.drawn.designs import SUFFIXES, design_files
from perfora.geometry.sources.scan.slice_names import slice_files

# Saved bases hold a checksum of what these patterns find, in this order, so that comes first.
_NAMED_FIRST = {
    ".xdmf": rb">\s*([^<>:]+?):/",
    ".xmf": rb">\s*([^<>:]+?):/",
    ".inp": rb'(?i)\*include\s*,\s*input\s*=\s*"?([^"\r\n]+)',
}


def checksums(case: Case) -> dict[str, str]:
    """What the files of the geometry hold just now, by key."""
    return {
        key: f"a file with the checksum {_checksum(Path(value))}"
        for key, value in settings_of(case).items()
        if key in ("geometry.mesh", "geometry.facets") or key.endswith(".file")
    }


def _checksum(path: Path) -> str:
    """Of a file and all that are read with it; or of a folder's slices, in their order."""
    if path.is_dir():
        with naming_in_errors(path):
            return _digest(slice_files(path)[0])
    files = design_files(path) if path.suffix.lower() in SUFFIXES else [path]
    if path.is_file() and (pattern := _NAMED_FIRST.get(path.suffix.lower())):
        names = dict.fromkeys(re.findall(pattern, path.read_bytes()))
        files += [path.parent / name.decode(errors="replace").strip() for name in names]
    counted = {file.resolve() for file in files if file.is_file()}
    files += [file for file in companions(path) if file.resolve() not in counted]
    return _digest(files)


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in filter(Path.is_file, files):
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]

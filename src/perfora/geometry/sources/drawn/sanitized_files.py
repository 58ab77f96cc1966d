"""The files that Gmsh opens in place of those that a script names.

Gmsh parses sanitized copies only. A name that is computed is looked up among Gmsh's ONELAB
parameters as the script runs. That records it if it is new, and the script is then run again.
"""

import os
import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from perfora.errors import InputError
from perfora.geometry.sources.drawn.geo_sanitizer import OUTWARD, Use, quoted, sanitized
from perfora.geometry.sources.drawn.references import CUT_SHORT, is_cut_short, referenced

# Gmsh merges these with a reader of their own, and any other file as a script.
_DATA_SUFFIX = re.compile(
    r"\.(stl|brep|rle|brp|xao|iges|igs|step|stp|unv|vtk|wrl|vrml|iv|mesh|off|diff|[mr]?med|bdf|"
    r"nas|neu|dat|p3d|p[nbgp]m|bmp|jpe?g|png|ply2?|geom|cgns|pch)"
)
_DATA_HEADER = re.compile(rb"\$(PTS|NO|PARA|ELM|MeshFormat|Comments|PostFormat|View)")
_PROGRAM_SUFFIXES = ".py", ".m", ".exe", ".pro"


class SanitizedFiles:
    """Those of one script, kept in `folder`.

    Two variants serve to foresee the size of a mesh. With `stops_at_mesh`, the script ends where it
    would mesh. With `counts_refinements`, each RefineMesh only raises the variable `counter`.

    Attributes:
        files: the script, and each file found so far that it may open.
        computes_names: whether only a run can tell if there are more.
        meshes, refines: whether any of them has a command to mesh, or to refine the mesh.
        blank: a script that does nothing.
        prefix: of the parameters that a run leaves. No script can guess it.
    """

    def __init__(
        self,
        script: Path,
        folder: Path,
        stops_at_mesh: bool = False,
        counts_refinements: bool = False,
    ) -> None:
        self.folder, self.prefix = folder, secrets.token_hex(8)
        self.files: list[Path] = []
        self.computes_names = self.meshes = self.refines = False
        self.counter = f"refinements_{self.prefix}" if counts_refinements else None
        self.stops_at_mesh = stops_at_mesh
        self.marks: list[tuple[str | None, str]] = []
        self._made: dict[tuple[Use, Path], Path] = {}
        self._originals: dict[Path, Path] = {}
        self._answers: dict[str, Path] = {}
        self.blank = _write(folder / "blank.geo", "\n")
        self._script = script.absolute()
        self._main = self.of("include", self._script)

    def caller(self) -> Path:
        """A script that answers the look-ups known so far, and includes the user's."""
        lines = [f"SetString({_code(key)}, {_code(path)});" for key, path in self._answers.items()]
        if self.counter:
            lines.append(f"{self.counter} = 0;")
        lines.append(f"Include {_code(self._main)};\n")
        return _write(self.folder / "caller.geo", "\n".join(lines))

    def unanswered(self, parameters: Mapping[str, str]) -> list[str]:
        """The look-ups of a run that found nothing."""
        return [key for key in parameters if key.count("|") > 1 and key not in self._answers]

    def learn(self, parameters: Mapping[str, str]) -> None:
        """Provide the files that a run asked for."""
        for key in self.unanswered(parameters):
            _, use, name = key.split("|", 2)
            self._answers[key] = self.of(cast(Use, use), Path(self.unveiled(name)).absolute())

    def reached(self, parameters: Mapping[str, str]) -> Iterator[tuple[str, str]]:
        """The commands that a run passed over, each with its place."""
        for number, (command, place) in reversed(list(enumerate(self.marks))):
            if (value := parameters.get(f"{self.prefix}|{number}")) is None:
                continue
            if not command and value not in OUTWARD:
                raise InputError(f"computes the word '{value}' in {place}. Write it out.")
            yield command or value, place

    def unveiled(self, text: str) -> str:
        """With the folders of the user's files in place of their stand-ins'."""
        return re.sub(
            rf"{re.escape(str(self.folder))}/\d+(?=/)",
            lambda found: str(self._originals[Path(found[0])].parent),
            text,
        )

    def mark(self, command: str | None, file: Path, line: int | None = None) -> str:
        place = f"line {line} of {file.name}" if line else file.name
        self.marks.append((command, f"line {line}" if file == self._script else place))
        return f'"{self.prefix}|{len(self.marks) - 1}"'

    def of(self, use: Use, path: Path) -> Path:
        """The file to open in place of `path`."""
        key = use, Path(os.path.realpath(path.parent), path.name)
        if key in self._made:
            return self._made[key]
        self.files += [path, *referenced(path)]
        if use in ("merge", "shape") and is_cut_short(path):
            raise InputError(f"{path}: {CUT_SHORT}")
        if use not in ("include", "merge"):
            return path
        home = self.folder / str(len(self._made))
        home.mkdir()
        self._originals[home] = path
        self._made[key] = copy = home / (path.name if path.is_file() else "missing.geo")
        if not os.access(path, os.R_OK) or not path.is_file():
            return _refusal(copy, f"Unable to open file '{path}'")
        if use == "merge":
            self._made[key] = self._merged(path, copy)
        else:
            self._sanitize(path, copy)
        return self._made[key]

    def _merged(self, path: Path, copy: Path) -> Path:
        suffix, options = path.suffix.lower(), Path(f"{path}.opt")
        with path.open("rb") as file:
            is_mesh = _DATA_HEADER.match(file.read(16))
        if suffix == ".gz":
            return _refusal(copy.with_suffix(".geo"), f"'{path.name}' must be unpacked first")
        if suffix in _PROGRAM_SUFFIXES:
            mark = self.mark("Merge of a program", path)
            return _write(copy.with_suffix(".geo"), f'SetString({mark}, "");\n')
        if not (is_mesh or _DATA_SUFFIX.fullmatch(suffix)):
            self._sanitize(path, copy)
        elif path.suffix == suffix and not options.exists():
            return path  # where it finds the files that it refers to
        else:
            (copy := copy.with_suffix(suffix)).symlink_to(path)
            for other in referenced(path):
                if other.parent == path.parent:
                    (copy.parent / other.name).symlink_to(other)
        if options.is_file():  # Gmsh merges it unasked
            _write(Path(f"{copy}.opt"), f"Merge {_code(self.of('merge', options))};\n")
        return copy

    def _sanitize(self, path: Path, copy: Path) -> None:
        _write(copy, sanitized(path.read_bytes().decode("latin-1"), _Around(path, self)))


@dataclass(frozen=True)
class _Around:
    """The surroundings of one script."""

    script: Path
    copies: SanitizedFiles

    def mark(self, command: str | None, line: int) -> str:
        return self.copies.mark(command, self.script, line)

    def stops_at_mesh(self) -> bool:
        self.copies.meshes = True
        return self.copies.stops_at_mesh

    def refinement_counter(self) -> str | None:
        self.copies.refines = True
        return self.copies.counter

    def folder(self) -> str:
        return _code(f"{self.script.parent}/")

    def stand_in(self, use: Use, name: str) -> str:
        path = Path(os.fsdecode(name.encode("latin-1")))
        if use == "field" and path.is_file():  # Gmsh looks in the working directory
            return _code(self.copies.of(use, path.absolute()))
        return _code(self.copies.of(use, self.script.parent / path))

    def look_up(self, use: Use, expression: str) -> str:
        self.copies.computes_names = True
        name = expression if use == "field" else f"FixRelativePath({expression})"
        key = f'StrCat("{self.copies.prefix}|{use}|", {name})'
        return f' DefineString["{os.devnull}", Name {key}]'


def _code(name: Path | str) -> str:
    """Scripts are handled as Latin-1, which keeps every byte."""
    return quoted(os.fsencode(name).decode("latin-1"))


def _write(path: Path, code: str) -> Path:
    path.write_bytes(code.encode("latin-1"))
    return path


def _refusal(path: Path, message: str) -> Path:
    """A script that fails, and so matters only if it is reached."""
    return _write(path, f"Error({_code(message.replace('%', '%%'))});\n")

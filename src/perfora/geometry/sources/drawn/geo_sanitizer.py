"""Rewrites a Gmsh script so that all it can do is to define a model.

Gmsh still evaluates the script, line for line. A command that reaches outside is turned into one
that only records that it was reached, and each file name into that of a vetted stand-in.
"""

import re
from typing import Literal, Protocol

type Use = Literal["include", "merge", "shape", "data", "field"]

_TOKEN = re.compile(
    r"""(//[^\n]*|/\*.*?\*/|\s+)|("[^"]*"|'[^']*'|[A-Za-z_]\w*|[\d.]*\d\.?(?:[eE][-+]?\d+)?"""
    r"""|[-+*/=!<>]=|>>|\+\+|--|.)""",
    re.DOTALL | re.ASCII,
)
_ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "++", "--"}
_NESTING = {"(": 1, "[": 1, ")": -1, "]": -1}
_DECLARING = {"For", "Macro", "Function", "."}
_STATEMENT_FOLLOWS = {";", "}", ")", "Else", "EndIf", "EndFor", "Return"}

_READING_COMMANDS: dict[str, Use] = {
    "Include": "include",
    "Merge": "merge",
    "MergeWithBoundingBox": "merge",
}
_READING_FUNCTIONS: dict[str, Use] = {
    "ShapeFromFile": "shape",
    "ListFromFile": "data",
    "FileExists": "data",
}
_TAKING_TEXT = {"Save", "Print", "CreateDir", "System", "SystemCall", "NonBlockingSystemCall"}
_TAKING_NUMBER = {
    "Sleep",
    "SetCurrentWindow",
    "SplitCurrentWindowHorizontal",
    "SplitCurrentWindowVertical",
}
_KEYWORDS = {"OnelabRun", "UnsplitWindow", "SendToServer"}
# These hold the logs, the solvers to launch and what an error does, and nothing of the model.
_OUTWARD_OPTIONS = {"General", "Solver"}
# Threads may hang in a forked process, and make a mesh differ from run to run.
_THREADS = re.compile(r"MaxNumThreads\dD|OCCParallel")
# The plugins that change a mesh or compute a view of sizes. Among the others, some write files.
_MESHING_PLUGINS = re.compile(
    "BoundaryLayer|Crack|Curl|CutMesh|Distance|Divergence|Gradient|Invisible|MathEval|"
    "MeshSizeFieldView|MeshSubEntities|ModifyComponents|NewView|Remove|SimplePartition|Smooth|"
    "Tetrahedralize|Transform|Triangulate|Warp"
)
STOPPED = "the script asked to end"
"""The error by which a rewritten script stops, in place of ending the process."""
# BoundingBox brings the model up to date. Gmsh's own Abort crashes in an include.
_STOP = f'BoundingBox; Error("{STOPPED}")'
OUTWARD = _TAKING_TEXT | _TAKING_NUMBER | _KEYWORDS | _OUTWARD_OPTIONS
"""The words that may be passed over without changing the body."""


class Surroundings(Protocol):
    """What a rewritten script refers to. Strings are given as Gmsh's code for them."""

    def mark(self, command: str | None, line: int) -> str:
        """The name of the parameter that records a command; None if its name is computed."""

    def stops_at_mesh(self) -> bool:
        """Told of each command that meshes. Whether the script is to end there instead."""

    def refinement_counter(self) -> str | None:
        """Told of each RefineMesh. The variable to raise in its place, if it is only counted."""

    def folder(self) -> str:
        """That of the script itself."""

    def stand_in(self, use: Use, name: str) -> str:
        """The file to open in place of one that the script names."""

    def look_up(self, use: Use, expression: str) -> str:
        """The stand-in for a file whose name is known only when the script runs."""


def sanitized(text: str, surroundings: Surroundings) -> str:
    return _Script(text, surroundings).rewritten()


def quoted(text: str) -> str:
    """Gmsh has no escapes, but two kinds of quotes."""
    return 'StrCat("' + text.replace('"', """", '"', \"""") + '")'


class _Script:
    """Tokens as they were, the code that replaces each, and the space before each."""

    def __init__(self, text: str, surroundings: Surroundings) -> None:
        self.outside = surroundings
        self.tokens: list[str] = []
        self.spaces = [""]
        self.lines: list[int] = []
        line = 1
        # Loops resume at the start of a line, so no comment or string may reach over one.
        for space, token in _TOKEN.findall(text):
            breaks = (space or token).count("\n")
            if token:
                self.tokens.append(token.replace("\n", " "))
                self.lines.append(line)
                self.spaces.append("")
            if breaks:
                self.spaces[-1] += "\n" * breaks
            elif space:
                self.spaces[-1] += " "
            line += breaks
        self.code = self.tokens.copy()

    def rewritten(self) -> str:
        # Backwards, so that arguments are done before the commands that take them.
        for at in reversed(range(len(self.tokens))):
            if self.tokens[at][0].isalpha():
                self._vet(at)
        return "".join(map(str.__add__, self.spaces, [*self.code, "\n"]))

    def _vet(self, at: int) -> None:
        before, word, after = self._token(at - 1), self.tokens[at], self._token(at + 1)
        # These words are not reserved, but a variable is never followed by a value.
        commands = before not in _DECLARING and bool(re.match(r"""[\w"']|\.\d""", after))
        if word in _READING_FUNCTIONS and after in ("(", "["):
            self._redirect(_READING_FUNCTIONS[word], at + 2, self._closing(at + 1))
        elif word in _READING_COMMANDS and commands:
            self._redirect(_READING_COMMANDS[word], at + 1, self._end(at))
        elif word in ("Save", "SendToServer") and after == "View":
            self._drop(at, f"{word} View")
        elif word in _TAKING_TEXT and commands:
            self._record(at, word, "SetString")
        elif word in _TAKING_NUMBER and (commands or self._is_call(at)):
            self._record(at, word, "SetNumber")
        elif word in ("OnelabRun", "UnsplitWindow"):
            self._drop(at, word)
        elif word in ("Exit", "Abort"):
            self._vet_exit(at)
        elif word == "Mesh" and after != "." and self._starts(at) and not self._assigns(at):
            if self.outside.stops_at_mesh():
                self._drop(at, word, then=_STOP)
        elif word == "RefineMesh" and (counter := self.outside.refinement_counter()):
            self.code[at] = f"{counter} += 1"
        elif word == "Printf" and after in ("(", "["):
            if self._token(arrow := self._closing(at + 1) + 1) in (">", ">>"):
                self._record(arrow, "Printf to a file", "; SetString")
        elif word == "Plugin" and not _MESHING_PLUGINS.fullmatch(name := self._token(at + 2)):
            self._drop(at, f"Plugin({name})")
        elif word in ("StringToName", "S2N") and self._starts(at):
            self._vet_computed(at)
        elif word in ("CurrentDirectory", "CurrentDir"):
            self.code[at] = self.outside.folder()
        elif (word, after) == ("Delete", "Options"):
            self.code[at + 1] = "Options; General.AbortOnError = 2"
        elif word == "Field" and after == "[":
            self._vet_field(at, self._closing(at + 1) + 1)
        elif after in (".", "[") and self._starts(at):
            self._vet_option(at)

    def _vet_exit(self, at: int) -> None:
        """What follows is no part of the body. But a script may include one that ends so."""
        if set(self.tokens[self._end(at) + 1 :]) <= {"EndIf"}:
            self._drop(at, self.tokens[at])
        else:
            self._drop(at, f"all after {self.tokens[at]}", then=_STOP)

    def _vet_option(self, at: int) -> None:
        dot = at + 1 if self.tokens[at + 1] == "." else self._closing(at + 1) + 1
        category, name = self.tokens[at], self._token(dot + 1)
        outward = category in _OUTWARD_OPTIONS or _THREADS.fullmatch(name)
        if outward and self._token(dot) == "." and self._assigns(at):
            self._drop(at, f"{category}.{name}")

    def _vet_field(self, at: int, rest: int) -> None:
        match self.tokens[rest : rest + 3]:
            case ["=", "ExternalProcess", _]:
                self.code[rest + 1] = "Min"  # of no fields, which sets no size
            case [".", "CommandLine", "="]:
                self._drop(at, "the command of an ExternalProcess field")
            case [".", "FileName" | "p4estFileToLoad", "="]:
                self._redirect("field", rest + 3, self._end(at))

    def _vet_computed(self, at: int) -> None:
        """A name that is computed may be a variable's. If it is not, record what it comes to."""
        closing = self._closing(at + 1)
        rest = self._closing(closing + 1) + 1 if self._token(closing + 1) == "[" else closing + 1
        if self._token(rest) == "." or not self._assigns(at):
            name = " ".join(self.code[at + 2 : closing])
            self._drop(at, None, value=name)

    def _redirect(self, use: Use, start: int, stop: int) -> None:
        if not start < stop < len(self.tokens):
            self.code[start - 1] = "?"  # a syntax error, as it was
        elif stop == start + 1 and self.tokens[start][0] in "\"'":
            self.code[start] = " " + self.outside.stand_in(use, self.tokens[start][1:-1])
        else:
            code = self.outside.look_up(use, " ".join(self.code[start:stop]))
            self.code[start:stop] = [code] + [""] * (stop - start - 1)

    def _record(self, at: int, command: str, setter: str) -> None:
        """Keep the argument, so that a missing semicolon cannot swallow the next statement."""
        self.code[at] = f"{setter}({self.outside.mark(command, self.lines[at])},"
        if (end := self._end(at)) < len(self.tokens):
            self.code[end] = ");"

    def _drop(self, at: int, command: str | None, value: str = '""', then: str = "") -> None:
        end = self._end(at)
        code = f"SetString({self.outside.mark(command, self.lines[at])}, {value}); {then}"
        if end == len(self.tokens) or any(map(self._begins_anew, range(at + 1, end))):
            code = "?"
        self.code[at:end] = [code.rstrip("; ")] + [""] * (end - at - 1)

    def _begins_anew(self, at: int) -> bool:
        """Whether a word on a new line follows a whole value: a semicolon is missing."""
        follows_value = re.search(r"""[\w"')\]}]$""", self.tokens[at - 1])
        return bool(follows_value and "\n" in self.spaces[at] and self.tokens[at][0].isalpha())

    def _token(self, at: int) -> str:
        return self.tokens[at] if 0 <= at < len(self.tokens) else ";"

    def _starts(self, at: int) -> bool:
        return self._token(at - 1) in _STATEMENT_FOLLOWS or (
            self._token(at - 2) in ("Macro", "Function")
        )

    def _assigns(self, at: int) -> bool:
        return not _ASSIGNMENTS.isdisjoint(self.tokens[at : self._end(at)])

    def _is_call(self, at: int) -> bool:
        return self._starts(at) and not self._assigns(at)

    def _end(self, at: int) -> int:
        """Where the next semicolon is."""
        while self._token(at) != ";":
            at += 1
        return at

    def _closing(self, opening: int) -> int:
        depth = 0
        for at in range(opening, len(self.tokens)):
            depth += _NESTING.get(self.tokens[at], 0)
            if depth <= 0:
                return at
        return len(self.tokens)

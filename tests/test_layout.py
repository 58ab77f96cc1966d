"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
from functools import cache

from support import ROOT

PACKAGE = ROOT / "src" / "perfora"
LAYERS = [
    "runtime",
    "case",
    "parallel",
    "linalg",
    "geometry",
    "fem",
    "physics",
    "multiscale",
    "estimation",
    "planning",
    "pipeline",
    "analysis",
    "storage",
    "pictures",
    "model",
    "study",
    "cli",
]


@cache
def imports():
    return list(_imports())


def _imports():
    """Each module below the top level, as parts of its path, with each module that it imports."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if parts[0] in LAYERS else ():
            if isinstance(node, ast.Import):
                yield from ((parts, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((parts, f"{node.module}.{alias.name}") for alias in node.names)


def test_the_top_level_is_the_layers():
    found = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))}
    assert found == {*LAYERS, "errors"}
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert re.findall(r"^\| `(\w+)(?:/|\.py)` \|", page, re.MULTILINE) == LAYERS


def test_a_layer_imports_only_from_those_before_it():
    upward = [
        (parts, name)
        for parts, name in imports()
        if name.startswith("perfora.")
        and name.split(".")[1] in LAYERS[LAYERS.index(parts[0]) + 1 :]
    ]
    assert upward == []


def test_the_method_is_given_a_physics_and_imports_none():
    neutral = {("multiscale",), ("estimation",), ("physics", "problem"), ("physics", "protocol")}
    allowed = ("perfora.physics.protocol.", "perfora.physics.problem.")
    particular = [
        (parts, name)
        for parts, name in imports()
        if {parts[:1], parts[:2]} & neutral
        and name.startswith("perfora.physics.")
        and not name.startswith(allowed)
    ]
    assert particular == []


def test_no_physics_imports_another():
    laws = {path.parent.name for path in PACKAGE.glob("physics/*/physics.py")}
    crossing = [
        (parts, name)
        for parts, name in imports()
        if parts[0] == "physics" and parts[1] in laws and name.startswith("perfora.physics.")
        if name.split(".")[2] in laws - {parts[1]}
    ]
    assert laws >= {"elasticity", "conduction"} and crossing == []


def test_only_pictures_draws():
    drawing = {parts[0] for parts, name in imports() if name.startswith(("matplotlib", "pyvista"))}
    assert drawing == {"pictures"}


def test_studies_and_benchmarks_read_no_private_attribute():
    private = [
        (path.name, node.attr)
        for path in [*(PACKAGE / "study").glob("*.py"), *(ROOT / "benchmarks").glob("*.py")]
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and re.match(r"_[a-z]", node.attr)
        and ast.unparse(node.value) != "self"
        and node.attr not in ("_replace", "_asdict")
    ]
    assert private == []

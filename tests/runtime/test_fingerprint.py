"""A cached kernel is compiled again when anything that it uses changes, and only then."""

import sys

import pytest
from support import start

from perfora.geometry.sources.box import projection
from perfora.geometry.sources.lattice import levels
from perfora.runtime.compiled import add_rows
from perfora.runtime.fingerprint import fingerprint

KERNEL = """
from perfora.runtime.compiled import compiled
from . import tables
from .parts import SHIFT, doubled

@compiled
def kernel(x):
    return doubled(x) + SHIFT + tables.TABLE[1]
"""
PARTS = """
from perfora.runtime.compiled import inlined
from .tables import FACTOR

SHIFT = 100

@inlined
def doubled(x):
    return FACTOR * x
"""
TABLES = "import numpy as np\nFACTOR = 2\nTABLE = np.array([0, 1000])\nUNUSED = 5\n"
RUN = "from own.kernel import kernel; print(kernel(3), sum(kernel.stats.cache_hits.values()))"
EVERY_KERNEL = """
import importlib, pathlib, perfora
from numba.core.dispatcher import Dispatcher
from perfora.runtime.fingerprint import fingerprint

top = pathlib.Path(perfora.__file__).parent
for file in sorted(top.rglob("*.py")):
    if "@compiled" in file.read_text():
        name = ".".join(file.relative_to(top.parent).with_suffix("").parts)
        for value in vars(importlib.import_module(name)).values():
            if isinstance(value, Dispatcher):
                print(name, value.__name__, fingerprint(value))
"""


def printed(program, **env):
    process = start(sys.executable, "-B", "-c", program, env=env)
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out


@pytest.mark.slow
def test_a_change_in_another_module_takes_effect(tmp_path):
    (package := tmp_path / "own").mkdir()
    for name, text in {"kernel": KERNEL, "parts": PARTS, "tables": TABLES}.items():
        (package / f"{name}.py").write_text(text)

    def after(name, old, new):
        """The kernel's value, and whether it came from the cache."""
        file = package / f"{name}.py"
        file.write_text(file.read_text().replace(old, new))
        return printed(f"import sys; sys.path.append({str(tmp_path)!r}); {RUN}").split()

    assert after("parts", "", "") == ["1106", "0"]
    assert after("tables", "UNUSED = 5", "UNUSED = 6") == ["1106", "1"]
    assert after("parts", "FACTOR * x", "FACTOR + x") == ["1105", "0"]
    assert after("parts", "100", "200") == ["1205", "0"]
    assert after("tables", "FACTOR = 2", "FACTOR = 4") == ["1207", "0"]
    assert after("tables", "1000", "2000") == ["2207", "0"]


@pytest.mark.slow
def test_every_kernel_has_the_same_fingerprint_in_every_process():
    first, second = (printed(EVERY_KERNEL, PYTHONHASHSEED=seed) for seed in "12")
    assert first == second
    assert "projection" in first


def test_the_projection_depends_on_the_functions_of_the_lattices(monkeypatch):
    before = fingerprint(projection._project), fingerprint(add_rows)
    monkeypatch.setattr(levels.level_at.py_func, "__code__", (lambda: 0).__code__)
    assert fingerprint(projection._project) != before[0]
    assert fingerprint(add_rows) == before[1]

"""Caches of compiled code that are cold, shared, damaged or unwritable do no harm."""

import shutil
import sys

import pytest
from support import start

# The whole solver takes long to compile, so one loop stands for all of Numba's.
JOB = """
import sys
import numpy as np
from perfora.runtime.compiled import add_rows
from perfora.physics.problem.forms import Forms
from perfora.geometry.mesh.elements import simplex

Forms(simplex(2))
for kind in sys.argv[1:]:
    target = np.zeros((2, 1))
    add_rows(target, np.array([1, 0, 1], dtype=kind), np.array([[1.0], [2.0], [4.0]]))
    assert target.tolist() == [[2], [5]]
print(sum(add_rows.stats.cache_hits.values()))
"""
NO_COMPILER = {"CC": "false"}


def job(cache, *kinds, env=None, before=""):
    folders = {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": str(cache / "numba")}
    return start(sys.executable, "-c", before + JOB, *kinds, env=folders | (env or {}))


def ended(process):
    try:
        return process.communicate(timeout=180)
    finally:
        process.kill()


def cache_hits(process):
    out, err = ended(process)
    assert process.returncode == 0, err
    return int(out)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two jobs filled at once, from cold, each with code for its own types."""
    cache = tmp_path_factory.mktemp("cache")
    assert [cache_hits(process) for process in [job(cache, "i4"), job(cache, "i8")]] == [0, 0]
    return cache


@pytest.mark.slow
def test_what_two_jobs_leave_serves_a_third_without_compiling(filled):
    assert cache_hits(job(filled, "i4", "i8", env=NO_COMPILER)) == 2
    assert len(list((filled / "perfora").iterdir())) == 1


@pytest.mark.slow
def test_a_damaged_cache_is_mended(filled, tmp_path):
    cache = shutil.copytree(filled, tmp_path / "cache")
    for pattern in "*.so", "*.nbc":
        for path in cache.rglob(pattern):
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    assert cache_hits(job(cache, "i4")) == 0
    assert cache_hits(job(cache, "i4", env=NO_COMPILER)) == 1


@pytest.mark.slow
def test_with_no_folder_to_write_to_all_is_compiled_anew(tmp_path):
    (tmp_path / "file").touch()  # Even root can make no folder below a file.
    only_that_folder = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    assert cache_hits(job(tmp_path / "file", "i4", env=only_that_folder)) == 0


@pytest.mark.slow
def test_a_warm_cache_on_a_full_disk_is_still_read(filled):
    full = (
        "import perfora.runtime.stack, resource\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))  # Python ignores the signal.\n"
    )
    before = set(filled.rglob("*"))
    assert cache_hits(job(filled, "i4", "i2", before=full)) == 1
    assert set(filled.rglob("*")) == before


@pytest.mark.slow
def test_a_missing_compiler_is_named(tmp_path):
    assert "apt-get install gcc" in ended(job(tmp_path, env=NO_COMPILER))[1].splitlines()[-1]

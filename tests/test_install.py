"""The package works outside the checkout, and the ways to install it agree."""

import json
import os
import re
import shutil
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML
from support import IN_CONDA, ROOT, execute

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = [Requirement(text) for text in PROJECT["dependencies"]]


def succeed(*command, **options):
    done = execute(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_wheel_holds_the_whole_package_and_solves_its_example(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    package = source / "src" / "perfora"
    shutil.copytree(ROOT / "src/perfora", package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    succeed(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    files = {str(p.relative_to(package.parent)) for p in package.rglob("*") if p.is_file()}
    with zipfile.ZipFile(wheel) as archive:
        assert files <= set(archive.namelist())

    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-index"
    succeed(*pip, "--target", site, wheel)
    for kernel in (ROOT / "src").rglob("*.nbc"):  # Spares the test most of Numba's compiling.
        target = site / kernel.relative_to(ROOT / "src")
        target.parent.mkdir(exist_ok=True)
        shutil.copy(kernel, target)
    there = {"cwd": tmp_path, "env": {"PYTHONPATH": str(site)}}
    home = succeed(sys.executable, "-c", "import perfora; print(perfora.__file__)", **there)
    assert home.startswith(str(site))
    succeed(site / "bin/perfora", "init", **there)
    quick = "--set", "output.pictures=false", "--set", "geometry.hole_mesh_size=1"
    succeed(site / "bin/perfora", "run", "plate.yaml", *quick, **there)
    report = json.loads((tmp_path / "results/plate/results.json").read_text())
    assert report["cases"]["default"]["converged"]


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for needed in REQUIRED + list(map(Requirement, PROJECT["optional-dependencies"]["dev"])):
        assert pins[canonicalize_name(needed.name)] in needed.specifier


def test_the_conda_environment_has_every_dependency_but_the_bundled_wheel():
    listed = YAML().load(ROOT / "environment.yml")["dependencies"]
    conda_names = {"gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}
    own = [needed for needed in REQUIRED if needed.name != "dolfinx-solver-real"]
    assert {f"{conda_names.get(r.name, r.name)}{r.specifier}" for r in own} <= set(listed)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("MAKEFLAGS", raising=False)  # Those of the make that runs the tests.
    top = tmp_path / "a clone"
    shutil.copytree(ROOT / "scripts", top / "scripts")
    for name in "Makefile", "pyproject.toml", "constraints.txt":
        shutil.copy(ROOT / name, top)
    return top


@pytest.mark.skipif(IN_CONDA, reason="conda brings its own libGLU")
def test_make_names_all_that_the_system_lacks_before_it_builds(checkout, tmp_path):
    (tmp_path / "libGLU.so.1").touch()
    lacking = {"LD_LIBRARY_PATH": str(tmp_path), "CC": "absent-cc"}
    done = execute("make", "install", f"PYTHON={sys.executable}", cwd=checkout, env=lacking)
    assert done.returncode != 0
    assert "apt-get install libglu1-mesa gcc" in done.stderr
    assert not (checkout / ".venv").exists()


def test_make_says_how_to_get_a_python(checkout):
    done = execute("make", "install", "PYTHON=false", cwd=checkout)
    assert done.returncode != 0
    assert "Python 3.12 or newer" in done.stderr


def test_the_slurm_script_hands_its_arguments_to_srun(tmp_path):
    (tmp_path / "srun").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    job = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    out = succeed("bash", ROOT / "configs/job.slurm", "my case.yaml", "--basis", "b.h5", env=job)
    assert re.search("perfora\nrun\nmy case.yaml\n-o\nresults/job-7\n--basis\nb.h5\n$", out)

"""The manual's examples are valid, and its links and module paths lead somewhere.

A code block whose fence gives a file name, as in ```yaml sheet.yaml, is a whole file that the
reader saves under that name.
"""

import re
import runpy
import shutil

import pytest
from ruamel.yaml import YAML
from support import ROOT

import perfora
from perfora.study.study_file import load_study

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


@each_page
def test_every_case_is_valid(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "meshes" / "hanger.dxf", tmp_path)
    for language, name, text in BLOCK.findall(page.read_text()):
        file = tmp_path / (name or "unnamed.yaml")
        file.write_text(text)
        if name.startswith("make_"):
            runpy.run_path(file)
        elif language == "python":
            compile(text, file.name, "exec")
        elif language == "yaml":
            keys = YAML().load(text) or {}
            if "case" in keys:
                assert load_study(file)
            elif name or {"geometry", "material"} <= set(keys):
                assert perfora.load_case(file).material


@each_page
def test_every_link_has_its_target(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_every_module_that_is_named_exists(page):
    for path in re.findall(r"`([\w/]+/(?:\w+\.py)?)`", prose(page)):
        places = (ROOT, ROOT / "tests", *(ROOT / "src").glob("**/"))
        assert any((place / path).exists() for place in places), path

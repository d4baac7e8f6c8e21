"""The examples and the manual's code run, and the manual covers the public names."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from helpers import assert_finds, reference

import mepops
from mepops.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples(script, capsys, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    names = runpy.run_path(str(script))
    assert capsys.readouterr().out
    if script.name.startswith("custom"):
        assert_finds(names["result"], reference(names["problem"], names["contour"]))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
@pytest.mark.slow
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in re.findall(r"^mepops (.*)", code, re.MULTILINE) if language == "sh" else ():
            assert main(shlex.split(line, comments=True)) == 0
    for target in re.findall(r"\]\(([^)#:]+)[)#]", re.sub(r"```.*?```", "", text, flags=re.DOTALL)):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("module", [mepops, mepops.operators, mepops.applications, mepops.gallery, mepops.plotting])
def test_public_names_are_documented(module):
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"\b{name}\b", text)] == []
    assert all(getattr(module, name).__doc__ for name in module.__all__)

import re

import pytest
from matplotlib import pyplot

import epigames as eg
from docs.generate import PAGES, page
from epigames.games import GAMES
from tests.helpers import ROOT, code_blocks

DOCS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def pages_with(language):
    return [pytest.param(path, id=path.name) for path in DOCS if code_blocks(path, language)]


@pytest.mark.parametrize("game", GAMES)
def test_parameter_tables_are_current(game):
    assert (PAGES / f"{game}.md").read_text(encoding="utf-8") == page(game), "run make docs"


@pytest.mark.parametrize("path", pages_with("python"))
def test_python_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in code_blocks(path, "python"):
        exec(compile(code, path.name, "exec"), namespace)
    pyplot.close("all")
    assert namespace["eg"] is eg


@pytest.mark.parametrize("path", pages_with("toml"))
def test_toml_examples_load(path, tmp_path):
    for text in code_blocks(path, "toml"):
        if game := re.search(r'^game = "(.*?)"', text, re.MULTILINE):
            (tmp_path / "example.toml").write_text(text, encoding="utf-8")
            assert eg.load(tmp_path / "example.toml").game.name == game[1]


def test_links_lead_somewhere():
    for path in DOCS:
        for target in re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in set(eg.__all__) - {"__version__"}:
        assert getattr(eg, name).__doc__, name
        assert re.search(rf"`{name}\b", text), name

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib import pyplot

import epigames as eg
from docs.generate import PAGES, options_page, page
from epigames.cli import app
from epigames.games import GAMES
from tests.helpers import ROOT, code_blocks

DOCS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = typer.main.get_command(app).commands


def pages_with(language):
    return [pytest.param(path, id=path.name) for path in DOCS if code_blocks(path, language)]


@pytest.mark.parametrize("game", GAMES)
def test_parameter_tables_are_current(game):
    assert (PAGES / f"{game}.md").read_text(encoding="utf-8") == page(game), "run make docs"


def test_the_page_of_options_is_current():
    assert (ROOT / "docs/options.md").read_text(encoding="utf-8") == options_page(), "run make docs"


@pytest.mark.long
@pytest.mark.parametrize("path", pages_with("sh"))
def test_commands_run_and_print_what_is_shown(path, cli):
    """Installing and `make` are CI's part. Commands that serve or need a server are parsed.

    Fits are cut short.
    """
    write_named_blocks(path)
    write_stand_ins_for_published_files()
    printed = ""
    for line in "".join(code_blocks(path, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program in ("printf", "cat"):
            subprocess.run(line, shell=True, check=True)
        elif program == "epigames" and (words[0] == "explore" or "--scheduler" in words):
            assert parses(words)
        elif program == "epigames":
            words, target = (words[:-2], words[-1]) if ">" in words else (words, "printed")
            done = cli(*words, *["--effort", 0.02] * (words[0] in ("fit", "backtest")))
            assert done.code == 0, f"{line}: {done.err}"
            Path(target).write_text(done.out, encoding="utf-8")
            printed += done.out
        else:
            assert program in ("make", "pip", "python", "dask") or "activate" in program
    if path.name in ("tutorial.md", "first-model.md"):
        for line in "".join(code_blocks(path, "text")).splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


def write_named_blocks(path):
    for code in code_blocks(path, "(?:toml|python|csv)"):
        if named := re.match(r"# ([\w-]+\.(?:toml|py|csv))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")


def write_stand_ins_for_published_files():
    """A made-up wave, under the publishers' names and headings."""
    days = np.arange(84)
    wave = np.random.default_rng(0).poisson(700 * np.exp(-2 * np.log((days + 1) / 30) ** 2))
    table = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=len(days))})
    table.assign(DEATH_COUNT=wave).to_csv("data-by-day.csv", index=False)
    table.assign(state="New York", deaths=wave.cumsum()).to_csv("us-states.csv", index=False)


def parses(words):
    return COMMANDS[words[0]].make_context(words[0], words[1:])


@pytest.mark.parametrize("name", COMMANDS)
def test_help_gives_an_example_that_parses(name, cli):
    examples = re.findall(rf"Example: epigames ({name}.*)", cli(name, "--help").out)
    assert examples
    assert all(parses(shlex.split(example.split(" > ")[0])) for example in examples)


def test_an_option_has_one_form_in_every_command():
    forms = {}
    for command in COMMANDS.values():
        for option in command.params:
            form = (option.name, bool(option.metavar), option.multiple)
            assert forms.setdefault(option.opts[0], form) == form


def test_the_citation_is_of_this_version():
    assert f"\nversion: {eg.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", pages_with("python"))
@pytest.mark.long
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
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in set(eg.__all__) - {"__version__"}:
        assert getattr(eg, name).__doc__, name
        assert re.search(rf"`{name}\b", text), name
        assert re.search(rf"::: epigames.{name}\b", reference), name


def test_the_architecture_has_a_line_for_each_folder_and_the_tests_mirror_them():
    source = ROOT / "src/epigames"
    folders = {path.parent.relative_to(source) for path in source.glob("*/**/__init__.py")}
    [tree] = code_blocks(ROOT / "docs/architecture.md", "text")
    listed, above = set(), []
    for indent, name in re.findall(r"^( *)(\w+)/ ", tree, re.MULTILINE):
        above[len(indent) // 2 :] = [name]
        listed.add(Path(*above))
    assert listed - {Path("scenario/bundled")} == folders
    tested = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")}
    assert tested <= folders

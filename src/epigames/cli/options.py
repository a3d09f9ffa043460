"""The options that commands share, and what they lead to."""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epigames.cli.ranges import FORMS
from epigames.report.folder import Content, Folder
from epigames.scenario.reading import parse_value, split_assignment

if TYPE_CHECKING:
    from epigames.scenario.scenario import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario, a game, or a TOML file.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting. May be repeated."),
]
GameFiles = Annotated[
    list[Path] | None,
    typer.Option("--game", metavar="FILE.py", help="Run this file for games or rules of your own."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where files go. By default, under results/."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON alone, and write no files unless --out is given.")
]

Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="NAME=VALUES", help=f"{FORMS}. May be repeated."),
]
Metric = Annotated[str, typer.Option("--metric", help="A metric, such as welfare or final_S.")]
Seed = Annotated[int, typer.Option("--seed", help="The seed of the random draws.")]

COMMON_FILES = ("result.nc", "figure.png", "report.html", "scenario.toml")


def open_scenario(
    source: str, assignments: list[str] | None, game_files: list[Path] | None
) -> "Scenario":
    from epigames.scenario.registry import register_file
    from epigames.scenario.scenario import load

    keep_compiled_code()
    for path in game_files or ():
        register_file(path)
    pairs = (split_assignment(text, "--set", "KEY=VALUE") for text in assignments or ())
    overrides = {key: parse_value(value) for key, value in pairs}
    return load(source).set(overrides) if overrides else load(source)


def keep_compiled_code() -> None:
    """Let later commands reuse what this one compiles, where the user has a cache folder."""
    import jax
    from platformdirs import user_cache_path

    from epigames.core.batching import processor

    folder = Path(os.environ.get("EPIGAMES_CACHE") or user_cache_path("epigames")) / processor()
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def open_folder(
    out: Path | None, as_json: bool, source: str, command: str, files: Iterable[str], tag: str = ""
) -> Folder | None:
    """The folder that the results will go to, checked before any work; None if there is none."""
    if out is None:
        if as_json:
            return None
        suffix = "" if command == "run" else f"-{command}"
        out = Path(
            "results",
            (re.sub(r"[^\w-]+", "-", Path(source).stem).strip("-") or "run") + suffix + tag,
        )
    folder = Folder(out, command)
    folder.check(files)
    return folder


def command_line(command: str, **flags: Any) -> str:
    """The command that makes a result again from its folder's scenario.toml."""
    words = ["epigames", command, "scenario.toml"]
    for name, given in flags.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None and value is not False:
                words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return "".join(c if c.isprintable() else " " for c in shlex.join(words))


def save(folder: Folder, files: Mapping[str, Content], as_json: bool) -> None:
    folder.write(files)
    stream: Any = sys.stderr if as_json else sys.stdout
    named = {"Figure": "figure.png", "Report": "report.html"}
    for label, name in named.items():
        if name in files:
            print(f"{label}: {folder.path / name}", file=stream)
    others = [name for name in files if name not in named.values()]
    print(f"Also in {folder.path}: {', '.join(others)}", file=stream)

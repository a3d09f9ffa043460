"""`epigames show`."""

import tomllib

from epigames.cli import options, terminal


def show(
    source: options.Source,
    assignments: options.Set = None,
    game_files: options.GameFiles = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Print a scenario as commented TOML, to copy and edit.

    Example: epigames show vaccination-testing > mine.toml
    """
    scenario = options.open_scenario(source, assignments, game_files)
    text = scenario.to_toml(comments=True)
    if as_json:
        terminal.print_json(tomllib.loads(text))
    else:
        print(text, end="")
    if out is not None:
        options.Folder(out, "show").write({"scenario.toml": text})

"""`epigames run`."""

from typing import Annotated

import typer

from epigames.cli import options, terminal

FILES = (*options.COMMON_FILES, "trajectories.csv", "metrics.csv")


def run(
    source: options.Source,
    step_check: Annotated[
        bool, typer.Option(help="Note when the headline metrics move at a much finer step.")
    ] = True,
    assignments: options.Set = None,
    game_files: options.GameFiles = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario's baseline and variants, and compare them.

    Example: epigames run vaccination-testing --set contact_limit=2
    """
    from epigames.analysis.simulate import compare
    from epigames.analysis.step_check import step_notes
    from epigames.report import tables

    scenario = options.open_scenario(source, assignments, game_files)
    folder = options.open_folder(out, as_json, source, "run", FILES)
    with terminal.progress("Running") as progress, terminal.interruptible():
        result = compare(scenario, progress=progress)
        if step_check:
            notes = [*result.attrs["notes"].splitlines(), *step_notes(scenario, result)]
            result.attrs["notes"] = "\n".join(notes)
    terminal.print_notes(result.attrs["notes"])

    table = tables.comparison(result)
    if as_json:
        runs = {name: tables.metrics_json(result.sel(run=name)) for name in table.header[1:]}
        terminal.print_json({"runs": runs})
    else:
        terminal.print_table(table)
    if folder:
        from epigames.report.bundle import bundle

        csv = {
            "trajectories.csv": tables.tidy_frames(result),
            "metrics.csv": [tables.metrics_frame(result)],
        }
        again = options.command_line("run", game=game_files)
        options.save(folder, bundle(result, csv, [table], again), as_json)

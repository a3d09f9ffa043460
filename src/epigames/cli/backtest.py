"""`epigames backtest`."""

from typing import Annotated

import typer

from epigames.cli import data as reading
from epigames.cli import options, terminal

FILES = (*options.COMMON_FILES, "forecasts.csv", "scores.csv")


def backtest(
    context: typer.Context,
    source: options.Source,
    population: reading.Population,
    file: reading.DataFile = None,
    origins: Annotated[int, typer.Option(help="How many forecast origins, at most.")] = 6,
    effort: reading.Effort = 0.1,
    location: reading.Location = "unnamed",
    column: reading.Column = None,
    where: reading.Where = None,
    cumulative: reading.Cumulative = False,
    sheet: reading.Sheet = None,
    first: reading.First = None,
    last: reading.Last = None,
    date_column: reading.DateColumn = None,
    date_order: reading.DateOrder = None,
    weeks: reading.Weeks = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    seed: options.Seed = 0,
    assignments: options.Set = None,
    game_files: options.GameFiles = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Refit at rolling origins, and score the forecasts against a flat baseline.

    Example: epigames backtest first-wave --data deaths.csv --column deaths --population 8336817
    """
    from epigames.analysis.fitting.backtest import backtest as run_backtest
    from epigames.report.hubverse import hubverse_frame
    from epigames.report.tables import Table

    scenario, series = (
        options.open_scenario(source, assignments, game_files),
        reading.observed(file, context),
    )
    folder = options.open_folder(out, as_json, source, "backtest", FILES)
    with terminal.progress("Backtesting") as progress, terminal.interruptible():
        result = run_backtest(
            scenario,
            series,
            population=population,
            origins=origins,
            effort=effort,
            seed=seed,
            progress=progress,
        )
    terminal.print_notes(result.attrs["notes"])

    scores = result[["relative_wis", "coverage_50", "coverage_90"]].to_dataframe()
    table, models = Table.of(scores.reset_index()), scores.to_dict("index")
    dates = result.origin.dt.strftime("%Y-%m-%d").values.tolist()
    document = models["game"] | {"models": models, "origins": dates}
    terminal.print_result([table], (lambda: document) if as_json else None)
    if folder:
        from epigames.report.bundle import bundle

        csv = {
            "forecasts.csv": [hubverse_frame(result.forecast, result.attrs["target"], location)],
            "scores.csv": [result[["observed", "wis"]].to_dataframe().reset_index()],
        }
        flags = {"origins": origins, "effort": effort, "seed": seed, "game": game_files}
        again = options.command_line("backtest", **reading.flags(context), **flags)
        options.save(folder, bundle(result, csv, [table], again), as_json)

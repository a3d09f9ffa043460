"""`epigames backtest`."""

from typing import Annotated

import typer

from epigames.cli import options, terminal
from epigames.cli.request import Request
from epigames.cli.table_options import DataFile, Effort, Location, Observe, Population, Reading

FILES = ("forecasts.csv", "scores.csv")


def backtest(
    request: Request,
    reading: Reading,
    population: Population,
    file: DataFile = None,
    observe: Observe = None,
    origins: Annotated[
        int, typer.Option(metavar="N", help="How many forecast origins, at most.")
    ] = 6,
    effort: Effort = 0.1,
    location: Location = "unnamed",
    seed: options.Seed = 0,
) -> None:
    """Refit at rolling origins, and score the forecasts against a flat baseline.

    Example: epigames backtest first-wave --data deaths.csv --column deaths --population 8336817
    """
    from epigames.analysis.fit.backtest import backtest as run_backtest
    from epigames.report.tables.fit import shown_backtest

    scenario, (series, said) = request.scenario, reading.observed(file, observe)
    folder = request.folder("backtest", FILES)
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
    request.deliver(result, shown_backtest(result, location), folder, said=said)

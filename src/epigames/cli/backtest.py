"""`epigames backtest`."""

from typing import Annotated

import typer

from epigames.cli import options, terminal
from epigames.cli.reading import DataFile, Effort, Location, Population, Reading
from epigames.cli.request import Request

FILES = ("forecasts.csv", "scores.csv")
SCORES = ["relative_wis", "relative_wis_error", "coverage_50", "coverage_90"]


def backtest(
    request: Request,
    reading: Reading,
    population: Population,
    file: DataFile = None,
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
    from epigames.analysis.fitting.backtest import backtest as run_backtest
    from epigames.report.hubverse import hubverse_frame
    from epigames.report.tables import Table

    scenario, series = request.scenario, reading.observed(file)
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
    terminal.print_notes(result.attrs["notes"], said=series.notes if series else ())

    scores = result[SCORES].to_dataframe()
    dates = result.origin.dt.strftime("%Y-%m-%d").values
    unconverged = [dates[~row].tolist() for row in result.converged.values]
    table = Table.of(scores.assign(unconverged_fits=list(map(len, unconverged))).reset_index())
    models = scores.assign(unconverged_origins=unconverged).to_dict("index")
    document = {
        "converged": result.converged.all().item(),
        **models["game"],
        "models": models,
        "origins": dates.tolist(),
        "notes": result.attrs["notes"].splitlines(),
    }
    request.show([table], lambda: document)
    if folder:
        csv = {
            "forecasts.csv": [hubverse_frame(result.forecast, result.attrs["target"], location)],
            "scores.csv": [result[["observed", "wis", "converged"]].to_dataframe().reset_index()],
        }
        flags = {"data": file, "population": population, **reading.flags()}
        flags |= {"origins": origins, "location": location, "effort": effort, "seed": seed}
        request.save(folder, request.files(result, csv, [table], "backtest", flags))

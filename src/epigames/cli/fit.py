"""`epigames fit`."""

from typing import Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.cli.reading import DataFile, Effort, Location, Population, Reading
from epigames.cli.request import Request
from epigames.errors import InputError

FILES = ("fitted.toml", "fit.csv", "parameters.csv", "forecast.csv")
SUMMARY = ["best", "median", "low", "high", "r_hat", "effective_size", "remark"]


def fit(
    request: Request,
    reading: Reading,
    population: Population,
    file: DataFile = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Fit simulated data, to try it out.")
    ] = False,
    forecast: Annotated[int, typer.Option(metavar="WEEKS", help="Also forecast so far.")] = 0,
    effort: Effort = 1.0,
    location: Location = "unnamed",
    seed: options.Seed = 0,
) -> None:
    """Fit a scenario's free parameters to data, with their posterior.

    Example: epigames fit first-wave --data deaths.csv --column deaths --population 8336817
    """
    import numpy as np

    from epigames.analysis.fitting.fit import fit as run_fit
    from epigames.analysis.fitting.synthetic import simulated
    from epigames.report.hubverse import hubverse_frame
    from epigames.report.tables import Table

    series: Any
    scenario, series = request.scenario(), reading.observed(file)
    if simulate and file:
        raise InputError("--simulate makes its own data. Leave out --data.")
    if simulate:
        scenario, series, truth = simulated(scenario, population, seed)
    folder = request.folder("fit", FILES)
    with terminal.progress("Fitting") as progress, terminal.interruptible():
        result = run_fit(
            scenario,
            series,
            population=population,
            forecast=forecast,
            effort=effort,
            seed=seed,
            progress=progress,
        )
    summary = result[SUMMARY].to_dataframe()
    if simulate:
        summary.insert(0, "truth", list(truth.values()))
        result.attrs["title"] += " to SIMULATED data"
        result.attrs["notes"] = (
            f"The data are simulated, at the priors' medians.\n{result.attrs['notes']}"
        )
    terminal.print_notes(result.attrs["notes"])

    curves = result[["observed", "fitted", "fitted_low", "fitted_high"]].to_dataframe(
        ["series", "date"]
    )
    curves = curves.dropna(subset="fitted").reset_index()
    curves["date"] = curves.date.dt.strftime("%Y-%m-%d")
    errors = dict(zip(result.series.values.tolist(), result.wmape.values.tolist(), strict=True))
    tables = [
        Table.of(summary.reset_index(), "Parameters, with 90% intervals from low to high"),
        Table.of(result.wmape.to_dataframe().reset_index()),
    ]
    each = {
        name: {
            "dates": rows.date.tolist(),
            "observed": rows.observed.tolist(),
            "fitted": rows.fitted.tolist(),
            "wmape": errors[name],
        }
        for name, rows in curves.groupby("series")
    }
    document = {
        "parameters": summary.best.to_dict(),
        **each[result.attrs["target"]],
        "posterior": summary.to_dict("index"),
        "series": each,
        "notes": result.attrs["notes"].splitlines(),
    }
    csv = {"fit.csv": [curves], "parameters.csv": [summary.reset_index()]}
    if forecast:
        origin = result.target_end_date.values[0] - np.timedelta64(7, "D")
        quantiles = result.forecast.assign_coords(origin=origin)
        csv["forecast.csv"] = [hubverse_frame(quantiles, result.attrs["target"], location)]
        document["forecast"] = csv["forecast.csv"][0].to_dict("records")
    request.show(tables, lambda: document)
    if folder:
        flags = {"data": file, "population": population, **reading.flags(), "simulate": simulate}
        flags |= {"forecast": forecast, "location": location, "effort": effort, "seed": seed}
        files = request.files(result, csv, tables, "fit", flags)
        request.save(folder, files | {"fitted.toml": result.attrs["fitted_scenario"]})

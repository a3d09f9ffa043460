"""`epigames fit`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.cli.reading import DataFile, Effort, Location, Population, Reading
from epigames.cli.request import Request
from epigames.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset

FILES = ("fitted.toml", "posterior.toml", "fit.csv", "parameters.csv", "forecast.csv")
SUMMARY = ["best", "median", "low", "high", "r_hat", "effective_size", "remark"]
CURVES = ["observed", "fitted", "fitted_low", "fitted_high", "missed", "days"]
CAPTION = "Parameters, with 90% intervals from low to high"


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
    scenario, series = request.scenario, reading.observed(file)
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
    summary = result[SUMMARY].to_dataframe().astype({"effective_size": int})
    if simulate:
        summary.insert(0, "truth", list(truth.values()))
        result.attrs["title"] += ", SIMULATED"
        result.attrs["notes"] += "\nThe data are simulated, at the priors' medians."
    terminal.print_notes(result.attrs["notes"], said=series.notes if file else ())

    curves = result[CURVES].to_dataframe(["series", "date"])
    curves = curves.dropna(subset="fitted").reset_index()
    curves["date"] = curves.date.dt.strftime("%Y-%m-%d")
    converged, checks = result.converged.item(), result.p_value.to_pandas()
    quality = result[["wmape", "poor"]].to_dataframe()
    verdicts = quality.assign(poor=np.where(quality.poor, "yes", "no")).join(
        checks.add_prefix("p_")
    )
    tables = [
        Table.of(summary.reset_index(), CAPTION if converged else f"NOT CONVERGED. {CAPTION}"),
        Table.of(verdicts.reset_index(), "The fit, and the p-values of its predictive checks"),
    ]
    each = {
        name: {
            "dates": rows.date.tolist(),
            "observed": rows.observed.tolist(),
            "fitted": rows.fitted.tolist(),
            **quality.to_dict("index")[name],
            "p_values": checks.loc[name].to_dict(),
            "missed": rows.date[rows.missed].tolist(),
        }
        for name, rows in curves.groupby("series")
    }
    document = {
        "converged": converged,
        "poor_fit": result.poor.any().item(),
        "parameters": summary.best.to_dict(),
        **each[result.attrs["target"]],
        "posterior": summary.to_dict("index"),
        "log_evidence": result.log_evidence.values.tolist(),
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
        request.save(folder, files | _fitted_files(result))


def _fitted_files(result: "Dataset") -> dict[str, str]:
    """The scenario, for people to edit, under the fit's warnings; and its draws."""
    from epigames.analysis.fitting.fit import fitted_scenario
    from epigames.scenario import posterior

    scenario = fitted_scenario(result)
    comments = "".join(f"# {warning}\n" for warning in posterior.warnings(scenario.settings))
    table, draws = posterior.filed(scenario["posterior"] or {})
    text = comments + scenario.set(posterior=None).to_toml() + table
    return {"fitted.toml": text, posterior.FILE: draws}

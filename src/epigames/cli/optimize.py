"""`epigames optimize`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.cli.request import Request
from epigames.errors import ComputationError

if TYPE_CHECKING:
    from xarray import Dataset

    from epigames.report.tables import Table

FILES = ("best.toml", "policy.csv", "metrics.csv", "tradeoff.csv")


def optimize(
    request: Request,
    tradeoff: Annotated[
        str | None, typer.Option(metavar="METRIC", help="Also trace the objective against this.")
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Search for the best policy once people react to it. Ctrl-C keeps the best so far.

    Example: epigames optimize lockdown-design
    """
    from epigames.analysis.design.optimize import optimize as run_optimize
    from epigames.report.tables import metrics_frame

    scenario = request.scenario
    folder = request.folder("optimize", FILES)
    try:
        with terminal.progress("Searching") as progress:
            result = run_optimize(scenario, tradeoff=tradeoff, seed=seed, progress=progress)
    except ComputationError as error:
        if error.attempt is not None:
            _show(error.attempt, "closest", request)
        raise
    terminal.print_notes(result.attrs["notes"])
    tables = _show(result, "best", request)
    if folder:
        csv = {"policy.csv": [_policy(result)], "metrics.csv": [metrics_frame(result)]}
        if "cap" in result.dims:
            csv["tradeoff.csv"] = [_curve(result)]
        flags = {"tradeoff": tradeoff, "seed": seed}
        files = request.files(result, csv, tables, "optimize", flags)
        request.save(folder, files | {"best.toml": result.attrs["best_scenario"]})


def _show(result: "Dataset", winner: str, request: Request) -> list["Table"]:
    from epigames.report.tables import Table, cell, comparison, runs_json, setting

    table, policy = comparison(result), _policy(result)
    for state in result.state.values:
        table.rows.append([f"final_{state}", *map(cell, result.final.sel(state=state).values)])
    table.rows.append(["objective", *map(cell, result.objective.values)])
    table.rows.append(
        ["meets the caps", *("yes" if met else "no" for met in result.meets_caps.values)]
    )
    tables = [table, Table.of(policy.assign(from_day=policy.from_day.map(setting)), "The policy")]
    runs = runs_json(result)
    document = {
        winner: runs.pop(table.header[1]),
        "policy": policy.to_dict("records"),
        "comparisons": runs,
    }
    if "cap" in result.dims:
        tables.append(Table.of(_curve(result), "The trade-off"))
        document["tradeoff"] = _curve(result).to_dict("records")
    request.show(tables, lambda: document)
    return tables


def _policy(result: "Dataset") -> Any:
    """The winner's levers, with a row for each day on which one moves."""
    frame = result.lever.isel(run=0).to_pandas().T.rename_axis(index="from_day", columns=None)
    return frame[frame.ne(frame.shift()).any(axis=1)].reset_index()


def _curve(result: "Dataset") -> Any:
    names = {
        "tradeoff_metric": result.tradeoff_metric.attrs["metric"],
        "tradeoff_objective": "objective",
    }
    return result[list(names)].to_dataframe().rename(columns=names)

"""`epigames optimize`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.errors import ComputationError

if TYPE_CHECKING:
    from xarray import Dataset

    from epigames.report.tables import Table

FILES = (*options.COMMON_FILES, "best.toml", "policy.csv", "metrics.csv", "tradeoff.csv")


def optimize(
    source: options.Source,
    tradeoff: Annotated[
        str | None, typer.Option(metavar="METRIC", help="Also trace the objective against this.")
    ] = None,
    seed: options.Seed = 0,
    assignments: options.Set = None,
    game_files: options.GameFiles = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Search for the best policy once people react to it. Ctrl-C keeps the best so far.

    Example: epigames optimize lockdown-design
    """
    from epigames.analysis.design.optimize import optimize as run_optimize
    from epigames.report.tables import metrics_frame

    scenario = options.open_scenario(source, assignments, game_files)
    folder = options.open_folder(out, as_json, source, "optimize", FILES)
    try:
        with terminal.progress("Searching") as progress:
            result = run_optimize(scenario, tradeoff=tradeoff, seed=seed, progress=progress)
    except ComputationError as error:
        if error.attempt is not None:
            _show(error.attempt, "closest", as_json)
        raise
    terminal.print_notes(result.attrs["notes"])
    tables = _show(result, "best", as_json)
    if folder:
        from epigames.report.bundle import bundle

        csv = {"policy.csv": [_policy(result)], "metrics.csv": [metrics_frame(result)]}
        if "cap" in result.dims:
            csv["tradeoff.csv"] = [_curve(result)]
        again = options.command_line("optimize", tradeoff=tradeoff, seed=seed, game=game_files)
        files = bundle(result, csv, tables, again) | {"best.toml": result.attrs["best_scenario"]}
        options.save(folder, files, as_json)


def _show(result: "Dataset", winner: str, as_json: bool) -> list["Table"]:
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
    terminal.print_result(tables, (lambda: document) if as_json else None)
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

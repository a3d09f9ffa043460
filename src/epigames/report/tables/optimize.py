"""A policy search as tables. Its first run is the winner."""

import xarray as xr

from epigames.report.tables.common import (
    Shown,
    Table,
    cell,
    comparison,
    metrics_frame,
    runs_json,
    setting,
    shown_runs,
)


def shown_policy(result: xr.Dataset, winner: str) -> Shown:
    table, runs = comparison(result), runs_json(result)
    for state in result.state.values:
        table.rows.append([f"final_{state}", *map(cell, result.final.sel(state=state).values)])
    table.rows.append(["objective", *map(cell, result.objective.values)])
    table.rows.append(["meets the caps", *("yes" if met else "no" for met in result.meets_caps)])
    levers = result.lever.isel(run=0).to_pandas().T.rename_axis(index="from_day", columns=None)
    policy = levers[levers.ne(levers.shift()).any(axis=1)].reset_index()  # its moves
    tables = [table, Table.of(policy.assign(from_day=policy.from_day.map(setting)), "The policy")]
    tables[1:1] = shown_runs(result).tables[1:]  # by stratum
    best = runs.pop(table.header[1])
    document = {winner: best, "policy": policy.to_dict("records"), "comparisons": runs}
    csv = {"policy.csv": [policy], "metrics.csv": [metrics_frame(result)]}
    if "cap" in result.dims:
        curve = result[["tradeoff_metric", "tradeoff_objective"]].to_dataframe()
        curve.columns = [result.tradeoff_metric.attrs["metric"], "objective"]
        tables.append(Table.of(curve, "The trade-off"))
        document["tradeoff"], csv["tradeoff.csv"] = curve.to_dict("records"), [curve]
    return Shown(tables, lambda: document, lambda: csv)

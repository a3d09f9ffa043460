"""A run as tables."""

import json
from typing import Any

import xarray as xr

from epigames.report.tables import outcomes
from epigames.report.tables.common import (
    Shown,
    Table,
    metric_names,
    metrics_frame,
    runs_json,
    stratum_metrics,
    tidy_frames,
)


def shown_runs(result: xr.Dataset) -> Shown:
    def csv() -> dict[str, Any]:
        files = {"trajectories.csv": tidy_frames(result), "metrics.csv": [metrics_frame(result)]}
        if "stratum" in result.dims:
            each = metrics_frame(stratum_metrics(result).transpose("stratum", ...))
            files["strata.csv"] = [each.dropna(subset="peak_infected")]
        return files

    tables = [outcomes.comparison(result), *strata_tables(result)]
    return Shown(tables, lambda: {"runs": runs_json(result)}, csv)


def strata_tables(result: xr.Dataset) -> list[Table]:
    if "stratum" not in result.dims:
        return []
    briefing = json.loads(result.attrs.get("figure", "{}")).get("briefing")
    names = briefing["metrics"] if briefing else metric_names(stratum_metrics(result))
    names = [name for name in names if result[name].attrs.get("scale") != "relative"]
    return [outcomes.by_stratum(result, list(dict.fromkeys(["total_infections", *names])))]

"""Stored results are per person. Where a scenario gives sizes, readers get people and dates."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

PER = 100_000
FEWEST = 2  # sizes that add up to less are shares


def population(result: xr.Dataset) -> Any:
    """The people of a result that has strata, by run where it has runs. Otherwise None."""
    if result.attrs.get("population", 0) < FEWEST:
        return None
    if "people" in result.attrs:  # a crowd has the sizes' proportions alone
        return result.attrs["people"]
    if "stratum_size" not in result or "stratum" not in result.dims:
        return result.attrs["population"]
    sizes = result.stratum_size.sum("stratum")
    return sizes if (sizes >= FEWEST).all() else None


def scale(run: xr.Dataset) -> float:
    """From a share to people; or, without sizes, to so many per 100,000."""
    size = population(run)
    return PER if size is None else float(size)


def in_people(result: xr.Dataset) -> xr.Dataset:
    """With each metric that counts something as a number of it, and labelled so."""
    if (people := population(result)) is None:
        return result
    scaled = {}
    for name, variable in result.data_vars.items():
        if (unit := variable.attrs.get("counts")) and variable.attrs["role"] != "stratum metric":
            label = variable.attrs["label"]
            long_name = label if unit in label.lower() else f"{label} ({unit})"
            whole = people if "run" in variable.dims else np.ravel(people)[0]
            words = variable.attrs | {"unit": unit, "long_name": long_name}
            scaled[name] = (variable * whole).assign_attrs(words)
    return result.assign(scaled)


def is_in_people(variable: xr.DataArray) -> bool:
    return variable.attrs.get("unit") == variable.attrs.get("counts", "") != ""


def count(value: float) -> str:
    """Whole, with separators; or two digits of a number below ten."""
    if not math.isfinite(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 10 else f"{0 if abs(value) < 0.005 else value:.2g}"


def date(when: Any) -> str:
    """As in "5 Mar 2027"."""
    return "" if pd.isna(when) else f"{pd.Timestamp(when).day} {pd.Timestamp(when):%b %Y}"


def date_of(day: float, run: xr.Dataset) -> str:
    """A day of one run as its date, or as "day 50" if the scenario has no `start`."""
    start = run.date.values.flat[0] if "date" in run.coords else run.attrs.get("start")
    if pd.isna(start):
        return f"day {day:g}"
    return date(np.datetime64(start, "D") + np.timedelta64(math.floor(day + 1e-9), "D"))

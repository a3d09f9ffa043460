"""The load of a brief in words: where it is heading, and whether it exceeds the capacity."""

import json
from typing import Any

import numpy as np
import xarray as xr

from epigames.report import people
from epigames.report.tables.brief_outcome import Outcome, goes_by_medians, percent, quoted

NOTICEABLE = 0.1  # of the peak load


def briefing_in(result: xr.Dataset) -> dict[str, Any]:
    """What the game's `briefing` names. Empty if it has none."""
    return json.loads(result.attrs.get("figure", "{}")).get("briefing") or {}


def load_curve(run: xr.Dataset) -> xr.DataArray:
    """The one that a brief draws and describes."""
    name = briefing_in(run)["load"]
    curve = run[f"{name}_band"].sel(quantile=0.5, drop=True) if goes_by_medians(run) else run[name]
    return curve.dropna("time")


def outlook(result: xr.Dataset) -> str:
    """As in "In hospital, in the baseline: 972 at first, and 3,271 at the peak, on 20 Dec 2020"."""
    briefing, run = briefing_in(result), result.isel(run=0)
    load, has_draws = load_curve(run), "draw" in result.dims
    first, peak = _amount(load[0], run), _amount(load.max(), run)
    if briefing["load_peak"] and people.is_in_people(people.in_people(run)[briefing["load_peak"]]):
        peak = Outcome.of(result, briefing["load_peak"]).level(0)
    when = f"on {people.date_of(load.idxmax().item(), run)}"
    if has_draws:
        early, middle, late = (people.date_of(day, run) for day in run.load_peak_day_band.values)
        when = f"around {middle}" if goes_by_medians(result) else when
        when += f" ({early} to {late})" * (early != late)
    label = result[briefing["load"]].attrs["label"]
    return f"{label}, in the baseline: {first} at first, and {peak} at the peak, {when}."


def pressure(result: xr.Dataset) -> str:
    """Which runs exceed the capacity, and which end with a wave on its way."""
    runs = {quoted(name): result.sel(run=name) for name in result.run.values.tolist()}
    sentences = [_capacity(result)]
    if not goes_by_medians(result):
        days = ", ".join(f"{name} for {n:,.0f}" for name, r in runs.items() if (n := _days_over(r)))
        sentences.append(f"It is exceeded in {days} days." if days else "No run exceeds it.")
    if "draw" in result.dims:
        sentences.append(_chances(dict(zip(runs, result.share_over_capacity.values, strict=True))))
    loads = {name: load_curve(run) for name, run in runs.items()}
    if (gap := max(np.diff(load.time.values).max() for load in loads.values())) > 1:
        sentences.append(f"That goes by saved times, which lie {gap:g} days apart.")
    if rising := [n for n, x in loads.items() if x[-1] > max(1.001 * x[-2], NOTICEABLE * x.max())]:
        which = "every run" if len(rising) == len(runs) else ", ".join(rising)
        sentences.append(
            f"The load is rising at the end in {which}, so a longer run may compare otherwise."
        )
    return " ".join(sentences)


def _capacity(result: xr.Dataset) -> str:
    capacity = result[briefing_in(result)["capacity"]]
    first = capacity.isel(run=0, time=0)
    varies = bool(((capacity != first) & capacity.notnull()).any())
    sentence = f"The capacity is {_amount(first, result.isel(run=0))}"
    sentence += " in the baseline at first" * varies
    if default := json.loads(result.attrs["background"])["default_capacity"]:
        sentence += f", from the default {default}: give your own"
    return sentence + "."


def _days_over(run: xr.Dataset) -> float:
    load, capacity = (run[briefing_in(run)[part]].dropna("time") for part in ("load", "capacity"))
    return np.diff(load.time.values) @ (load > capacity).values[:-1]


def _chances(shares: dict[str, float]) -> str:
    if not any(shares.values()):
        return "No draw exceeds it."
    each = ", ".join(f"{name} {percent(share)}" for name, share in shares.items())
    return f"The chance that it is exceeded, as a share of the draws: {each}."


def _amount(share: xr.DataArray, run: xr.Dataset) -> str:
    if (size := people.population(run)) is None:
        return f"{people.count(people.PER * share.item())} per 100,000"
    return people.count(float(size) * share.item())

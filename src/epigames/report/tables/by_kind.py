"""The tables of any result, for a caller that has nothing but the result."""

from collections.abc import Callable

import xarray as xr

from epigames.errors import InputError
from epigames.report.tables.backtest import shown_backtest
from epigames.report.tables.common import Shown
from epigames.report.tables.crowd import shown_crowd
from epigames.report.tables.equilibrium import shown_points
from epigames.report.tables.fit import shown_fit
from epigames.report.tables.foresight import shown_plans
from epigames.report.tables.optimize import shown_policy
from epigames.report.tables.run import shown_runs
from epigames.report.tables.stress import shown_sensitivity, shown_stress
from epigames.report.tables.sweep import shown_sweep
from epigames.report.tables.track import shown_track

_SHOWN: dict[str, Callable[[xr.Dataset], Shown]] = {
    "run": lambda result: shown_runs(_along_runs(result)),
    "crowd": lambda result: shown_crowd(_along_runs(result)),
    "sweep": lambda result: shown_sweep(result, result.failure.size, ()),
    "equilibria": lambda result: shown_points(result, {}),
    "foresight": shown_plans,
    "stress": lambda result: shown_stress(result, bool(result.trial_departure.notnull().any())),
    "sensitivity": shown_sensitivity,
    "fit": lambda result: shown_fit(result, ""),
    "track": lambda result: shown_track(result, ""),
    "backtest": lambda result: shown_backtest(result, ""),
    "optimize": lambda result: shown_policy(result, "best"),
}


def shown_of(result: xr.Dataset) -> Shown:
    """A part of a result keeps the attributes, but may lack what is shown. It is refused."""
    try:
        return _SHOWN[result.attrs["kind"]](result)
    except (InputError, LookupError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            "This is not the whole Dataset that an analysis such as compare or track returned. "
            "Give that."
        ) from error


def _along_runs(result: xr.Dataset) -> xr.Dataset:
    if "run" in result.dims:
        return result
    if "run" in result.coords:
        raise InputError("One run of a comparison would pass for its baseline.")
    return result.expand_dims(run=["baseline"])

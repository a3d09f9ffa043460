"""`fit`: a game's posterior given observed series, and a forecast from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.fitting import forecasts
from epigames.analysis.fitting.calibration import Calibration
from epigames.analysis.fitting.inference import Posterior, infer
from epigames.core.batching import Progress
from epigames.core.domains import SEED, Count, Number, checked
from epigames.data.series import Series
from epigames.errors import InputError
from epigames.scenario.scenario import Scenario, as_scenario

POPULATION, EFFORT = Number(1, 1e11), Number(0.01, 100)
POOR_FIT, SHORT_EFFORT = 0.5, 0.5
DRAWS_KEPT = 256
MIXED, ENOUGH_DRAWS = 1.05, 200


def fit(
    scenario: Scenario,
    data: Series | Mapping[str, Series] | None = None,
    *,
    population: float,
    forecast: int = 0,
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit what the scenario's `[fit]` table leaves free.

    Args:
        data: The series of the first observation, or several by name. Others come from their files.
        forecast: Weeks to forecast the first observation for, from its last known value on.
        effort: Scales the length of the sampling.

    Returns:
        Along `parameter`: `best`, `median`, `low` and `high` (a 90% interval), `r_hat`,
        `effective_size`, `remark` and `draws`. Along `series` and `date`, the last day of each
        period: `observed`, `fitted` at the best values, and a 90% predictive band. `wmape` per
        series, and `forecast` by horizon and quantile.
    """
    scenario, weeks = as_scenario(scenario), checked("forecast", forecast, Count(0, 52))
    calibration = Calibration(scenario, data, checked("population", population, POPULATION), weeks)
    if weeks:
        check_forecastable(calibration)
    effort, seed = checked("effort", effort, EFFORT), checked("seed", seed, SEED)
    posterior = infer(calibration.log_likelihood, len(calibration.priors), seed, effort, progress)
    result = _parameters(calibration, posterior).merge(_series(calibration, posterior, weeks, seed))
    if weeks:
        quantiles = forecast_quantiles(calibration, posterior, weeks, seed)
        result = result.assign(forecast=(("horizon", "level"), quantiles)).assign_coords(
            horizon=np.arange(1, weeks + 1),
            level=forecasts.QUANTILES,
            target_end_date=(
                "horizon",
                calibration.periods[0].ends[-weeks:].astype("datetime64[ms]"),
            ),
        )
    attributes = results.stamp("fit", scenario, "Fit of") | {
        "notes": "\n".join([*scenario.source_notes(), *_notes(calibration, result, effort)]),
        "fitted_scenario": _fitted(calibration, posterior).to_toml(),
        "log_likelihood": posterior.log_likelihood,
        "target": calibration.observations[0].name,
    }
    return result.assign_attrs(attributes)


def fitted_scenario(result: xr.Dataset) -> Scenario:
    """A fit's scenario at its best values, with posterior draws as its uncertainty."""
    return results.held_scenario(result, "fitted_scenario", "fit")


def check_forecastable(calibration: Calibration) -> None:
    if (first := calibration.observations[0]).kind != "counts":
        raise InputError(
            f"Forecasts are of counts, but observe.{first.name} is a level. Put a series of "
            "counts first under [fit.observe]."
        )


def forecast_quantiles(
    calibration: Calibration, posterior: Posterior, weeks: int, seed: int
) -> np.ndarray:
    means, past = calibration.evaluate(posterior.draws)[1][0], calibration.periods[0]
    dispersion = _number(calibration, posterior.draws, 0, "dispersion")
    return forecasts.model_forecast(
        means, dispersion, past.only(slice(-weeks)), calibration.table.model_error, seed
    )


def noisy(calibration: Calibration, cube: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """For each observation, what might be observed at each of these points."""
    means = calibration.evaluate(cube)[1]
    return [
        forecasts.counts(rng, mean, _number(calibration, cube, index, "dispersion")[:, None])
        if calibration.observations[index].kind == "counts"
        else rng.normal(mean, _number(calibration, cube, index, "noise")[:, None])
        for index, mean in enumerate(means)
    ]


def _number(calibration: Calibration, cube: np.ndarray, index: int, name: str) -> np.ndarray:
    """One of an observation's numbers at each point, whether it is free or fixed."""
    observation = calibration.observations[index]
    if name in observation.numbers:
        return np.full(len(cube), observation.numbers[name])
    return calibration.values(cube)[f"observe.{observation.name}.{name}"]


def _parameters(calibration: Calibration, posterior: Posterior) -> xr.Dataset:
    low, median, high = np.quantile(posterior.draws, [0.05, 0.5, 0.95], axis=0)
    at_bound = (low < 0.02) & (median < 0.15) | (high > 0.98) & (median > 0.85)
    remark = np.select([high - low > 0.7, at_bound], ["not identified", "at a bound"], "")
    points = {"best": posterior.best, "median": median, "low": low, "high": high}
    columns: dict[str, Any] = {
        k: list(calibration.values(point).values()) for k, point in points.items()
    }
    columns |= {
        "r_hat": posterior.r_hat,
        "effective_size": posterior.effective_size,
        "remark": remark,
    }
    variables: dict[str, Any] = {name: ("parameter", values) for name, values in columns.items()}
    variables["draws"] = (("parameter", "draw"), list(calibration.values(posterior.draws).values()))
    names = [key.replace("parameters.", "") for key in calibration.priors]
    return xr.Dataset(variables, {"parameter": names})


def _series(calibration: Calibration, posterior: Posterior, weeks: int, seed: int) -> xr.Dataset:
    best, parts = calibration.evaluate(posterior.best[None])[1], []
    drawn = noisy(calibration, posterior.draws, np.random.default_rng(seed))
    for index, periods in enumerate(calibration.periods):
        band = np.quantile(drawn[index], [0.05, 0.95], axis=0)
        columns = {
            "observed": periods.values,
            "fitted": best[index][0],
            "fitted_low": band[0],
            "fitted_high": band[1],
        }
        part = xr.Dataset(
            {k: ("date", v) for k, v in columns.items()},
            {"date": periods.ends.astype("datetime64[ms]")},
        )
        part = part.isel(date=slice(-weeks if weeks and not index else None))
        part["wmape"] = abs(part.observed - part.fitted).sum() / abs(part.observed).sum()
        parts.append(part)
    names = [observation.name for observation in calibration.observations]
    return xr.concat(parts, "series", data_vars="all", join="outer").assign_coords(series=names)


def _fitted(calibration: Calibration, posterior: Posterior) -> Scenario:
    draws = calibration.values(posterior.draws[:DRAWS_KEPT]).items()
    kept = {key: column.tolist() for key, column in draws if not key.startswith("observe.")}
    fitted = calibration.at(posterior.best).set(posterior=kept, uncertainty=None, fit=None)
    changes = [change.day(calibration.start) for change in fitted["change"] or ()]
    latest = max(
        [*changes, *(max(column) for key, column in kept.items() if key.endswith(".day")), 0]
    )
    return fitted.set(days=max(calibration.days, int(latest) + 1))


def _notes(calibration: Calibration, result: xr.Dataset, effort: float) -> list[str]:
    notes = [
        f"Day 0 is {calibration.start}. Weeks that the data cover only in part are left out.",
    ]
    for observation, periods in zip(calibration.observations, calibration.periods, strict=True):
        notes += [f"{observation.name}: {note}" for note in periods.notes]
    if "forecast" in result:
        origin = calibration.periods[0].ends[-result.sizes["horizon"] - 1]
        notes.append(f"The forecast starts after {origin}, where the last known period ends.")
    if (result.wmape > POOR_FIT).any():
        notes.append(
            "The fit is poor. Check the population, the priors and how the data were read."
        )
    if effort < SHORT_EFFORT:
        notes.append(
            "At this effort the chains are too short to trust the intervals or diagnostics."
        )
    unmixed = (result.r_hat > MIXED) | (result.effective_size < ENOUGH_DRAWS)
    flags = {
        "The sampler has not converged, so raise the effort, for": unmixed,
        "The data do not identify": result.remark == "not identified",
        "These press against a bound of their priors:": result.remark == "at a bound",
    }
    for lead, flagged in flags.items():
        if flagged.any():
            notes.append(f"{lead} {', '.join(result.parameter.values[flagged.values])}.")
    return notes

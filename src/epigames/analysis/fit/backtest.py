"""`backtest`: forecasts from rolling origins, each fitted to its past alone, and scored."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.fit import forecasts
from epigames.analysis.fit.calibration import Calibration
from epigames.analysis.fit.fit import (
    EFFORT,
    POPULATION,
    afresh,
    check_forecastable,
    forecast_quantiles,
    posterior_of,
)
from epigames.analysis.fit.periods import WEEK, Periods
from epigames.analysis.fit.sampler.inference import RUNS
from epigames.data.series.series import Series
from epigames.engine.batching import Progress
from epigames.errors import WARNING, ComputationError, InputError
from epigames.model.domains import SEED, Count, checked
from epigames.scenario.scenario import Scenario

WEEKS = 4
FIRST_ORIGIN = 7  # the weeks of the run that lie before it
MODELS = ("game", "fixed behaviour", "flat baseline")


def backtest(
    scenario: Scenario,
    data: Series | Mapping[str, Series] | None = None,
    *,
    population: float,
    origins: int = 6,
    effort: float = 0.1,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Refit at up to `origins` evenly spaced weeks' ends, and score forecasts 1 to 4 weeks ahead.

    Each fit sees nothing that is dated after its origin: no data, no `[series]` and no change.
    The models are the scenario's game, the same with the learning rule `none`, and the forecast
    hubs' flat baseline.

    Returns:
        `forecast` by model, origin, horizon and level; `observed`; `wis`; and per model
        `relative_wis` (its mean score over the baseline's), `relative_wis_error`, `coverage_50`
        and `coverage_90`. `converged` by model and origin. The error is the standard one from
        sampling alone, by a jackknife that leaves out each of the sampler's runs in turn.
    """
    scenario, population = afresh(scenario), checked("population", population, POPULATION)
    effort, seed = checked("effort", effort, EFFORT), checked("seed", seed, SEED)
    whole = Calibration(scenario, data, population)
    check_forecastable(whole)
    periods = whole.periods[0]
    ends, values, possible = periods.ends, periods.values, _possible_origins(periods)
    count = min(checked("origins", origins, Count(1, 1000)), len(possible))
    chosen = np.array(possible)[np.linspace(0, len(possible) - 1, count).round().astype(int)]

    # The forecasts from all the runs, and then those without each run. Their seeds differ, so
    # that the error holds the noise of the forecasts' paths too, if somewhat more than its due.
    every = np.empty((1 + RUNS, len(MODELS), count, WEEKS, len(forecasts.QUANTILES)))
    converged, seeds = np.ones((len(MODELS), count), bool), range(seed, seed + len(every))
    for position, origin in enumerate(chosen):
        for model, rules in enumerate((scenario, scenario.set(rule="none"))):
            past, ahead = (
                Calibration(rules, data, population, weeks, ends[origin].item())
                for weeks in (0, WEEKS)
            )
            part = progress and _part_of(progress, 2 * position + model, 2 * count)
            posterior = posterior_of(past, seed, effort, part)
            converged[model, position] = posterior.diagnostics.converged
            samples = [posterior.draws, *map(posterior.without_run, range(RUNS))]
            every[:, model, position] = [
                forecast_quantiles(ahead, draws, WEEKS, own)
                for draws, own in zip(samples, seeds, strict=True)
            ]
        weekly = _weeks_to(periods, origin)
        every[:, -1, position] = [forecasts.flat_baseline(weekly, WEEKS, own) for own in seeds]

    truth = periods.weeks_ending(ends[chosen, None] + WEEK * np.arange(1, WEEKS + 1))
    scores, known = forecasts.weighted_interval_score(every, truth), np.isfinite(truth)
    if not scores[0, -1, known].sum():
        raise ComputationError(
            "The baseline makes no error on these weeks, so nothing can be compared."
        )
    means, quantiles = scores[..., known].mean(-1), every[0]
    relative = means / means[:, -1:]
    dims = ("model", "origin", "horizon")
    variables = {
        "forecast": ((*dims, "level"), quantiles),
        "observed": (dims[1:], truth),
        "history": (("date",), values),
        "wis": (dims, scores[0]),
        "relative_wis": (dims[:1], relative[0]),
        "relative_wis_error": (dims[:1], np.sqrt((RUNS - 1) * relative[1:].var(0))),
        "converged": (dims[:2], converged),
    }
    for percent in (50, 90):
        covered = forecasts.covers(quantiles, truth, percent / 100)
        variables[f"coverage_{percent}"] = dims[:1], covered[:, known].mean(1)
    coordinates = {
        "model": list(MODELS),
        "origin": ends[chosen].astype("datetime64[ms]"),
        "horizon": np.arange(1, WEEKS + 1),
        "level": forecasts.QUANTILES,
        "date": ends.astype("datetime64[ms]"),
    }
    notes = [*_warnings(converged, ends[chosen]), *scenario.source_notes(), *whole.notes()]
    if scenario["change"]:
        notes.append("A forecast does not know of changes after its origin, fixed or fitted.")
    if "priors_without_learning" not in scenario["fit"]:
        notes.append(
            f"{WARNING}Fixed behaviour has the game's priors, of which some may then do nothing. "
            "For a fair comparison, give [fit.priors_without_learning]."
        )
    attributes = results.stamp("backtest", scenario, notes=notes) | {
        "title": f"Backtest on {whole.subject()}",
        "target": whole.observations[0].name,
    }
    return xr.Dataset(variables, coordinates, attributes)


def _part_of(progress: Progress, number: int, parts: int) -> Progress:
    return lambda done, total: progress((number * total + done) // parts, total)


def _warnings(converged: np.ndarray, origins: np.ndarray) -> list[str]:
    failures = [
        f"{model} at {', '.join(origins[~row].astype(str))}"
        for model, row in zip(MODELS, converged, strict=True)
        if not row.all()
    ]
    warning = (
        f"Warning: {(~converged).sum()} of {2 * len(origins)} fits have not converged: "
        f"{'; '.join(failures)}. The scores may be off by more than their error. Raise --effort."
    )
    return [warning] if failures else []


def _possible_origins(periods: Periods) -> list[int]:
    """The known weeks that have enough data before them, a weekly change, and weeks to score."""
    history = np.isfinite(periods.values).cumsum()
    ahead = periods.ends[:, None] + WEEK * np.arange(1, WEEKS + 1)
    scorable = (ahead[:, -1] <= periods.ends[-1]) & np.isfinite(periods.weeks_ending(ahead)).any(1)
    possible = [
        index
        for index in np.flatnonzero(scorable & (history >= FIRST_ORIGIN)).tolist()
        if np.isfinite((weeks := _weeks_to(periods, index))[-1])
        and np.isfinite(np.diff(weeks)).any()
    ]
    if not possible:
        raise InputError(
            f"A backtest scores weeks, and needs the counts of {FIRST_ORIGIN + WEEKS} or more. "
            'Give daily or weekly data for that long, with every = "week" under [fit].'
        )
    return possible


def _weeks_to(periods: Periods, index: int) -> np.ndarray:
    """The counts of successive weeks, the last of which ends with this period."""
    count = (periods.ends[index] - periods.ends[0]) // WEEK
    return periods.weeks_ending(periods.ends[index] - WEEK * np.arange(count, -1, -1))

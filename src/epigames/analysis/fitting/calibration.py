"""A scenario joined with its data on their dates: the likelihood over the unit cube."""

import dataclasses
import datetime
import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from epigames.analysis.fitting.observing import Observer, Setup, scored
from epigames.analysis.fitting.periods import Periods, gathered, onset
from epigames.core.batching import take
from epigames.core.running import Legs
from epigames.data.series import Series
from epigames.errors import InputError, unknown, within
from epigames.scenario.fitting import FitTable, Observation
from epigames.scenario.scenario import Scenario
from epigames.scenario.series import known_until

BLOCK = 64
ADAPTIVE_LEGS_PER_DAY = 4
ROUNDED_TO = 64  # days and periods are padded, so that fits of similar length share compiled code
LEAST_PERIODS = 4


class Calibration:
    """Each coordinate of the unit cube is the quantile of one prior, so the prior there is flat.

    Attributes:
        periods: Of each observation; the first's go on for `ahead` weeks past its data.
    """

    def __init__(
        self,
        scenario: Scenario,
        data: Series | Mapping[str, Series] | None,
        population: float,
        ahead: int = 0,
        last: datetime.date | None = None,
    ) -> None:
        self.table = FitTable.of(scenario)
        self.observations, self.priors = self.table.observations, self.table.priors
        series = series_by_name(self.observations, data)
        last = min(filter(None, (last, series[self.observations[0].name].dates[-1])))
        series = {name: one.between(None, last) for name, one in series.items()}
        lead = datetime.timedelta(self.table.lead)
        self.start = scenario["start"] or onset(series[self.observations[0].name]) - lead
        shapes = jax.eval_shape(lambda p: p.model.quantities(p.start()), scenario.problem())
        self.periods = []
        for observation in self.observations:
            with within(f"observe.{observation.name}"):
                if observation.quantity not in shapes:
                    raise unknown("quantity", observation.quantity, shapes)
                self.periods.append(self._periods(scenario, observation, series[observation.name]))
        self.periods[0] = _extended(self.periods[0], ahead)
        self.days = max(int(self._day(periods.ends).max()) + 1 for periods in self.periods)

        horizon = _padded(self.days)
        latest = [prior.second for key, prior in self.priors.items() if key.endswith(".day")]
        known = scenario["series"] and known_until(scenario["series"], last)
        self.scenario = scenario.set(
            start=self.start,
            variants={},
            series=known,
            days=math.ceil(max(horizon, scenario["days"], *(day + 1 for day in latest))),
        )
        self.setup = jax.device_put(self._setup(horizon, population))

    def values(self, cube: np.ndarray) -> dict[str, np.ndarray]:
        """Points of the cube, along the last axis, as values by key."""
        return {key: p.at(cube[..., i]) for i, (key, p) in enumerate(self.priors.items())}

    def at(self, point: np.ndarray) -> Scenario:
        """The scenario at one point of the cube."""
        values = self.values(point).items()
        return self.scenario.set({k: v.item() for k, v in values if not k.startswith("observe.")})

    def evaluate(self, cube: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each point's log-likelihood, and its expected values for each observation."""
        inside = ((cube >= 0) & (cube <= 1)).all(1)
        columns, rows = self.values(np.clip(cube, 0, 1)), np.arange(len(cube))
        blocks = np.resize(rows, (math.ceil(len(rows) / BLOCK), BLOCK))
        parts = [scored(self.setup, take(block, columns)) for block in blocks]
        total, means = jax.tree.map(lambda *x: np.concatenate(x)[: len(rows)], *parts)
        return np.where(inside, total, -np.inf), [
            m[:, : len(p.ends)] for m, p in zip(means, self.periods, strict=True)
        ]

    def log_likelihood(self, cube: np.ndarray) -> np.ndarray:
        inside = ((cube >= 0) & (cube <= 1)).all(1)
        total = np.full(len(cube), -np.inf)
        if inside.any():
            total[inside] = self.evaluate(cube[inside])[0]
        return total

    def _day(self, dates: np.ndarray) -> np.ndarray:
        return (dates - np.datetime64(self.start)).astype(int)

    def _periods(self, scenario: Scenario, observation: Observation, series: Series) -> Periods:
        is_count = observation.kind == "counts"
        periods = gathered(
            series, self.table.every, is_count and _is_flow(scenario, observation), is_count
        )
        inside = self._day(periods.ends) >= periods.length - 1
        if early := np.nansum(np.abs(periods.values[~inside])) * is_count:
            periods.notes.append(f"{early:g} counts from before day 0, {self.start}, are left out.")
        if np.isfinite(periods.values[inside]).sum() < LEAST_PERIODS:
            raise InputError(
                f"Fewer than {LEAST_PERIODS} periods lie after day 0, {self.start}. Give "
                'more data, an earlier `start`, or every = "day" under [fit].'
            )
        return periods._replace(ends=periods.ends[inside], values=periods.values[inside])

    def _setup(self, horizon: int, population: float) -> Setup:
        middle = self.at(np.full(len(self.priors), 0.5))
        problem, step = middle.problem(free=list(self.priors)), middle["step"]
        per_day = ADAPTIVE_LEGS_PER_DAY if step == "adaptive" else round(1 / step)
        ticks = np.array([problem.stepper.tick(k / per_day) for k in range(horizon * per_day + 1)])
        starts = problem.timeline.starts
        if not np.isin(starts[starts <= ticks[-1]], ticks).all() or (
            step != "adaptive" and not math.isclose(step * per_day, 1)
        ):
            raise InputError("A fit needs a `step` that divides a day, and changes on whole days.")
        observers = []
        for observation, periods in zip(self.observations, self.periods, strict=True):
            delay = self.priors.get(f"observe.{observation.name}.delay")
            longest = delay.at(0.999) if delay else observation.numbers["delay"]
            padding = (0, _padded(len(periods.ends), 16) - len(periods.ends))
            observers.append(
                Observer(
                    observation.name,
                    observation.quantity,
                    is_count=observation.kind == "counts",
                    length=periods.length,
                    lags=math.ceil(3.5 * longest),
                    factor=float(
                        population * (periods.length if _is_flow(middle, observation) else 1)
                    ),
                    numbers=dict(observation.numbers),
                    ends=np.pad(self._day(periods.ends), padding),
                    observed=np.pad(periods.values, padding, constant_values=np.nan),
                )
            )
        problem = dataclasses.replace(problem, end=ticks[-1])
        return Setup(problem, Legs.between(ticks), tuple(observers), per_day, step == "adaptive")


def series_by_name(observations: tuple[Observation, ...], data: Any) -> dict[str, Series]:
    """Each observation's series: from `data`, where one alone is the first's, or its file."""
    given = (
        data if isinstance(data, Mapping) else {} if data is None else {observations[0].name: data}
    )
    for name in set(given) - {observation.name for observation in observations}:
        raise unknown("observation", name, (observation.name for observation in observations))
    series = {o.name: given.get(o.name, o.series) for o in observations}
    for name, one in series.items():
        if not isinstance(one, Series):
            raise InputError(
                f"observe.{name} has no series. Give --data FILE (from Python, `data`), or a "
                "`file` in that table. To try a fit without data, give `epigames fit` --simulate."
            )
    return {name: one.dated_by_ends() for name, one in series.items() if one}


def _is_flow(scenario: Scenario, observation: Observation) -> bool:
    """Whether the quantity is a rate per day, and not a share at a moment."""
    shares = (*scenario.game.states, "infected")
    return not (observation.quantity in shares or observation.quantity.startswith("policy."))


def _extended(periods: Periods, weeks: int) -> Periods:
    future = periods.ends[-1] + periods.length * np.arange(1, weeks + 1)
    values = np.append(periods.values, [np.nan] * weeks)
    return periods._replace(ends=np.append(periods.ends, future), values=values)


def _padded(size: int, multiple: int = ROUNDED_TO) -> int:
    return multiple * math.ceil(size / multiple)

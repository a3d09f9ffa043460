"""From the places' data to their ensembles, for `track` and for `backtest`."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epigames.analysis.observed.periods import Periods
from epigames.analysis.track.follower import Belief, Follower
from epigames.analysis.track.passage import Passage
from epigames.analysis.track.weeks import Week, weeks_of
from epigames.engine.address import Address
from epigames.errors import WARNING, InputError
from epigames.scenario.scenario import Scenario
from epigames.scenario.tracking import TrackTable, is_of_the_model, is_of_the_start


class Past(NamedTuple):
    """The `weeks` up to a date, and the `beliefs` after each, under what was known by then."""

    passage: Passage
    weeks: list[Week]
    beliefs: list[Belief]


def beginning(
    scenario: Scenario, table: TrackTable, series: Sequence[Periods], last: datetime.date
) -> Any:
    """The date on which a place's run to a `last` one begins, or None if nothing is known.

    Zeros before the first count are passed over, or the filter would put them down to immunity.
    """
    if table.lead is None and scenario["start"]:
        return scenario["start"]
    known = [p.only(np.isfinite(p.values) & (p.ends <= np.datetime64(last))) for p in series]
    pairs = zip(table.observations, known, strict=True)
    counted = [p.only(p.values > 0) for observation, p in pairs if observation.kind == "counts"]
    firsts = [p for p in counted if len(p.ends)] or [p for p in known[:1] if len(p.ends)]
    dates = (p.ends[0] - p.lengths[0] + 1 - (table.lead or 0) for p in firsts)
    return min((date.item() for date in dates), default=None)


def past(
    follower: Follower, series: Sequence[Periods], begins: Any, date: Any, is_blind: bool
) -> Past:
    """Up to a `date`. A filter that `is_blind` knows of no change or series that came later."""
    world = follower.world
    first, last = world.day(begins), world.day(date)
    weeks = weeks_of(series, np.datetime64(world.start), first, last)
    if not any(reading.series == 0 for week in weeks for reading in week.readings):
        raise InputError(
            f"No whole period of data lies between day 0, {begins}, and {date}. Give more data, "
            "or an earlier `start`."
        )
    passage = world.known_on(last) if is_blind else world.passage
    if drivers := [np.asarray(d.daily) for d in passage.daily.problem.drivers.values()]:
        spans = (slice(max(week.day - 7, 0), week.day + 1) for week in weeks)
        known = (b"".join(daily[span].tobytes() for daily in drivers) for span in spans)
        weeks = [week._replace(known=values) for week, values in zip(weeks, known, strict=True)]
    return Past(passage, weeks, follower.follow(passage, weeks, first))


def notes(scenario: Scenario, table: TrackTable) -> list[str]:
    """Of the settings that tracking does not use as they stand."""
    found = [
        f"{WARNING}{name} is not tracked. Give it in today.toml."
        for name, key in {"[uncertainty]": "uncertainty", "[optimize]": "optimize"}.items()
        if scenario[key]
    ]
    found += [f"{WARNING}Variants are not tracked. Give them in today.toml."] * bool(
        scenario.variants
    )
    for key, prior in table.priors.items():
        if is_of_the_model(key) and not is_of_the_start(key):
            value, low, high = scenario.value_at(Address.of(key)), prior.at(0.01), prior.at(0.99)
            if isinstance(value, float) and not low <= value <= high:
                found.append(
                    f"{WARNING}{key} is {value:g}, but its prior in [track], from about {low:.3g} "
                    f"to {high:.3g}, takes its place. To fix it, remove that prior."
                )
    return [*scenario.notes(), *found]

"""The user's data, joined with the observations: for each place, its periods and its people."""

import contextlib
import re
import statistics
from collections.abc import Callable, Iterable, Mapping
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from epigames.analysis.observed.periods import Periods, Report, gathered
from epigames.analysis.observed.sources import adds_up, is_never_a_total, sources
from epigames.data.series.by_place import ONLY, SeriesByPlace, Version
from epigames.data.series.series import Series
from epigames.engine.batching import Pool, Progress, cores
from epigames.errors import InputError, about, shown, within
from epigames.model.domains import Number, checked
from epigames.scenario.observations import Observation
from epigames.scenario.scenario import Scenario

T = TypeVar("T")

POPULATION = Number(1, 1e11)
FIGURE = r"\d[-\d]*(?:[.,]\d+)*"


class Places:
    """Those of the first observation.

    Attributes:
        observations: Those that have data.
        left_out: The names of the optional ones that have none.
    """

    def __init__(
        self,
        scenario: Scenario,
        observations: tuple[Observation, ...],
        data: Any,
        population: float | Mapping[str, float],
        hint: str = "",
    ) -> None:
        found = sources(observations, data, hint)
        self.observations = [o for o in observations if o.name in found]
        self.left_out = [o.name for o in observations if o.name not in found]
        self._adds_up = [adds_up(scenario, o) for o in self.observations]
        self._levels = {o.name for o in self.observations if is_never_a_total(scenario, o)}
        self._data = [
            SeriesByPlace({ONLY: one}, one.name) if isinstance(one, Series) else one
            for one in found.values()
        ]
        self.names = self._data[0].places
        for name, one in zip(found, self._data, strict=True):
            if (one.places == [ONLY]) != (self.names == [ONLY]) or set(one.places) - {*self.names}:
                raise InputError(
                    f"observe.{name} has other places than observe.{self.observations[0].name}. "
                    "Read both with the same --by."
                )
        self.populations = {place: self._population(place, population) for place in self.names}

    @property
    def are_named(self) -> bool:
        return self.names != [ONLY]

    def subject(self) -> str:
        """The data in a few words, for a title."""
        names = " and ".join(observation.name for observation in self.observations)
        files = "; ".join(dict.fromkeys(one.name for one in self._data if one.name))
        return f"{names} ({files})" if files else names

    def versions(self, place: str) -> list[Version]:
        return self._data[0].versions(place)

    def series(self, place: str, as_of: Version = None) -> list[Series | None]:
        return [one.series(place, as_of) for one in self._data]

    def periods(self, place: str, as_of: Version = None) -> list[Periods]:
        """Of each observation, as known on a date. Reports of less than a week go together."""
        found = []
        rows = zip(self.observations, self.series(place, as_of), self._adds_up, strict=True)
        for observation, series, is_sum in rows:
            if series and series.from_totals and observation.name in self._levels:
                raise InputError(
                    f"{observation.name}, which is a level, cannot be a running total. In place of "
                    "--cumulative, name each column that is one with --total COLUMN."
                )
            reports = series.reports() if series else []
            found.append(gathered(reports, 7, is_sum, observation.kind == "counts"))
            if observation.kind == "counts" and observation.name in self._levels:
                found[-1] = _as_reported(observation, reports, found[-1])
            found[-1].notes[:0] = series.caveats() if series else ()
        return found

    def notes(self, by_place: Mapping[str, Iterable[str]]) -> list[str]:
        """The places' own, with those that differ only in their figures told once."""
        alike: dict[str, dict[str, str]] = {}
        for place, notes in by_place.items():
            for note in notes:
                alike.setdefault(re.sub(f"{FIGURE}|That was.*", "", note), {}).setdefault(
                    place, note
                )
        found = [f"observe.{name} has no series, and is left out." for name in self.left_out]
        for holders in alike.values():
            (place, note), *others = holders.items()
            if not self.are_named or [*holders.values()] == [note] * len(self.names):
                found.append(note)
            else:
                more = (
                    f" Likewise in {', '.join(_beside(note, *other) for other in others)}."
                    * bool(others)
                )
                found.append(about(f"Place {place}", note) + more)
        return found

    def each(
        self,
        function: Callable[[str], T],
        progress: Progress | None,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> list[T]:
        """`function(place)`, on every core.

        The first goes alone, so that what they share is compiled once. `meanwhile` runs beside it.
        """

        def one(place: str) -> T:
            with within(f"Place {shown(place)}") if self.are_named else contextlib.nullcontext():
                return function(place)

        pool = Pool(2 * cores())  # one runs Python while another runs compiled code
        try:
            pool.submit(meanwhile)
            found = [one(self.names[0])]
            for result in pool.map(one, self.names[1:]):
                found.append(result)
                if progress:
                    progress(len(found), len(self.names))
        finally:
            pool.shutdown(cancel_futures=True)
        return found

    def _population(self, place: str, given: Any) -> float:
        if not isinstance(given, Mapping):
            if len(self.names) > 1:
                raise InputError(
                    f"There are {len(self.names)} places, and one population. Give --population "
                    "a table with each place's code and `population` (from Python, a dict)."
                )
            return checked("population", given, POPULATION)
        if not self.are_named:
            raise InputError("Populations by place need --by. For one place, give its number.")
        if place not in given:
            raise InputError(f"There is no population for {shown(place)}. Add it.")
        return checked(f"The population of {shown(place)}", given[place], POPULATION)


def _as_reported(observation: Observation, reports: list[Report], periods: Periods) -> Periods:
    """A number of patients once a week may be the week's mean, or a count on one day."""
    if not reports or statistics.median(period.days for period, _ in reports) < 7:
        return periods
    if observation.weekly is None:
        key = f"track.{observation.key('weekly')}"
        raise InputError(
            f"Is each value of {observation.name} the mean of its week, or the number on the "
            f"week's last day? Give --set {key}=mean, or --set {key}=last-day."
        )
    is_mean = observation.weekly == "mean"
    return periods if is_mean else periods._replace(lengths=np.ones_like(periods.lengths))


def _beside(first: str, place: str, note: str) -> str:
    """A place, with the figures of its note if they are not those of the `first`."""
    theirs, own = re.findall(FIGURE, first), re.findall(FIGURE, note)
    differing = [figure for figure, other in zip_longest(own, theirs) if figure and figure != other]
    return place + f" ({', '.join(differing[-3:])})" * bool(differing)

"""`[fit]`: which numbers are free, with their priors, and what was observed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epigames.data.series.series import Series
from epigames.errors import InputError, shown, within
from epigames.model.domains import (
    NONNEGATIVE,
    POSITIVE,
    Choice,
    Count,
    Flag,
    ListOf,
    Number,
    Text,
    checked,
)
from epigames.scenario.addresses import interval_at
from epigames.scenario.ranges import SPREADS, Range
from epigames.scenario.scenario import Scenario
from epigames.scenario.schema import check_keys, dotted
from epigames.scenario.series import READING, series_in

KEYS = ("priors", "priors_without_learning", "observe", "lead", "every", "model_error", "severity")
LONGEST_DELAY = 90
OBSERVING: dict[str, dict[str, tuple[Any, Number]]] = {
    "counts": {
        "reporting": (1, POSITIVE),
        "delay": (0, Number(0, LONGEST_DELAY)),
        "dispersion": ({"log_uniform": [1.01, 1000]}, Number(1, open_low=True)),
    },
    "level": {
        "scale": (1, Number()),
        "offset": (0, Number()),
        "delay": (0, Number(0, LONGEST_DELAY)),
        "noise": ({"log_uniform": [0.001, 10]}, POSITIVE),
    },
}
"""For each kind of observation, its numbers with their defaults and ranges."""


@dataclass(frozen=True)
class Observation:
    """One observed series, with its fixed `numbers`. Its free ones are among the priors.

    An `optional` one is left out of a fit that has no series for it.
    """

    name: str
    quantity: str
    kind: str
    numbers: Mapping[str, float]
    series: Series | None
    optional: bool = False


@dataclass(frozen=True)
class FitTable:
    """The checked `[fit]` table.

    Attributes:
        priors: By full key; those of an observation as `observe.NAME.reporting` and so on.
        lead: Without a `start`, the days by which the run precedes the first counts.
        every: The days over which a daily series is gathered.
        severity: The full keys of the settings that say how many infections lie behind a count.
    """

    priors: Mapping[str, Range]
    observations: tuple[Observation, ...]
    lead: int
    every: int
    model_error: float
    severity: tuple[str, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> "FitTable":
        given = scenario["fit"] or {}
        with within("[fit]"):
            check_keys(given, KEYS)
            observed = given.get("observe")
            if not isinstance(observed, Mapping) or not observed:
                raise InputError(
                    'Say what was observed, as [fit.observe.cases] quantity = "new_infections". '
                    "`epigames show first-wave` has a whole example."
                )
            fixed = scenario["learning.rule"] == "none" and "priors_without_learning" in given
            priors = {}
            listed = given.get("priors_without_learning" if fixed else "priors", {})
            for name, prior in leaves(listed).items():
                key, interval = free_number(scenario, name)
                priors[key] = Range.prior(name, key, prior, interval)
            observations = tuple(
                _observation(name, entry, priors) for name, entry in observed.items()
            )
            every = checked("every", given.get("every", "week"), Choice(("day", "week")))
            lead = checked("lead", given.get("lead", 30), Count(0, 1000))
            error = checked("model_error", given.get("model_error", 0.35), NONNEGATIVE)
            severity = _severity(scenario, given["severity"]) if "severity" in given else ()
            return cls(priors, observations, lead, 7 if every == "week" else 1, error, severity)

    def __post_init__(self) -> None:
        if not self.priors:
            raise InputError("Nothing is free. Give priors, as [fit.priors] NAME = [low, high].")

    def observing(self, names: Collection[str]) -> "FitTable":
        """With these observations alone, and without the priors of the others."""
        others = [o for o in self.observations if o.name not in names]
        theirs = {f"observe.{o.name}.{key}" for o in others for key in OBSERVING[o.kind]}
        return replace(
            self,
            priors={key: prior for key, prior in self.priors.items() if key not in theirs},
            observations=tuple(o for o in self.observations if o.name in names),
        )


def leaves(table: Any) -> dict[str, Any]:
    """Priors or draws by dotted key. A prior such as { normal = [0, 1] } is one leaf."""
    if not isinstance(table, Mapping):
        raise InputError(f"{shown(table)} is not a table. Give NAME = [...] for each setting.")
    return dotted(table, lambda entry: set(entry) & set(SPREADS))


def free_number(scenario: Scenario, name: str) -> tuple[str, Number]:
    """The full key and the range of a number that can be fitted."""
    address = scenario.address(name)
    interval = interval_at(address, scenario.schema)
    if interval is None or address.table == "trigger":
        raise InputError(
            f"{address} is not a number that can be fitted. Fix it, and fit once for each value."
        )
    return str(address), interval


def _severity(scenario: Scenario, given: Any) -> tuple[str, ...]:
    names = checked("severity", given, ListOf(Text()))
    with within("severity"):
        return tuple(str(scenario.address(name)) for name in names)


def _observation(name: str, entry: Any, priors: dict[str, Range]) -> Observation:
    with within(f"observe.{checked('A name', name, Text())}"):
        if not isinstance(entry, Mapping):
            raise InputError("Give a table, [fit.observe.NAME].")
        kind = checked("kind", entry.get("kind", "counts"), Choice(tuple(OBSERVING)))
        reading = READING if "file" in entry else ["file"]
        check_keys(entry, ("quantity", "stratum", "kind", "optional", *OBSERVING[kind], *reading))
        numbers = {}
        for key, (default, interval) in OBSERVING[kind].items():
            value = entry.get(key, default)
            if isinstance(value, Mapping | list | tuple):
                full = f"observe.{name}.{key}"
                priors[full] = Range.prior(key, full, value, interval)
            else:
                numbers[key] = checked(key, value, interval)
        quantity = checked("quantity", entry.get("quantity"), Text())
        if "stratum" in entry:
            quantity += "@" + checked("stratum", entry["stratum"], Text())
        series = series_in(entry) if "file" in entry else None
        optional = checked("optional", entry.get("optional", False), Flag())
        return Observation(name, quantity, kind, numbers, series, optional)

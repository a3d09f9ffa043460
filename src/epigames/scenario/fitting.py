"""`[fit]`: which numbers are free, with their priors, and what was observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epigames.core.domains import (
    NONNEGATIVE,
    POSITIVE,
    Choice,
    Count,
    Number,
    Text,
    checked,
    evenly,
    plain,
)
from epigames.data.series import Series
from epigames.errors import InputError, shown, unknown, within
from epigames.scenario.scenario import Scenario
from epigames.scenario.schema import numbered_entry
from epigames.scenario.series import READING, series_in

SHAPES = ("uniform", "log_uniform", "normal")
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
class Prior:
    """A distribution by its shape and two numbers, within a setting's own range."""

    shape: str
    first: float
    second: float
    interval: Number

    @classmethod
    def of(cls, name: str, given: Any, interval: Number) -> "Prior":
        named = isinstance(given, Mapping) and len(given) == 1
        shape, pair = next(iter(given.items())) if named else ("uniform", given)
        if shape not in SHAPES or not isinstance(pair := plain(pair), list) or len(pair) != 2:
            raise InputError(
                f"{name} = {shown(given)} is not a prior: give [low, high], "
                "{ log_uniform = [low, high] } or { normal = [mean, deviation] }."
            )
        first = checked(name, pair[0], interval)
        second = checked(name, pair[1], POSITIVE if shape == "normal" else interval)
        if not np.isfinite([first, second]).all() or (shape != "normal" and first >= second):
            raise InputError(f"The prior of {name} needs finite ends, the low one first.")
        if shape != "uniform" and (interval.whole or (shape == "log_uniform" and first <= 0)):
            raise InputError(f"The prior of {name} cannot be {shape}. Give [low, high].")
        return cls(shape, first, second, interval)

    def at(self, quantile: Any) -> Any:
        a, b = self.first, self.second
        if self.shape == "log_uniform":
            return np.clip(a * (b / a) ** quantile, a, b)
        if self.shape == "normal":
            from scipy.special import ndtr, ndtri

            low, high = ndtr((np.array([self.interval.low, self.interval.high]) - a) / b)
            return a + b * ndtri(low + np.clip(quantile, 1e-9, 1 - 1e-9) * (high - low))
        return evenly(quantile, a, b, self.interval.whole)


@dataclass(frozen=True)
class Observation:
    """One observed series, with its fixed `numbers`. Its free ones are among the priors."""

    name: str
    quantity: str
    kind: str
    numbers: Mapping[str, float]
    series: Series | None


@dataclass(frozen=True)
class FitTable:
    """The checked `[fit]` table.

    Attributes:
        priors: By full key; those of an observation as `observe.NAME.reporting` and so on.
        lead: Without a `start`, the days by which the run precedes the first counts.
        every: The days over which a daily series is gathered.
    """

    priors: Mapping[str, Prior]
    observations: tuple[Observation, ...]
    lead: int
    every: int
    model_error: float

    @classmethod
    def of(cls, scenario: Scenario) -> "FitTable":
        given = scenario["fit"] or {}
        allowed = ("priors", "priors_without_learning", "observe", "lead", "every", "model_error")
        with within("[fit]"):
            check_keys(given, allowed)
            observed = given.get("observe")
            if not isinstance(observed, Mapping) or not observed:
                raise InputError(
                    'Say what was observed, as [fit.observe.cases] quantity = "new_infections". '
                    "`epigames show first-wave` has a whole example."
                )
            fixed = scenario["learning.rule"] == "none" and "priors_without_learning" in given
            priors = {}
            for name, prior in leaves(
                given.get("priors_without_learning" if fixed else "priors", {})
            ).items():
                key, interval = free_number(scenario, name)
                priors[key] = Prior.of(name, prior, interval)
            observations = tuple(
                _observation(name, entry, priors) for name, entry in observed.items()
            )
            if not priors:
                raise InputError(
                    "Nothing is free. Give priors, as [fit.priors] NAME = [low, high]."
                )
            every = checked("every", given.get("every", "week"), Choice(("day", "week")))
            lead = checked("lead", given.get("lead", 30), Count(0, 1000))
            error = checked("model_error", given.get("model_error", 0.35), NONNEGATIVE)
        return cls(priors, observations, lead, 7 if every == "week" else 1, error)


def leaves(table: Any, prefix: str = "") -> dict[str, Any]:
    """A nested table under dotted keys. A prior such as { normal = [0, 1] } is one leaf."""
    if not isinstance(table, Mapping):
        raise InputError(f"{shown(table)} is not a table. Give NAME = [...] for each setting.")
    flat: dict[str, Any] = {}
    for name, value in table.items():
        nested = isinstance(value, Mapping) and not set(value) & set(SHAPES)
        flat |= leaves(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat


def free_number(scenario: Scenario, name: str) -> tuple[str, Number]:
    """The full key and the range of a number that can vary from run to run in a batch."""
    schema = scenario.schema
    if name.startswith("series."):
        scenario.set({name: 1})
        return (
            f"series.{schema.full_key(name.removeprefix('series.').removesuffix('.scale'))}.scale",
            Number(),
        )
    prefix = ""
    if name.startswith("change."):
        index, name = numbered_entry(name, len(scenario["change"] or ()), "day")
        prefix = f"change.{index + 1}."
        if name == "day":
            return f"{prefix}day", Number(1, 100_000, whole=True)
    key = schema.full_key(name)
    interval = schema.declarations[key].interval if key in schema.declarations else None
    if interval is None:
        raise InputError(f"{key} is not a number that can be fitted. Fit each of its values apart.")
    return prefix + key, interval


def _observation(name: str, entry: Any, priors: dict[str, Prior]) -> Observation:
    with within(f"observe.{checked('A name', name, Text())}"):
        if not isinstance(entry, Mapping):
            raise InputError("Give a table, [fit.observe.NAME].")
        kind = checked("kind", entry.get("kind", "counts"), Choice(tuple(OBSERVING)))
        check_keys(
            entry,
            ("quantity", "kind", *OBSERVING[kind], *(READING if "file" in entry else ["file"])),
        )
        numbers = {}
        for key, (default, interval) in OBSERVING[kind].items():
            value = entry.get(key, default)
            if isinstance(value, Mapping | list | tuple):
                priors[f"observe.{name}.{key}"] = Prior.of(key, value, interval)
            else:
                numbers[key] = checked(key, value, interval)
        quantity = checked("quantity", entry.get("quantity"), Text())
        return Observation(
            name, quantity, kind, numbers, series_in(entry) if "file" in entry else None
        )


def check_keys(table: Mapping[str, Any], allowed: tuple[str, ...]) -> None:
    for key in table:
        if key not in allowed:
            raise unknown("key", key, allowed)

"""`[optimize]`: the levers, what to aim for, and within which limits."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epigames.core.domains import NONNEGATIVE, POSITIVE, Count, Flag, Number, Text, checked, plain
from epigames.errors import InputError, shown, within
from epigames.scenario.fitting import check_keys
from epigames.scenario.scenario import Scenario

MOST_DIMENSIONS = 500
KEYS = ("maximize", "minimize", "caps", "budget", "max_switches", "probability", "runs", "levers")


@dataclass(frozen=True)
class Lever:
    """A setting that the planner chooses.

    Attributes:
        key: A full key, or a trigger's threshold such as `trigger.1.on`.
        days: When each of its periods starts.
        zones: How many values it has in a period, if it is set per zone; else None.
        usual: Its value if nothing is done.
        price: The cost of moving it by 1 from that: for a day, or for a unit of the metric `per`.
    """

    name: str
    key: str
    low: float
    high: float
    whole: bool
    days: tuple[float, ...]
    zones: int | None
    usual: Any
    price: float
    per: str | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.days), self.zones or 1

    @property
    def is_threshold(self) -> bool:
        return self.key.startswith("trigger.")


@dataclass(frozen=True)
class Brief:
    """The checked `[optimize]` table.

    Attributes:
        weights: The objective to maximise, as a weight per metric.
        caps: Upper limits by metric. The budget is one on `cost`.
        probability: With it, the share of the parameter draws in which each cap must hold.
    """

    levers: tuple[Lever, ...]
    weights: Mapping[str, float]
    caps: Mapping[str, float]
    max_switches: int | None
    probability: float | None
    runs: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Brief":
        given = scenario["optimize"] or {}

        def optional(key: str, domain: Any) -> Any:
            return checked(key, given[key], domain) if key in given else None

        with within("[optimize]"):
            check_keys(given, KEYS)
            tables = _tables(given.get("levers", {}))
            if not tables or ("maximize" in given) == ("minimize" in given):
                raise InputError(
                    "Give either `maximize` or `minimize`, and a lever as [optimize.levers.NAME] "
                    "range = [low, high]. `epigames show lockdown-design` has a whole example."
                )
            levers = tuple(_lever(scenario, name, entry) for name, entry in tables.items())
            if len({lever.key for lever in levers}) < len(levers):
                raise InputError("One setting is a lever twice. Give it once.")
            if sum(math.prod(lever.shape) for lever in levers) > MOST_DIMENSIONS:
                raise InputError(
                    f"The levers take over {MOST_DIMENSIONS} values. Lengthen `period`."
                )
            sense, sign = ("maximize", 1) if "maximize" in given else ("minimize", -1)
            aim = {given[sense]: 1} if isinstance(given[sense], str) else given[sense]
            weights = {name: sign * weight for name, weight in _by_metric(sense, aim).items()}
            if not any(weights.values()):
                raise InputError(f"{sense} weighs no metric. Name one.")
            caps = _by_metric("caps", given.get("caps", {}))
            if "budget" in given:
                caps["cost"] = min(optional("budget", NONNEGATIVE), caps.get("cost", math.inf))
            if "cost" in {*caps, *weights} and not any(lever.price for lever in levers):
                raise InputError("No lever has a `price`, so nothing has a cost. Give one.")
            return cls(
                levers,
                weights,
                caps,
                optional("max_switches", Count(0, MOST_DIMENSIONS)),
                optional("probability", Number(0, 1, open_low=True)),
                optional("runs", Count(1000, 10**9)) or 200_000,
            )

    def held_constant(self) -> "Brief":
        levers = tuple(dataclasses.replace(lever, days=(0.0,)) for lever in self.levers)
        return dataclasses.replace(self, levers=levers)


def _tables(levers: Any, prefix: str = "") -> dict[str, Any]:
    """The levers by name, where TOML has nested a name such as trigger.1.on."""
    if not isinstance(levers, Mapping):
        raise InputError(
            f"{prefix or 'levers.'}range is missing. "
            "Give [optimize.levers.NAME] range = [low, high]."
        )
    found: dict[str, Any] = {}
    for name, entry in levers.items():
        nested = not isinstance(entry, Mapping) or (
            entry and all(isinstance(v, Mapping) for v in entry.values())
        )
        found |= _tables(entry, f"{prefix}{name}.") if nested else {f"{prefix}{name}": entry}
    return found


def _by_metric(key: str, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key} = {shown(given)} is not allowed: give {{ METRIC = NUMBER }}.")
    return {name: checked(f"{key}.{name}", value, Number()) for name, value in given.items()}


def _lever(scenario: Scenario, name: str, entry: Mapping[str, Any]) -> Lever:
    with within(f"Lever {name}"):
        threshold = name.startswith("trigger.")
        check_keys(
            entry, ("range",) if threshold else ("range", "period", "per_zone", "price", "per")
        )
        key, interval, usual = _threshold(scenario, name) if threshold else _setting(scenario, name)
        ends = plain(entry.get("range"))
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError("Give range = [low, high].")
        low, high = (
            checked("range", end, dataclasses.replace(interval, unlimited=False)) for end in ends
        )
        if low >= high:
            raise InputError(f"The range from {low:g} to {high:g} is empty. Put the low end first.")
        period = checked("period", entry.get("period", scenario["days"]), POSITIVE)
        count = min(math.ceil(scenario["days"] / period - 1e-9), MOST_DIMENSIONS + 1)
        zones = None
        if checked("per_zone", entry.get("per_zone", False), Flag()):
            if scenario.game.places is None:
                raise InputError("This game has no zones. Leave out per_zone.")
            zones = len(scenario.game.places.labels)
        price = checked("price", entry.get("price", 0), NONNEGATIVE)
        if price and not np.isfinite(usual).all():
            raise InputError(
                "A price is paid for moving it from its usual value. Give it a finite one."
            )
        per = checked("per", entry["per"], Text()) if "per" in entry else None
        if per and not per.startswith("total_"):
            raise InputError(f"per = {shown(per)} is not allowed: give a total, as total_tests.")
        if price and any(key in trigger for trigger in scenario["trigger"] or ()):
            raise InputError("A trigger sets it too, so its cost is not defined. Drop the price.")
        days = tuple(period * index for index in range(count))
        return Lever(name, key, low, high, interval.whole, days, zones, usual, price, per)


def _setting(scenario: Scenario, name: str) -> tuple[str, Number, Any]:
    key = scenario.schema.full_key(name)
    declared, usual = (
        scenario.schema.declarations.get(key),
        scenario.problem().model.settings().get(key),
    )
    if (
        declared is None
        or declared.interval is None
        or declared.constant
        or not isinstance(usual, float | np.ndarray)
    ):
        raise InputError(
            "A lever must be a number that may change during a run. Sweep this one instead."
        )
    if any(key in change.values for change in scenario["change"] or ()) or key in (
        scenario["series"] or ()
    ):
        raise InputError("A change or a series sets it too. Remove that.")
    return key, declared.interval, usual


def _threshold(scenario: Scenario, name: str) -> tuple[str, Number, Any]:
    triggers = scenario["trigger"] or ()
    usual = {
        f"trigger.{n}.{end}": t.get(end, t["on"])
        for n, t in enumerate(triggers, 1)
        for end in ("on", "off")
    }
    if name not in usual:
        raise InputError(
            f"There is no such threshold. Allowed: {', '.join(usual) or 'none; add a [[trigger]]'}."
        )
    return name, Number(), usual[name]

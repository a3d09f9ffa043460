"""`[[change]]`: values that hold from a day on."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epigames.core.domains import Flag, Number, checked
from epigames.core.model import Model
from epigames.core.stepping import Stepper
from epigames.core.timeline import Period
from epigames.errors import InputError, shown, within
from epigames.scenario.schema import Date, Schema, flatten, numbered_entry

MOST_CHANGES = 10_000


@dataclass(frozen=True)
class Change:
    """From `when`, a day or a date, `values` hold. People do not see it coming."""

    when: float | datetime.date
    values: Mapping[str, Any]
    reset_behaviour: bool = False

    def day(self, start: datetime.date | None) -> float:
        if not isinstance(self.when, datetime.date):
            return self.when
        if start is None:
            raise InputError(
                f"{self} needs the date of day 0: add `start = YYYY-MM-DD` at the top."
            )
        return float((self.when - start).days)

    def __str__(self) -> str:
        dated = isinstance(self.when, datetime.date)
        return f"The change on {self.when}" if dated else f"The change on day {self.when:g}"


def parse_changes(entries: Any, schema: Schema) -> tuple[Change, ...]:
    if not isinstance(entries, list | tuple) or not all(
        isinstance(entry, Mapping | Change) for entry in entries
    ):
        raise InputError(
            f"change = {shown(entries)} is not allowed: start each change with [[change]], "
            "in double brackets, or give a list of tables."
        )
    if len(entries) > MOST_CHANGES:
        raise InputError(f"There are {len(entries):,} changes: give at most {MOST_CHANGES:,}.")
    changes = []
    for number, entry in enumerate(entries, 1):
        with within(f"Change {number}"):
            changes.append(entry if isinstance(entry, Change) else _parse(flatten(entry), schema))
    return tuple(changes)


def _parse(entry: dict[str, Any], schema: Schema) -> Change:
    own_keys = ("day", "date", "reset_behaviour")
    values = {}
    for name, value in entry.items():
        key = schema.full_key(name, own_keys)
        if key in own_keys:
            continue
        if key not in schema.declarations or schema.declarations[key].constant:
            raise InputError(
                f"{key} sets up the run and cannot change during it. Set it above the changes, "
                "or compare its values in variants."
            )
        if key in values or value is None:
            raise InputError(f"Give {key} one value.")
        values[key] = schema.accept(key, value)
    if ("day" in entry) == ("date" in entry):
        raise InputError("Give either `day` or `date`.")
    key, domain = ("day", Number()) if "day" in entry else ("date", Date())
    reset = checked("reset_behaviour", entry.get("reset_behaviour", False), Flag())
    if not values and "reset_behaviour" not in entry:
        raise InputError("It changes nothing. Give a parameter, or reset_behaviour = true.")
    return Change(checked(key, entry[key], domain), values, reset)


def schedule(
    changes: Sequence[Change], start: datetime.date | None, days: float, stepper: Stepper
) -> list[Period]:
    """The periods of a run. Each starts with the first step on or after its change's day."""
    periods = [Period(stepper.tick(0), {})]
    last_set: dict[str, tuple[Any, Change]] = {}
    for number, change in sorted(enumerate(changes, 1), key=lambda pair: pair[1].day(start)):
        day = change.day(start)
        if not 0 <= day < days or stepper.tick(day) >= stepper.tick(days):
            raise InputError(
                f"{change} is outside the run, which lasts {days:g} days"
                f"{f' from {start}' if start else ''}. Move it to before the last step, or raise "
                "`days`."
            )
        tick = stepper.tick(day)
        for key in change.values:
            if key in last_set and last_set[key][0] == tick:
                raise InputError(
                    f"{last_set[key][1]} sets {key}, but {str(change).lower()} replaces it before "
                    "any step has used it. Remove one of them, or lower `step`."
                )
            last_set[key] = tick, change
        previous = (
            periods.pop()
            if periods[-1].start == tick
            else periods[-1]._replace(reset_behaviour=False)
        )
        reset = previous.reset_behaviour or change.reset_behaviour
        sources = {**previous.sources, **dict.fromkeys(change.values, number)}
        periods.append(Period(tick, {**previous.values, **change.values}, reset, sources, number))
    return periods


def effective(periods: Sequence[Period], model: Model, free: Collection[str]) -> list[Period]:
    """The periods without what changes nothing, which must not even alter the rounding.

    The model's own values of the `free` keys will be replaced, so a change to them always counts.
    """
    own = model.settings()
    if any(key.startswith("change.") for key in free):
        return [p._replace(values={k: v for k, v in p.values.items() if k in own}) for p in periods]
    kept: list[Period] = []
    for period in periods:
        values = {
            key: value
            for key, value in period.values.items()
            if key in own and (key in free or not same(value, own[key]))
        }
        repeats = kept and values.keys() == kept[-1].values.keys()
        repeats = repeats and all(same(v, kept[-1].values[key]) for key, v in values.items())
        if period.reset_behaviour or not repeats:
            kept.append(period._replace(values=values))
    return kept


def same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)


def edited(changes: Sequence[Change], key: str, value: Any, schema: Schema) -> tuple[Change, ...]:
    """The changes with one entry set, by a key such as `change.2.day`."""
    index, name = numbered_entry(key, len(changes), "day")
    old = changes[index]
    when = {"date" if isinstance(old.when, datetime.date) else "day": old.when}
    entry = {**old.values, "reset_behaviour": old.reset_behaviour} | (
        {} if name in ("day", "date") else when
    )
    new = _parse(entry | {schema.full_key(name, ("day", "date", "reset_behaviour")): value}, schema)
    return tuple(new if change is old else change for change in changes)

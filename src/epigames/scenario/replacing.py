"""What is lost when a variant, or `set`, replaces a scenario's changes, triggers or series."""

import datetime
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from epigames.engine.address import Address
from epigames.errors import shown
from epigames.scenario.changes import Change, same
from epigames.scenario.schema import dotted
from epigames.scenario.writing import toml_value

REMEDIES = {
    "change": "To keep what is there, write `add_change` in place of `change`. To replace it on "
    "purpose, write `change = []` beside `add_change`.",
    "trigger": "To keep a trigger, repeat it in the new list.",
    "series": "To keep a series, repeat it in the new table.",
}
"""The keys whose new value takes the place of all their entries."""


class Dropped(NamedTuple):
    """An entry that went when its table was replaced.

    Attributes:
        variant: The name of the variant that replaced the table, or None if `set` did.
        entry: The entry, in words.
        fitted: Whether `[posterior]` had draws of it.
    """

    variant: str | None
    table: str
    entry: str
    fitted: bool


def dropped(
    table: str, before: Mapping[str, Any], after: Mapping[str, Any], variant: str | None
) -> Iterator[Dropped]:
    """The entries of one table that the settings `before` have, and those `after` lack."""
    old, new, start = before.get(table, ()), after[table], after.get("start")
    if table == "change":
        drawn = {_number(key) for key in dotted(before.get("posterior", {}))}
        places = counterparts(old, new, start)
        for number, change in enumerate(old, 1):
            # Draws need one change to follow. Without them it may be merged or split.
            if number not in places and (number in drawn or not _holds(new, change, start)):
                yield Dropped(variant, table, f"change {number} {_words(change)}", number in drawn)
    elif table == "trigger":
        for number, trigger in enumerate(old, 1):
            if not any(_same_entries(trigger, other) for other in new):
                yield Dropped(variant, table, f"trigger {number} {_words(trigger)}", False)
    else:
        addresses = map(Address.of, dotted(before.get("posterior", {})))
        scaled = {_short(str(entry)) for table, entry, _ in addresses if table == "series"}
        for key in old:
            if key not in new:
                yield Dropped(variant, table, f"the series of {_short(key)}", _short(key) in scaled)


def warnings(losses: Sequence[Dropped]) -> Iterator[str]:
    for (variant, table), group in itertools.groupby(losses, lambda loss: loss[:2]):
        entries = "; ".join(loss.entry + ", which was fitted" * loss.fitted for loss in group)
        cause = (
            f"Setting `{table}` replaces the scenario's own"
            if variant is None
            else f"The `{table}` of variant {shown(variant)} replaces the baseline's"
        )
        yield f"Warning: {cause}, and so drops {entries}. {REMEDIES[table]}"


def counterparts(
    old: Sequence[Change], new: Sequence[Change], start: datetime.date | None
) -> dict[int, int]:
    """By the number of an old change, that of a new one which does the same, and perhaps more."""
    unmatched: dict[float | None, dict[int, Change]] = {}
    for place, change in enumerate(new, 1):
        unmatched.setdefault(_day(change, start), {})[place] = change
    places = {}
    for number, change in enumerate(old, 1):
        others = unmatched.get(_day(change, start), {})
        if found := [place for place, other in others.items() if _holds([other], change, start)]:
            places[number] = min(found, key=lambda place: len(others[place].values))
            del others[places[number]]
    return places


def renumbered(posterior: Mapping[str, Any], places: Mapping[int, int]) -> dict[str, Any]:
    """A posterior whose draws of changes have followed them to their `places`, or gone too."""
    moved = {}
    for key, draws in dotted(posterior).items():
        if (number := _number(key)) is None:
            moved[key] = draws
        elif number in places:
            moved[str(Address.of(key)._replace(entry=places[number]))] = draws
    return moved


def _holds(changes: Sequence[Change], wanted: Change, start: datetime.date | None) -> bool:
    """Whether the changes together do all that the `wanted` one does."""
    that_day = [change for change in changes if _day(change, start) == _day(wanted, start)]
    values = {key: value for change in that_day for key, value in change.values.items()}
    return all(same(value, values.get(key)) for key, value in wanted.values.items()) and (
        not wanted.reset_behaviour or any(change.reset_behaviour for change in that_day)
    )


def _day(change: Change, start: datetime.date | None) -> float | None:
    """None for a date that has lost its `start`."""
    return None if start is None and isinstance(change.when, datetime.date) else change.day(start)


def _same_entries(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)


def _number(key: str) -> int | None:
    """The number in a key such as `change.2.day`."""
    table, number, _ = Address.of(key)
    return number if table == "change" and isinstance(number, int) else None


def _short(key: str) -> str:
    return key.rpartition(".")[2]


def _words(entry: Change | Mapping[str, Any]) -> str:
    pairs = (entry.entries() if isinstance(entry, Change) else entry).items()
    texts = {_short(k): f"{v:.6g}" if isinstance(v, float) else toml_value(v) for k, v in pairs}
    return f"({', '.join(f'{key} = {text}' for key, text in texts.items())})"

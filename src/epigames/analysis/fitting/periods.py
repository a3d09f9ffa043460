"""An observed series, gathered into the periods that are fitted."""

import datetime
from typing import NamedTuple

import numpy as np

from epigames.data.series import Series
from epigames.errors import InputError

SATURDAY = 5


class Periods(NamedTuple):
    """Periods of `length` days by their last dates, with NaN where a value is not used."""

    ends: np.ndarray
    length: int
    values: np.ndarray
    notes: list[str]


def gathered(series: Series, every: int, adds_up: bool, is_count: bool) -> Periods:
    """Daily values by week, Sunday to Saturday, unless `every` is 1. Weekly ones stay as they are.

    Args:
        adds_up: A period's value is the sum of its days, and needs them all. Else it is their mean.
    """
    if series.period not in (1, 7):
        raise InputError("Only a daily or weekly series of at least two values can be fitted.")
    dates, values = np.array(series.dates, "datetime64[D]"), np.array(series.values, dtype=float)
    length = max(series.period, every)
    days = values[:, None]
    if length > series.period:
        skipped = (SATURDAY + 1 - series.dates[0].weekday()) % 7
        weeks = max((len(values) - skipped) // 7, 0)
        days, dates = (
            values[skipped : skipped + 7 * weeks].reshape(weeks, 7),
            dates[skipped + 6 :: 7],
        )
    known = np.isfinite(days).sum(1)
    usable = known == days.shape[1] if adds_up else known > 0
    if series.from_totals and adds_up:
        # The totals last known in this period and in the one before must lie a period apart.
        latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), -99))
        width, ends = days.shape[1], np.searchsorted(np.array(series.dates, "datetime64[D]"), dates)
        usable = latest[ends] - np.where(ends >= width, latest[ends - width], -99) == width
    totals = np.nansum(days, axis=1) / (1 if adds_up else np.maximum(known, 1))
    negative = usable & (totals < 0) & is_count
    notes = [note for note in series.notes if note.startswith("Warning")]
    if series.period == 7:
        notes.append(f"Weeks are taken to end on their dates, such as {dates[0]}.")
    if not usable.all():
        notes.append(
            f"{(~usable).sum()} of {len(usable)} periods are not wholly known, and are left out."
        )
    if is_count and (values < 0).any():
        notes.append(
            f"{(values < 0).sum()} negative corrections stay in their periods' totals; "
            f"{negative.sum()} periods are then negative, and are left out."
        )
    return Periods(dates, length, np.where(usable & ~negative, totals, np.nan), notes)


def onset(series: Series, count: float = 5) -> datetime.date:
    """The date by which the counts add up to `count`, or else the first date."""
    reached = np.nancumsum(np.array(series.values, dtype=float)) >= count
    return series.dates[int(reached.argmax())]

"""`read_series`: one dated series out of a table."""

import contextlib
import dataclasses
import datetime
import gc
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epigames.data import dates as date_forms
from epigames.data import numbers
from epigames.data.cells import read_cells, tidy
from epigames.data.layout import SAMPLED_ROWS, Layout, find_layout, position
from epigames.errors import InputError, shown, unknown, within

WEEK_START = re.compile(r"start|begin|commenc|week[ _]of", re.IGNORECASE)
PLACE = re.compile(
    r"state|region|countr|county|provinc|location|area|city|place|land", re.IGNORECASE
)
LONGEST_SPAN = 200_000


@dataclass(frozen=True)
class Series:
    """Values per period, by rising date, with None where one is missing.

    Attributes:
        notes: What was inferred in reading it.
        from_totals: The values are differences of a running total, so one after a gap covers it.
        weeks_start: The values are weekly, and their dates are the weeks' first days.
    """

    dates: tuple[datetime.date, ...]
    values: tuple[float | None, ...]
    notes: tuple[str, ...] = ()
    from_totals: bool = False
    weeks_start: bool = False

    def dated_by_ends(self) -> "Series":
        """The same, with each week under its last day."""
        if not self.weeks_start:
            return self
        dates = tuple(date + datetime.timedelta(6) for date in self.dates)
        return dataclasses.replace(self, dates=dates, weeks_start=False)

    def between(self, first: datetime.date | None, last: datetime.date | None) -> "Series":
        kept = [i for i, d in enumerate(self.dates) if (first or d) <= d <= (last or d)]
        if not kept:
            span = f"{self.dates[0]} to {self.dates[-1]}"
            raise InputError(
                f"No date is left: the series runs from {span}. Widen --from and --to."
            )
        rows = slice(kept[0], kept[-1] + 1)
        return dataclasses.replace(self, dates=self.dates[rows], values=self.values[rows])

    @property
    def period(self) -> int | None:
        """The days between values, if they are evenly spaced."""
        gaps = {(later - earlier).days for earlier, later in itertools.pairwise(self.dates)}
        return gaps.pop() if len(gaps) == 1 else None


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    cumulative: bool = False,
    first: Any = None,
    last: Any = None,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    weeks: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Series:
    """One dated series from a CSV, TSV or xlsx file, long or wide. Ambiguity is refused.

    The options are those of `epigames data`, with `first` and `last` for `--from` and `--to`.
    """
    choices = (
        ("--date-order", date_order, date_forms.ORDERS),
        ("--weeks", weeks, date_forms.WEEK_SYSTEMS),
        ("--decimal", decimal, numbers.MARKS),
    )
    for option, value, allowed in choices:
        if value is not None and value not in allowed:
            raise unknown(option, value, allowed)
    first, last = as_date("--from", first), as_date("--to", last)
    notes: list[str] = []
    with within(str(path)), _without_garbage_collection():
        cells = read_cells(Path(path), sheet, encoding, notes)
        layout = find_layout(cells, date_column, date_order, weeks, notes)
        rows = _matching(layout, where or {})
        entries = (_across if layout.is_wide else _down)(
            layout, rows, column and tidy(column), notes
        )
        sample = (
            cell for row in itertools.islice(layout.rows.values(), SAMPLED_ROWS) for cell in row
        )
        values = numbers.parse_numbers(
            list(entries.values()), sample, cells.separator, decimal, notes
        )
        series = _regular(
            dict(sorted(zip(entries, values, strict=True))), cumulative, notes
        ).between(first, last)
    starts = series.period == 7 and bool(WEEK_START.search(layout.header[layout.date_columns[0]]))
    return Series(series.dates, series.values, (*notes, *_remarks(series)), cumulative, starts)


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows hold no cycles, and scanning them again and again makes reading worse than linear."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def as_date(option: str, value: Any) -> datetime.date | None:
    try:
        return None if value is None else datetime.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(
            f"{option} {shown(value)} is not a date. Write it as 2020-03-01."
        ) from None


def _matching(layout: Layout, where: Mapping[str, Any]) -> dict[int, list[str]]:
    rows = layout.rows
    for name, value in where.items():
        index, wanted = position(layout.header, tidy(name)), tidy(str(value))
        seen = dict.fromkeys(row[index] for row in rows.values())
        alike = {wanted} & set(seen) or {
            cell for cell in seen if cell.casefold() == wanted.casefold()
        }
        if not alike:
            raise unknown(f"value of {name}:", wanted, seen)
        kept = {line: row for line, row in rows.items() if row[index] in alike}
        below = rows.get(max(kept) + 1)
        if not layout.is_wide and wanted and len(kept) == 1 and below and not below[index]:
            raise InputError(
                f"{name} is written once and left empty below it. Fill it in on every row."
            )
        rows = kept
    return rows


Entries = dict[datetime.date, tuple[int, str]]


def _down(
    layout: Layout, rows: dict[int, list[str]], column: str | None, notes: list[str]
) -> Entries:
    if column is None:
        sample = list(itertools.islice(rows.values(), SAMPLED_ROWS))
        others = [i for i in range(len(layout.header)) if i not in layout.date_columns]
        numeric = [i for i in others if any(_is_numeric(row[i]) for row in sample)]
        if len(numeric) != 1:
            names = ", ".join(layout.header[i] or "(unnamed)" for i in (numeric or others)[:60])
            raise InputError(f"{len(numeric)} columns hold numbers. Give --column: {names}.")
        notes.append(f"The values are in '{layout.header[numeric[0]]}'.")
    index = numeric[0] if column is None else position(layout.header, column)
    entries: Entries = {}
    for line, row in rows.items():
        if (date := layout.dates[line]) in entries:
            same_day = {other: r for other, r in rows.items() if layout.dates[other] == date}
            raise _several(layout, same_day, f"{date} stands on {len(same_day):,} lines", index)
        entries[date] = line, row[index]
    for i, title in enumerate(layout.header):
        if PLACE.search(title) and i != index and i not in layout.date_columns:
            places = {
                row[i]
                for row in rows.values()
                if row[i][:1].isalpha() and not numbers.is_missing(row[i])
            }
            if len(places) > 1:
                raise _several(layout, rows, f"{title} has {len(places):,} values", index)
    return entries


def _is_numeric(cell: str) -> bool:
    """Also true of a number with a remark, so that its column is not passed over for another."""
    return bool(numbers.readings(cell) or (cell[:1].isdigit() and not date_forms.readings(cell)))


def _across(
    layout: Layout, rows: dict[int, list[str]], column: str | None, notes: list[str]
) -> Entries:
    if column is not None:
        labels = {line: row[: layout.date_columns[0]] for line, row in rows.items()}
        rows = {line: row for line, row in rows.items() if column in labels[line]}
        if not rows:
            raise InputError(
                f"The table is wide, and no row is called {shown(column)}. Pick one with --where."
            )
    if len(rows) != 1:
        raise _several(layout, rows, f"The table has {len(rows):,} rows", None)
    [(line, row)] = rows.items()
    if len(set(layout.dates.values())) < len(layout.dates):
        raise InputError("A date heads two columns. Remove one.")
    return {date: (line, row[index]) for index, date in layout.dates.items()}


def _several(
    layout: Layout, rows: dict[int, list[str]], cause: str, values: int | None
) -> InputError:
    """The error for several series in one table, naming the column that best tells them apart."""
    others = [i for i in range(len(layout.header)) if i not in layout.date_columns and i != values]
    labels = {i: list(dict.fromkeys(row[i] for row in rows.values())) for i in others}
    telling = [i for i in others if len(labels[i]) > 1]
    if not telling:
        return InputError(f"{cause} ({', '.join(map(str, list(rows)[:5]))}). Keep one of them.")
    best = max(telling, key=lambda i: (not any(map(numbers.readings, labels[i])), len(labels[i])))
    examples = ", ".join(map(shown, labels[best][:8])) + (", ..." if len(labels[best]) > 8 else "")
    return InputError(
        f"{cause}. Pick one series with --where '{layout.header[best]}=VALUE': {examples}."
    )


def _regular(
    found: dict[datetime.date, float | None], cumulative: bool, notes: list[str]
) -> Series:
    """Gaps filled with None, and a running total turned into its differences."""
    dates, known = list(found), [value for value in found.values() if value is not None]
    if not known:
        raise InputError("All its values are missing. Pick another --column or --where.")
    if (dates[-1] - dates[0]).days > LONGEST_SPAN:
        raise InputError(f"The dates run from {dates[0]} to {dates[-1]}. Look for a mistyped year.")
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    if gaps and min(gaps) < 28:
        days = range(0, sum(gaps) + 1, 7 if math.gcd(*gaps) % 7 == 0 else 1)
        dates = [dates[0] + datetime.timedelta(day) for day in days]
    values = [found.get(date) for date in dates]
    falls = sum(later < earlier for earlier, later in itertools.pairwise(known))
    if cumulative:
        steps = iter([later - earlier for earlier, later in itertools.pairwise([0, *known])])
        values = [None if value is None else next(steps) for value in values]
        notes.append(
            f"The running total became differences, keeping its first value, {known[0]:g}."
        )
        if falls > 0.2 * len(known):
            notes.append(f"Warning: it falls {falls:,} times, so it may not be cumulative.")
    elif (
        len(known) >= 5
        and known[-1] > known[0]
        and falls <= 0.05 * len(known)
        and known[-1] >= 0.98 * max(known)
    ):
        notes.append(
            "Warning: the values hardly ever fall, and look cumulative. If so, give --cumulative."
        )
    return Series(tuple(dates), tuple(values), from_totals=cumulative)


def _remarks(series: Series) -> list[str]:
    remarks = []
    if missing := series.values.count(None):
        after = " The value after a gap covers the gap." if series.from_totals else ""
        remarks.append(f"{missing:,} of {len(series.values):,} values are missing.{after}")
    pairs = zip(series.dates, series.values, strict=True)
    if negative := [date for date, value in pairs if value and value < 0]:
        remarks.append(f"Negative values are kept: {len(negative):,}, the first on {negative[0]}.")
    return remarks

"""What a long table itself says of its periods: in a heading, or in a column beside the dates."""

import datetime
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from epigames.data.cells import weeks_and_months as numbered
from epigames.data.cells.weeks_and_months import MONTH, WEEK, WEEK_SYSTEMS
from epigames.data.series import vocabulary
from epigames.data.series.date_columns import Dating, week_number
from epigames.data.series.periods import ONE_DAY, Period, is_monthly
from epigames.data.series.vocabulary import END, START
from epigames.errors import InputError, shown

Dated: TypeAlias = Sequence[tuple[datetime.date, list[str]]]
"""Rows by rising date, each of which stands once."""

Parse: TypeAlias = Callable[[Dating], dict[str, datetime.date]]


class Stated(NamedTuple):
    """As much as is known of it.

    Attributes:
        end: START or END, whichever the dates mark, and `reason` what says so.
        length: A DAY, a WEEK or a MONTH.
        spans: The period of each date, where both its ends are given.
    """

    end: str | None = None
    reason: str = ""
    length: str | None = None
    spans: dict[datetime.date, Period] | None = None


def stated_in(
    dating: Dating, dated: Dated, parse: Parse, weeks: str | None, notes: list[str]
) -> Stated:
    """`parse` gives the date of each label in another column."""
    end, dates = vocabulary.end_named_in(dating.heading), [date for date, _ in dated]
    if dating.other_end and (found := _between_columns(dating.other_end, end, dated, parse)):
        return found
    length = vocabulary.length_named_in(dating.heading)
    is_weekly = len({date.weekday() for date in dates}) == 1
    if length == MONTH and not is_monthly(dates):
        length = None
    if dating.week_numbers and is_weekly and len(dates) > 1:
        length = WEEK
    if end:
        return Stated(end, "the heading says", length)
    if dating.week_numbers and is_weekly:
        return _by_week_numbers(dating.week_numbers, dated, weeks, notes)._replace(length=length)
    if dating.months and is_monthly(dates):
        return _by_months(dating.months, dated)
    return Stated(length=length)


def _between_columns(other: Dating, end: str | None, dated: Dated, parse: Parse) -> Stated | None:
    """Periods from a column of starts and one of ends, of which one may be just called `date`."""
    date_of = parse(other)
    pairs = [(date, date_of.get(other.label(row), date)) for date, row in dated]
    if any(other.label(row) not in date_of for _, row in dated) or len(date_of) < len(dated):
        return None
    theirs = vocabulary.end_named_in(other.heading)
    if all(own == twin for own, twin in pairs):
        return None if end else Stated(theirs, f"{shown(other.heading)} shows")
    marked = START if theirs == END else END
    spans = {pair[0]: Period(*(pair if marked == START else pair[::-1])) for pair in pairs}
    gaps = [(later.first - one.last).days for one, later in itertools.pairwise(spans.values())]
    if not end and 1 not in gaps:  # another date, such as that of publication
        return None
    if gaps and min(gaps) == 0 and 1 not in gaps:  # each ends on the day on which the next starts
        spans = {date: span._replace(last=span.last - ONE_DAY) for date, span in spans.items()}
    elif min(gaps, default=1) < 1:
        raise InputError(
            "The periods overlap, as those of a rolling sum do, so each case is counted several "
            "times. Keep rows that do not overlap. If it is a rolling mean or a level, say which "
            "days each value stands for, as with --period day."
        )
    if backwards := [date for date, span in spans.items() if span.days < 1]:
        raise InputError(f"The period of {backwards[0]} ends before it starts. Correct it.")
    return Stated(marked, f"{shown(other.heading)} shows", spans=spans)


def _by_week_numbers(column: Dating, dated: Dated, weeks: str | None, notes: list[str]) -> Stated:
    numbers = {date: week_number(column.label(row)) for date, row in dated}
    named, fitting = weeks or numbered.system_named_in(column.heading), []
    for system in [named] if named else WEEK_SYSTEMS:
        own = {date: numbered.week_of(date, system) for date in numbers}
        if all(numbers[date] in (None, week.week) for date, week in own.items()):
            fitting.append({d: Period(week.startdate(), week.enddate()) for d, week in own.items()})
    if not fitting or not any(numbers.values()):
        notes.append(
            "Warning: the dates do not lie in the weeks that are numbered beside them. If those "
            "are the periods, name the weeks' column with --date-column."
        )
        return Stated()
    date = dated[0][0]
    ends = {end for spans in fitting for end in _ends_at(date, spans[date])}
    if len(ends) == 1:
        return Stated(ends.pop(), "the week numbers show")
    return Stated() if ends else Stated(END, "the week numbers show", spans=fitting[0])


def _by_months(column: Dating, dated: Dated) -> Stated:
    ends = numbered.parse_months(column.label(row) for _, row in dated)
    lasts = {date: ends.get(column.label(row)) for date, row in dated}
    spans = {date: Period(last.replace(day=1), last) for date, last in lasts.items() if last}
    if len({*spans.values()}) < len(dated):
        return Stated()
    marked = START if all(date == span.first for date, span in spans.items()) else END
    return Stated(marked, "the months show", spans=spans)


def _ends_at(date: datetime.date, period: Period) -> list[str]:
    return [end for end, day in ((START, period.first), (END, period.last)) if day == date]

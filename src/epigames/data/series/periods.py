"""The days that each value covers, as its date and the rhythm of the reports show."""

import datetime
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from epigames.data.series.headings import DAY, END, START
from epigames.data.weeks_and_months import MONTH, WEEK, month_end

ONE_DAY = datetime.timedelta(1)
HABIT = 5  # the weeks in a row without a report on some weekday, which make it a day off
RUN = 4  # the equal gaps in a row that make a rhythm of their own
HOLE = 5  # among irregular reports, a gap of so many usual ones has reports missing


class Period(NamedTuple):
    """The days from `first` to `last`, both included.

    Attributes:
        is_exact: False where one end is unknown, as for the first value of a running total.
    """

    first: datetime.date
    last: datetime.date
    is_exact: bool = True

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


def usual_end(dates: Sequence[datetime.date], is_total: bool) -> str:
    """What a date marks where nothing says: an end, but the first of a month is its start."""
    return START if len(dates) > 1 and {d.day for d in dates} == {1} and not is_total else END


def is_monthly(dates: Sequence[datetime.date]) -> bool:
    """Whether all fall on the same day of their months, or on the last day of a shorter month."""
    day = max(date.day for date in dates)
    return len(dates) > 1 and all(date == _in_month(date, 0, day) for date in dates)


def periods_of(
    dates: Sequence[datetime.date], unit: str, marked: str
) -> dict[datetime.date, Period]:
    """By date, for these rising dates and for each report that was due among them and is missing.

    A value covers the days since the report that was due before it; or, if dates mark the START,
    the days until the next one.
    """
    exact = True
    if unit == MONTH or (unit == DAY and is_monthly(dates)):
        due = _months_due(dates, unit)
    else:
        days = [date.toordinal() for date in dates]
        ordinals, exact = _days_due(days) if unit == DAY else (_every(7, days), True)
        due = list(map(datetime.date.fromordinal, ordinals))
    periods, edge = _tiling(due, marked), dates[-1] if marked == START else dates[0]
    return periods | {edge: periods[edge]._replace(is_exact=exact)}


def grid_of(dates: Sequence[datetime.date]) -> list[datetime.date]:
    """Every day or week from the first to the last, if these are a daily or weekly series."""
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    step = 1 if gaps and statistics.median_low(gaps) < 7 else 7 if math.gcd(*gaps) == 7 else 0
    if not step or is_monthly(dates):
        return list(dates)
    return [dates[0] + datetime.timedelta(day) for day in range(0, sum(gaps) + 1, step)]


def periods_of_cases(
    dates: Sequence[datetime.date], unit: str, marked: str
) -> dict[datetime.date, Period]:
    """The same for the dates in a list of cases, where a day without a row has no case.

    Several dates that all fall on one weekday, or on one day of the month, name weeks or months.
    """
    if unit == DAY and len(dates) >= RUN and is_monthly(dates):
        return _tiling(_months_due(dates, MONTH), marked)
    if unit == DAY and len(dates) >= RUN and len({date.weekday() for date in dates}) == 1:
        unit = WEEK
    if unit != DAY:
        return periods_of(dates, unit, marked)
    days = _every(1, [date.toordinal() for date in dates])
    return _tiling(list(map(datetime.date.fromordinal, days)), marked)


def _tiling(due: list[datetime.date], marked: str) -> dict[datetime.date, Period]:
    return {
        date: Period(date, after - ONE_DAY) if marked == START else Period(before + ONE_DAY, date)
        for before, date, after in zip(due, due[1:], due[2:], strict=False)
    }


def _every(step: int, days: list[int]) -> list[int]:
    return list(range(days[0] - step, days[-1] + step + 1, step))


def _in_month(date: datetime.date, later: int, day: int) -> datetime.date:
    year, month = divmod(date.year * 12 + date.month - 1 + later, 12)
    last = month_end(year, month + 1)
    return last.replace(day=min(day, last.day))


def _months_due(dates: Sequence[datetime.date], unit: str) -> list[datetime.date]:
    months = [(d.year - dates[0].year) * 12 + d.month - dates[0].month for d in dates]
    step = 1 if unit == MONTH else math.gcd(*months)
    at_ends = all(date == month_end(date.year, date.month) for date in dates)
    day = 31 if at_ends else max(date.day for date in dates)
    return [_in_month(dates[0], later, day) for later in _every(step, months)]


def _days_due(days: list[int]) -> tuple[list[int], bool]:
    """The days on which reports were due, with one more at each end, and if those two are known."""
    gaps = [later - earlier for earlier, later in itertools.pairwise(days)]
    usual, present, due = _usual_gap(gaps), set(days), days[:1]
    for index, (earlier, later) in enumerate(itertools.pairwise(days)):
        step = _step_near(gaps, index) or usual
        is_break = later - earlier <= 7 and any(
            _is_day_off(day, present, days[0], days[-1]) for day in range(earlier + 1, later)
        )
        due += [later] if is_break else _across(earlier, later, step, gaps)
    before, after = _same_last_week(due, 0), _same_last_week(due, -1)
    fallback = usual or statistics.median_low(gaps)
    ends = due[0] - (before or fallback), due[-1] + (after or fallback)
    return [ends[0], *due, ends[1]], bool(usual or (before and after))


def _usual_gap(gaps: list[int]) -> int | None:
    """The gap of a series that has one, though reports may be missing or a few days off."""
    if 2 * gaps.count(1) >= len(gaps):
        return 1
    [(commonest, count)] = Counter(sorted(gaps)).most_common(1)
    if count >= RUN and count > 0.6 * len(gaps):
        return commonest
    if math.gcd(*gaps) == min(gaps) > 1:
        return min(gaps)
    return commonest if count > 1 and 2 * count > len(gaps) else None


def _step_near(gaps: list[int], index: int) -> int | None:
    """The rhythm of this stretch, as agencies go from daily to weekly reports and back."""
    near = gaps[max(index - RUN + 1, 0) : index + RUN]
    if gaps[index] % 7 == 0 and any(len(list(run)) >= RUN for _, run in itertools.groupby(near)):
        runs = (gap for gap, run in itertools.groupby(near) if len(list(run)) >= RUN)
        return next(runs)
    return 1 if near.count(1) >= RUN else None


def _is_day_off(day: int, present: set[int], first: int, last: int) -> bool:
    """Whether reports skip its weekday by habit: for weeks on end, or in all of a short series."""
    earlier = itertools.takewhile(lambda d: d not in present, range(day, first - 1, -7)[:HABIT])
    later = itertools.takewhile(lambda d: d not in present, range(day + 7, last + 1, 7)[:HABIT])
    skipped = len([*earlier, *later])
    in_all = len(range(day, first - 1, -7)) + len(range(day + 7, last + 1, 7))
    is_weekend = datetime.date.fromordinal(day).weekday() >= 5
    return skipped >= HABIT or skipped == in_all >= (2 if is_weekend else 3)


def _across(earlier: int, later: int, step: int | None, gaps: list[int]) -> list[int]:
    """The reports that were due after one day, up to another."""
    gap = later - earlier
    if step is None:
        step = statistics.median_low(gaps)
        if gap <= HOLE * step:
            return [later]
    reports = round(gap / step)
    if reports < 2 or (reports == 2 and gap % step):  # a report that came late
        return [later]
    return [*range(earlier + step, earlier + (reports - 1) * step, step), later - step, later]


def _same_last_week(due: list[int], end: int) -> int | None:
    """The gap beyond the first or last report, if the report a week further in has one."""
    twin = due[end] + (7 if end == 0 else -7)
    if twin not in due:
        return None
    index = due.index(twin)
    return twin - due[index - 1] if end == 0 else due[index + 1] - twin

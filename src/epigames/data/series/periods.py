"""The days that each value covers, as its date and the rhythm of the reports show."""

import datetime
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from epigames.data.cells.weeks_and_months import MONTH, WEEK, month_end
from epigames.data.series.vocabulary import DAY, END, START
from epigames.errors import InputError

ONE_DAY = datetime.timedelta(1)
FORTNIGHT, SINCE_LAST = "fortnight", "since-last"
STEPS = {DAY: 1, WEEK: 7, FORTNIGHT: 14}
LENGTHS = (*STEPS, MONTH, SINCE_LAST)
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
    dates: Sequence[datetime.date], length: str | None, marked: str
) -> dict[datetime.date, Period]:
    """By date, for these rising dates and for each report that was due among them and is missing.

    A value covers the days since the report that was due before it; or, if dates mark the START,
    the days until the next one.

    Args:
        length: One of the `LENGTHS`, if it is known. Otherwise the gaps between the dates tell.
    """
    exact = True
    if length == MONTH or (length is None and is_monthly(dates)):
        due = _months_due(dates, length)
    else:
        ordinals, exact = _days_due([date.toordinal() for date in dates], length)
        due = list(map(datetime.date.fromordinal, ordinals))
    periods, edge = _tiling(due, marked), dates[-1] if marked == START else dates[0]
    return periods | {edge: periods[edge]._replace(is_exact=exact)}


def usual_gap(dates: Sequence[datetime.date]) -> int:
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    return statistics.median_low(gaps) if gaps else 0


def grid_of(dates: Sequence[datetime.date]) -> list[datetime.date]:
    """Every day or week from the first to the last, if these are a daily or weekly series."""
    gaps = [(later - earlier).days for earlier, later in itertools.pairwise(dates)]
    step = 1 if 0 < usual_gap(dates) < 7 else 7 if math.gcd(*gaps) == 7 else 0
    if not step or is_monthly(dates):
        return list(dates)
    return [dates[0] + datetime.timedelta(day) for day in range(0, sum(gaps) + 1, step)]


def length_of_cases(dates: Sequence[datetime.date]) -> str:
    """In a list of cases, dates on one weekday name weeks, and those a month apart months."""
    if len(dates) < RUN:
        return DAY
    return MONTH if is_monthly(dates) else WEEK if len({d.weekday() for d in dates}) == 1 else DAY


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


def _months_due(dates: Sequence[datetime.date], length: str | None) -> list[datetime.date]:
    if len(dates) > 1 and not is_monthly(dates):
        raise InputError("The dates are not whole months apart. Give another --period.")
    months = [(d.year - dates[0].year) * 12 + d.month - dates[0].month for d in dates]
    step = 1 if length == MONTH else math.gcd(*months)
    at_ends = all(date == month_end(date.year, date.month) for date in dates)
    day = 31 if at_ends else max(date.day for date in dates)
    return [_in_month(dates[0], later, day) for later in _every(step, months)]


def _days_due(days: list[int], length: str | None) -> tuple[list[int], bool]:
    """The days on which reports were due, with one more at each end, and if those two are known."""
    gaps = [later - earlier for earlier, later in itertools.pairwise(days)]
    usual = STEPS.get(length or "") or _usual_gap(gaps)
    if length in STEPS and gaps and 2 * statistics.median_high(gaps) <= STEPS[length]:
        raise InputError(f"The dates are less than a {length} apart. Give another --period.")
    if length is None:
        _check_one_rhythm(days, gaps)
    present, due = set(days), days[:1]
    weekday = statistics.mode(day % 7 for day in days)
    for index, (earlier, later) in enumerate(itertools.pairwise(days)):
        step = usual if length else _step_near(gaps, index) or usual
        if length == SINCE_LAST or (not length and _is_break(earlier, later, present, days)):
            due.append(later)
        else:
            due += _across(earlier, later, step, gaps, is_on_time=later % 7 == weekday)
    before, after = _same_last_week(due, 0), _same_last_week(due, -1)
    if length in STEPS:
        before = after = usual
    fallback = usual or statistics.median_low(gaps)
    ends = due[0] - (before or fallback), due[-1] + (after or fallback)
    return [ends[0], *due, ends[1]], bool(usual or (before and after))


def _check_one_rhythm(days: list[int], gaps: list[int]) -> None:
    """Weekly reports may turn fortnightly or monthly, or the weeks between may be missing."""
    is_weekly = 7 in gaps and (math.gcd(*gaps) == 7 or _usual_gap(gaps) == 7)
    for index, three in enumerate(zip(gaps, gaps[1:], gaps[2:], strict=False) if is_weekly else ()):
        if min(three) >= 14 and (len(set(three)) == 1 or set(three) <= {28, 29, 30, 31, 35}):
            raise InputError(
                f"Some dates are a week apart, and from {datetime.date.fromordinal(days[index])} "
                f"they are {three[0]} days apart. If weeks are missing there, give --period week. "
                "If each value covers all the days between, give --period since-last."
            )


def _usual_gap(gaps: list[int]) -> int | None:
    """The gap of a series that has one, though reports may be missing or a few days off."""
    if 2 * gaps.count(1) >= len(gaps):
        return 1
    if math.gcd(*gaps) == 7 == min(gaps):
        return 7
    [(commonest, count)] = Counter(sorted(gaps)).most_common(1)
    if count >= RUN and count > 0.6 * len(gaps):
        return commonest
    if math.gcd(*gaps) == min(gaps) > 1 or _runs(gaps).count(1):
        return min(gaps)
    return commonest if count > 1 and 2 * count > len(gaps) else None


def _step_near(gaps: list[int], index: int) -> int | None:
    """The rhythm of this stretch, as agencies go from daily to weekly reports and back."""
    near = gaps[max(index - RUN + 1, 0) : index + RUN]
    if gaps[index] % 7 == 0 and (runs := _runs(near)):
        return runs[0]
    has_just_turned = min(gaps) == 1 and set(gaps[min(index, len(gaps) - 2) :]) == {7}
    return 7 if has_just_turned else 1 if near.count(1) >= RUN else None


def _runs(gaps: list[int]) -> list[int]:
    return [gap for gap, run in itertools.groupby(gaps) if len(list(run)) >= RUN]


def _is_break(earlier: int, later: int, present: set[int], days: list[int]) -> bool:
    """Whether two usual days of reporting have a day off between them, as a weekend is."""
    return (
        1 < later - earlier <= 7
        and all(present & {day - 14, day - 7, day + 7, day + 14} for day in (earlier, later))
        and any(_is_day_off(day, present, days[0], days[-1]) for day in range(earlier + 1, later))
    )


def _is_day_off(day: int, present: set[int], first: int, last: int) -> bool:
    """Whether reports skip its weekday by habit: for weeks on end, or in all of a short series."""
    earlier = itertools.takewhile(lambda d: d not in present, range(day, first - 1, -7)[:HABIT])
    later = itertools.takewhile(lambda d: d not in present, range(day + 7, last + 1, 7)[:HABIT])
    skipped = len([*earlier, *later])
    in_all = len(range(day, first - 1, -7)) + len(range(day + 7, last + 1, 7))
    is_weekend = datetime.date.fromordinal(day).weekday() >= 5
    return skipped >= HABIT or skipped == in_all >= (2 if is_weekend else 3)


def _across(
    earlier: int, later: int, step: int | None, gaps: list[int], is_on_time: bool
) -> list[int]:
    """The reports that were due after one day, up to another, which may be on the usual weekday."""
    gap = later - earlier
    if step is None:
        step = statistics.median_low(gaps)
        if gap <= HOLE * step:
            return [later]
    reports = round(gap / step)
    if reports < 2 or (reports == 2 and abs(gap - 2 * step) > 0.3 * step):  # one that came late
        return [later]
    if step % 7 == 0 and not is_on_time:
        return [*range(earlier + step, earlier + reports * step, step), later]
    return list(range(later - (reports - 1) * step, later + 1, step))


def _same_last_week(due: list[int], end: int) -> int | None:
    """The gap beyond the first or last report, if the report a week further in has one."""
    twin = due[end] + (7 if end == 0 else -7)
    if twin not in due:
        return None
    index = due.index(twin)
    return twin - due[index - 1] if end == 0 else due[index + 1] - twin

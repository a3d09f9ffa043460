"""Weeks and months as people write them. Each is dated by its last day."""

import calendar
import datetime
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterable

from epiweeks import Week

from epigames.data.cells.calendar_names import months_called
from epigames.data.cells.dates import language_of, whole_year, words_in
from epigames.errors import InputError, shown

WEEK, MONTH, EITHER = "week", "month", "week or month"
WEEK_SYSTEMS = {"mmwr": "cdc", "iso": "iso"}
WEEK_WORDS = (
    "week|weeks|wk|woche|kw|semaine|semana|settimana|vecka|uke|uge|viikko|tydzien|tyden|tyzden"
    "|het|saptamana|savaite|nadal|teden|tjedan|hafta|неделя|週|周"
)

_MARKS = {WEEK: re.compile(f"w|ew|cw|epiweek|{WEEK_WORDS}"), MONTH: re.compile("m|月|월")}
_WEAK_MARKS = {WEEK: ("s", "se", "sem", "v"), MONTH: ()}  # S1 may as well be a half-year
_YEAR = re.compile(r"(?:1[6-9]|20)\d\d")
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d)(\d\d)(?:\.0)?")
_ISO_SPELLING = re.compile(r"\d{4}-?W\d\d?", re.IGNORECASE)


@functools.lru_cache(maxsize=100_000)
def unit_of(cell: str) -> str | None:
    """What a cell shows by itself: 2024-W1 is a WEEK, March 2024 a MONTH, and 2024-01 EITHER."""
    if not (parts := _parts(cell)):
        return None
    _, number, word = parts
    if number is None:
        return MONTH if months_called(word) else None
    units = [unit for unit, mark in _MARKS.items() if mark.fullmatch(word)] if word else [EITHER]
    return units[0] if units and 1 <= number <= 53 else None


def is_run_together(cell: str) -> bool:
    """Whether it is written as 202401, and so may be a plain number."""
    return bool(_RUN_TOGETHER.fullmatch(cell))


def is_season(cell: str) -> bool:
    """Whether it is two successive years, as 2023/24 is."""
    match = re.fullmatch(r"(\d{4})[-/–](\d\d)", cell)
    return bool(match and (int(match[1]) + 1) % 100 == int(match[2]))


def year_and_number(cell: str, unit: str) -> tuple[int, int] | None:
    """For a cell that is known to be meant as a week, or as a month by its number."""
    year, number, word = _parts(cell) or (0, None, "")
    if number is None:
        return None
    fits = not word or _MARKS[unit].fullmatch(word) or word in _WEAK_MARKS[unit]
    return (year, number) if fits and 1 <= number <= (53 if unit == WEEK else 12) else None


def parse_months(cells: Iterable[str]) -> dict[str, datetime.date]:
    cells = list(dict.fromkeys(cells))
    months = {cell: pair for cell in cells if (pair := year_and_number(cell, MONTH))}
    named = {cell: month for cell in cells if (month := named_month(cell))}
    for cell, (year, meanings) in named.items():
        clear = len(set(meanings.values())) == 1
        months[cell] = year, meanings[min(meanings) if clear else language_of(named)]
    _check_years({cell: months[cell] for cell in cells if cell in months}, 12)
    return {cell: month_end(*pair) for cell, pair in months.items()}


def month_end(year: int, month: int) -> datetime.date:
    return datetime.date(year, month, calendar.monthrange(year, month)[1])


def parse_weeks(
    cells: Iterable[str],
    heading: str,
    given: str | None,
    notes: list[str],
    elsewhere: Callable[[], Iterable[str]] = tuple,
) -> dict[str, datetime.date]:
    """By the system that is given or that the heading names; else as the years' weeks 53 allow.

    Args:
        elsewhere: More cells of the column, which are looked at only if the system is in doubt.
    """
    weeks = {cell: pair for cell in cells if (pair := year_and_number(cell, WEEK))}
    if not weeks:
        return {}
    _check_years(weeks, 52)
    named = given or system_named_in(heading)
    spelled_iso = all(map(_ISO_SPELLING.fullmatch, weeks))
    if spelled_iso and not named and "epi" not in heading.lower():
        named = "iso"
    possible = _with_all(weeks.values(), [named] if named else list(WEEK_SYSTEMS))
    if not possible:
        cell = next(c for c, w in weeks.items() if not week_end(*w, named or "mmwr"))
        raise InputError(
            f"The week {shown(cell)} does not exist in its year. Check it, and --weeks."
        )
    if len(possible) > 1:
        more = {pair for cell in elsewhere() if (pair := year_and_number(cell, WEEK))}
        possible = _with_all(more, possible) or possible
    ends = {cell: [week_end(*week, s) for s in possible] for cell, week in weeks.items()}
    if any((max(both) - min(both)).days > 1 for both in ends.values()):  # type: ignore[type-var,operator]
        raise InputError(
            "MMWR and ISO weeks are a week apart in these years. Give --weeks mmwr or iso."
        )
    choice = -1 if spelled_iso else 0
    notes.append(
        f"Weeks were read as {possible[choice].upper()} weeks (see --weeks), "
        "and dated by their last day."
    )
    return {cell: both[choice] for cell, both in ends.items()}  # type: ignore[misc]


def system_named_in(heading: str) -> str | None:
    named = [s for s in WEEK_SYSTEMS if re.search(rf"(?<![a-z]){s}|{s}(?![a-z])", heading.lower())]
    return named[0] if len(named) == 1 else None


def week_of(date: datetime.date, system: str) -> Week:
    return Week.fromdate(date, WEEK_SYSTEMS[system])  # type: ignore[arg-type]


def week_end(year: int, week: int, system: str) -> datetime.date | None:
    try:
        return Week(year, week, WEEK_SYSTEMS[system]).enddate()  # type: ignore[arg-type]
    except ValueError:
        return None


def _with_all(weeks: Collection[tuple[int, int]], systems: list[str]) -> list[str]:
    return [system for system in systems if all(week_end(*week, system) for week in weeks)]


def _parts(cell: str) -> tuple[int, int | None, str] | None:
    """A year, with at most one small number and one word beside it."""
    if match := _RUN_TOGETHER.fullmatch(cell):
        return int(match[1]), int(match[2]), ""
    if len(cell) > 30 or re.fullmatch(r"[-+]?[\d.,' ]*[.,]\d+", cell):  # 2024.1 may be 2024.10
        return None
    words = [word for word in words_in(cell) if word not in ("年", "년")]
    years, letters = list(filter(_YEAR.fullmatch, words)), [w for w in words if not w.isdigit()]
    small = [word for word in words if word.isdigit() and len(word) <= 2]
    if len(years) != 1 or max(len(small), len(letters)) != 1:
        return None
    if len(words) != 1 + len(small) + len(letters):
        return None
    return int(years[0]), int(small[0]) if small else None, "".join(letters)


def named_month(cell: str) -> tuple[int, dict[str, int]] | None:
    """The year, and by language the month, of March 2024 or Mar-24."""
    words = words_in(cell)
    if len(words) == 2 and _YEAR.fullmatch(words[0]):
        words.reverse()
    if len(words) != 2 or not re.fullmatch(rf"\d\d|{_YEAR.pattern}", words[1]):
        return None
    meanings = dict(months_called(words[0]))
    return (whole_year(words[1]), meanings) if meanings else None


def _check_years(numbered: dict[str, tuple[int, int]], per_year: int) -> None:
    """Refuse a season that goes on past the new year under the old year's number."""
    for rows in (list(numbered.items()), list(numbered.items())[::-1]):
        falls = [(a, b, cell) for (_, a), (cell, b) in itertools.pairwise(rows) if b < a]
        wraps = (a[0] == b[0] and a[1] - b[1] > 0.6 * per_year for a, b, _ in falls)
        if 0 < 2 * len(falls) < len(rows) - 1 and all(wraps):
            raise InputError(
                f"{shown(falls[0][2])} comes after the end of that year. Give each row the year "
                "that it belongs to, and not its season's."
            )

"""Dates as people write them."""

import datetime
import functools
import re
from collections.abc import Iterable, Sequence

from epiweeks import Week

from epigames.errors import InputError, shown

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
WEEK_SYSTEMS = {"mmwr": "cdc", "iso": "iso"}
SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)

_TIME = re.compile(r"(?:T|,? +)\d{1,2}:\d\d.*$")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_WORDED = [
    f"{a} {b} {year}"
    for year in ("%Y", "%y")
    for m in ("%b", "%B")
    for a, b in (("%d", m), (m, "%d"))
]


@functools.lru_cache(maxsize=100_000)
def readings(cell: str) -> dict[str, datetime.date]:
    """The dates that a cell could be: under "" if it can be read one way only, else by order."""
    text = _WEEKDAY.sub("", _TIME.sub("", cell.lstrip("'")))
    if not 6 <= len(text) <= 30:
        return {}
    if match := _NUMERIC.fullmatch(text):
        a, b, c = match[1], match[3], match[4]
        if len(a) == 4:
            return _valid({"": (a, b, c)})
        orders = {DAY_FIRST: (c, b, a), MONTH_FIRST: (c, a, b), YEAR_FIRST: (a, b, c)}
        return _valid({order: ymd for order, ymd in orders.items() if len(ymd[0]) in (2, 4)})
    if match := _COMPACT.fullmatch(text):
        return _valid({"": match.groups()})
    if match := _ISO_WEEK.fullmatch(text):
        end = week_end(int(match[1]), int(match[2]), "iso")
        return {"": end} if end else {}
    words = re.findall(
        r"\d+|[A-Za-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).replace("Sept ", "Sep ")
    )
    for pattern in _WORDED if len(words) == 3 else ():
        try:
            return {"": datetime.datetime.strptime(" ".join(words), pattern).date()}
        except ValueError:
            continue
    return {}


def is_serial(cell: str) -> bool:
    """Whether it could be a spreadsheet's count of days, for a date from 1927 to 2091."""
    return bool(_SERIAL.fullmatch(cell))


def parse_dates(
    cells: Iterable[str], order: str | None, notes: list[str]
) -> dict[str, datetime.date]:
    """The date of each cell that holds one. Cells with the same separator must share an order."""
    dates: dict[str, datetime.date] = {}
    families: dict[str, list[str]] = {}
    for cell in dict.fromkeys(cells):
        if "" in (found := readings(cell)):
            dates[cell] = found[""]
        elif found:
            families.setdefault(re.findall(r"[-/.]", cell)[0], []).append(cell)
        elif is_serial(cell):
            dates[cell] = SPREADSHEET_EPOCH + datetime.timedelta(int(cell[:5]))
    if serial := next((cell for cell in dates if is_serial(cell)), None):
        notes.append(f"Numbers were read as spreadsheet dates: {serial} is {dates[serial]}.")
    for separator, family in families.items():
        chosen = _order(family, separator, order)
        dates |= {cell: readings(cell)[chosen] for cell in family}
        notes.append(f"Dates are {chosen}: {family[-1]} is {dates[family[-1]]}.")
    return dates


def _order(cells: Sequence[str], separator: str, given: str | None) -> str:
    def misfit(order: str) -> str | None:
        return next((cell for cell in cells if order not in readings(cell)), None)

    def span(order: str) -> datetime.timedelta:
        dates = [readings(cell)[order] for cell in cells]
        return max(dates) - min(dates)

    possible = [order for order in ORDERS if misfit(order) is None]
    if given in possible:
        return str(given)
    if given:
        raise InputError(f"The date {shown(misfit(given))} is not {given}. Check --date-order.")
    if not possible:
        raise InputError(
            f"The dates mix orders: {shown(misfit(DAY_FIRST))} is not day-first, and "
            f"{shown(misfit(MONTH_FIRST))} is not month-first. Write them all one way."
        )
    others = [order for order in possible if order != YEAR_FIRST]
    if others and YEAR_FIRST in possible and span(YEAR_FIRST) >= min(map(span, others)):
        possible = others  # a two-digit year comes first only if that brings the dates closer
    if (
        separator == "."
        and possible == [DAY_FIRST, MONTH_FIRST]
        and span(DAY_FIRST) <= span(MONTH_FIRST)
    ):
        return DAY_FIRST
    if len({tuple(readings(cell)[order] for cell in cells) for order in possible}) > 1:
        raise InputError(
            f"Dates such as {shown(cells[-1])} could be {' or '.join(possible)}, and nothing in "
            "the file settles it. Give --date-order."
        )
    return possible[0]


def week_end(year: int, week: int, system: str) -> datetime.date | None:
    try:
        return Week(year, week, WEEK_SYSTEMS[system]).enddate()  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None


def week_system(weeks: set[tuple[int, int]], heading: str, given: str | None) -> str:
    """MMWR or ISO weeks: as given, as the heading says, or by which years have a week 53."""
    named = given or next((s for s in WEEK_SYSTEMS if s in heading.lower()), None)
    possible = [
        s for s in WEEK_SYSTEMS if named in (None, s) and all(week_end(*w, s) for w in weeks)
    ]
    if not possible:
        raise InputError("Some week numbers do not exist in their years. Check them, and --weeks.")
    ends = ([week_end(*week, system) or SPREADSHEET_EPOCH for system in possible] for week in weeks)
    if any((max(pair) - min(pair)).days > 1 for pair in ends):
        raise InputError(
            "MMWR and ISO weeks are a week apart in these years. Give --weeks mmwr or iso."
        )
    return possible[0]


def _valid(candidates: dict[str, Sequence[str]]) -> dict[str, datetime.date]:
    found = {}
    for order, (year, month, day) in candidates.items():
        century = 0 if len(year) == 4 else 1900 if int(year) >= 50 else 2000
        try:
            found[order] = datetime.date(century + int(year), int(month), int(day))
        except ValueError:
            continue
    return found

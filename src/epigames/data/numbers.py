"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable, Sequence

from epigames.data.cells import Exact
from epigames.errors import InputError, shown

MISSING = frozenset(
    [
        "",
        ".",
        "..",
        "...",
        "…",
        "-",
        "--",
        "–",
        "—",
        ":",
        "?",
        "*",
        "x",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "null",
        "none",
        "missing",
        "nd",
    ]
)
MARKS = {".": "point", ",": "comma"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    groups = f"{western}|{indian}"
    return re.compile(
        rf"[-+]?(?:(?:{groups}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Also true of a suppressed count, such as <5."""
    return cell.lower() in MISSING or bool(re.fullmatch(r"[<≤]=? ?\d+", cell))


def readings(cell: str) -> dict[str, float]:
    """The number that a cell is under each decimal mark that fits it."""
    if isinstance(cell, Exact) or (cell.isascii() and cell.isdigit() and len(cell) < 300):
        return dict.fromkeys(MARKS, float(cell))
    text = cell.lstrip("'").replace("−", "-").rstrip("%*† ")
    found = {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def parse_numbers(
    cells: Sequence[tuple[int, str]],
    elsewhere: Iterable[str],
    separator: str,
    decimal: str | None,
    notes: list[str],
) -> list[float | None]:
    """Cells, each with its line, as numbers. `elsewhere` may settle what 1,234 means."""
    found = [None if is_missing(cell) else readings(cell) for _, cell in cells]
    marks = {decimal} if decimal else set(MARKS)
    for (line, cell), options in zip(cells, found, strict=True):
        if options is not None and not (marks := marks & set(options)):
            cause = "has the other decimal mark" if options else "is not a number"
            raise InputError(f"Line {line}: {shown(cell)} {cause}. Correct it, or leave it empty.")
    doubtful = [
        cell for (_, cell), o in zip(cells, found, strict=True) if o and len(set(o.values())) > 1
    ]
    mark = min(marks)
    if len(marks) > 1 and doubtful:
        mark = _settled(doubtful, [cell for _, cell in cells], elsewhere, separator)
    if doubtful:
        example = f"{doubtful[0]} is {readings(doubtful[0])[mark]:g}"
        notes.append(f"The decimal mark is a {MARKS[mark]}: {example}.")
    if any(cell.endswith("%") for _, cell in cells):
        notes.append("Percent signs were dropped: 5% is 5.")
    return [None if options is None else options[mark] for options in found]


def _settled(
    doubtful: list[str], column: list[str], elsewhere: Iterable[str], separator: str
) -> str:
    used = {mark for cell in doubtful for mark in MARKS if mark in cell}
    whole = [int(cell) for cell in column if cell.isascii() and cell.isdigit()]
    if len(used) == 1:
        # Beside bare hundreds and no bare thousands, a mark before three digits groups thousands.
        if whole and 100 <= max(whole) < 1000:
            return "," if "." in used else "."
        others = {next(iter(found)) for cell in elsewhere if len(found := readings(cell)) == 1}
        if len(others) == 1:
            return others.pop()
        if separator == "," and not others:
            return "."
    raise InputError(
        f"The mark in {shown(doubtful[0])} could be a decimal mark or group thousands. "
        "Give --decimal . or --decimal ,"
    )

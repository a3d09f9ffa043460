"""Finding the table among a file's rows: its header, and where its dates are."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

from epigames.data import dates, numbers
from epigames.data.cells import Cells
from epigames.errors import InputError, shown, unknown

SAMPLED_ROWS = 300
DATE_NAME = re.compile(r"date|datum|fecha|\b(data|day|time|dia|jour|tag)\b", re.IGNORECASE)
PART_NAMES = {
    "year": r"((mmwr|iso|epi)[ _-]?)?(year|yr)|jahr|anno|année|año",
    "month": r"month|monat|mese|mois|mes",
    "day": r"day|tag|giorno|jour|día|dia",
    "week": r"((mmwr|iso|epi)[ _-]?)?(week|wk)|woche|kw|settimana|semaine|semana",
}
SUMMARY = re.compile(r"(grand )?(sub)?total|sum|summe|gesamt|totale", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A table. A long one has a date per row, and a wide one a date per column.

    Attributes:
        rows: The body's rows by line, padded to the header's width.
        date_columns: The columns that hold or make up the dates.
        dates: By line if the table is long, and by column if it is wide.
    """

    header: list[str]
    rows: dict[int, list[str]]
    date_columns: list[int]
    dates: dict[int, datetime.date]
    is_wide: bool


def position(header: list[str], name: str) -> int:
    """A column by its name, exactly or else whatever the case."""
    found = [i for i, title in enumerate(header) if title == name]
    found = found or [i for i, title in enumerate(header) if title.casefold() == name.casefold()]
    if not found:
        raise unknown("column", name, filter(None, header))
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {shown(name)}. Rename all but one.")
    return found[0]


def find_layout(
    cells: Cells,
    date_column: str | None,
    order: str | None,
    weeks: str | None,
    notes: list[str],
) -> Layout:
    filled = [
        (line, row)
        for line, row in enumerate(cells.rows, 1)
        if any(row) and not row[0].startswith("#")
    ]
    top = filled[:SAMPLED_ROWS]
    for index, (_, row) in enumerate(top[:30]):
        across = [i for i, cell in enumerate(row) if dates.readings(cell)]
        below = [r for _, r in top[index + 1 : index + 4]]
        if (
            len(across) > 1
            and below
            and not any(dates.readings(r[i]) for r in below for i in across if i < len(r))
        ):
            return _wide(row, filled[index + 1 :], across, order, notes)

    index = _header_index(top)
    header = filled[index][1] if index >= 0 else [str(i + 1) for i in range(len(top[0][1]))]
    notes.append(
        f"The header is on line {filled[index][0]}."
        if index >= 0
        else "With no header, columns are 1, 2, ..."
    )
    body = {
        line: row + [""] * (len(header) - len(row))
        for line, row in filled[index + 1 :]
        if row != header
    }
    columns, date_of = _date_source(header, body, date_column, order, weeks, notes)
    dated = {line: date for line, row in body.items() if (date := date_of(row))}
    _check_rows(header, body, columns, dated, notes)
    for line in dated if cells.separator == " " else ():
        if sum(map(bool, body[line])) != sum(map(bool, header)):
            raise InputError(
                f"Line {line} has fewer cells than the header, and spaces do not show which is "
                "missing. Save the table with commas or tabs."
            )
    return Layout(header, {line: body[line] for line in dated}, columns, dated, is_wide=False)


def _wide(
    header: list[str],
    body: list[tuple[int, list[str]]],
    across: list[int],
    order: str | None,
    notes: list[str],
) -> Layout:
    parsed = dates.parse_dates(header[across[0] :], order, notes)
    by_column = {
        i: parsed[cell] for i, cell in enumerate(header) if i >= across[0] and cell in parsed
    }
    for i, cell in enumerate(header):
        if i not in by_column and (cell[:1].isdigit() or (cell and across[0] < i < across[-1])):
            raise InputError(f"The heading {shown(cell)} among the dates is not one. Correct it.")
    rows = {
        line: row + [""] * (len(header) - len(row)) for line, row in body if any(row[across[0] :])
    }
    _check_width(header, rows)
    notes.append("The table is wide, with a column per date.")
    return Layout(header, rows, list(by_column), by_column, is_wide=True)


def _header_index(top: list[tuple[int, list[str]]]) -> int:
    """The fullest row of words above the first row of data, or −1."""

    def is_data(row: list[str]) -> bool:
        kinds = [bool(dates.readings(cell) or numbers.readings(cell)) for cell in row]
        dated = any(map(dates.readings, row)) and any(
            cell and numbers.is_missing(cell) for cell in row
        )
        return dated or (sum(kinds) >= 2 and not any(DATE_NAME.search(cell) for cell in row[:1]))

    first = next((i for i, (_, row) in enumerate(top) if is_data(row)), None)
    if first is None:
        raise InputError(
            "No row has both a date and a number. Write whole dates, such as 2020-03-01."
        )
    titles = [i for i in range(first) if not any(map(dates.readings, top[i][1]))]
    fullness = {i: sum(map(bool, top[i][1])) for i in titles}
    named = [i for i in titles if fullness[i] > 1 and any(map(DATE_NAME.search, top[i][1]))]
    return max(titles, key=lambda i: (fullness[i], i in named, i), default=-1)


def _date_source(
    header: list[str],
    body: dict[int, list[str]],
    name: str | None,
    order: str | None,
    weeks: str | None,
    notes: list[str],
) -> tuple[list[int], Callable[[list[str]], datetime.date | None]]:
    sample = [row for row, _ in zip(body.values(), range(SAMPLED_ROWS), strict=False)]

    def holds_dates(i: int) -> bool:
        written = sum(bool(dates.readings(row[i])) for row in sample)
        serial = (
            sum(dates.is_serial(row[i]) for row in sample)
            if written or DATE_NAME.search(header[i])
            else 0
        )
        return written + serial >= max(len(sample) / 3, 1)

    found = [position(header, name)] if name else list(filter(holds_dates, range(len(header))))
    found = [i for i in found if header[i].lower() == "date"] or found
    if len(found) > 1:
        raise InputError(
            f"Dates stand in: {', '.join(header[i] for i in found)}. Give --date-column."
        )
    if found:
        notes.append(f"The dates are in '{header[found[0]]}'.")
        parsed = dates.parse_dates((row[found[0]] for row in body.values()), order, notes)
        return found, lambda row: parsed.get(row[found[0]])

    parts = {
        part: i
        for i, title in enumerate(header)
        for part, pattern in PART_NAMES.items()
        if re.fullmatch(pattern, title.lower())
    }
    if {"year", "month", "day"} <= set(parts):
        columns = [parts[part] for part in ("year", "month", "day")]
        notes.append("The dates are in columns for year, month and day.")
        return columns, lambda row: dates.readings(
            "-".join(row[i].removesuffix(".0") for i in columns)
        ).get("")
    if not {"year", "week"} <= set(parts):
        raise InputError("No column holds dates. Give --date-column, or write them as 2020-03-01.")

    def week_of(row: list[str]) -> tuple[int, int] | None:
        year, week = (row[parts[part]].removesuffix(".0") for part in ("year", "week"))
        return (int(year), int(week)) if re.fullmatch(r"\d{4} \d\d?", f"{year} {week}") else None

    every = set(filter(None, map(week_of, body.values())))
    system = dates.week_system(every, header[parts["week"]], weeks)
    ends = {week: dates.week_end(*week, system) for week in every}
    notes.append(
        f"Weeks were read as {system.upper()} weeks (see --weeks), and dated by their last day."
    )
    return [parts["year"], parts["week"]], lambda row: ends.get(week_of(row) or (0, 0))


def _check_rows(
    header: list[str],
    body: dict[int, list[str]],
    columns: list[int],
    dated: dict[int, datetime.date],
    notes: list[str],
) -> None:
    """A row without a date may be a footnote or a total, but not data."""
    _check_width(header, {line: body[line] for line in dated})
    undated, last = [line for line in body if line not in dated], max(dated, default=0)
    for line in undated:
        row, label = body[line], body[line][columns[0]]
        if line < last and header[columns[0]] and header[columns[0]] in row:
            raise InputError(
                f"Line {line} starts another table. Keep each table in a file of its own."
            )
        has_numbers = any(numbers.readings(cell) for i, cell in enumerate(row) if i not in columns)
        is_summary = any(SUMMARY.match(cell) for cell in row)
        if has_numbers and not is_summary and (line < last or not label[:1].isalpha()):
            raise InputError(
                f"Line {line} has numbers, but {shown(label)} is not a date. Correct or remove it."
            )
    if undated:
        notes.append(f"Left out {len(undated):,} rows without a date, from line {undated[0]}.")


def _check_width(header: list[str], rows: dict[int, list[str]]) -> None:
    for line, row in rows.items():
        if any(row[len(header) :]):
            raise InputError(
                f"Line {line} has more cells than the header. Put quotes around any number or name "
                "that holds the separator."
            )

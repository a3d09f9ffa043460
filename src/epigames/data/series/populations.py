"""A table of places and their populations."""

import os
from collections.abc import Collection
from pathlib import Path

from epigames.data.cells import numbers
from epigames.data.cells.text import tidy
from epigames.data.files.table import open_table
from epigames.data.series.header import Header
from epigames.errors import InputError, shown, within

COLUMN = "population"


def read_populations(
    path: str | os.PathLike[str],
    by: str,
    places: Collection[str],
    decimal: str | None = None,
) -> dict[str, float]:
    """Of these places, from a table with the columns `by` and `population`. It may list more."""
    with within(str(path)):
        table = open_table(Path(path), None, None, [])
        lines = ((line, list(map(tidy, row))) for line, row in table.lines())
        for _, row in lines:
            if COLUMN in map(str.casefold, row) and sum(map(bool, row)) > 1:
                header = Header.of([row])
                break
        else:
            raise InputError(f"Give a table with the columns {shown(by)} and '{COLUMN}'.")
        code, size = header.position(by), header.position(COLUMN)
        rows = [(line, row + [""] * len(header)) for line, row in lines]
        cells: dict[str, tuple[int, str]] = {}
        for line, row in rows:
            if row[code] not in places:
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"Line {line} has more cells than the header. Put quotes around any number or "
                    "name that holds the separator."
                )
            if (first := cells.setdefault(row[code], (line, row[size])))[1] != row[size]:
                raise InputError(
                    f"{shown(row[code])} has two populations, on lines {first[0]} and {line}. "
                    "Keep one."
                )
        sizes = (row[size] for _, row in rows)
        values = numbers.parse_numbers(list(cells.values()), sizes, table.separator, decimal, [])
        found = {place: n for place, n in zip(cells, values, strict=True) if n is not None}
        if missing := [place for place in places if place not in found]:
            raise InputError(
                f"There is no population for {', '.join(map(shown, missing[:8]))}"
                f"{', ...' * (len(missing) > 8)}. Add a row for each. Codes are text, so 01 is "
                "not 1."
            )
        for place, (line, cell) in cells.items():
            if found[place] % 1 or (found[place] < 1000 and not cell.isdigit()):
                raise InputError(f"Line {line}: {shown(cell)} is no number of people. Give digits.")
    return found

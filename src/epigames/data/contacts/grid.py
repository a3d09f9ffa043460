"""A small table without what stands around it, and the labels along its edges."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epigames.data.cells import ages, numbers
from epigames.data.cells.text import Merged, tidy
from epigames.data.files.batches import Line
from epigames.data.files.table import open_table
from epigames.errors import InputError, shown, unknown

MOST_ROWS = 100_000
_TOTAL = re.compile(r"(grand )?total( .*)?|all( ages| persons)?|sum", re.IGNORECASE)
_COUNTER = re.compile(r"(?:[xv]|col(?:umn)?[ _]?|\.\.\.)?(\d{1,4})(?:\.0*)?", re.I | re.ASCII)


class Grid(NamedTuple):
    """Rows of one width, each after its line. `decimal` is the mark that the user named."""

    rows: list[Line]
    separator: str
    decimal: str | None
    notes: list[str]

    def values(self, cells: Sequence[tuple[int, str]]) -> np.ndarray:
        """Cells, each with its line, as numbers that are all there."""
        every = (cell for _, row in self.rows for cell in row)
        found = numbers.parse_numbers(cells, every, self.separator, self.decimal, self.notes)
        for (line, cell), value in zip(cells, found, strict=True):
            if value is None or value < 0:
                raise InputError(
                    f"Line {line} has {shown(cell) if cell else 'an empty cell'} where a number of "
                    "at least 0 belongs. Fill it in, or make the table without that stratum."
                )
        return np.array(found, dtype=float)

    def column_named(self, name: str) -> int:
        headings = [cell.casefold() for cell in self.rows[0][1]]
        if headings.count(tidy(name).casefold()) != 1:
            raise unknown("column", name, self.rows[0][1])
        return headings.index(tidy(name).casefold())


def read_grid(
    file: str,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Grid:
    if decimal not in (None, *numbers.MARKS):
        raise unknown("decimal mark", decimal, numbers.MARKS)
    notes: list[str] = []
    table = open_table(Path(file), sheet, encoding, notes)
    lines = ((line, _tidied(row)) for line, row in table.lines())
    lines = (row for row in lines if any(row[1]) and not row[1][0].startswith("#"))
    first = list(itertools.islice(lines, 200))
    if not first:
        raise InputError("It is empty. Give a table.")
    is_narrow = sum(_filled(row) > 1 for _, row in first) < 2 < len(first)

    def is_remark(row: list[str]) -> bool:
        alone = next(filter(None, row))
        return not is_narrow and _filled(row) == 1 and not is_number(alone) and not ages.band(alone)

    rows = list(itertools.dropwhile(lambda row: is_remark(row[1]), first))
    grid = Grid(rows, table.separator, decimal, notes)
    wanted = {grid.column_named(name): str(value) for name, value in (where or {}).items()}
    kept = (
        (line, row)
        for line, row in itertools.chain(rows[1:], lines)
        if all(row[i : i + 1] == [value] for i, value in wanted.items())
    )
    rows = [*rows[:1], *itertools.islice(kept, MOST_ROWS)]
    while rows and is_remark(rows[-1][1]):
        notes.append(f"Line {rows.pop()[0]} is left out as a remark.")
    if len(rows) <= bool(where) or len(rows) > MOST_ROWS:
        raise InputError(f"{len(rows) - bool(rows):,} rows are left. Check `where`.")
    return grid._replace(rows=_rectangular(rows))


def is_number(cell: str) -> bool:
    return bool(numbers.readings(cell))


def is_missing(cell: str) -> bool:
    """In a table of counts 0-4 is a suppressed count, but here it is an age band."""
    return numbers.is_missing(cell) and not ages.band(cell)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def counted(labels: Sequence[str]) -> list[int] | None:
    """The places of labels that only count, as 0, 1, 2 and V1, V2, V3 do."""
    found = [int(match[1]) for label in labels if (match := _COUNTER.fullmatch(label))]
    first = min(found, default=2)
    in_a_row = first < 2 and sorted(found) == list(range(first, first + len(labels)))
    return [number - first for number in found] if in_a_row else None


def from_lower_limits(labels: Sequence[str]) -> list[str]:
    """Ages such as 0, 5, 15 as bands, of which the last is open. Other labels stay."""
    if not all(map(ages.is_bare, labels)) or len(set(labels)) < len(labels):
        return list(labels)
    lows = [float(label) for label in labels]
    ends = dict(itertools.pairwise([*sorted(lows), np.inf]))
    return [str(ages.Band(low, ends[low])) for low in lows]


def _tidied(row: list[str]) -> list[str]:
    return ["" if isinstance(cell, Merged) else tidy(cell) for cell in row]


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _rectangular(rows: list[Line]) -> list[Line]:
    """Without empty columns. R leaves out the heading above its row names."""
    width = max(len(row) for _, row in rows)
    if len(rows) > 1 and len(rows[0][1]) == width - 1 and rows[1][1][-1:] != [""]:
        rows = [(rows[0][0], ["", *rows[0][1]]), *rows[1:]]
    padded = [row + [""] * (width - len(row)) for _, row in rows]
    used = [any(column) for column in zip(*padded, strict=True)]
    return [
        (line, list(itertools.compress(row, used)))
        for (line, _), row in zip(rows, padded, strict=True)
    ]

"""Tables of how many people each stratum has."""

import re
from typing import Any, NamedTuple

import numpy as np

from epigames.data.cells import ages
from epigames.data.contacts.grid import (
    Grid,
    counted,
    from_lower_limits,
    is_missing,
    is_number,
    is_total,
    read_grid,
)
from epigames.data.contacts.names import Names, tidied
from epigames.errors import InputError, shown

OPEN_END = 100  # a table that stops here will do for a band such as 85+
_AGE = re.compile(r"ages?( \(?(in )?years\)?)?|lower.age.limit", re.IGNORECASE)
_YEAR = re.compile(r"^(year|time|date)$", re.IGNORECASE)


class Sizes(NamedTuple):
    """The people in each row, and its label unless that only counts the rows."""

    values: np.ndarray
    labels: list[str] | None
    notes: list[str]

    def names(self) -> list[Names]:
        return [tidied(self.labels)] if self.labels else []

    def ordered(self, names: Names) -> np.ndarray:
        """The people of each stratum. Finer age bands are added up."""
        if self.labels is None:
            if len(self.values) != len(names):
                raise InputError(
                    f"It has {len(self.values)} rows, but there are {len(names)} strata. Give one "
                    "for each. If its first column holds ages, head that `age`."
                )
            return self.values
        if not (names.bands and (own := ages.bands(self.labels))):
            return self.values[names.order_of(self.labels)]
        inside = np.array([[band.holds(one) for one in own] for band in names.bands])
        for label in np.array(self.labels)[~inside.any(0)]:
            raise InputError(f"The ages {label} lie within no one stratum of {', '.join(names)}.")
        for name, band, row in zip(names, names.bands, inside, strict=True):
            parts = sorted(one for one, is_part in zip(own, row, strict=True) if is_part)
            edges = [band.low, *(edge for part in parts for edge in part)]
            if not parts or edges[:-1:2] != edges[1::2] or edges[-1] < min(band.end, OPEN_END):
                raise InputError(f"It lacks some of the ages {name}. Give them all.")
        return inside @ self.values


def read_sizes(file: str, column: str | None = None, **options: Any) -> Sizes:
    grid = read_grid(file, **options)
    if len(grid.rows) <= 2 < len(grid.rows[0][1]) and column is None:  # strata side by side
        cells = zip(*(row for _, row in grid.rows), strict=True)
        grid = grid._replace(rows=[(grid.rows[-1][0], list(each)) for each in cells])
    rows = [(line, row) for line, row in grid.rows if not all(map(is_missing, row))]
    last = rows[0][1][-1] if rows else ""
    is_data = is_number(last) or (len(grid.rows[0][1]) == 2 and is_missing(last))
    firsts = [row[0] for place, (_, row) in enumerate(rows) if not (place and is_total(row[0]))]
    above_ages = bool(rows) and not ages.band(firsts[0]) and bool(ages.bands(firsts[1:]))
    has_header = column is not None or not is_data or above_ages
    if is_data and has_header:
        grid.notes.append(f"Line {rows[0][0]} is taken for the header.")
    if len(rows) <= has_header:
        raise InputError("It has no numbers. Give a row for each stratum.")
    headings = rows.pop(0)[1] if has_header else [""] * len(rows[0][1])
    if 0 < len(parts := [row for row in rows if not is_total(row[1][0])]) < len(rows):
        grid.notes.append("The total is left out.")
        rows = parts
    columns = [list(cells) for cells in zip(*(row for _, row in rows), strict=True)]
    label, value = _columns(grid, headings, columns, column)
    values = grid.values([(line, row[value]) for line, row in rows])
    if label is None:
        return Sizes(values, None, grid.notes)
    if (places := counted(columns[label])) and not _AGE.fullmatch(headings[label]):
        return Sizes(values[np.argsort(places)], None, grid.notes)
    odd = [one for one in columns[label] if not ages.band(one)]
    if 0 < len(odd) < len(values) / 2:
        raise InputError(
            f"Most rows are of ages, but not {shown(odd[0])}. Correct it, or remove it."
        )
    return Sizes(values, from_lower_limits(columns[label]), grid.notes)


def _columns(
    grid: Grid, headings: list[str], columns: list[list[str]], asked: str | None
) -> tuple[int | None, int]:
    """Which holds the labels, and which the people."""
    value = None if asked is None else grid.column_named(asked)
    if len(columns) == 1:
        return None, 0
    others = [i for i, cells in enumerate(columns) if i != value and len(set(cells)) == len(cells)]
    named = [i for i in others if ages.bands(columns[i])] or [
        i for i in others if _AGE.fullmatch(headings[i]) or not all(map(is_number, columns[i]))
    ]
    if not others:
        raise InputError("A stratum has several rows. Pick one table by `where`.")
    label = (named or others)[0]
    if not named and not counted(columns[label]) and "0" not in columns[label]:
        raise InputError("No column names the strata. Put their names, or ages, in the first.")
    if value is None:
        numeric = [
            i for i, cells in enumerate(columns) if any(map(is_number, cells)) and i != label
        ]
        numeric = [i for i in numeric if not (counted(columns[i]) or _YEAR.search(headings[i]))]
        if len(numeric) != 1:
            raise InputError(f"Give `column`, which holds the people: {', '.join(headings)}.")
        [value] = numeric
    return label, value

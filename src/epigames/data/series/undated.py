"""Rows with no readable date. Each is a total, a remark or of unknown date, or is refused."""

import math
import re
from collections.abc import Sequence

from epigames.data.cells import numbers
from epigames.data.series import vocabulary
from epigames.data.series.account import Account
from epigames.data.series.date_columns import Dating
from epigames.data.series.layout import is_dated
from epigames.data.series.selection import Row
from epigames.errors import InputError, shown

_REMARK = re.compile(
    r"[^\d]+:.*|(?:source|note|footnote|quelle|fuente|fonte|population|page|updated|last updated"
    r"|generated|created|downloaded|version|contact|rows|records)s?\b.*",
    re.IGNORECASE,
)


def of_unknown_date(
    rows: Sequence[Row], dated: Sequence[Row], dating: Dating, column: int | None, account: Account
) -> list[Row]:
    """The rows that are data with an empty date. The others go into the account.

    Args:
        column: That of the values. None if rows are counted.
    """
    first, last = (dated[0].line, dated[-1].line) if dated else (0, 0)
    unknown = []
    for row in rows:
        label, inside = dating.label(row.cells), first < row.line < last
        is_empty = not label or (column is None and numbers.is_missing(label))
        if not _looks_like_data(row, dating, column):
            if inside and _is_header(row, dating):
                raise InputError(
                    f"Line {row.line} starts another table. Keep each table in a file of its own."
                )
            account.leave_out(row.line, "text without a value")
        elif _is_total(row, label, dated, column):
            account.leave_out(row.line, "a total or other summary")
        elif not inside and _REMARK.fullmatch(row.cells[0]):
            account.leave_out(row.line, "a remark outside the table")
        elif is_empty and (column is None or _is_value(row.cells[column])):
            unknown.append(row)
        else:
            raise _refusal(row, label, dating)
    if column is not None:
        _check_not_written_once(unknown, dated)
    return unknown


def _looks_like_data(row: Row, dating: Dating, column: int | None) -> bool:
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1 and _is_unseparated(filled[0]):
        return True
    if column is None:
        return not _is_header(row, dating) and (len(filled) > 1 or filled[0][0].isdigit())
    others = [cell for i, cell in enumerate(row.cells) if i not in dating.columns]
    value = row.cells[column]
    is_value = _is_value(value) or (value[:1].isdigit() and not is_dated(value))
    is_shifted = any(map(is_dated, others)) or dating.label(row.cells)[:1].isdigit()
    has_number = any(map(numbers.readings, others))
    return is_value or (has_number and is_shifted)


def _is_unseparated(cell: str) -> bool:
    """Whether it is a whole row that was written with another separator."""
    parts = re.split(r"[;|\t,]" if re.search(r"[;|\t,]", cell) else " ", cell)
    dates = [part for part in map(str.strip, parts) if is_dated(part)]
    figures = [part for part in map(str.strip, parts) if numbers.readings(part)]
    return bool(dates and figures) and len(dates) + len(figures) >= len(parts) - 1


def _is_header(row: Row, dating: Dating) -> bool:
    named = dating.heading in row.cells or vocabulary.names_time(dating.label(row.cells))
    return named and sum(map(bool, row.cells)) > 1 and not any(map(numbers.readings, row.cells))


def _is_value(cell: str) -> bool:
    return bool(numbers.readings(cell)) or numbers.is_suppressed(cell)


def _is_total(row: Row, label: str, dated: Sequence[Row], column: int | None) -> bool:
    """By its words; or, whatever it is called, by being the sum of the rows that have dates."""
    if column is None:
        return vocabulary.is_total(label or row.cells[0])
    if any(map(vocabulary.is_summary, [label] if label else _own_words(row, dated))):
        return True
    if not label or re.search(r"\d", label):
        return False
    parts = [numbers.readings(other.cells[column]) for other in dated]
    return sum(any(part.values()) for part in parts) > 1 and any(
        math.isclose(total, sum(part.get(mark, 0) for part in parts))
        for mark, total in numbers.readings(row.cells[column]).items()
    )


def _own_words(row: Row, dated: Sequence[Row]) -> list[str]:
    """Its cells that the data do not share, as a sex or an age may be Total on every row."""
    return [cell for cell in row.cells if not dated or cell not in dated[0].cells]


def _check_not_written_once(unknown: Sequence[Row], dated: Sequence[Row]) -> None:
    """A date that is left out for being the same as above is not unknown."""
    after_dates = {row.line + 1 for row in dated}
    following = [row.line for row in unknown if row.line in after_dates]
    if len(following) >= max(2, 0.75 * len(dated)):
        raise InputError(
            f"From line {following[0]} on, dates are written once and left empty below. "
            "Fill them in on every row."
        )


def _refusal(row: Row, label: str, dating: Dating) -> InputError:
    if len(dating.columns) > 1 and label and not all(row.cells[i] for i in dating.columns):
        return InputError(
            f"Line {row.line} has only a part of its date, {shown(label.strip(' -'))}. "
            f"Fill in every cell under {dating.heading}."
        )
    return InputError(
        f"Line {row.line} looks like data, but {shown(label)} is not a "
        f"{'date' if dating.unit == vocabulary.DAY else dating.unit}. Correct or remove it. "
        "If its date is unknown, leave that cell empty."
    )

"""Which row of an edge list is its header, and which two columns name people."""

import itertools
import re
from collections.abc import Sequence
from typing import TypeAlias

from epigames.errors import InputError, shown, unknown

Rows: TypeAlias = dict[int, list[str]]
"""By the number of their line."""

SAMPLE = 100_000
LEAST_OVERLAP = 0.2
CLEAR_LEAD = 4

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
_TIME = re.compile(r"[-+\d][-+\d.,:/TZe ]*")
_WHO = "(?:id|node|person|name|user|ind|individual|vertex|student|patient|participant)"
_ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("ego", "alter"),
    ("sender", "receiver"),
    ("i", "j"),
    ("u", "v"),
]
_PAIRS = [
    *(tuple(f"{_WHO}*{end}{_WHO}*" for end in ends) for ends in _ENDS),
    (f"(?:{_WHO}+[1a]|[vp]1)", f"(?:{_WHO}+[2b]|[vp]2)"),
]


def has_header(rows: Rows, given: bool | None, columns: Sequence[str | int] | None) -> bool:
    if given is not None:
        return given
    (line, first), *_ = itertools.islice(rows.items(), 1)
    body = [row for row in itertools.islice(rows.values(), SAMPLE) if row != first]
    if any(isinstance(column, str) and not column.isdigit() for column in columns or ()):
        return True
    below = {cell for row in body for cell in row}
    if any(_NUMBER.fullmatch(cell) or (cell and cell in below) for cell in first):
        return False
    numbers_below = any(
        cell and all(_TIME.fullmatch(row[i]) for row in body if i < len(row))
        for i, cell in enumerate(first)
    )
    if _named_pair(first) or (body and numbers_below):
        return True
    raise InputError(
        f"Line {line}, {shown(', '.join(first))}, may be a header or an edge. "
        "Give --header or --no-header (from Python, `header`)."
    )


def people_columns(
    rows: Rows, labels: list[str] | None, given: Sequence[str | int] | None
) -> tuple[int, int]:
    sample = list(itertools.islice(rows.values(), SAMPLE))
    width = max(map(len, sample))
    if given is not None:
        return _given(given, labels, width)
    if labels and len(labels) == width - 1:  # R writes row names, and no heading for them
        labels.insert(0, "")
    if labels and (pair := _named_pair(labels)):
        return pair
    values = {i: {row[i] for row in sample if i < len(row)} - {""} for i in range(width)}
    filled = [i for i in values if values[i] and not (labels and labels[i : i + 1] == [""])]
    if len(filled) == 2:
        return filled[0], filled[1]
    if len(filled) > 2 and (pair := _by_content(filled[:3], values)):
        return pair
    listing = f" Its columns are {', '.join(map(shown, labels[:20]))}." if labels else ""
    raise InputError(
        f"It is not clear which two of the {width} columns name people.{listing} "
        "Give them by name or number, as in --edge-columns 1,2 (from Python, `columns`)."
    )


def _named_pair(labels: list[str]) -> tuple[int, int] | None:
    plain = [re.sub(r"[\W_]", "", label.lower()) for label in labels]
    found = set()
    for patterns in _PAIRS:
        ends = [[i for i, label in enumerate(plain) if re.fullmatch(p, label)] for p in patterns]
        found |= set(itertools.product(*ends))
    return found.pop() if len(found) == 1 else None  # type: ignore[return-value]


def _by_content(three: list[int], values: dict[int, set[str]]) -> tuple[int, int] | None:
    """`i j weight` or `time i j`: the same people turn up in both columns that name people."""
    first, second, third = three

    def overlap(a: int, b: int) -> float:
        return len(values[a] & values[b]) / len(values[a] | values[b])

    def numeric(column: int) -> bool:
        return all(map(_TIME.fullmatch, values[column]))

    def measured(column: int) -> bool:
        """Times or weights, to judge by their fractions or by the names in the middle column."""
        fractions = any(map(_FRACTION.fullmatch, values[column]))
        return numeric(column) and (fractions or not numeric(second))

    if measured(first) != measured(third):
        return (second, third) if measured(first) else (first, second)
    left, right = overlap(first, second), overlap(second, third)
    if left >= max(LEAST_OVERLAP, CLEAR_LEAD * right):
        return first, second
    if right >= max(LEAST_OVERLAP, CLEAR_LEAD * left) and numeric(first):
        return second, third
    return None


def _given(given: Sequence[str | int], labels: list[str] | None, width: int) -> tuple[int, int]:
    def index(column: str | int) -> int:
        if labels and column in labels:
            return labels.index(str(column)) + (len(labels) == width - 1)
        if str(column).isdecimal() and 1 <= int(column) <= width:
            return int(column) - 1
        raise unknown("column", column, [*(labels or ()), *map(str, range(1, width + 1))])

    chosen = [] if isinstance(given, str) else [index(column) for column in given]
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise InputError(f"Give two different columns that name people, not {shown(given)}.")
    return chosen[0], chosen[1]

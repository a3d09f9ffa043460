"""Which row of an edge list is its header, and which two columns name people."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from epigames.data.cells import dates
from epigames.errors import InputError, shown, unknown

Rows: TypeAlias = dict[int, list[str]]
"""By the number of their line."""

SAMPLE = 100_000
LEAST_OVERLAP = 0.25
EPOCH_SECONDS = 9e8  # a count of seconds since 1970 has passed this since 1998
CLEAR_LEAD = 4
SAME_PEOPLE = 0.8

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")
_MEASURE = re.compile(r"[-+\d][-+\d.,:/TZe ]*")
_NO_NAME = re.compile(r"-?\d*[.,]\d*[1-9]\d*|\d\d?:\d\d(:\d\d)?|\d+[-/]\d\d?[-/]\d.*")
_TIME_HEADING = re.compile(r"t|ts|sec(ond)?s?|days?|(.*[_ ])?(time|date).*")
_WHO = "(?:id|node|person|name|user|ind|individual|vertex|student|patient|participant)"
_CASE = f"(?:case|{_WHO})+"
_INFECTOR = f"(?:infectedby|infector|parent|sourcecase|sourceofinfection|infectionsource){_WHO}*"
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
    (_INFECTOR, f"{_CASE}|infectee{_WHO}*|infected"),
]


def has_header(rows: Rows, given: bool | None, columns: Sequence[str | int] | None) -> bool:
    if given is not None:
        return given
    line, first = next(iter(rows.items()))
    body = [row for row in itertools.islice(rows.values(), SAMPLE) if row != first]
    if any(isinstance(column, str) and not column.isdigit() for column in columns or ()):
        return True
    below = {cell for row in body for cell in row}
    recurs = any(cell and cell in below for cell in first)
    if any(map(_NUMBER.fullmatch, first)):
        pandas_labels = first == ["0", "1"] and body and not recurs
        sizes = len(rows) > 10 and first == [str(len(below)), str(len(rows) - 1)]
        if not (pandas_labels or sizes):
            return False
    elif recurs:
        return False
    elif _named_pair(first) or (body and any(_numbers(body, i) for i in range(len(first)))):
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
    cells = [[row[i] if i < len(row) else "" for row in sample] for i in range(width)]
    unnamed = [i for i, label in enumerate(labels or ()) if not label]  # such as pandas' index
    able = [i for i in range(width) if any(cells[i]) and i not in unnamed]
    named = _named_pair(labels) if labels else None
    named = named if named and set(named) <= set(able) else None
    able = [i for i in able if not _measures(set(cells[i]))]
    if labels and named:
        # Ids may look like fractions or dates. But `from` and `to` may head a span of time.
        may_be_span = _plain(labels[named[0]]) == "from" and not set(named) <= set(able)
        if not may_be_span or (len(able) < 2 and not _clock_or_calendar(cells[named[0]])):
            return named
    if not named or _clock_or_calendar(cells[named[0]]):
        if len(able) == 2:
            return able[0], able[1]
        if pair := _by_content({i: cells[i] for i in able}, labels):
            return pair
    listing = f" Its columns are {', '.join(map(shown, labels[:20]))}." if labels else ""
    raise InputError(
        f"It is not clear which two of the {width} columns name people.{listing} "
        "Give them by name or number, as in --edge-columns 1,2 (from Python, `columns`)."
    )


def names_source(heading: str) -> bool:
    """Whether it heads the people from whom edges start."""
    return bool(re.fullmatch(f"{_INFECTOR}|{_WHO}*(?:source|from|src){_WHO}*", _plain(heading)))


def names_infector(heading: str) -> bool:
    return bool(re.fullmatch(_INFECTOR, _plain(heading)))


def names_case(heading: str) -> bool:
    """Whether it heads the ids of a list that has a row for each case."""
    return bool(re.fullmatch(_CASE, _plain(heading)))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _clock_or_calendar(cells: list[str]) -> bool:
    return any(":" in cell or dates.readings(cell) for cell in cells[:100])


def _named_pair(labels: list[str]) -> tuple[int, int] | None:
    plain = list(map(_plain, labels))
    found = set()
    for patterns in _PAIRS:
        ends = [[i for i, label in enumerate(plain) if re.fullmatch(p, label)] for p in patterns]
        found |= set(itertools.product(*ends))
    return found.pop() if len(found) == 1 else None  # type: ignore[return-value]


def _measures(values: set[str]) -> bool:
    """Times of day, dates or fractions, which name nobody."""
    return all(map(_MEASURE.fullmatch, values)) and any(map(_NO_NAME.fullmatch, values))


def _numbers(rows: list[list[str]], column: int) -> bool:
    return all(_MEASURE.fullmatch(row[column]) for row in rows if column < len(row))


def _by_content(cells: dict[int, list[str]], labels: list[str] | None) -> tuple[int, int] | None:
    """`i j ...` or `time i j ...`, if the same people turn up in those columns and in no others."""
    values, order = {i: set(column) for i, column in cells.items()}, list(cells)[:20]

    def overlap(a: int, b: int) -> float:
        return len(values[a] & values[b]) / len(values[a] | values[b])

    def stands_out(a: int, b: int) -> bool:
        for other in itertools.combinations(order, 2):
            # Two columns of their own with fewer values describe the people, as classes do.
            size = len(values[other[0]] | values[other[1]])
            describes = {a, b}.isdisjoint(other) and size < len(values[a] | values[b])
            if other != (a, b) and not describes and CLEAR_LEAD * overlap(*other) > overlap(a, b):
                return False
        least = SAME_PEOPLE if _unrelated(cells[a], cells[b]) else LEAST_OVERLAP
        return overlap(a, b) >= least

    if len(order) > 2 and stands_out(order[0], order[1]):
        return order[0], order[1]
    if len(order) > 2 and stands_out(order[1], order[2]):
        heading = labels[order[0]] if labels else None
        return (order[1], order[2]) if _is_time(cells[order[0]], heading) else None
    return None


def _unrelated(first: list[str], second: list[str]) -> bool:
    """Whether they match about as often as by chance, as small ids and small weights do."""
    matches, counts = sum(map(str.__eq__, first, second)), Counter(first)
    by_chance = sum(counts[value] for value in second) / len(first)
    return matches > 1 and by_chance / 2 < matches < 3 * by_chance


def _is_time(column: list[str], heading: str | None) -> bool:
    if heading is not None:
        return bool(_TIME_HEADING.fullmatch(heading.lower()))
    if not all(map(_NUMBER.fullmatch, column)):
        return False
    times = [float(cell.replace(",", ".")) for cell in column]
    return (times == sorted(times) and times[0] < times[-1]) or min(times) > EPOCH_SECONDS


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

"""Text whose cells are separated by commas or the like, cut into rows."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from epigames.data.files.batches import Batch, Grid, Rows
from epigames.errors import InputError

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
CHARACTERS_AT_ONCE = 1 << 14
ROW_END = "\x1e"


def separator_of(text: str) -> str:
    """The one that gives the most lines the same number of cells. Commas may be decimal ones."""
    sample = text[:1_000_000].lstrip("\n")[:200_000]

    def lines_alike(separator: str) -> int:
        rows = itertools.islice(_reader(io.StringIO(sample), separator), 200)
        try:
            widths = Counter(map(len, rows))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {separator: lines_alike(separator) for separator in "\t;|,"}
    best = max(scores.values())
    lines = sum(map(bool, sample.split("\n", 200)[:200]))
    if lines_alike(" ") > max(best if best < 2 else 10 * best, lines / 4):
        return " "
    return next(separator for separator, score in scores.items() if score >= 0.7 * best)


def batches(text: str, separator: str) -> Iterator[Batch]:
    """Of text with plain newlines."""
    position, line = 0, 1
    unpaired = '"' in text and text.count('"') % 2 == 1

    def take(at_least: int) -> str:
        nonlocal position
        start, position = position, text.find("\n", position + at_least) + 1 or len(text)
        return text[start:position]

    while piece := take(CHARACTERS_AT_ONCE):
        lines = range(line, line + piece.count("\n") + (piece[-1] != "\n"))
        if grid := _grid(piece, separator, lines):
            yield grid
            line = lines.stop
            continue
        # A quoted cell may run on past the piece.
        reader = _reader(itertools.chain(io.StringIO(piece), iter(lambda: take(0), "")), separator)
        try:
            rows = list(itertools.islice(reader, len(lines)))
        except csv.Error as error:
            raise InputError(
                f"This is not a table ({error}). Look for an unclosed quote."
            ) from None
        runs_on = reader.line_num > len(rows) or (unpaired and "\n" in "".join(rows[-1]))
        yield Rows(list(_first_lines(rows, line, separator, unpaired)) if runs_on else lines, rows)
        line += reader.line_num


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _grid(piece: str, separator: str, lines: range) -> Grid | None:
    """The piece cut as if it were one row, if each of its lines is a row and all are as wide."""
    if separator == " " or ROW_END in piece:
        return None
    flat = piece.replace("\n", separator + ROW_END + separator).removesuffix(separator)
    is_plain = not ('"' in flat or f"{separator} " in flat or flat.startswith(" "))
    try:
        cells = flat.split(separator) if is_plain else next(_reader([flat], separator))
    except csv.Error:
        return None
    stride, rest = divmod(len(cells), len(lines))
    if rest or stride < 3 or cells[stride - 1 :: stride].count(ROW_END) != len(lines):
        return None
    return Grid(lines, cells, stride - 1)


def _first_lines(rows: list[list[str]], line: int, separator: str, unpaired: bool) -> Iterator[int]:
    """Of rows whose cells may run over several lines. Two stray quotes do that to whole rows."""
    for row in rows:
        whole = "".join(row)
        breaks = whole.count("\n")
        if breaks and (unpaired or _holds_rows(whole, separator, len(row))):
            raise InputError(
                f"Line {line}: a cell runs on over the rows below it. Look for an unclosed quote."
            )
        yield line
        line += 1 + breaks


def _holds_rows(text: str, separator: str, width: int) -> bool:
    rest = text.partition("\n")[2]
    separated = text.count(separator) >= text.count("\n") * (width - 1) > 0
    return separated and bool(re.search(rf"(?m)(^|\{separator})\d[-\d/.W]*\{separator}", rest))

"""A file as rows of text cells: CSV, TSV or xlsx, gzipped or not."""

import csv
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from epigames.data.cell import tidy
from epigames.data.text import decoded, with_plain_newlines
from epigames.data.workbook import read_sheet
from epigames.errors import InputError

LARGEST_FILE = 200_000_000
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
CHARACTERS_AT_ONCE = 1 << 16
ROWS_AT_ONCE = 256

Line: TypeAlias = tuple[int, list[str]]
"""A row, after the number of the line on which it starts."""

Batch: TypeAlias = tuple[Sequence[int], list[list[str]]]
"""The lines of some rows, and those rows. A long file is fast only if Python loops over these."""


class Table(NamedTuple):
    """A file's rows. They are cut into cells on each pass, so that a long file is never all held.

    Attributes:
        batches: Starts a pass. The cells are as they stand, and not yet tidy.
        separator: Of the cells, or "" for a spreadsheet.
    """

    batches: Callable[[], Iterator[Batch]]
    separator: str

    def lines(self) -> Iterator[Line]:
        return lines_of(self.batches())


class Cells(NamedTuple):
    """Tidy rows, the first of which is line 1; and the separator, which is "" for a spreadsheet."""

    rows: list[list[str]]
    separator: str


def open_table(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    notes: list[str],
    prepare: Callable[[str], str] | None = None,
) -> Table:
    """`prepare` sees the text of a text file before it is cut into cells."""
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        rows = read_sheet(content, sheet, notes)
        return Table(lambda: iter([(range(1, len(rows) + 1), rows)]), "")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError("This is a text file, which has no sheets. Leave out --sheet.")
    text = _text(content, encoding, notes)
    del content
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if prepare:
        text = prepare(with_plain_newlines(text))
    separator = _separator(text)
    notes.append(f"Cells are separated by {SEPARATORS[separator]}.")
    return Table(lambda: _batches(text, separator), separator)


def read_cells(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    notes: list[str],
    prepare: Callable[[str], str] | None = None,
) -> Cells:
    """A whole table at once."""
    table = open_table(path, sheet, encoding, notes, prepare)
    return Cells([list(map(tidy, row)) for _, row in table.lines()], table.separator)


def lines_of(batches: Iterator[Batch]) -> Iterator[Line]:
    return itertools.chain.from_iterable(itertools.starmap(zip, batches))


def _content(path: Path) -> bytes:
    too_large = InputError(
        f"A table may have at most {LARGEST_FILE:,} bytes, unpacked. Cut it down."
    )
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise too_large
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE + 1)
        size = len(content)
        if content.startswith(b"PK\x03\x04"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read it ({cause}). Give a whole CSV, TSV or xlsx file.") from None
    if size > LARGEST_FILE:
        raise too_large
    return content


def _text(content: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        text, guess = (content.decode(encoding), None) if encoding else decoded(content)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Cannot decode it ({error}). Give the right --encoding.") from None
    if guess:
        notes.append(
            f"It is not UTF-8, and was read as {guess}. If names look wrong, give --encoding."
        )
    return text


def _reader(text: str, separator: str) -> Any:
    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + CHARACTERS_AT_ONCE) + 1 or len(text)
            yield io.StringIO(with_plain_newlines(text[start:end]))
            start = end

    lines = itertools.chain.from_iterable(pieces())
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _batches(text: str, separator: str) -> Iterator[Batch]:
    reader, first = _reader(text, separator), 1
    unpaired = '"' in text and text.count('"') % 2 == 1
    try:
        while rows := list(itertools.islice(reader, ROWS_AT_ONCE)):
            lines: Sequence[int] = range(first, reader.line_num + 1)
            if len(lines) != len(rows) or (unpaired and "\n" in "".join(rows[-1])):
                lines = list(_first_lines(rows, first, separator, unpaired))
            yield lines, rows
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"This is not a table ({error}). Look for an unclosed quote.") from None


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


def _separator(text: str) -> str:
    """The one that gives the most lines the same number of cells. Commas may be decimal ones."""
    sample = text[:1_000_000].lstrip("\r\n")[:200_000]

    def lines_alike(separator: str) -> int:
        try:
            widths = Counter(map(len, itertools.islice(_reader(sample, separator), 200)))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {separator: lines_alike(separator) for separator in "\t;|,"}
    best = max(scores.values())
    if lines_alike(" ") > (best if best < 2 else 10 * best):
        return " "
    return next(separator for separator, score in scores.items() if score >= 0.7 * best)

"""A file as rows of text cells: CSV, TSV or xlsx, gzipped or not."""

import csv
import datetime
import gzip
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from epigames.data.text import marked_encoding
from epigames.errors import InputError, unknown

LARGEST_FILE = 200_000_000
MOST_CELLS = 50_000_000
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class Exact(str):
    """A spreadsheet's numeric cell, whose point is known to be a decimal point."""

    __slots__ = ()


class Cells(NamedTuple):
    """Rows, the first of which is line 1; and the separator, which is "" for a spreadsheet."""

    rows: list[list[str]]
    separator: str


def read_cells(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    notes: list[str],
    prepare: Callable[[str], str] = str,
) -> Cells:
    """`prepare` sees the text of a text file before it is cut into cells."""
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        return Cells(_spreadsheet(content, sheet, notes), "")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError("This is a text file, which has no sheets. Leave out --sheet.")
    text = (
        re.sub(r"\r+\n?", "\n", _decoded(content, encoding, notes))
        .lstrip("\ufeff")
        .rstrip("\x1a\0")
    )
    text = prepare(text)
    try:
        separator = _separator(text)
        notes.append(f"Cells are separated by {SEPARATORS[separator]}.")
        rows = list(_rows(text, separator))
        if text.count('"') % 2 and any("\n" in cell for row in rows for cell in row):
            raise csv.Error("a cell runs on over the lines below it")
        return Cells([[tidy(cell) for cell in row] for row in rows], separator)
    except csv.Error as error:
        raise InputError(f"This is not a table ({error}). Look for an unclosed quote.") from None


def tidy(cell: str) -> str:
    if cell.isascii() and "\n" not in cell:
        return cell.strip()
    return " ".join(
        unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\ufeff", "").split()
    )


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


def _decoded(content: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        return content.decode(encoding or marked_encoding(content))
    except (LookupError, UnicodeError) as error:
        if encoding or marked_encoding(content) != "utf-8":
            raise InputError(f"Cannot decode it ({error}). Give the right --encoding.") from None
    from charset_normalizer import from_bytes

    # A few accents among ASCII letters fit any Latin code page, and Windows' is the likeliest.
    words = len(re.findall(rb"[\x80-\xff]{3}", content[:1_000_000]))
    guess = from_bytes(content[:1_000_000]).best() if words else None
    encoding = guess.encoding if guess else "cp1252"
    notes.append(
        f"It is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding."
    )
    return content.decode(encoding, errors="replace")


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")


def _separator(text: str) -> str:
    """The one that gives the most lines the same number of cells. Commas may be decimal ones."""
    sample = text.lstrip("\n")[:200_000]

    def lines_alike(separator: str) -> int:
        widths = Counter(len(row) for row in itertools.islice(_rows(sample, separator), 200))
        return max((count for width, count in widths.items() if width > 1), default=0)

    scores = {separator: lines_alike(separator) for separator in "\t;|,"}
    best = max(scores.values())
    if lines_alike(" ") > (best if best < 2 else 10 * best):
        return " "
    return next(separator for separator, score in scores.items() if score >= 0.7 * best)


def _spreadsheet(content: bytes, sheet: str | None, notes: list[str]) -> list[list[str]]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if sheet is not None and sheet not in book.sheetnames:
                raise unknown("sheet", sheet, book.sheetnames)
            pages = {
                page.title: _page(page) for page in book.worksheets if sheet in (None, page.title)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged workbook
        raise InputError(
            f"This is not a readable xlsx workbook ({error}). Save it as CSV."
        ) from None
    tables = [
        name for name, rows in pages.items() if sum(sum(map(bool, row)) > 1 for row in rows) > 1
    ]
    if len(tables) != 1:
        raise InputError(f"{len(tables)} sheets hold tables. Give --sheet: {', '.join(pages)}.")
    notes.append(f"Read the sheet '{tables[0]}'.")
    return pages[tables[0]]


def _page(page: Any) -> list[list[str]]:
    page.reset_dimensions()
    rows, count = [], 0
    for row in page.iter_rows(values_only=True):
        if (count := count + len(row) + 1) > MOST_CELLS:
            raise InputError(f"A sheet may have at most {MOST_CELLS:,} cells. Cut it down.")
        rows.append([_text(value) for value in row])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if type(value) in (int, float):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value))

"""The rows below the header that `--where` keeps. This is the one pass over a long file."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

from epigames.data.cells.text import tidy
from epigames.data.files.batches import Batch, Line, Rows, from_line, lines_of
from epigames.data.files.table import Table
from epigames.data.series import vocabulary
from epigames.data.series.layout import NO_ROWS, SAMPLED_ROWS, Layout, is_comment, is_dated
from epigames.errors import InputError, shown, unknown

MOST_REPEATS = 20_000
MOST_LISTED = 1000


class Row(NamedTuple):
    """Tidy cells, padded to the header's width. In a line list one row stands for its `copies`."""

    line: int
    cells: list[str]
    copies: int = 1


class _Matches(dict[str, bool]):
    """Whether a cell is one of some words, whatever its case. Each spelling is judged once."""

    def __init__(self, words: Iterable[str]) -> None:
        self.words = {word.casefold() for word in words}

    def __missing__(self, cell: str) -> bool:
        if len(self) > 100_000:
            self.clear()
        self[cell] = tidy(cell).casefold() in self.words
        return self[cell]


class Selection:
    """The rows that meet every condition: exactly, or if none does, in another case.

    Where they have been `found` already, the file is not gone through again.
    """

    def __init__(
        self, table: Table, layout: Layout, where: Mapping[str, Any], found: Batch | None = None
    ) -> None:
        self._table, self._layout = table, layout
        self.wanted = {layout.header.position(name): tidy(str(v)) for name, v in where.items()}
        rest, seen = iter([found]) if found else self._matching(self.wanted), list[Batch]()
        self._first: list[Line] = []
        while len(self._first) < SAMPLED_ROWS and (batch := next(rest, None)):
            seen.append(batch)
            self._first += itertools.islice(_filled(batch), SAMPLED_ROWS)
        self._batches = itertools.chain(seen, rest)
        self.is_whole = True

    def sample(self) -> list[list[str]]:
        """The first rows that may be data."""
        rows = [self._padded(row) for _, row in self._first if self._may_be_data(row)]
        if not rows:
            raise self._nothing_matches()
        return rows

    def rows(self, date_columns: Sequence[int], notes: list[str]) -> list[Row]:
        """All of them, unless dates repeat so often that they are bound to be refused."""
        rows, seen = [], set()
        for line, row in _filled(lines_of(self._batches)):
            rows.append(Row(line, self._padded(row)))
            seen.add(tuple(rows[-1].cells[i] for i in date_columns))
            if len(rows) > 2 * len(seen) + MOST_REPEATS:
                self.is_whole = False
                break
        return self._narrowed(rows, notes)

    def counted(self, date_columns: Sequence[int], notes: list[str]) -> list[Row]:
        """The same, with one row for all that are alike in date, so that any number fits."""
        columns, copies, firsts = [*date_columns, *self.wanted], Counter[Any](), dict[Any, Line]()
        has_times = any(":" in self._padded(row)[date_columns[0]] for _, row in self._first)
        for batch in self._batches:
            if self._are_ordinary(batch):
                cells: list[Iterable[str]] = list(map(batch.column, columns))
                if has_times:  # whose minutes tell no days apart
                    cells[0] = map(itemgetter(0), map(methodcaller("partition", ":"), cells[0]))
                kinds = list(zip(*cells, strict=True) if len(cells) > 1 else cells[0])
            else:
                kinds = [self._kind(row, columns) for _, row in batch]
            copies.update(kinds)
            if len(copies) > len(firsts):
                for kind, line in zip(kinds, batch, strict=True):
                    firsts.setdefault(kind, line)
        found = [Row(line, self._padded(row), copies[kind]) for kind, (line, row) in firsts.items()]
        return self._narrowed([row for row in found if any(row.cells)], notes)

    def split(self, columns: Sequence[int]) -> dict[tuple[str, ...], Rows]:
        """The rows that may be data, by their cells in these columns."""
        parts: dict[tuple[str, ...], Any] = defaultdict(lambda: Rows([], []))
        for line, row in _filled(lines_of(self._batches)):
            part = parts[tuple(tidy(row[i]) if i < len(row) else "" for i in columns)]
            part.lines.append(line)
            part.rows.append(row)
        return {key: part for key, part in parts.items() if any(map(self._may_be_data, part.rows))}

    def others(self, label: Callable[[list[str]], str], columns: Sequence[int]) -> Iterator[str]:
        """The labels of all rows, kept or not, which may settle how dates are written."""
        if self.wanted:
            cells, width = itemgetter(*columns), max(columns) + 1
            distinct = {cells(row): row for _, row in self._body() if len(row) >= width}
            yield from (label(self._padded(row)) for row in distinct.values())

    def every_cell(self) -> Iterator[str]:
        """Of the first rows, kept or not, which may settle how numbers are written."""
        for _, row in itertools.chain(itertools.islice(self._body(), SAMPLED_ROWS), self._first):
            yield from map(tidy, row) if self._may_be_data(row) else ()

    def is_comment(self, row: list[str]) -> bool:
        return self._layout.has_comments and is_comment(row)

    def is_header(self, row: list[str]) -> bool:
        return any(_plain(row) == _plain(header) for header in self._layout.header_rows)

    def _body(self) -> Iterator[Line]:
        return lines_of(self._matching({}))

    def _matching(self, wanted: Mapping[int, str]) -> Iterator[Batch]:
        # A further header passes too, as it may start a table with other columns.
        tests = {i: _Matches([v, *self._layout.header.headings[i]]) for i, v in wanted.items()}
        for batch in self._table.batches():
            batch = from_line(batch, self._layout.top)
            for column, matches in tests.items():
                batch = batch.only(list(map(matches.__getitem__, batch.column(column))))
            if batch.lines:
                yield batch

    def _may_be_data(self, row: list[str]) -> bool:
        cells = self._padded(row)
        return not (self.is_comment(cells) or self.is_header(cells))

    def _padded(self, row: list[str]) -> list[str]:
        return [*map(tidy, row), *[""] * (len(self._layout.header) - len(row))]

    def _are_ordinary(self, batch: Batch) -> bool:
        """Whether its rows are all as wide as the header, and none could be a remark or total."""
        firsts = "".join(batch.column(0)).lower()
        marks = [*vocabulary.TOTAL_STEMS, *"#" * self._layout.has_comments]
        return batch.are_filled(len(self._layout.header)) and not any(m in firsts for m in marks)

    def _kind(self, row: list[str], columns: Sequence[int]) -> Any:
        """All that decides what becomes of a row in a list of cases."""
        width = len(self._layout.header)
        row = row + [""] * (width - len(row))
        is_alone = row.count("") >= len(row) - 1
        is_remark = self.is_comment(row), vocabulary.is_total(row[0])
        shape = any(row[width:]), is_remark, is_alone and row[0][:1]
        return *shape, *[row[i].partition(":")[0] for i in columns]

    def _narrowed(self, rows: list[Row], notes: list[str]) -> list[Row]:
        for column, value in self.wanted.items():
            name, spellings = self._layout.header.name(column), {r.cells[column] for r in rows}
            others = {cell for cell in spellings - {value} if cell.casefold() == value.casefold()}
            if value in spellings and others:
                rows = [row for row in rows if row.cells[column] not in others]
                notes.append(
                    f"Warning: rows whose {name} is {shown(min(others))} are left out, "
                    f"as --where asks for {shown(value)}."
                )
        if self.wanted:
            notes.append(f"--where keeps {sum(row.copies for row in rows):,} of the rows.")
            self._check_filled_in(rows)
        return rows

    def _check_filled_in(self, rows: list[Row]) -> None:
        """A name that is written once, above its rows, would keep the first of them alone."""
        if self._layout.across or not self.wanted or len(rows) != 1:
            return
        below = next((self._padded(row) for n, row in self._body() if n > rows[0].line), None)
        for column, value in self.wanted.items():
            if value and below and not below[column] and any(map(_is_figure, below)):
                raise InputError(
                    f"{self._layout.header.name(column)} is written once and left empty below it. "
                    "Fill it in on every row."
                )

    def _nothing_matches(self) -> InputError:
        met: dict[int, str] = {}
        for column, value in self.wanted.items():
            lines = lines_of(self._matching(met))
            seen = dict.fromkeys(row[column] for _, row in lines if len(row) > column)
            if value.casefold() not in (tidy(cell).casefold() for cell in seen):
                known = map(tidy, itertools.islice(seen, MOST_LISTED))
                return unknown(f"value of {self._layout.header.name(column)}:", value, known)
            met[column] = value
        return InputError(NO_ROWS)


def _filled(lines: Iterable[Line]) -> Iterator[Line]:
    return ((line, row) for line, row in lines if "".join(row).strip())


def _plain(row: list[str]) -> str:
    return "\n".join(row).lstrip("# ").rstrip("\n").casefold()


def _is_figure(cell: str) -> bool:
    return cell.isdigit() or is_dated(cell)

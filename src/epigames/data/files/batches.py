"""A table's rows, some hundreds at a time. A long file is fast only if Python loops over these."""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

Line: TypeAlias = tuple[int, list[str]]
"""A row, after the number of the line on which it starts."""


@dataclass(frozen=True)
class Rows:
    """Rows of any widths, and the lines on which they start."""

    lines: Sequence[int]
    rows: list[list[str]]

    def __iter__(self) -> Iterator[Line]:
        return zip(self.lines, self.rows, strict=True)

    def column(self, index: int) -> list[str]:
        try:
            return list(map(itemgetter(index), self.rows))
        except IndexError:
            return [row[index] if len(row) > index else "" for row in self.rows]

    def only(self, kept: Sequence[bool]) -> "Rows":
        return Rows(*(list(itertools.compress(each, kept)) for each in (self.lines, self.rows)))  # type: ignore[arg-type]

    def are_filled(self, width: int) -> bool:
        """Whether each row has so many cells, of which two or the only one hold something."""
        emptiest = max(map(list.count, self.rows, itertools.repeat("")), default=0)
        return set(map(len, self.rows)) == {width} and emptiest < max(width - 1, 1)


@dataclass(frozen=True)
class Grid:
    """Rows of one width, as a single list that has an end mark after each. No row need be made."""

    lines: range
    cells: list[str]
    width: int

    def __iter__(self) -> Iterator[Line]:
        return iter(self.only([True] * len(self.lines)))

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width + 1] if index < self.width else [""] * len(self.lines)

    def only(self, kept: Sequence[bool]) -> Rows:
        starts = itertools.compress(range(0, len(self.cells), self.width + 1), kept)
        rows = [self.cells[start : start + self.width] for start in starts]
        return Rows(list(itertools.compress(self.lines, kept)) if rows else (), rows)

    def are_filled(self, width: int) -> bool:
        if width != self.width:
            return False
        full = (i for i in range(width) if all(self.column(i)))
        if len(list(itertools.islice(full, 2))) == 2:
            return True
        rows = zip(*[iter(self.cells)] * (width + 1), strict=True)
        return max(map(tuple.count, rows, itertools.repeat(""))) < width - 1


Batch: TypeAlias = Rows | Grid


def lines_of(batches: Iterable[Batch]) -> Iterator[Line]:
    return itertools.chain.from_iterable(batches)


def from_line(batch: Batch, first: int) -> Batch:
    above = bisect.bisect_left(batch.lines, first)
    return batch.only([i >= above for i in range(len(batch.lines))]) if above else batch

"""Edge lists as people have them."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from epigames.data.cells.text import tidy
from epigames.data.files.batches import Line
from epigames.data.files.table import open_table
from epigames.data.networks.adjacency import as_matrix, check_no_matrix
from epigames.data.networks.edge_columns import Rows, has_header, people_columns
from epigames.data.networks.network import Network, from_pairs, in_order
from epigames.data.networks.people import doubts, people_in
from epigames.errors import InputError, shown, within

_COMMENT = re.compile(r"^[ \t]*(?!#[A-Z/0]+[!?]|#N/A)[#%].*$|[ \t]+#[ \t].*$", re.MULTILINE)
_NETWORKX_ATTRIBUTES = re.compile(r"[ \t,;]\{.*\}[ \t]*$", re.MULTILINE)


def read_network(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read an edge list: a row per contact, in which two columns name the people.

    An adjacency matrix is read too, if the same names head its rows and its columns.

    Args:
        columns: Those two columns, by name or by number from 1, where the file leaves it open.
        header: Whether the first row names the columns, where the file leaves it open.
        sheet: Of a workbook that has several tables.
        encoding: Of a text file that is not UTF-8.
    """
    notes: list[str] = []
    with within(str(path)):
        table = open_table(Path(path), sheet, encoding, notes, lambda text: _plain(text, notes))
        rows = _table(table.lines(), table.separator == " ", notes)
        if columns is None:
            if network := as_matrix(rows, notes):
                return network
            check_no_matrix(rows)
        named = has_header(rows, header, columns)
        labels = list(map(tidy, next(iter(rows.values())))) if named else None
        rows = {line: row for line, row in rows.items() if not _repeats(row, labels)}
        if not rows:
            raise InputError("There is a header and no edge. Give a row for each pair of people.")
        chosen = people_columns(rows, labels, columns)
        first, second = people_in(rows, chosen, labels)
        notes.append(_layout_note(rows, labels, chosen))
        return _network(first, second, notes)


def _network(first: list[str], second: list[str], notes: list[str]) -> Network:
    names = in_order({*first, *second} - {""})
    index = {name: position for position, name in enumerate(names)} | {"": -1}
    ends = np.array([[index[name] for name in side] for side in (first, second)])
    linked = (ends >= 0).all(0)
    if sourceless := np.count_nonzero(~linked):
        notes.append(
            f"Cases without a source, whose rows give a person and no edge: {sourceless:,}."
        )
    return from_pairs(names, ends[0, linked], ends[1, linked], notes + doubts(names))


def _plain(text: str, notes: list[str]) -> str:
    """The text without comments and NetworkX's attributes. Every line keeps its number."""
    if text.lstrip().lower().startswith(("%%matrixmarket", "*vertices", "<", "{", "graph [")):
        raise InputError(
            "This is a graph format other than an edge list. Read it with NetworkX or SciPy, and "
            "pass the graph from Python or save it with networkx.write_edgelist."
        )
    text, comments = _COMMENT.subn("", text)
    if comments:
        notes.append(f"Comments that were skipped, as they start with # or %: {comments:,}.")
    text = _NETWORKX_ATTRIBUTES.sub("", text)
    lines = [line for line in text[:100_000].split("\n") if line.strip()]
    if any("\t" not in line and " " in line.strip() for line in lines[1:-1]) and "\t" in text:
        aligned = len({len(line.split()) for line in lines[:-1]}) == 1
        return text.replace("\t", " ") if aligned else text
    return text


def _table(lines: Iterable[Line], spaced: bool, notes: list[str]) -> Rows:
    """The rows that hold something, by line, from the first that has two cells on."""
    rows: Rows = {}
    for line, cells in lines:
        row = [_wrapped(cell) if "\n" in cell else tidy(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        if (rows and row) or sum(map(bool, row)) > 1:
            rows[line] = row
        elif row:
            notes.append(f"Line {line} is skipped as a title: {shown(row[-1])}.")
    if not rows:
        raise InputError("No row has two cells. Give an edge list, with a pair of people per row.")
    if spaced:  # a space within a name would shift the columns
        width = len(next(reversed(rows.values())))
        odd_lines = [line for line, row in rows.items() if len(row) != width]
        first, heading = next(iter(rows.items()))
        if len(heading) == width - 1 and not heading[0].isdigit():  # R's row names have none
            odd_lines.remove(first)
        if odd_lines:
            odd = odd_lines[0]
            raise InputError(
                f"Line {odd} has {len(rows[odd])} cells, but the last has {width}. Start remarks "
                "with #, and separate names that hold spaces by commas or tabs."
            )
    return rows


def _wrapped(cell: str) -> str:
    """Tidy, but with its line breaks, which may part several people."""
    return "\n".join(filter(None, map(tidy, cell.split("\n"))))


def _repeats(row: list[str], labels: list[str] | None) -> bool:
    return labels is not None and " ".join(row).lower().split() == " ".join(labels).lower().split()


def _layout_note(rows: Rows, labels: list[str] | None, chosen: tuple[int, int]) -> str:
    first, second = (shown(labels[i]) if labels and i < len(labels) else i + 1 for i in chosen)
    note = f"{len(rows):,} rows name people in the columns {first} and {second}."
    if any(len(row) > 2 for row in rows.values()):
        note += " The others are ignored: a pair is one edge, whatever its times or weights."
    return note

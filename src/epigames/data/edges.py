"""Edge lists as people have them."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from epigames.data.cells import read_cells
from epigames.data.edge_columns import Rows, has_header, people_columns
from epigames.data.network import Network, from_pairs, in_order
from epigames.errors import InputError, shown, within

_MISSING = re.compile(r"|n/?a|nan|null|none|total|[-?.]|#(n/a|[a-z/0]+[!?])", re.IGNORECASE)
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

    Args:
        columns: Those two columns, by name or by number from 1, where the file leaves it open.
        header: Whether the first row names the columns, where the file leaves it open.
        sheet: Of a workbook that has several tables.
        encoding: Of a text file that is not UTF-8.
    """
    notes: list[str] = []
    with within(str(path)):
        cells = read_cells(Path(path), sheet, encoding, notes, lambda t: _plain(t, notes))
        rows = _table(cells.rows, cells.separator == " ", notes)
        named = has_header(rows, header, columns)
        labels = next(iter(rows.values())) if named else None
        rows = {line: row for line, row in rows.items() if not _repeats(row, labels)}
        if not rows:
            raise InputError("There is a header and no edge. Give a row for each pair of people.")
        chosen = people_columns(rows, labels, columns)
        first, second = (_names(rows, column) for column in chosen)
        names = in_order({*first, *second})
        index = {name: position for position, name in enumerate(names)}
        notes.append(_layout_note(rows, labels, chosen))
        notes += _look_alikes(names) + _odd_ones(names)
        ends = [np.array([index[name] for name in side]) for side in (first, second)]
        return from_pairs(names, ends[0], ends[1], notes)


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


def _table(cells: list[list[str]], spaced: bool, notes: list[str]) -> Rows:
    """The rows that hold something, by line, from the first that has two cells on."""
    rows: Rows = {}
    for line, row in enumerate(cells, 1):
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


def _repeats(row: list[str], labels: list[str] | None) -> bool:
    return labels is not None and list(map(str.lower, row)) == list(map(str.lower, labels))


def _names(rows: Rows, column: int) -> list[str]:
    names = [row[column] if column < len(row) else "" for row in rows.values()]
    distinct = set(names)
    if missing := set(filter(_MISSING.fullmatch, distinct)) - {"Na", "Nan"}:  # which are names
        line, name = next(pair for pair in zip(rows, names, strict=True) if pair[1] in missing)
        raise InputError(
            f"Line {line} names nobody in column {column + 1} ({shown(name)}). Give both people, "
            "or remove the line."
        )
    # A column that passed through floating point has 7.0 for person 7, and 1e+05 for 100000.
    floating = filter(re.compile(r"\d{1,15}[.,]0+|\de\+[01]\d").fullmatch, distinct)
    whole = {name: str(int(float(name.replace(",", ".")))) for name in floating}
    return [whole.get(name, name) for name in names] if whole else names


def _layout_note(rows: Rows, labels: list[str] | None, chosen: tuple[int, int]) -> str:
    first, second = (shown(labels[i]) if labels and i < len(labels) else i + 1 for i in chosen)
    note = f"{len(rows):,} rows name people in the columns {first} and {second}."
    if any(len(row) > 2 for row in rows.values()):
        note += " The others are ignored: a pair is one edge, whatever its times or weights."
    return note


def _look_alikes(names: list[str]) -> list[str]:
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().lstrip("0")
        if (other := seen.setdefault(plain, name)) != name:
            return [f"{shown(other)} and {shown(name)} count as two people."]
    return []


def _odd_ones(names: list[str]) -> list[str]:
    words = [name for name in names if not name.isdecimal()]
    if not 0 < len(words) < len(names) / 2:
        return []
    return [f"Most people are numbers, but {shown(words[:5])[1:-1]} count as people too."]

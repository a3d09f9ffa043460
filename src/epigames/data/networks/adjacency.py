"""A table that is an adjacency matrix, and no edge list."""

import re

import numpy as np

from epigames.data.networks.edge_columns import Rows
from epigames.data.networks.network import Network, from_matrix, in_order
from epigames.errors import InputError

_ENTRY = re.compile(r"|\d+([.,]\d*)?([eE][-+]?\d+)?")


def as_matrix(rows: Rows, notes: list[str]) -> Network | None:
    """Its graph, if the same names head its rows and its columns, with numbers between them."""
    from scipy import sparse

    top, *body = rows.values()
    if len(body) < 2 or len(top) - len(body) not in (0, 1):
        return None
    across, down = top[-len(body) :], {row[0]: row[1:] for row in body}
    if set(across) != set(down) or len(down) < len(body):
        return None
    # A few edges may fit by chance. A matrix has a corner that is no person, or R's longer rows.
    has_corner = len(top) > len(body) and not top[0].isdigit()
    if not has_corner and any(len(row) != len(top) + 1 for row in body):
        return None
    # The diagonal gives no edge, and is often marked as void.
    lines = [
        [c if i != k else "" for i, c in enumerate(down[name])] for k, name in enumerate(across)
    ]
    if (entries := _numbers(lines, len(across))) is None:
        raise InputError(
            "This is an adjacency matrix, but not of numbers alone. Give 1 or 0 for each pair."
        )
    if (entries + np.eye(len(entries))).all() and set(entries.flat) - {0, 1}:
        raise InputError(
            "This matrix links everybody, as one of distances or of mixing between groups does. "
            "Give an adjacency matrix, with 0 for each pair of people who do not meet."
        )
    names, position = in_order(across), {name: i for i, name in enumerate(across)}
    order = [position[name] for name in names]
    matrix = sparse.csr_array(entries[np.ix_(order, order)])
    return from_matrix(matrix, names, [*notes, "The table was read as an adjacency matrix."])


def check_no_matrix(rows: Rows) -> None:
    """Refuse a square of zeros and ones, or a symmetric one, whose people are not named twice."""
    table = list(rows.values())
    for top, left in ((0, 0), (1, 0), (0, 1), (1, 1)):
        size = len(table) - top
        if size < 3 or len(table[-1]) - left != size:
            continue
        entries = _numbers([row[left:] for row in table[top:]], size)
        if entries is not None and (
            set(entries.flat) == {0, 1}
            or ((entries == entries.T).all() and not entries.diagonal().any())
        ):
            raise InputError(
                "This looks like an adjacency matrix. Head its rows and its columns with the same "
                "names. If it is an edge list, give --edge-columns (from Python, `columns`)."
            )


def _numbers(rows: list[list[str]], width: int) -> np.ndarray | None:
    """An empty cell is 0."""
    distinct = {cell for row in rows for cell in row}
    if max(map(len, rows)) > width or not all(map(_ENTRY.fullmatch, distinct)):
        return None
    value = {cell: float(cell.replace(",", ".") or 0) for cell in distinct}
    return np.array([[*map(value.get, row), *[0] * (width - len(row))] for row in rows], float)

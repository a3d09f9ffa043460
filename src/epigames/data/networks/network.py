"""Contact networks: who may infect whom."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epigames.errors import InputError


@dataclass(frozen=True, eq=False)
class Network:
    """An undirected graph without weights, self-loops or repeated edges.

    Attributes:
        names: Of the people.
        offsets: Person i has the `neighbours[offsets[i]:offsets[i + 1]]`.
        notes: What was read, and what was dropped.
    """

    names: Sequence[Any] = field(repr=False)
    offsets: np.ndarray = field(repr=False)
    neighbours: np.ndarray = field(repr=False)
    notes: tuple[str, ...]

    @property
    def people(self) -> int:
        return len(self.names)

    @property
    def edges(self) -> int:
        return len(self.neighbours) // 2

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)


def from_pairs(
    names: Sequence[Any], first: np.ndarray, second: np.ndarray, notes: Sequence[str] = ()
) -> Network:
    """The graph in which each listed pair of indices into `names` is one edge."""
    from scipy import sparse

    people, loops = len(names), first == second
    first, second = first[~loops], second[~loops]
    if not len(first):
        raise InputError(
            "The network has no edge between two different people. Give one with some."
        )
    one_way = sparse.csr_array((np.ones(len(first), bool), (first, second)), (people, people))
    graph = one_way + one_way.T
    edges, alone = graph.nnz // 2, np.count_nonzero(np.diff(graph.indptr) == 0)
    dropped = {"repeated or reversed pairs": len(first) - edges, "self-loops": loops.sum()}
    summary = f"The network has {people:,} people and {edges:,} edges."
    if parts := [f"{what}: {count:,}" for what, count in dropped.items() if count]:
        summary += f" Dropped {'; '.join(parts)}."
    if alone:
        summary += f" People with no edge, who stay in the count: {alone:,}."
    offsets, neighbours = graph.indptr.astype(np.int32), graph.indices.astype(np.int32)
    return Network(names, offsets, neighbours, (summary, *notes))


def in_order(names: Any) -> list[Any]:
    """Short names first, which sorts whole numbers too. Results then ignore the order of edges."""
    return sorted(names, key=lambda name: (len(str(name)), str(name)))


def from_matrix(
    matrix: Any, names: Sequence[Any] | None = None, notes: Sequence[str] = ()
) -> Network:
    """The graph of a sparse adjacency matrix, whose people are numbered from 0 unless named."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"The matrix has the shape {matrix.shape}. Give a square adjacency matrix."
        )
    matrix = matrix.tocsr(copy=True)
    if not (matrix.data >= 0).all():
        raise InputError("The matrix has negative or missing entries. Give 1 for each edge.")
    linked = matrix != 0
    is_weighted = bool((matrix.data[matrix.data != 0] != 1).any())
    notes = [*notes, *["Weights are ignored."] * is_weighted]
    first, second = linked.nonzero()
    if (linked != linked.T).nnz:
        notes.append("The matrix is not symmetric. Infection passes both ways all the same.")
    else:
        first, second = first[first <= second], second[first <= second]
    return from_pairs(names or range(matrix.shape[0]), first, second, notes)

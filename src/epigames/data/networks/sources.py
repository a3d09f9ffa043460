"""A `Network` from whatever a caller has: a file, a NetworkX graph or a SciPy sparse matrix."""

import os
from typing import Any

import numpy as np

from epigames.data.networks.edge_list import read_network
from epigames.data.networks.network import Network, from_matrix, from_pairs, in_order
from epigames.errors import InputError


def as_network(source: Any) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return read_network(source)
    if hasattr(source, "tocoo"):
        return from_matrix(source)
    if hasattr(source, "nodes") and hasattr(source, "is_directed"):
        return _from_graph(source)
    raise InputError(
        f"A {type(source).__name__} is not a network. Give the path of an edge list, a NetworkX "
        "graph, or a SciPy sparse matrix."
    )


def _from_graph(graph: Any) -> Network:
    names = in_order(graph.nodes)
    index = {name: position for position, name in enumerate(names)}
    pairs = np.array([(index[a], index[b]) for a, b in graph.edges()], int).reshape(-1, 2)
    notes = ["Directions are ignored: infection passes both ways."] * graph.is_directed()
    if any(data for *_, data in graph.edges(data=True)):
        notes.append("Weights and other attributes of the edges are ignored.")
    return from_pairs(names, pairs[:, 0], pairs[:, 1], notes)

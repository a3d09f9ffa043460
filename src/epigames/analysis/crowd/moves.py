"""One round of moves between states and places, in whole people."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from epigames.analysis.crowd import draws
from epigames.model.game import Flows


def draw_moves(key: Array, people: dict[str, Array], chances: dict[Any, Array]) -> dict[Any, Array]:
    """How many take each move, in the shape of its chance. A move's key starts with its source.

    The moves out of a state exclude each other, so each state has one multinomial draw.
    """
    exits: dict[str, list[Any]] = {}
    for move in sorted(chances):
        exits.setdefault(move[0], []).append(move)
    rows = [jnp.concatenate([chances[move] for move in moves], -1) for moves in exits.values()]
    width = max(row.shape[-1] for row in rows)
    padded = [
        jnp.pad(row, [(0, 0)] * (row.ndim - 1) + [(0, width - row.shape[-1])]) for row in rows
    ]
    taken = draws.multinomial(key, jnp.stack([people[state] for state in exits]), jnp.stack(padded))
    moved = {}
    for row, moves in zip(taken, exits.values(), strict=True):
        for move in moves:
            moved[move], row = jnp.split(row, [chances[move].shape[-1]], axis=-1)
    return moved


def after(people: dict[str, Array], moved: Flows) -> dict[str, Array]:
    """Where everybody is once they have moved, as `CrowdHooks.chances` lays moves out."""
    people = dict(people)
    for (source, target), count in moved.items():
        people[source] -= count.sum(-1)
        people[target] += count[..., 0] if count.shape[-1] == 1 else count.sum(-2)
    return people


def changes_of_state(moved: Flows) -> Flows:
    """The people who changed state, by the place where they did."""
    return {pair: count.sum(-1) for pair, count in moved.items() if pair[0] != pair[1]}

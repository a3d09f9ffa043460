"""`[initial]`, `[estimate]`, `[initial_policy]` and `[initial_weights]`: where a run starts."""

import itertools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from epigames.errors import InputError, shown, unknown
from epigames.model.domains import NONNEGATIVE, PROBABILITY, ListOf, check_sum, checked
from epigames.model.game import Game
from epigames.model.strata.strata import unlabelled
from epigames.model.strata.stratified import strata_of


def fractions(name: str, given: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """A table of fractions, once each list is seen to have one value per place."""
    places = game.places
    for state, value in given.items():
        if np.ndim(value) and (places is None or len(value) != len(places.labels)):
            each = f", or {len(places.labels)}: one per {places.dimension}" if places else ""
            raise InputError(f"{name}.{state} has {len(value)} values: give one number{each}.")
    return dict(given)


def parse_weights(given: Any, game: type[Game]) -> dict[str, tuple[float, ...]]:
    if not isinstance(given, Mapping):
        raise InputError("Give [initial_weights] as a table of STATE = [factor, ...].")
    for state in set(given) - set(game.states):
        raise unknown("state in [initial_weights]:", state, game.states)
    return {s: checked(f"initial_weights.{s}", x, ListOf(NONNEGATIVE)) for s, x in given.items()}


def weights(given: Mapping[str, Any], game: Game) -> dict[str, np.ndarray]:
    """Each state's factors, in the shape of its shares."""
    if not given:
        return {}
    zeros = dict.fromkeys(game.states, np.zeros(len(game.places.labels) if game.places else ()))
    shares = jax.eval_shape(lambda own: game.populate(own, game.initial_policy()), zeros)
    for state, factors in given.items():
        if len(factors) != shares[state].size:
            raise InputError(
                f"initial_weights.{state} has {len(factors)} values, but this layout needs "
                f"{shares[state].size}. Keep the zones and strategies that were tracked."
            )
    return {state: np.reshape(factors, shares[state].shape) for state, factors in given.items()}


def policy_rows(given: Mapping[str, Any], game: Game) -> dict[str, np.ndarray]:
    """The rows of the policy that a scenario sets, by group, with NaN in the other rows.

    A key is a row's label (`unaware@north`), or a group's name for all of its rows.
    """
    if not given:
        return {}
    menus, shape = game.menus(), game.available().shape
    rows = {group: np.full(shape, np.nan) for group in game.groups}
    each_row = (row for table in rows.values() for row in table.reshape(-1, shape[-1]))
    owners = (group for group in rows for _ in range(len(menus) // len(rows)))
    strata = strata_of(game)
    for label in given:
        if label not in menus and (unlabelled(label) if strata else label) not in rows:
            error = unknown("group in [initial_policy]:", label, {**rows, **menus})
            raise InputError(f"{error} Give a group's whole policy, as {{ ACTION = SHARE, ... }}.")
    keys = {label: label for label in given}
    if strata:
        for key, _ in strata.widest_first(given):
            names = itertools.compress(strata.names, strata.members(key))
            keys |= {game.row_label(unlabelled(key), name): key for name in names}
    for (label, actions), group, row in zip(menus.items(), owners, each_row, strict=True):
        if key := keys.get(label, keys.get(group, "")):
            if not actions:
                raise InputError(f"{group} has no choices. Leave it out of [initial_policy].")
            row[:] = 0
            row[game.columns(actions)] = _distribution(f"initial_policy.{key}", given[key], actions)
    return rows


def _distribution(key: str, given: Any, actions: tuple[str, ...]) -> np.ndarray:
    if isinstance(given, str) and given == "even":
        return np.full(len(actions), 1 / len(actions))
    if not isinstance(given, Mapping):
        raise InputError(
            f'{key} = {shown(given)} is not allowed: give "even", or a table of probabilities '
            f'such as {{ "{actions[0]}" = 1 }}.'
        )
    index = {action: position for position, action in enumerate(actions)}
    row = np.zeros(len(actions))
    for action, probability in given.items():
        if action not in index:
            is_bare = isinstance(probability, Mapping) or not isinstance(action, str)
            hint = " (put its name in quotes)" * is_bare
            raise unknown(f"action in {key}{hint}:", action, actions)
        row[index[action]] = checked(f"{key}.{action}", probability, PROBABILITY)
    check_sum(key, row)
    return row / row.sum()

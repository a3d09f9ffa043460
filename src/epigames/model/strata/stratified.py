"""A Markov game, lifted to strata. The game itself holds no loop and no axis over them."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.errors import InputError
from epigames.model.game import Faults, Flows, Game, Policy, Shares
from epigames.model.layout import Places
from epigames.model.markov.game import MarkovGame
from epigames.model.markov.mixing import AXIS, Mixing, Settings
from epigames.model.strata.strata import Strata, differing, in_each_stratum

T = TypeVar("T")

_MEETING: set[Any] = set()  # the games that have passed the check, which takes a while


def _as_plain(name: str) -> Any:
    return property(lambda self: getattr(self.plain, name))


def _lifted(name: str) -> Any:
    def method(self: "Stratified", *rows: Any) -> Any:
        return self.each(lambda game, *own: getattr(game, name)(*own), *rows)

    return method


class Stratified(MarkovGame):
    """Shares, policies and payoffs have a first axis of strata. A share is of its own stratum.

    Attributes:
        plain: The game as it was written. A parameter that differs is an array in it.
    """

    plain: MarkovGame
    strata: Strata

    # What does not depend on the strata, hooks included.
    name, states, state_names = map(_as_plain, ("name", "states", "state_names"))
    actions, groups, own_menus = map(_as_plain, ("actions", "groups", "own_menus"))
    infectious, infection_flows = map(_as_plain, ("infectious", "infection_flows"))
    outputs, all_outputs, panels = map(_as_plain, ("outputs", "all_outputs", "panels"))
    action_names, rations, in_a_crowd = map(_as_plain, ("action_names", "rations", "in_a_crowd"))
    parameters, settings, looks_ahead = map(_as_plain, ("parameters", "settings", "looks_ahead"))
    has_hidden_states, carriers = map(_as_plain, ("has_hidden_states", "carriers"))
    briefing = _as_plain("briefing")

    # What each stratum has for itself.
    flows, rewards, checked_flows = map(_lifted, ("flows", "rewards", "checked_flows"))
    drift, propagate, chances = map(_lifted, ("drift", "propagate", "chances"))
    payoffs, values, tables = map(_lifted, ("payoffs", "values", "tables"))
    initial_policy, normalise = map(_lifted, ("initial_policy", "normalise"))
    populate, requirements = map(_lifted, ("populate", "requirements"))

    @classmethod
    def of(cls, plain: MarkovGame, strata: Strata) -> "Stratified":
        game = cls(plain, strata)
        if (structure := jax.tree.structure((plain, strata.open))) not in _MEETING:
            _check_meetings(game.games()[0], strata)
            _MEETING.add(structure)
        return game

    def __post_init__(self) -> None:
        """The scenario checks each stratum's values as a plain game."""

    def __getattr__(self, name: str) -> Any:
        if name != "plain" and name in self.plain.parameters():
            return getattr(self.plain, name)
        raise AttributeError(name)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        return dataclasses.replace(self, plain=self.plain.with_values(values))

    def each(self, function: Callable[..., T], *rows: Any) -> T:
        """`function(game, *rows)` in every stratum, where `met` and `overall` reach the others."""

        def one(game: MarkovGame, mixing: Any, *own: Any) -> T:
            return function(game.with_values({"_mixing": mixing}), *own)

        return in_each_stratum(one, self.plain, self.strata.mixing(), *rows)

    def games(self) -> list[MarkovGame]:
        """The plain games of the strata, outside compiled code."""
        own = differing(self.plain)
        rows = [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]
        return [self.plain.with_values(row) for row in rows] or [self.plain]

    @property
    def places(self) -> Places:
        return Places(AXIS, tuple(self.strata.names))

    def menus(self) -> dict[str, tuple[str, ...]]:
        menus, names, label = self.plain.menus(), self.strata.names, self.row_label
        return {label(group, name): menus[group] for group in menus for name in names}

    def available(self) -> np.ndarray:
        return np.tile(self.plain.available(), (len(self.strata.shares), 1))

    def census(self, shares: Shares, policy: Policy) -> Shares:
        return {state: self.strata.shares * share for state, share in shares.items()}

    def transitions(self, shares: Shares, policy: Policy) -> Flows:
        own = _lifted("transitions")(self, shares, policy)
        return {pair: self.strata.shares * flow for pair, flow in own.items()}

    def mean_reward(self, shares: Shares, policy: Policy) -> Array:
        return self.strata.overall(_lifted("mean_reward")(self, shares, policy))

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        return jax.tree.map(self.strata.overall, _lifted("observe")(self, shares, policy))

    def faults(self, shares: Shares, policy: Policy) -> Faults:
        return _anywhere(_lifted("faults")(self, shares, policy))

    def step_faults(self, shares: Shares, policy: Policy, step: Any) -> Faults:
        return _anywhere(self.each(lambda game, *own: game.step_faults(*own, step), shares, policy))

    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for game in self.games() for note in game.notes()))


def _check_meetings(game: MarkovGame, strata: Strata) -> None:
    """The game must let people meet, and only in settings that there are."""
    calls = []

    class Probe(Mixing):
        def met(self, value: Any, only: Settings, without: Settings) -> Any:
            calls.append(self.settings(only, without))
            return value

        def overall(self, value: Any) -> Any:
            return value

    probed = game.with_values({"_mixing": Probe(strata.open, jnp.ones(1))})
    shares = dict.fromkeys(game.states, 0.5)
    jax.eval_shape(lambda own: probed.checked_flows(own, Game.initial_policy(game)), shares)
    if not calls:
        raise InputError(
            f"flows() of '{game.name}' never calls self.met(), so its strata would be separate "
            'towns. Put met around what others contribute, as in self.met(shares["I"]), and '
            "give no parameter that name."
        )


def _anywhere(faults: Faults) -> Faults:
    return {sentence: jnp.any(fault, axis=0) for sentence, fault in faults.items()}


def strata_of(game: Game) -> Strata | None:
    return game.strata if isinstance(game, Stratified) else None

"""A well-mixed crowd that asks for whole doses and tests, and draws lots when they run short."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.analysis.crowd import draws
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.crowd.mixed import TOO_LONG, Mixed
from epigames.analysis.crowd.moves import after, changes_of_state, draw_moves
from epigames.analysis.crowd.stepper import Counts, Ledger, Purpose
from epigames.engine.dynamics import Model, SocialState
from epigames.model.game import Faults, Flows, Policy, Shares

ROUNDING = 1e-9  # ten times 0.1 of a dose is a dose
MOST_KEPT = 1 - 1e-6
NO_CHANCE = (
    "Being served must move a person with a chance of at most 1. Check the flows under the "
    "actions of `rations`, or run without `people`."
)


class Chances(NamedTuple):
    """One person's, in the two rounds of a step.

    Attributes:
        first: Of each move without asking; and, from a state to itself, of each way to ask.
        once_asked: Of each move, by way of asking: if served, and then if not.
    """

    first: Flows
    once_asked: Flows


class Rationed(Mixed):
    """Supply arrives evenly, and less than one unit of it is kept from step to step.

    So a small crowd's fractions of a dose add up to whole ones, a large crowd has no stock, as in
    the mean field, and no more is ever given out than has arrived.
    """

    def place(self, model: Model, state: SocialState) -> tuple[SocialState, Any]:
        return super().place(model, state)[0], jnp.zeros(len(CrowdHooks(model.game).rations))

    def draw(self, model: Model, state: SocialState, tick: Array) -> tuple[SocialState, Ledger]:
        game: Any = model.game
        rations = CrowdHooks(game).rations
        people = self.count(model, state.shares)
        chances = self._chances(model, state)
        moved = draw_moves(self.key_for(Purpose.MOVES, tick), people, chances.first)
        asking = jnp.stack([moved.pop((name, name)) for name in game.states])

        supply = jnp.array([getattr(game, ration.supply) for ration in rations])
        stock = state.crowd.own + self.step * self.people * supply
        units = jnp.floor(stock + ROUNDING)
        entrants = asking.reshape(-1, len(rations)).T
        winners = draws.lottery(self.key_for(Purpose.LOTTERY, tick), entrants, units).T
        served, kept = winners.reshape(asking.shape), jnp.minimum(stock - winners.sum(0), MOST_KEPT)

        queues = dict(zip(game.states, jnp.append(served, asking - served, -1), strict=True))
        key = self.key_for(Purpose.SERVICE, tick)
        for pair, count in draw_moves(key, queues, chances.once_asked).items():
            moved[pair] += count.sum(-2)

        outputs = {}
        by_ration = served.reshape(*served.shape[:-1], -1, len(rations)).sum(-2)
        for ration, column in zip(rations, jnp.moveaxis(by_ration, -1, 0), strict=True):
            outputs[ration.taken] = column.sum(0)
            if ration.effective:
                outputs[ration.effective] = column[np.isin(game.states, ration.helps)].sum(0)
        following = self.with_people(model, model.advance(state, self.step), after(people, moved))
        return following, Ledger(Counts(changes_of_state(moved), outputs), kept)

    def faults(self, model: Model, state: SocialState) -> Faults:
        first, once_asked = self._chances(model, state)
        negative = jnp.array([(chance < -ROUNDING).any() for chance in once_asked.values()]).any()
        own = {TOO_LONG: _overflow(first), NO_CHANCE: negative | _overflow(once_asked)}
        return super().faults(model, state) | own

    def _chances(self, model: Model, state: SocialState) -> Chances:
        game: Any = model.game
        own = state.shares, model.policy(state)
        return game.each(self._own_chances, *own) if model.strata else self._own_chances(game, *own)

    def _own_chances(self, game: Any, shares: Shares, policy: Policy) -> Chances:
        """A person asks with the chance h·π[a], and then has a whole day's flows under a.

        Rates may leave no room for that beside the service. The ordinary flows that do not fit
        then fall to those who did not ask, so the expected step stays the mean field's.
        """
        rations, flows = CrowdHooks(game).rations, game.checked_flows(shares, policy)
        ways = _ways_to_ask(game)

        def at_supply(supply: float) -> Flows:
            supplied = game.with_values({ration.supply: supply for ration in rations})
            return supplied.checked_flows(shares, policy)

        served, refused = at_supply(np.inf), at_supply(0.0)
        first = {(name, name): ways @ policy[group] for name, group in game.group_of.items()}
        once_asked = {}
        for pair, flow in flows.items():
            exits = [other for other in flows if other[0] == pair[0]]
            excess = jnp.maximum(sum(served[other] for other in exits) - 1, 0)
            spilled = refused[pair] * excess / jnp.maximum(sum(refused[o] for o in exits), 1e-300)
            unasked = jnp.where(ways.sum(0) > 0, spilled, flow)
            first[pair] = jnp.sum(policy[game.group_of[pair[0]]] * unasked, keepdims=True)
            both = [
                ways @ jnp.broadcast_to(f[pair] - spilled, ways.shape[1]) for f in (served, refused)
            ]
            once_asked[pair] = jnp.concatenate(both)[:, None]
        return Chances({move: self.step * chance for move, chance in first.items()}, once_asked)


def _ways_to_ask(game: Any) -> Array:
    """Along (way, action): 1 where that action asks. The rations take turns along the ways."""
    rations = CrowdHooks(game).rations
    rows = [
        np.isin(game.actions, ration.actions[turn : turn + 1])
        * (getattr(game, ration.eligible) if ration.eligible else 1.0)
        for turn in range(max(len(ration.actions) for ration in rations))
        for ration in rations
    ]
    return jnp.array(rows)


def _overflow(chances: Flows) -> Array:
    leaving: dict[str, Any] = {}
    for (source, _), chance in chances.items():
        leaving[source] = leaving.get(source, 0) + chance.sum(-1)
    return jnp.array([(total > 1 + ROUNDING).any() for total in leaving.values()]).any()

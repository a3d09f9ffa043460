"""A well-mixed crowd that asks for whole doses and tests, and draws lots when they run short."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.analysis.crowd import draws
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.crowd.mixed import Mixed
from epigames.analysis.crowd.moves import after, changes_of_state, draw_moves
from epigames.analysis.crowd.stepper import Counts, Ledger, Purpose
from epigames.engine.dynamics import Model, SocialState
from epigames.model.game import Flows, Policy, Shares

ROUNDING = 1e-9  # ten times 0.1 of a dose is a dose
MOST_KEPT = 1 - 1e-6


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
        policy, people = model.policy(state), self.count(model, state.shares)
        scarce = np.array([game.actions.index(ration.action) for ration in rations])

        def asked(chances_of: Callable[..., Flows]) -> Flows:
            function = functools.partial(chances_of, scarce=scarce)
            lifted = functools.partial(game.each, function) if model.strata else None
            return lifted(state.shares, policy) if lifted else function(game, state.shares, policy)

        chances = asked(self._first_chances)
        moved = draw_moves(self.key_for(Purpose.MOVES, tick), people, chances)
        asking = jnp.stack([moved.pop((name, name)) for name in game.states])

        supply = jnp.array([getattr(game, ration.supply) for ration in rations])
        stock = state.crowd.own + self.step * self.people * supply
        units = jnp.floor(stock + ROUNDING)
        entrants = asking.reshape(-1, len(rations)).T
        winners = draws.lottery(self.key_for(Purpose.LOTTERY, tick), entrants, units).T
        served, kept = winners.reshape(asking.shape), jnp.minimum(stock - winners.sum(0), MOST_KEPT)

        queues = dict(zip(game.states, jnp.append(served, asking - served, -1), strict=True))
        chances = asked(_chances_once_asked)
        for pair, count in draw_moves(self.key_for(Purpose.SERVICE, tick), queues, chances).items():
            moved[pair] += count.sum(-2)

        outputs = {}
        for ration, column in zip(rations, jnp.moveaxis(served, -1, 0), strict=True):
            outputs[ration.taken] = column.sum(0)
            outputs[ration.effective] = column[np.isin(game.states, ration.helps)].sum(0)
        following = self.with_people(model, model.advance(state, self.step), after(people, moved))
        return following, Ledger(Counts(changes_of_state(moved), outputs), kept)

    def _first_chances(
        self, game: Any, shares: Shares, policy: Policy, scarce: np.ndarray
    ) -> Flows:
        """Of each move without asking; and, from a state to itself, of asking for each ration."""
        free = ~np.isin(np.arange(len(game.actions)), scarce)
        chances = {(name, name): policy[group][scarce] for name, group in game.group_of.items()}
        for pair, flow in game.checked_flows(shares, policy).items():
            chances[pair] = jnp.sum(policy[game.group_of[pair[0]]] * free * flow, keepdims=True)
        return {move: self.step * chance for move, chance in chances.items()}


def _chances_once_asked(game: Any, shares: Shares, policy: Policy, scarce: np.ndarray) -> Flows:
    """The game's flows under each scarce action if all are served, and then if none are."""

    def at_supply(supply: float) -> Flows:
        supplied = game.with_values({ration.supply: supply for ration in CrowdHooks(game).rations})
        flows = supplied.checked_flows(shares, policy)
        return {pair: jnp.broadcast_to(f, len(game.actions))[scarce] for pair, f in flows.items()}

    served, refused = at_supply(np.inf), at_supply(0.0)
    return {pair: jnp.append(served[pair], refused[pair])[:, None] for pair in served}

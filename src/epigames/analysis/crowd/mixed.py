"""Well-mixed crowds. A step moves counts, not individuals, so its cost does not grow with them.

Each person makes at most one move in a step of length h, with h times the mean field's daily
chance at the crowd's actual state. So the expected step is the mean field's own.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from epigames.analysis.crowd import draws
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.crowd.moves import after, changes_of_state, draw_moves
from epigames.analysis.crowd.stepper import (
    Counts,
    CrowdStepper,
    Ledger,
    Purpose,
    from_counts,
    switch_chances,
)
from epigames.engine.dynamics import Model, SocialState
from epigames.model.game import Faults, Flows, Policy, Shares
from epigames.model.markov.game import MarkovGame

TOO_LONG = "A person's chances in one step add up to more than 1 at these rates. Lower `step`."
NOT_FLOWS = (
    "A crowd needs the game's drift() to be the net sum of its transitions(), and here it is not. "
    "Give every move as a transition, or run without `people`."
)


class Mixed(CrowdStepper):
    """People draw each action afresh from their group's policy, which learns as usual."""

    def place(self, model: Model, state: SocialState) -> tuple[SocialState, Any]:
        return self.with_people(model, state, self.seeded(model)), None

    def draw(self, model: Model, state: SocialState, tick: Array) -> tuple[SocialState, Ledger]:
        people = self.count(model, state.shares)
        moved = draw_moves(self.key_for(Purpose.MOVES, tick), people, self.chances(model, state))
        following = self.with_people(model, model.advance(state, self.step), after(people, moved))
        return following, Ledger(Counts(self.by_place(changes_of_state(moved)), {}), None)

    def chances(self, model: Model, state: SocialState) -> Flows:
        daily = CrowdHooks(model.game).chances(state.shares, model.policy(state))
        return {pair: self.step * chance for pair, chance in daily.items()}

    def count(self, model: Model, shares: Shares) -> dict[str, Array]:
        return {state: jnp.round(share * self.sizes_in(model)) for state, share in shares.items()}

    def with_people(self, model: Model, state: SocialState, people: Shares) -> SocialState:
        return state._replace(shares={name: n / self.sizes_in(model) for name, n in people.items()})

    def by_place(self, flows: Flows) -> Flows:
        return flows

    def faults(self, model: Model, state: SocialState) -> Faults:
        game, policy = model.game, model.policy(state)
        if isinstance(game, MarkovGame):
            return super().faults(model, state)
        faults = game.faults(state.shares, policy)
        leaving: dict[str, Any] = {}
        for (source, _), chance in self.chances(model, state).items():
            leaving[source] = leaving.get(source, 0) + chance.sum(-1)
        too_long = [(total > 1 + 1e-12) & (state.shares[s] > 0) for s, total in leaving.items()]
        daily = CrowdHooks(game).chances(state.shares, policy)
        flows = {pair: state.shares[pair[0]][..., None] * rate for pair, rate in daily.items()}
        moved, drift = after(state.shares, flows), game.drift(state.shares, policy)
        gaps = jnp.array([moved[s] - state.shares[s] - drift[s] for s in game.states])
        return faults | {TOO_LONG: jnp.array(too_long).any(), NOT_FLOWS: (abs(gaps) > 1e-9).any()}


class MixedClasses(Mixed):
    """People hold their actions and switch one by one, so the policy is a count too."""

    sizes: Any

    def place(self, model: Model, state: SocialState) -> tuple[SocialState, Any]:
        key = self.key_for(Purpose.CHOICE)
        return self._choosing(model, state, self.seeded(model), model.policy(state), key), None

    def reset(self, model: Model, state: SocialState, policy: Policy, tick: Array) -> SocialState:
        people = {name: n.sum(-1) for name, n in self.count(model, state.shares).items()}
        return self._choosing(model, state, people, policy, self.key_for(Purpose.RESET, tick))

    def chances(self, model: Model, state: SocialState) -> Flows:
        [menu] = model.menus(state)[1].values()
        switches = switch_chances(lambda m: model.rule.move(m, menu, self.step), menu.policy.shape)
        switches *= 1 - jnp.eye(switches.shape[-1])[None]
        return super().chances(model, state) | {(name, name): switches for name in state.shares}

    def count(self, model: Model, shares: Shares) -> dict[str, Array]:
        return {state: jnp.round(share * self.sizes[:, None]) for state, share in shares.items()}

    def with_people(self, model: Model, state: SocialState, people: Shares) -> SocialState:
        return from_counts(model, state, people, self.sizes)

    def by_place(self, flows: Flows) -> Flows:
        return {pair: count.sum(-1) for pair, count in flows.items()}

    def _choosing(
        self, model: Model, state: SocialState, people: Shares, policy: Policy, key: Array
    ) -> SocialState:
        [rows] = policy.values()
        counts = jnp.stack(list(people.values()))
        chosen = draws.multinomial(key, counts, jnp.broadcast_to(rows, (len(counts), *rows.shape)))
        # Rounding may leave a row's chances a hair short of 1.
        likeliest = jnp.eye(rows.shape[-1])[rows.argmax(-1)]
        chosen += (counts - chosen.sum(-1))[..., None] * likeliest[None]
        return self.with_people(model, state, dict(zip(people, chosen, strict=True)))

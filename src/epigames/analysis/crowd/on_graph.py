"""Individuals on a graph, each with a state and a choice, infected by their own neighbours.

Whoever meets somebody in a step meets a neighbour picked at random. That gives each edge its
right rate, at a cost per step that grows with the people and not with their edges.
"""

import abc
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from epigames.analysis.crowd import draws
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.crowd.stepper import (
    Counts,
    CrowdStepper,
    Ledger,
    Purpose,
    from_counts,
    switch_chances,
)
from epigames.engine.dynamics import Model, SocialState
from epigames.model.game import Faults, Policy

TOO_FAST = "On a network, step × recovery must be at most 1. Lower `step`."
SCALED = (
    "At some broadcasts the rule's switch rates added up past 1 and were scaled down, so people "
    "revise more slowly than in the mean field. Use the logit rule, or smaller payoffs."
)

Revised: TypeAlias = tuple[Array, dict[str, Array]]


class Individuals(NamedTuple):
    infected: Array
    choice: Array


class OnGraph(CrowdStepper):
    """An SIS epidemic on a graph in compressed sparse rows.

    Attributes:
        top_degree: Kept, since finding it anew would read all the offsets in each step.
        classes: The class of each person.
        sizes: The people in each class.
    """

    offsets: Any
    neighbours: Any
    top_degree: Any
    classes: Any
    sizes: Any

    @abc.abstractmethod
    def choose(self, model: Model, policy: Policy, infected: Array, key: Array) -> Array:
        """Each person's draw from the policy."""

    @abc.abstractmethod
    def revise(self, model: Model, state: SocialState, infected: Array, tick: Array) -> Revised:
        """Each person's choice in the next step, and whether each of the `remarks` is due."""

    @abc.abstractmethod
    def summarise(
        self, model: Model, state: SocialState, before: Array, now: Individuals
    ) -> tuple[SocialState, Array]:
        """The state with the shares of `now`; and the people by (place, infected before, now)."""

    def place(self, model: Model, state: SocialState) -> tuple[SocialState, Any]:
        cases = jnp.atleast_1d(self.seeded(model)[model.game.states[1]])
        # People line up by class and then at random. The first of each class are its cases.
        luck = draws.address(self.key_for(Purpose.SEEDING), jnp.arange(len(self.classes))) >> 16
        ticket = self.classes.astype(int) << 48 | luck.astype(int)
        first_well = (self.sizes.cumsum() - self.sizes + cases).astype(int)
        line = jnp.append(jax.lax.sort(ticket, is_stable=False), jnp.iinfo(int).max)
        infected = ticket < line[first_well][self.classes]
        key = self.key_for(Purpose.CHOICE)
        now = Individuals(infected, self.choose(model, model.policy(state), infected, key))
        return self.summarise(model, state, infected, now)[0], now

    def reset(self, model: Model, state: SocialState, policy: Policy, tick: Array) -> SocialState:
        infected, key = state.crowd.own.infected, self.key_for(Purpose.RESET, tick)
        now = Individuals(infected, self.choose(model, policy, infected, key))
        state = state._replace(behaviour=model.encode(policy), crowd=state.crowd._replace(own=now))
        return self.summarise(model, state, infected, now)[0]

    def draw(self, model: Model, state: SocialState, tick: Array) -> tuple[SocialState, Ledger]:
        before, (well, ill) = state.crowd.own, model.game.states
        infected = self._spread(model, before, tick)
        choice, remarks = self.revise(model, state, infected, tick)
        now = Individuals(infected, choice)
        learnt = model.advance(state, self.step)
        following, table = self.summarise(model, learnt, before.infected, now)
        flows = {(well, ill): table[..., 0, 1], (ill, well): table[..., 1, 0]}
        return following, Ledger(Counts(flows, {}, remarks), now)

    def faults(self, model: Model, state: SocialState) -> Faults:
        return {TOO_FAST: jnp.asarray(self.step * self._meetings(model).recovery > 1 + 1e-12)}

    def _meetings(self, model: Model) -> Any:
        return CrowdHooks(model.game).meetings(len(self.neighbours) / len(self.classes))

    def _spread(self, model: Model, before: Individuals, tick: Array) -> Array:
        """Who is infected after the step. With m meetings due, a person has ⌊m⌋ or ⌈m⌉."""
        meetings, (infected, choice) = self._meetings(model), before
        shape = (len(self.sizes), model.game.available().shape[-1])
        exposure = jnp.broadcast_to(meetings.exposure, shape)
        infectiousness = jnp.broadcast_to(meetings.infectiousness, shape[1:])
        per_edge = self.step * meetings.rate

        def meet(number: Any, caught: Array) -> Array:
            u, v = draws.two_uniforms(self.key_for(Purpose.MEETING, tick, number), len(infected))
            degree = jnp.diff(self.offsets)
            own = _at(exposure.ravel(), self.classes * shape[1] + choice)
            at_risk = jnp.minimum(per_edge * degree - number, 1) * own
            # Most meet nobody. They look up edge 0, which is in the cache.
            edge = (u < at_risk) * (self.offsets[:-1] + (v * degree).astype(degree.dtype))
            other = _at(self.neighbours, edge)
            passes = u < at_risk * _at(infectiousness, _at(choice, other))
            return caught | _at(infected, other) & passes

        rounds = jnp.ceil(per_edge * self.top_degree).astype(int)
        caught = jax.lax.fori_loop(0, rounds, meet, jnp.zeros_like(infected))
        u = draws.uniform(self.key_for(Purpose.RECOVERY, tick), infected.shape)
        return jnp.where(infected, u >= self.step * meetings.recovery, caught)


class FreshChoices(OnGraph):
    """People draw each action afresh from their state's policy, which learns as usual."""

    def choose(self, model: Model, policy: Policy, infected: Array, key: Array) -> Array:
        rows = jnp.stack([policy[group] for group in model.game.groups])
        return _pick(key, rows, infected.astype(int))

    def revise(self, model: Model, state: SocialState, infected: Array, tick: Array) -> Revised:
        policy = model.policy(model.advance(state, self.step))
        return self.choose(model, policy, infected, self.key_for(Purpose.CHOICE, tick)), {}

    def summarise(
        self, model: Model, state: SocialState, before: Array, now: Individuals
    ) -> tuple[SocialState, Array]:
        table = _tabulate((before, now.infected), (2, 2))
        shares = dict(zip(model.game.states, table.sum(0) / self.people, strict=True))
        return state._replace(shares=shares), table


class Broadcasts(OnGraph):
    """People hold their actions, and all revise at each broadcast: Liu, Zhao and Zhu, §II-B.

    A broadcast comes with the chance step × rate. It moves a person from i to j with the rule's
    switch rate ρ_ij as the chance; rates that add up past 1 are scaled down to it.
    """

    remarks = (SCALED,)

    def choose(self, model: Model, policy: Policy, infected: Array, key: Array) -> Array:
        [rows] = policy.values()
        return _pick(key, rows, self.classes)

    def revise(self, model: Model, state: SocialState, infected: Array, tick: Array) -> Revised:
        held = state.crowd.own.choice

        def broadcast() -> Revised:
            [menu] = model.menus(state)[1].values()
            rule, actions = model.rule.with_values({"rate": 1.0}), menu.policy.shape[-1]
            staying = jnp.eye(actions)[None]
            rates = switch_chances(lambda m: rule.flow(m, menu), menu.policy.shape) * (1 - staying)
            leaving = rates.sum(-1, keepdims=True)
            chances = rates / jnp.maximum(leaving, 1) + staying * jnp.maximum(1 - leaving, 0)
            key = self.key_for(Purpose.CHOICE, tick)
            choice = _pick(key, chances.reshape(-1, actions), self.classes * actions + held)
            return choice, {SCALED: ((leaving[..., 0] > 1 + 1e-9) & (menu.policy > 0)).any()}

        due = draws.uniform(self.key_for(Purpose.BROADCAST, tick)) < self.step * model.rule.rate
        return jax.lax.cond(due, broadcast, lambda: (held, {SCALED: jnp.array(False)}))

    def summarise(
        self, model: Model, state: SocialState, before: Array, now: Individuals
    ) -> tuple[SocialState, Array]:
        shape = (*model.game.available().shape, 2, 2)
        table = _tabulate((self.classes, now.choice, before, now.infected), shape)
        counts = dict(zip(model.game.states, jnp.moveaxis(table.sum(2), -1, 0), strict=True))
        return from_counts(model, state, counts, self.sizes), table.sum(1)

    def requirements(self, model: Model) -> dict[str, Any]:
        sentence = "On a network, step × rate is the chance of a broadcast, and must be at most 1"
        return {sentence: (self.step * model.rule.rate <= 1 + 1e-12) | (model.rule.name == "none")}


def _at(values: Array, index: Array) -> Array:
    """`values[index]` without the checks of the index, which would cost as much again."""
    return values.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _pick(key: Array, chances: Array, row: Array) -> Array:
    """For each person, a draw from their row of `chances`."""
    cumulative = chances.cumsum(-1)
    u = draws.uniform(key, row.shape) * cumulative[row, -1]
    return jnp.sum(u[:, None] > cumulative[row, :-1], axis=-1, dtype=jnp.int8)


def _tabulate(columns: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
    """How many people have each combination of values."""
    cell = jnp.ravel_multi_index([c.astype(jnp.int32) for c in columns], shape, mode="clip")
    return jnp.zeros(shape, jnp.int32).ravel().at[cell].add(1).reshape(shape).astype(float)

"""A Markov game over a finite horizon, for people who foresee it. Pure JAX.

A *plan* is a policy for each step t = 0..K, along the axes (t, state, action). Rewards count at
every step, the last included.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epigames.engine.dynamics import Model
from epigames.engine.problem import Problem
from epigames.model.game import Faults


class Course(NamedTuple):
    """What a plan leads to, at each step: the shares, and the decision problem of one person."""

    shares: Array
    kernel: Array
    reward: Array
    discount: Array
    faults: Faults


class Horizon(NamedTuple):
    """A problem with a fixed step, the period of each of its steps, and 1 to discount or else 0."""

    problem: Problem
    periods: Array
    discounted: Array

    def course(self, plan: Array) -> Course:
        return self._unfold(plan, None)[0]

    def responding(self, plan: Array, values: Array) -> tuple[Course, Array]:
        """The course and plan if people act on each day's shares, by given values of tomorrow."""
        return self._unfold(plan, values)

    def _unfold(self, plan: Array, values: Array | None) -> tuple[Course, Array]:
        game = self.problem.model.game

        def advance(shares: Array, now: Any) -> tuple[Array, tuple[Course, Array]]:
            period, rows, value = now
            today = self._stage(period, shares, rows)
            if value is not None:
                rows = jax.nn.one_hot(_worth(today, value).argmax(-1), rows.shape[-1])
                today = self._stage(period, shares, rows)
            tomorrow = jnp.sum((shares[:, None] * rows)[..., None] * today.kernel, (0, 1))
            return tomorrow, (today, rows)

        start = self.problem.start().shares
        first = jnp.stack([start[state] for state in game.states])
        return jax.lax.scan(advance, first, (self.periods, plan, values))[1]

    def _stage(self, period: Array, shares: Array, rows: Array) -> Course:
        step = self.problem.stepper.day(1)

        def under(model: Model) -> Course:
            game: Any = model.game
            named = dict(zip(game.states, shares, strict=True))
            policy = {game.group_of[s]: row for s, row in zip(game.states, rows, strict=True)}
            generator, reward = game.tables(named, policy)
            kernel = jnp.eye(len(shares))[:, None, :] + step * generator
            discount = jnp.where(self.discounted, game.discount**step, 1.0)
            faults = game.faults(named, policy)
            faults |= game.step_faults(named, policy, step) if game.flows_are_rates else {}
            return Course(shares, kernel, step * reward, discount, faults)

        return self.problem.timeline.apply(period, self.problem.model, under)

    def action_values(self, course: Course, plan: Array | None = None) -> Array:
        """Q[t, s, a] of someone who follows `plan` afterwards, or else does the best they can."""

        def back(value: Array, now: Any) -> tuple[Array, Array]:
            today, rows = now
            q = _worth(today, value)
            return q.max(-1) if rows is None else jnp.sum(rows * q, -1), q

        nothing = jnp.zeros(course.shares.shape[1])
        return jax.lax.scan(back, nothing, (course, plan), reverse=True)[1]

    def welfare(self, plan: Array) -> Array:
        """The population's total reward, Σ_s d₀[s]·V^π[0, s]."""
        course = self.course(plan)
        weight = jnp.cumprod(jnp.append(1.0, course.discount[:-1]))
        return jnp.sum(weight * jnp.sum(course.shares[..., None] * plan * course.reward, (1, 2)))


def _worth(today: Course, tomorrow: Array) -> Array:
    return today.reward + today.discount * jnp.sum(today.kernel * tomorrow[None, None, :], -1)


def project(rows: Array) -> Array:
    """The nearest distributions along the last axis, by Michelot's method."""
    rows -= rows.max(-1, keepdims=True)  # or large entries would round the result off the simplex
    kept = jnp.ones(rows.shape, dtype=bool)
    for _ in range(rows.shape[-1]):
        excess = (jnp.sum(rows, -1, where=kept, keepdims=True) - 1) / kept.sum(-1, keepdims=True)
        kept &= rows > excess
    return jnp.where(kept, rows - excess, 0)

"""Searches among plans: for an equilibrium, and for the planner's best."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.analysis.equilibrium.foresight.horizon import Horizon, project
from epigames.analysis.equilibrium.newton import newton
from epigames.analysis.equilibrium.stationary.search import MOST_UNKNOWNS
from epigames.engine.batching import compiled

BATCH = 8
SWEEP_ROUNDS, SWEEPS = 12, 15
GRADIENT_ROUNDS, GRADIENT_STEPS = 30, 300
PLANNER_STEPS = 400
DWARFED = 0.01


def candidates(horizon: Horizon, shape: tuple[int, ...], seed: int) -> Iterator[np.ndarray]:
    """Plans that may be equilibria, the cheap ones first. The caller stops at one that is.

    Sweeps find pure equilibria: people respond to each day's shares by values that are updated
    slowly, so the path corrects itself. Projected extragradient steps (Korpelevich 1976), finished
    by Newton's method, find mixed ones.
    """
    rng = np.random.default_rng(seed)
    plans, values = _random_plans(rng, shape), np.zeros((BATCH, *shape[:2]))
    for _ in range(SWEEP_ROUNDS):
        plans, values, best = _sweep(horizon, plans, values, np.geomspace(0.03, 1, BATCH))
        yield np.asarray(best)
    unit = _units(horizon, _random_plans(np.random.default_rng(seed), shape))
    for round_ in range(GRADIENT_ROUNDS):
        if round_ % 5 == 0:
            plans = _random_plans(rng, shape)
            sizes = np.exp(rng.uniform(np.log(0.03), np.log(20), BATCH))
        plans, best = _extragradient(horizon, plans, sizes, unit)
        yield np.asarray(best)
        if best.size <= MOST_UNKNOWNS:
            yield np.asarray(_polish(horizon, best, unit))


def best_for_all(horizon: Horizon, equilibrium: np.ndarray, seed: int) -> np.ndarray:
    """The plan of highest welfare that ascent finds, from the equilibrium and from other starts."""
    shape = equilibrium.shape
    constant = [np.broadcast_to(action, shape) for action in np.eye(shape[-1])]
    plans = np.array([equilibrium, *constant, *_random_plans(np.random.default_rng(seed), shape)])
    return np.asarray(_ascend(horizon, plans))


def _random_plans(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.dirichlet(np.ones(shape[-1]), (BATCH, *shape[:-1]))


def _shortfall(horizon: Horizon, plan: Array, unit: Any) -> Array:
    """How much less than the best each action is worth."""
    q = horizon.action_values(horizon.course(plan))
    return (q.max(-1, keepdims=True) - q) / unit


@compiled
def _units(horizon: Horizon, plans: Any) -> Array:
    """Per state, the largest reward; or its two best actions' gap, if that reward dwarfs it."""
    largest = jnp.abs(jax.vmap(horizon.course)(plans).reward).max()
    ranked = jnp.sort(jax.vmap(lambda plan: _shortfall(horizon, plan, 1))(plans))
    stake = ranked[..., :2].max((0, 1, 3))[None, :, None]
    return jnp.where((stake > 0) & (stake < DWARFED * largest), stake, jnp.maximum(largest, 1e-300))


@compiled
def _sweep(horizon: Horizon, plans: Any, values: Any, dampings: Any) -> Any:
    def from_start(plan: Array, values: Array, damping: Array) -> Any:
        def once(carry: Any, _: None) -> Any:
            course, plan = horizon.responding(*carry)
            q = horizon.action_values(course)
            tomorrow = jnp.roll(q.max(-1), -1, 0).at[-1].set(0)
            regret = jnp.sum(plan * (q.max(-1, keepdims=True) - q))
            return (plan, carry[1] + damping * (tomorrow - carry[1])), (plan, regret)

        last, (seen, regrets) = jax.lax.scan(once, (plan, values), length=SWEEPS)
        return *last, seen[regrets.argmin()], regrets.min()

    plans, values, best, regrets = jax.vmap(from_start)(plans, values, dampings)
    return plans, values, best[regrets.argmin()]


@compiled
def _extragradient(horizon: Horizon, plans: Any, sizes: Any, unit: Any) -> Any:
    def from_start(plan: Array, size: Array) -> Any:
        def once(_: Array, plan: Array) -> Array:
            ahead = project(plan - size * _shortfall(horizon, plan, unit))
            return project(plan - size * _shortfall(horizon, ahead, unit))

        plan = jax.lax.fori_loop(0, GRADIENT_STEPS, once, plan)
        return plan, jnp.sum(plan * _shortfall(horizon, plan, unit))

    plans, regrets = jax.vmap(from_start)(plans, sizes)
    return plans, plans[jnp.nanargmin(regrets)]


@compiled
def _polish(horizon: Horizon, plan: Array, unit: Any) -> Array:
    def residual(flat: Array) -> Array:
        rows = flat.reshape(plan.shape)
        return (project(rows - 0.1 * _shortfall(horizon, rows, unit)) - rows).ravel()

    def confine(old: Array, new: Array) -> tuple[Array, Array]:
        return project(new.reshape(plan.shape)).ravel(), jnp.array(False)

    return newton(residual, plan.ravel(), confine, (1.0, 0.5, 0.1)).point.reshape(plan.shape)


@compiled
def _ascend(horizon: Horizon, plans: Any) -> Array:
    def from_start(plan: Array) -> Any:
        def once(_: Array, carry: Any) -> Any:
            plan, welfare, size = carry
            # Per person in each state, or rare states would hardly move.
            slope = jax.grad(horizon.welfare)(plan) / (
                horizon.course(plan).shares[..., None] + 1e-9
            )
            trial = project(plan + size * slope)
            found = horizon.welfare(trial)
            better = found > welfare
            size = jnp.clip(size * jnp.where(better, 1.5, 0.5), 1e-12, 1e6)
            return jnp.where(better, trial, plan), jnp.where(better, found, welfare), size

        return jax.lax.fori_loop(0, PLANNER_STEPS, once, (plan, horizon.welfare(plan), 0.1))[:2]

    plans, welfare = jax.vmap(from_start)(plans)
    return plans[jnp.nanargmax(welfare)]

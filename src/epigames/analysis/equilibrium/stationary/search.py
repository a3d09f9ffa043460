"""Many starts at once, at one or many parameter values."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from epigames.analysis.equilibrium.hooks import availability
from epigames.analysis.equilibrium.stationary import solvers
from epigames.analysis.equilibrium.stationary.closed_classes import seeded
from epigames.analysis.equilibrium.stationary.solvers import Attempt, Point, Start
from epigames.engine.batching import block_size, compiled, map_blocks, take
from epigames.engine.dynamics import Model
from epigames.engine.problem import Problem
from epigames.model.game import Game

MOST_SUPPORTS = 256
MOST_UNKNOWNS = 1_500
ENDEMIC_LEVELS = (0.002, 0.2, 0.8)


def unknowns(problem: Problem) -> int:
    start = jax.eval_shape(Problem.start, problem)
    return sum(leaf.size for leaf in jax.tree.leaves((start.shares, start.behaviour)))


def supports(game: Game) -> np.ndarray | None:
    """Every choice of actions for each row of the policy, smallest first. None if too many."""
    available = game.available()
    rows = availability(game).reshape(-1, available.shape[-1])
    if math.prod(2 ** int(row.sum()) - 1 for row in rows) > MOST_SUPPORTS:
        return None
    bits = np.array(list(itertools.product([False, True], repeat=rows.shape[1])))[1:]
    subsets = [bits[~(bits & ~row).any(1)] for row in rows]
    every = np.array(sorted(itertools.product(*subsets), key=lambda s: int(np.sum(s))))
    return every.reshape(len(every), len(game.groups), *available.shape)


def starts(problem: Problem, is_logit: bool, extra: int, seed: int) -> Start:
    """For each support a disease-free start and three endemic ones, then the scenario's own start.

    Where supports are too many, and for logit points, random policies stand in for them.
    """
    game, rng = problem.model.game, np.random.default_rng(seed)
    masks = None if is_logit else supports(game)
    if masks is None:
        count = 8 if unknowns(problem) <= 100 else 1
        masks = np.broadcast_to(availability(game), (count, *availability(game).shape))
        weights = masks * rng.exponential(size=masks.shape)
    else:
        weights = masks * 1.0
    levels = np.repeat([0.0, *ENDEMIC_LEVELS], len(masks))
    weights = np.concatenate([weights] * (1 + len(ENDEMIC_LEVELS)))
    more = masks[rng.integers(len(masks), size=extra)]
    weights = np.concatenate([weights, more * rng.exponential(size=more.shape)])
    levels = np.append(levels, rng.uniform(0.05, 0.999, extra) ** 4)
    sharpness = np.exp(rng.uniform(np.log(0.3), np.log(100), len(levels)))
    sharpness[:: len(masks)] = 0.3  # these follow the path from where it is unique
    return jax.device_get(_populated(problem, weights, levels, sharpness))


@compiled
def _populated(problem: Problem, weights: Any, levels: Any, sharpness: Any) -> Start:
    game = problem.model.game

    def one(weights: Any, level: Any) -> Point:
        policy = dict(zip(game.groups, weights / weights.sum(-1, keepdims=True), strict=True))
        return Point(seeded(problem, level, policy), policy)

    own = Point(problem.start().shares, problem.initial_policy())
    warm = Start(own, solvers.infected_share(game, own) > 0, jnp.inf)
    cold = Start(jax.vmap(one)(weights, levels), levels > 0, sharpness)
    return jax.tree.map(lambda many, last: jnp.append(many, jnp.array(last)[None], 0), cold, warm)


def attempts(
    model: Model,
    solver: Callable[[Model, Start], Attempt],
    starts: Start,
    columns: Mapping[str, np.ndarray],
) -> Attempt:
    """What each start leads to, along the axes (row of `columns`, start)."""
    function = functools.partial(_kernel(solver), model, starts)
    if not columns:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], function({}))
    size = sum(leaf[0].size for leaf in jax.tree.leaves(starts.point))
    return map_blocks(function, dict(columns), block_size(size**2 // 2))


@functools.cache
def _kernel(solver: Callable[[Model, Start], Attempt]) -> Callable[..., Attempt]:
    def run(model: Model, starts: Start, columns: dict[str, Any]) -> Attempt:
        def from_start(start: Start) -> Attempt:
            def at(values: dict[str, Any]) -> Attempt:
                return solver(model.with_values(values), start)

            return jax.vmap(at)(columns) if columns else at({})

        # Starts go one after another, so that a quick one never waits for a slow one.
        found = jax.lax.map(from_start, starts)
        return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), found) if columns else found

    return compiled(run)


def distinct(found: Attempt) -> np.ndarray:
    """Which attempts converged, and not to the very point that an earlier start of the row did."""
    row, start = np.nonzero(found.error < 1e-9)
    keep = np.zeros(found.error.shape, dtype=bool)
    keep[row, start] = ~repeats(row, take((row, start), found.point), 1e-12)
    return keep


def repeats(row: np.ndarray, points: Point, tolerance: Any) -> np.ndarray:
    """Which points lie within their tolerance of an earlier one of their row. Rows are in order."""
    tolerance = np.broadcast_to(tolerance, row.shape)
    leaves = jax.tree.leaves(points)
    flat = np.hstack([leaf.reshape(len(row), math.prod(leaf.shape[1:])) for leaf in leaves])
    repeated, later = np.zeros(len(row), dtype=bool), np.arange(len(row))
    for back in range(1, len(row)):
        later = later[later >= back]
        later = later[(row[later] == row[later - back]) & ~repeated[later]]
        if not len(later):
            break
        repeated[later] = np.abs(flat[later] - flat[later - back]).max(1) < tolerance[later]
    return repeated

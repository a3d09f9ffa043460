"""What a proposed point really is. The sums are in NumPy, and share nothing with the solvers."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import softmax

from epigames.analysis.equilibrium.solvers import Point
from epigames.core.batching import block_size, compiled, map_blocks
from epigames.core.game import Faults, Game
from epigames.core.markov import MarkovGame
from epigames.core.model import Model, SocialState

STATIONARY = 1e-10
UNEXPLOITABLE = 1e-9  # as a share of the largest reward that anybody gets
LOGIT_GAP = 1e-8
MOST_IMPROVEMENTS = 200


class Certificate(NamedTuple):
    """One entry per point.

    Attributes:
        exploitability: The most that a person could gain by deviating alone.
        residual: The largest daily change of a share. For a logit point, or the largest distance
            of the policy from the logit response, if that is more.
        at_rest: The point is stationary.
        certified: It is an equilibrium too.
        census: The population's share in each state, and place.
    """

    exploitability: np.ndarray
    residual: np.ndarray
    at_rest: np.ndarray
    certified: np.ndarray
    census: dict[str, np.ndarray]
    faults: Faults


def is_fully_observed(game: Game) -> bool:
    """Whether each person solves an ordinary Markov decision problem."""
    markov = isinstance(game, MarkovGame) and game.looks_ahead
    return markov and not game.has_hidden_states() and game.places is None


def for_each_point(
    function: Callable[[Model, Point], Any],
    model: Model,
    points: Point,
    columns: Mapping[str, np.ndarray],
    numbers: int,
) -> Any:
    """Apply a function, which makes about so many numbers, to points with their own parameters."""
    batched = functools.partial(_batched(function), model)
    return map_blocks(batched, (points, dict(columns)), block_size(numbers))


@functools.cache
def _batched(function: Callable[[Model, Point], Any]) -> Callable[..., Any]:
    def run(model: Model, rows: Any) -> Any:
        return jax.vmap(lambda point, values: function(model.with_values(values), point))(*rows)

    return compiled(run)


def certify(
    model: Model, points: Point, columns: Mapping[str, np.ndarray], is_logit: bool
) -> Certificate:
    game, available = model.game, model.game.available()
    facts = for_each_point(_facts, model, points, columns, available.size * len(game.groups))
    policy, payoffs = (_by_group(game, table) for table in (points.policy, facts["payoffs"]))
    best = payoffs.max(-1, where=available, initial=-np.inf, keepdims=True)
    shortfall = np.where(available, best - payoffs, 0)
    if "tables" in facts:
        rows = np.stack([points.policy[game.group_of[s]] for s in game.states], 1)  # type: ignore[attr-defined]
        generator, reward = facts["tables"]
        exploitability = _optimal_gain(generator, reward, rows, facts["discount"])
        allowed = tolerance(rows, reward)
    else:
        exploitability = _largest((policy * shortfall).sum(-1))
        allowed = tolerance(policy, payoffs * available)
    residual = np.max([_largest(drift) for drift in facts["drift"].values()], axis=0)
    at_rest = residual <= STATIONARY
    if is_logit:
        sharpness = facts["rationality"].reshape(-1, *[1] * (payoffs.ndim - 1))
        with np.errstate(over="ignore", invalid="ignore"):
            response = softmax(np.where(available, -sharpness * shortfall, -np.inf), axis=-1)
        gap = _largest(policy - response)
        residual, certified = np.maximum(residual, gap), at_rest & (gap <= LOGIT_GAP)
    else:
        certified = at_rest & (exploitability <= allowed)
    at_rest &= np.isfinite(exploitability)
    return Certificate(
        exploitability, residual, at_rest, certified & at_rest, facts["census"], facts["faults"]
    )


def tolerance(policy: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """Per point. A huge penalty on an action that nobody takes must not excuse a real gain."""
    return UNEXPLOITABLE * _largest(policy * rewards) + np.finfo(float).eps * _largest(rewards)


def _facts(model: Model, point: Point) -> dict[str, Any]:
    game = model.game
    unmet = {f"{text}.": ~jax.numpy.all(met) for text, met in game.requirements().items()}
    facts = {
        "drift": model.drift(SocialState(*point)).shares,
        "payoffs": game.payoffs(*point),
        "census": game.census(*point),
        "faults": game.faults(*point) | unmet,
        "rationality": model.settings()["learning.rationality"],
    }
    if isinstance(game, MarkovGame) and is_fully_observed(game):
        facts |= {"tables": game.tables(*point), "discount": game.outlook(*point).discount}
    return facts


def _optimal_gain(
    generator: np.ndarray, reward: np.ndarray, policy: np.ndarray, discount: np.ndarray
) -> np.ndarray:
    """max_s (V* − V^π)[s], with V* by policy iteration on the dense kernel."""
    identity, alpha = np.eye(reward.shape[1]), discount[:, None, None]

    def advantage(rows: np.ndarray, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        system = (1 - alpha) * identity - alpha * np.einsum("nsa,nsat->nst", rows, generator)
        value = np.linalg.solve(np.nan_to_num(system), (rows * reward).sum(-1, keepdims=True))
        q = reward + alpha * np.einsum("nsat,nt->nsa", generator, value[..., 0])
        return value[..., 0], q - (rows * q).sum(-1, keepdims=True)

    # With π's advantages as rewards a policy's value is its gain over π, free of cancellation.
    gains = ahead = advantage(policy, reward)[1]
    value = np.zeros(reward.shape[:2])
    for _ in range(MOST_IMPROVEMENTS):
        improved, ahead = advantage(np.eye(reward.shape[2])[ahead.argmax(-1)], gains)
        if not np.any(improved > value + 1e-12 * np.abs(value) + 1e-18):
            break
        value = np.maximum(improved, value)
    return np.maximum(improved, value).max(1)


def _by_group(game: Game, table: Mapping[str, Any]) -> np.ndarray:
    return np.stack([table[group] for group in game.groups], axis=1)


def _largest(values: np.ndarray) -> np.ndarray:
    return np.abs(values).reshape(len(values), -1).max(1)

"""What a proposed point really is. The sums are in NumPy, and share nothing with the solvers."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import softmax

from epigames.analysis.equilibrium import ties
from epigames.analysis.equilibrium.hooks import availability
from epigames.analysis.equilibrium.stationary.solvers import Point
from epigames.engine.batching import block_size, compiled, map_blocks
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.loop import unmet
from epigames.model.game import Faults, Game
from epigames.model.markov.game import MarkovGame
from epigames.model.strata.stratified import strata_of

STATIONARY = 1e-10
LOGIT_GAP = 1e-8
MOST_IMPROVEMENTS = 200
VALUES_ROUNDING = 16  # values come from a linear system, and so round more than a reward does


class Certificate(NamedTuple):
    """One entry per point.

    Attributes:
        exploitability: The most that a person could gain by deviating alone.
        residual: The largest daily change of a share. For a logit point, or the largest distance
            of the policy from the logit response, if that is more.
        at_rest: The point is stationary. For a Nash point, the actions in use also pay the same.
        certified: It is an equilibrium too.
        blur: How far rounding may have displaced it.
        census: The population's share in each state, and place.
    """

    exploitability: np.ndarray
    residual: np.ndarray
    at_rest: np.ndarray
    certified: np.ndarray
    blur: np.ndarray
    census: dict[str, np.ndarray]
    faults: Faults


class Choices(NamedTuple):
    """Along (point, group, ..., action). `size` is that of the numbers behind each payoff."""

    policy: np.ndarray
    payoffs: np.ndarray
    size: np.ndarray


def is_fully_observed(game: Game) -> bool:
    """Whether each person solves an ordinary Markov decision problem."""
    markov = isinstance(game, MarkovGame) and game.looks_ahead
    return (
        markov and not game.has_hidden_states() and (game.places is None or bool(strata_of(game)))
    )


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
    game, available = model.game, availability(model.game)
    if is_fully_observed(game):  # whose rows go by state
        available = np.stack([game.available_to(g) for g in map(game.group_of.get, game.states)])  # type: ignore[attr-defined]

    def facts_at(points: Point) -> dict[str, Any]:
        return for_each_point(_facts, model, points, columns, available.size)

    facts, rng = facts_at(points), np.random.default_rng(0)
    policy, payoffs, size = _choices(game, points, facts)
    nudged = (_nudged(points, rng) for _ in range(ties.NUDGES))
    nearby = [_choices(game, other, facts_at(other)).payoffs for other in nudged]
    gaps = ties.Gaps.of(payoffs, size, nearby, available)
    shortfall, per_point = gaps.shortfall, (-1, *[1] * (payoffs.ndim - 1))
    if "tables" in facts:
        flat = (
            _as_points(game, x)
            for x in (shortfall, policy, np.broadcast_to(available, policy.shape))
        )
        gains = _optimal_gain(_tables(facts)[0], facts["discount"].ravel(), *flat)
        exploitability = _largest(gains.reshape(len(policy), -1))
    else:
        exploitability = _largest((policy * shortfall).sum(-1))
    residual = np.max([_largest(drift) for drift in facts["drift"].values()], axis=0)
    at_rest = (residual <= STATIONARY) & np.isfinite(exploitability)
    if is_logit:
        sharpness = _along_rows(facts["rationality"], payoffs)
        with np.errstate(over="ignore", invalid="ignore"):
            response = softmax(np.where(available, -sharpness * shortfall, -np.inf), axis=-1)
            rounding = sharpness * np.where(gaps.rival, response * gaps.rounding, 0)
        allowed = LOGIT_GAP + np.minimum(rounding.sum(-1, keepdims=True), ties.MOST_BLUR)
        certified = at_rest & _everywhere(np.abs(policy - response) <= allowed)
        residual = np.maximum(residual, _largest(policy - response))
    else:
        certified = at_rest & _everywhere(gaps.allows(policy))
        among_used = ties.Gaps.of(payoffs, size, nearby, policy > ties.USED)
        at_rest &= certified | _everywhere(among_used.allows(policy))
    blur = _largest(gaps.blur(policy, _largest(gaps.stakes()).reshape(per_point)))
    faults = facts["faults"] | {ties.BLURRED: certified & (blur > ties.MOST_BLUR)}
    blur = np.minimum(blur, ties.MOST_BLUR)
    return Certificate(exploitability, residual, at_rest, certified, blur, facts["census"], faults)


def _facts(model: Model, point: Point) -> dict[str, Any]:
    game = model.game
    each = strata.shares.shape if (strata := model.strata) else ()
    facts = {
        "drift": model.drift(SocialState(*point)).shares,
        "census": game.census(*point),
        "faults": game.faults(*point) | unmet(game.requirements()),
        "rationality": model.settings()["learning.rationality"],
    }
    if isinstance(game, MarkovGame) and game.looks_ahead:
        facts["discount"] = jnp.broadcast_to(getattr(game, "discount"), each)  # noqa: B009
        if is_fully_observed(game):
            return facts | {"tables": game.tables(*point)}
        facts["values"] = game.values(*point)
    return facts | {"payoffs": game.payoffs(*point)}


def _nudged(points: Point, rng: np.random.Generator) -> Point:
    return Point(
        {state: ties.nudged(share, rng) for state, share in points.shares.items()},
        {group: ties.nudged_policy(rows, rng) for group, rows in points.policy.items()},
    )


def _choices(game: Any, points: Point, facts: Mapping[str, Any]) -> Choices:
    if "tables" in facts:
        policy = np.stack([points.policy[game.group_of[state]] for state in game.states], 1)
        (generator, reward), discount = _tables(facts), facts["discount"].ravel()
        value, payoffs = _evaluate(generator, reward, _as_points(game, policy), discount)
        future = np.einsum("nsat,nt->nsa", np.abs(_steered(generator)), np.abs(value))
        if strata_of(game):
            shape = (len(policy), -1, *payoffs.shape[1:])
            payoffs, future = (x.reshape(shape).swapaxes(1, 2) for x in (payoffs, future))
    else:
        policy, payoffs = _by_group(game, points.policy), _by_group(game, facts["payoffs"])
        if "values" not in facts:
            return Choices(policy, payoffs, np.abs(payoffs))
        future = np.abs(_by_group(game, facts["values"]))[..., None]
    future = _along_rows(facts["discount"], future) * future
    return Choices(policy, payoffs, np.abs(payoffs) + VALUES_ROUNDING * future)


def _tables(facts: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum of each point has a decision problem of its own, and counts as a point."""
    generator, reward = facts["tables"]
    return generator.reshape(-1, *generator.shape[-3:]), reward.reshape(-1, *reward.shape[-2:])


def _as_points(game: Game, rows: np.ndarray) -> np.ndarray:
    """From (point, state, stratum, action), as in `_tables`."""
    return np.concatenate(rows.swapaxes(1, 2)) if strata_of(game) else rows


def _along_rows(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A number per point, or per point and stratum, shaped to multiply its rows."""
    return values.reshape(len(like), *[1] * (like.ndim - 3), -1, 1)


def _steered(generator: np.ndarray) -> np.ndarray:
    """Less the first action's flows, so that a fate which no choice affects is exactly 0."""
    return generator - generator[:, :, :1]


def _evaluate(
    generator: np.ndarray, reward: np.ndarray, policy: np.ndarray, discount: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """V^π, and Q^π up to a constant per state, on the dense kernel."""
    identity, alpha = np.eye(reward.shape[1]), discount[:, None, None]
    system = (1 - alpha) * identity - alpha * np.einsum("nsa,nsat->nst", policy, generator)
    value = np.linalg.solve(np.nan_to_num(system), (policy * reward).sum(-1, keepdims=True))[..., 0]
    return value, reward + alpha * np.einsum("nsat,nt->nsa", _steered(generator), value)


def _optimal_gain(
    generator: np.ndarray,
    discount: np.ndarray,
    shortfall: np.ndarray,
    policy: np.ndarray,
    available: np.ndarray,
) -> np.ndarray:
    """max_s (V* − V^π)[s], with V* by policy iteration."""
    # With π's advantages as rewards a policy's value is its gain over π, free of cancellation.
    gains = ahead = (policy * shortfall).sum(-1, keepdims=True) - shortfall
    value = np.zeros(gains.shape[:2])
    for _ in range(MOST_IMPROVEMENTS):
        greedy = np.eye(gains.shape[2])[np.where(available, ahead, -np.inf).argmax(-1)]
        improved, ahead = _evaluate(generator, gains, greedy, discount)
        if not np.any(improved > value + 1e-12 * np.abs(value) + 1e-18):
            break
        value = np.maximum(improved, value)
    return np.maximum(improved, value).max(1)


def _by_group(game: Game, table: Mapping[str, Any]) -> np.ndarray:
    return np.stack([table[group] for group in game.groups], axis=1)


def _everywhere(holds: np.ndarray) -> np.ndarray:
    return _largest(~holds) == 0


def _largest(values: np.ndarray) -> np.ndarray:
    return np.abs(values).reshape(len(values), -1).max(1)

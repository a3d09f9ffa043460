"""Rest points from one start: of the replicator on a given support, or of the logit rule.

Newton's method is drawn to the disease-free state, which is always a root. A start that seeks an
endemic state therefore divides the drift by the infected share, which removes that root.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from epigames.analysis.equilibrium.newton import TOLERANCE, newton
from epigames.analysis.equilibrium.stationary.closed_classes import normalised
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.hooks import SwitchHooks
from epigames.model.game import Game, Policy, Shares
from epigames.model.markov.movement import per_action

VANISHED = 1e-11  # an endemic share below this is given up, and a used action keeps this much
LEAST_STAKE = 1e-4  # as a share of the payoffs, so that their rounding passes Newton's tolerance
NEARLY_RATIONAL = 1e8
GROWTH_OF_RATIONALITY = 2.5
LINE_SEARCH = (1.0, 0.5, 0.2, 0.05, 0.01)


class Point(NamedTuple):
    """A social state."""

    shares: Shares
    policy: Policy


class Start(NamedTuple):
    """Where a search begins.

    Attributes:
        point: Actions that its policy leaves out stay out, in a search for Nash points.
        sharpness: The rationality at which a logit search begins, times the payoffs' stakes.
    """

    point: Point
    endemic: Any
    sharpness: Any


class Attempt(NamedTuple):
    point: Point
    error: Array


def on_support(model: Model, start: Start) -> Attempt:
    """A stationary state at which all the actions that the start uses pay the same."""
    game = model.game
    support = {group: rows > 0 for group, rows in start.point.policy.items()}
    stakes = {g: _stake(q, support[g]) for g, q in game.payoffs(*start.point).items()}
    scale = {group: jnp.where(stake > 0, stake, 1) for group, stake in stakes.items()}

    def decode(rows: Policy) -> Policy:
        used = {group: jnp.where(support[group], rows[group], 0) for group in rows}
        return {group: p / p.sum(-1, keepdims=True) for group, p in used.items()}

    def imbalance(shares: Shares, rows: Policy) -> Policy:
        policy = decode(rows)
        payoffs = game.payoffs(shares, policy)
        gaps = {}
        for group, used in support.items():
            mean = jnp.mean(payoffs[group], -1, where=used, keepdims=True)
            gap = jnp.where(used, (payoffs[group] - mean) / scale[group], 0)
            gaps[group] = gap + policy[group] - rows[group]
        return gaps

    def confine(rows: Policy) -> Policy:
        return decode({group: jnp.clip(row, VANISHED, 1) for group, row in rows.items()})

    found, error = _solve(game, game.drift, start, start.point, decode, imbalance, confine, (1.0,))
    return Attempt(Point(found.shares, decode(found.policy)), error)


def logit(model: Model, start: Start, rationality: Any = None) -> Attempt:
    """A stationary state with π = softmax(λQ), followed from a low λ up to the rule's own."""
    game, available = model.game, model.game.available_to
    target = model.settings()["learning.rationality"] if rationality is None else rationality
    scale = payoff_scale(game, start.point)

    def decode(logits: Policy) -> Policy:
        return {g: jax.nn.softmax(jnp.where(available(g), u, -jnp.inf)) for g, u in logits.items()}

    def stage(carry: tuple[Point, Array, Array, Array]) -> tuple[Point, Array, Array, Array]:
        point, _, sharpness, _ = carry
        level = jnp.minimum(sharpness / scale, target)
        staged = model.with_values({"learning.rationality": level})

        def drift(shares: Shares, policy: Policy) -> Shares:
            # Where people carry their state along, the rule's churn moves the shares too.
            if SwitchHooks(game).carried(shares, lambda _, mass: mass) is None:
                return game.drift(shares, policy)
            return staged.drift(SocialState(shares, policy)).shares

        def imbalance(shares: Shares, logits: Policy) -> Policy:
            gaps = {}
            for group, payoffs in game.payoffs(shares, decode(logits)).items():
                best = jnp.max(payoffs, -1, where=available(group), initial=-jnp.inf, keepdims=True)
                wanted = jnp.where(available(group), per_action(level) * (payoffs - best), 0)
                gaps[group] = (wanted - logits[group]) / (1 + per_action(level) * scale)
            return gaps

        found, error = _solve(game, drift, start, point, decode, imbalance, dict, LINE_SEARCH)
        # An endemic state may exist only at a higher rationality, so a failed stage is reseeded.
        last = jnp.all(level >= target)
        keep = (error < TOLERANCE) | last
        shares = jax.tree.map(lambda a, b: jnp.where(keep, a, b), found.shares, start.point.shares)
        following = jnp.where(sharpness > 1e12, jnp.inf, sharpness * GROWTH_OF_RATIONALITY)
        return Point(shares, found.policy), error, following, last | ~jnp.isfinite(level).all()

    logits = {g: jnp.log(jnp.maximum(rows, 1e-3)) for g, rows in start.point.policy.items()}
    point, unsolved = Point(start.point.shares, logits), jnp.array(jnp.inf, float)
    first = (point, unsolved, start.sharpness, jnp.array(False))
    found, error, _, _ = jax.lax.while_loop(lambda carry: ~carry[3], stage, first)
    return Attempt(Point(found.shares, decode(found.policy)), error)


def through_logit(model: Model, start: Start) -> Attempt:
    """A Nash point of a game with too many supports to try: the logit path reveals the support."""
    near = logit(model, start, NEARLY_RATIONAL / payoff_scale(model.game, start.point)).point
    used = {group: jnp.where(rows > 1e-8, rows, 0) for group, rows in near.policy.items()}
    return on_support(model, start._replace(point=Point(near.shares, used)))


def payoff_scale(game: Game, point: Point) -> Array:
    payoffs = game.payoffs(*point).items()
    largest = jnp.array([_stake(q, game.available_to(group)) for group, q in payoffs]).max()
    return jnp.where(largest > 0, largest, 1)


def _stake(payoffs: Array, among: Any) -> Array:
    """The widest gap between actions, which a cost that they all share leaves alone."""
    highest = jnp.max(payoffs, -1, where=among, initial=-jnp.inf, keepdims=True)
    stakes = jnp.maximum(highest - payoffs, LEAST_STAKE * jnp.abs(payoffs))
    return jnp.max(stakes, where=among, initial=0)


def infected_share(game: Game, point: Point) -> Array:
    census = game.census(*point)
    return jnp.sum(sum(census[state] for state in game.infectious))


def _solve(
    game: Game,
    drift: Callable[[Shares, Policy], Shares],
    start: Start,
    first: Point,
    decode: Callable[[Policy], Policy],
    imbalance: Callable[[Shares, Policy], Policy],
    confine_behaviour: Callable[[Policy], Policy],
    fractions: tuple[float, ...],
) -> tuple[Point, Array]:
    """Solve drift = 0 and imbalance = 0, with behaviour in the caller's coordinates."""
    flat, unravel = ravel_pytree(first)

    def cleared(shares: Shares) -> Shares:
        sick = game.infectious
        kept = {s: jnp.where(start.endemic, x, 0) if s in sick else x for s, x in shares.items()}
        return normalised(game, kept, *start.point)

    def residual(z: Array) -> Array:
        raw, behaviour = unravel(z)
        point = Point(cleared(raw), decode(behaviour))
        size = jnp.where(start.endemic, infected_share(game, point), 1)
        # The drift conserves people, so one of its equations is idle. The pull back onto the
        # simplex takes its place.
        rows = {s: d / size + point.shares[s] - raw[s] for s, d in drift(*point).items()}
        return ravel_pytree(Point(rows, imbalance(point.shares, behaviour)))[0]

    def confine(old: Array, new: Array) -> tuple[Array, Array]:
        before, after = unravel(old), unravel(new)
        shares = cleared(jax.tree.map(_stay_positive, before.shares, after.shares))
        behaviour = confine_behaviour(after.policy)
        died = start.endemic & (infected_share(game, Point(shares, decode(behaviour))) < VANISHED)
        return ravel_pytree(Point(shares, behaviour))[0], died

    root = newton(residual, flat, confine, fractions)
    found = unravel(root.point)
    return Point(cleared(found.shares), found.policy), root.error


def _stay_positive(old: Array, new: Array) -> Array:
    return jnp.maximum(new, old / 100)

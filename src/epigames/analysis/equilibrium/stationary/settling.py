"""The equilibrium that a scenario reaches, where nobody returns to an infectious state.

Every stationary state of such a game is disease-free, and they form a continuum: who is left
susceptible depends on the way there.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.sparse.csgraph import connected_components

from epigames.analysis import results
from epigames.analysis.equilibrium.hooks import SearchHooks
from epigames.analysis.equilibrium.stationary.solvers import Point
from epigames.analysis.equilibrium.ties import ROUNDING
from epigames.engine.batching import compiled
from epigames.engine.loop import Legs, run
from epigames.engine.problem import Problem
from epigames.model.game import Flows, Game
from epigames.model.learning.rule import Menu, TargetRule
from epigames.model.markov.game import MarkovGame
from epigames.model.strata.strata import in_each_stratum
from epigames.model.strata.stratified import strata_of
from epigames.scenario.building import MOST_STEPS

OVER = 1e-9
LONGEST_EXTENSION = 256
HORIZONS = 50  # they double, up to 2^50 days
MOST_REVISIONS = 100


def infection_is_transient(problem: Problem) -> bool:
    """Whether no infectious state lies on a cycle of flows."""
    game = problem.model.game
    if not isinstance(game, MarkovGame):
        return False
    flows = jax.device_get(_flows_when_mixed(problem))
    graph = np.array([[np.any(flows.get((a, b), 0) > 0) for b in game.states] for a in game.states])
    component = connected_components(graph, connection="strong")[1]
    return all(np.sum(component == component[game.states.index(s)]) == 1 for s in game.infectious)


def settled(problem: Problem, game: MarkovGame, response: TargetRule) -> Point:
    """Run the scenario until its epidemic is over; then let `game`'s people respond and move on."""
    factor = 1
    while True:
        longer = dataclasses.replace(problem, end=np.asarray(problem.end * factor))
        point, infected, faults = jax.device_get(_end_of_run(longer, Legs.of(longer)))
        results.raise_on_fault(faults, game)
        factor *= 4
        if infected < OVER or factor > LONGEST_EXTENSION or problem.end * factor > MOST_STEPS:
            break
    if infected < OVER:
        point.shares.update({state: 0 * point.shares[state] for state in game.infectious})
    return jax.device_get(_relax(game, response, point))


@compiled
def _flows_when_mixed(problem: Problem) -> Flows:
    """With people in every state and on every action, a flow is 0 only if it is switched off."""
    game = problem.model.game
    policy = Game.initial_policy(game)
    shares = problem.shares_from(dict.fromkeys(game.states[1:], 1 / len(game.states)), policy)
    return game.transitions(shares, policy)


@compiled
def _end_of_run(problem: Problem, legs: Legs) -> Any:
    outcome, model = run(problem, legs), problem.model
    point = Point(outcome.state.shares, model.policy(outcome.state))
    return point, model.infected(outcome.state), outcome.faults


def _among_the_best(payoffs: Any, available: np.ndarray) -> Any:
    """1 or 0. The rule's own ties are wider than the certificate's, where costs are extreme."""
    best = jnp.max(payoffs, -1, where=available, initial=-jnp.inf, keepdims=True)
    return (best - payoffs <= ROUNDING * jnp.abs(best)).astype(float)


def _target(game: Game, response: TargetRule, menu: Menu) -> Any:
    def own(rule: TargetRule, policy: Any, payoffs: Any) -> Any:
        return rule.target(Menu(policy, payoffs, menu.available[0]))

    return in_each_stratum(own, response, *menu[:2]) if strata_of(game) else response.target(menu)


@compiled
def _relax(game: MarkovGame, response: TargetRule, point: Point) -> Point:
    def revise(carry: tuple[Point, Any, Any]) -> tuple[Point, Any, Any]:
        (shares, policy), count, _ = carry
        payoffs, available = game.payoffs(shares, policy), game.available_to
        if not response.continuous:
            payoffs = {g: _among_the_best(q, available(g)) for g, q in payoffs.items()}
        target = {
            g: _target(game, response, Menu(policy[g], payoffs[g], available(g))) for g in policy
        }
        change = jax.tree.map(jnp.subtract, target, policy)
        # Full best responses are policy iteration. Logit ones would overshoot.
        damping = 0.5 if response.continuous else 1.0
        policy = jax.tree.map(lambda rows, gap: rows + damping * gap, policy, change)
        return Point(shares, policy), count + 1, jnp.abs(ravel_pytree(change)[0]).max()

    def responded(point: Point) -> Point:
        def going(carry: tuple[Point, Any, Any]) -> Any:
            return (carry[1] < MOST_REVISIONS) & (carry[2] > 1e-15)

        return jax.lax.while_loop(going, revise, (point, 0, 1.0))[0]

    def squared(_: Any, chain: Any) -> Any:
        chain = chain @ chain
        return chain / chain.sum(0, keepdims=True)

    def wait(doublings: Any, point: Point) -> Point:
        shares, policy = responded(point)
        flat, unravel = ravel_pytree(shares)
        flows = game.checked_flows(shares, policy)
        drift = jax.jacfwd(lambda d: ravel_pytree(game.propagate(unravel(d), flows, policy))[0])
        rates = drift(flat)
        # At least half of each state stays, so the chain is never negative or periodic.
        chain = jnp.eye(len(flat)) + rates / (2 * jnp.maximum(-rates.min(), 1))
        return Point(unravel(jax.lax.fori_loop(0, doublings, squared, chain) @ flat), policy)

    point = Point(SearchHooks(game).normalise(point.shares), point.policy)
    return responded(jax.lax.fori_loop(0, HORIZONS + 1, wait, point))

"""Each set of states that nobody enters or leaves, such as an age group, keeps its size."""

from typing import Any

import jax
import jax.numpy as jnp

from epigames.analysis.equilibrium.hooks import SearchHooks
from epigames.engine.problem import Problem
from epigames.model import flow_graph
from epigames.model.game import Game, Policy, Shares
from epigames.model.markov.game import MarkovGame
from epigames.model.strata.stratified import strata_of


def seeded(problem: Problem, level: Any, policy: Policy) -> Shares:
    """Each class at the scenario's size, with the part `level` spread beyond its first state."""
    game, own = problem.model.game, problem.start().shares
    classes = _classes(game, own, policy)
    fractions: dict[str, Any] = {}
    for states in classes:
        size = _size(game, own, states) if len(classes) > 1 else 1
        first, *others = sorted(states, key=lambda state: state in game.infectious)
        fractions |= {state: size * level / len(others) for state in others}
        fractions[first] = size * (1 - level) if others else size
    return problem.shares_from(fractions, policy)


def normalised(game: Game, shares: Shares, like: Shares, policy: Policy) -> Shares:
    """Positive numbers as valid shares, with as many people in each class as `like` has."""
    classes = _classes(game, like, policy)
    if len(classes) == 1:
        return SearchHooks(game).normalise(shares)
    scaled: Shares = {}
    for states in classes:
        wanted, held = (_size(game, table, states) for table in (like, shares))
        scaled |= {s: shares[s] * wanted / jnp.where(held > 0, held, 1) for s in states}
    return scaled


def _size(game: Game, shares: Shares, states: tuple[str, ...]) -> Any:
    """People move between zones, but never between strata."""
    return sum(shares[state] if strata_of(game) else shares[state].sum() for state in states)


def _classes(game: Game, shares: Shares, policy: Policy) -> list[tuple[str, ...]]:
    if not isinstance(game, MarkovGame):  # whose transitions need not be all of its drift
        return [game.states]
    flows = jax.eval_shape(game.checked_flows, shares, policy)
    return flow_graph.closed_classes(game.states, flows)

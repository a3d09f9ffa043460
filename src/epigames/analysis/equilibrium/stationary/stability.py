"""Stability, from the eigenvalues of the Jacobian on the simplex."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.linalg import orth

from epigames.analysis.equilibrium.stationary.certificate import for_each_point
from epigames.analysis.equilibrium.stationary.closed_classes import normalised
from epigames.analysis.equilibrium.stationary.search import MOST_UNKNOWNS
from epigames.analysis.equilibrium.stationary.solvers import Point
from epigames.engine.batching import compiled, take
from epigames.engine.dynamics import Model, SocialState
from epigames.model.markov.movement import per_action

STABLE, UNSTABLE, UNDECIDED = "stable", "unstable", "undecided"


class Stability(NamedTuple):
    """Per point: the verdict, and whether an eigenvalue is 0, as it is along a continuum."""

    verdict: np.ndarray
    singular: np.ndarray


def stability(
    model: Model, points: Point, columns: Mapping[str, np.ndarray], is_logit: bool, step: Any
) -> Stability:
    """Of Nash points under the continuous replicator, or of logit points at a `step`."""
    count, size = len(jax.tree.leaves(points)[0]), len(ravel_pytree(take(0, points))[0])
    if size > MOST_UNKNOWNS:
        return Stability(np.full(count, UNDECIDED), np.zeros(count, dtype=bool))
    field = _logit_jacobian if is_logit else _replicator_jacobian
    jacobians = for_each_point(field, model, points, columns, size**2 // 2)
    basis = orth(np.asarray(_projection(model, take(0, points))), rcond=1e-9)
    tangent = basis.T @ jacobians @ basis
    finite = np.isfinite(tangent).all((1, 2))
    tangent[~finite] = 0
    eigenvalues = np.linalg.eigvals(tangent)
    if is_logit and step != "adaptive":
        growth = (np.abs(1 + step * eigenvalues).max(1) - 1) / step
    else:
        growth = eigenvalues.real.max(1)
    noise = 1e-9 + 1e-13 * np.abs(tangent).max((1, 2))
    verdict = np.select([growth < -noise, growth > noise], [STABLE, UNSTABLE], UNDECIDED)
    return Stability(verdict, finite & (np.abs(eigenvalues).min(1) < noise))


def _replicator_jacobian(model: Model, point: Point) -> Any:
    def field(at: Point) -> Point:
        # Less those of an action in use, or the rounding of a shared cost would drown the rest.
        payoffs = {
            g: q - jnp.take_along_axis(q, point.policy[g].argmax(-1, keepdims=True), -1)
            for g, q in model.game.payoffs(*at).items()
        }
        rate = per_action(jnp.asarray(model.rule.rate))
        imitation = {
            g: rate * rows * (payoffs[g] - jnp.sum(rows * payoffs[g], -1, keepdims=True))
            for g, rows in at.policy.items()
        }
        return Point(model.game.drift(*at), imitation)

    return _jacobian(field, point)


def _logit_jacobian(model: Model, point: Point) -> Any:
    return _jacobian(lambda at: Point(*model.drift(SocialState(*at))[:2]), point)


@compiled
def _projection(model: Model, point: Point) -> Any:
    """A matrix whose range is the directions that stay on the simplex."""

    def confined(at: Point) -> Point:
        masked = {g: rows * model.game.available_to(g) for g, rows in at.policy.items()}
        policy = {group: rows / rows.sum(-1, keepdims=True) for group, rows in masked.items()}
        return Point(normalised(model.game, at.shares, *point), policy)

    return _jacobian(confined, point)


def _jacobian(function: Callable[[Point], Point], point: Point) -> Any:
    flat, unravel = ravel_pytree(point)
    return jax.jacfwd(lambda z: ravel_pytree(function(unravel(z)))[0])(flat)

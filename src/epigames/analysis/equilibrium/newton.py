"""A bounded Newton iteration that stays within a domain and works in batches."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epigames.engine.batching import solve_one_by_one

TOLERANCE = 1e-11
MOST_ITERATIONS = 25
MOST_SOLVED_TOGETHER = 9  # unknowns, at which the largest block still needs no `solve_one_by_one`
RIDGE = 1e-12  # lets a tie, whose equation says nothing, leave its unknown where it is


class Root(NamedTuple):
    """The best point met, and its largest residual."""

    point: Array
    error: Array


def newton(
    residual: Callable[[Array], Array],
    start: Array,
    confine: Callable[[Array, Array], tuple[Array, Array]],
    fractions: tuple[float, ...] = (1.0,),
) -> Root:
    """Solve residual(z) = 0.

    Args:
        confine: Takes the old point and the proposed one. Returns a point within the domain, and
            whether the search has run into the boundary for good.
        fractions: Of these fractions of the Newton step, the one with the least residual is taken.
    """

    solve = jnp.linalg.solve if len(start) <= MOST_SOLVED_TOGETHER else solve_one_by_one

    def iterate(carry: tuple[Array, Root, Array, Array]) -> tuple[Array, Root, Array, Array]:
        point, best, count, _ = carry
        jacobian, value = jax.jacfwd(lambda z: (residual(z),) * 2, has_aux=True)(point)
        error = jnp.abs(value).max()
        # One step past the tolerance brings the error down to rounding.
        finished = best.error < TOLERANCE
        better = error < best.error
        best = Root(jnp.where(better, point, best.point), jnp.where(better, error, best.error))
        step = solve(RIDGE * jnp.eye(len(point)) - jacobian, value)
        if len(fractions) > 1:
            trials = jax.vmap(lambda t: residual(confine(point, point + t * step)[0]))
            sizes = jnp.linalg.norm(trials(jnp.array(fractions)), axis=1)
            step *= jnp.array(fractions)[jnp.nanargmin(sizes)]
        following, lost = confine(point, point + step)
        moves = jnp.abs(following - point).max() > 1e-9 * jnp.minimum(error, 1)  # not if NaN
        return following, best, count + 1, finished | lost | ~moves

    first = (start, Root(start, jnp.array(jnp.inf, float)), jnp.array(0), jnp.array(False))
    return jax.lax.while_loop(lambda c: ~c[3] & (c[2] < MOST_ITERATIONS), iterate, first)[1]

"""The algebra of one day in a Markov game, in one place or across zones.

A *chance* is the probability of one change of state under the policy. In one place it is a
number. Across zones it is a matrix from today's zone to tomorrow's.
"""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

MOST_ZONES_UNROLLED = 2  # beyond it, a call to LAPACK is the quicker to compile

Exits: TypeAlias = list[tuple[Array, Array]]


class Movement(Protocol):
    def local(self, policy: Array) -> Array:
        """The policy over what to do today, whatever the destination."""

    def chance(self, policy: Array, flow: Array) -> Array:
        """The flow, given per action, averaged under the policy."""

    def moving(self, policy: Array) -> Any:
        """The chance of everything that may happen: the sum of all chances out of a state."""

    def arrivals(self, share: Array, chance: Array) -> Array:
        """Where a share of people lands by this chance."""

    def times(self, chance: Array, other: Array) -> Array:
        """A chance followed by another, or applied to tomorrow's values."""

    def repeat(self, chance: Array, other: Array) -> Array:
        """(1 − chance)⁻¹ · other."""

    def payoffs(self, reward: Array, discount: Any, value: Array, exits: Exits) -> Array:
        """Today's reward plus tomorrow's discounted value, per action and up to a constant.

        `value` is that of the present state, and `exits` pairs each flow with its target's value.
        """


def depends_on_action(flow: Array) -> bool:
    return jnp.shape(flow)[-1:] not in ((), (1,))


def average(policy: Array, quantity: Array) -> Array:
    """Σ_a π[a]·x[a], at no cost where x is one number."""
    return jnp.sum(policy * quantity, axis=-1) if jnp.ndim(quantity) else quantity


def per_action(value: Array) -> Array:
    """A number, or one per place, shaped to multiply an array of actions."""
    return value[..., None] if jnp.ndim(value) else value


@dataclass(frozen=True)
class OnePlace:
    def local(self, policy: Array) -> Array:
        return policy

    def chance(self, policy: Array, flow: Array) -> Array:
        return average(policy, flow)

    def moving(self, policy: Array) -> float:
        return 1.0

    def arrivals(self, share: Array, chance: Array) -> Array:
        return share * chance

    def times(self, chance: Array, other: Array) -> Array:
        return chance * other

    def repeat(self, chance: Array, other: Array) -> Array:
        return other / (1 - chance)

    def payoffs(self, reward: Array, discount: Any, value: Array, exits: Exits) -> Array:
        # With the constant terms gone, a group that cannot affect its fate has payoffs that stay
        # the same all run long, and the compiler takes its softmax out of the loop.
        gains = [flow * (target - value) for flow, target in exits if depends_on_action(flow)]
        return reward + discount * sum(gains) if gains else reward


@dataclass(frozen=True)
class AcrossZones:
    """Actions are pairs (what to do today, zone tomorrow), the zone running fastest."""

    zones: int

    def split(self, policy: Array) -> Array:
        """The axes (zone, what to do, destination)."""
        return policy.reshape(self.zones, -1, self.zones)

    def local(self, policy: Array) -> Array:
        return self.split(policy).sum(-1)

    def chance(self, policy: Array, flow: Array) -> Array:
        if not depends_on_action(flow):
            return jnp.atleast_2d(flow) * self.moving(policy)
        return jnp.sum(self.split(policy) * jnp.atleast_2d(flow)[..., None], axis=1)

    def moving(self, policy: Array) -> Array:
        return self.split(policy).sum(1)

    def arrivals(self, share: Array, chance: Array) -> Array:
        return jnp.sum(share[:, None] * chance, axis=0)

    def times(self, chance: Array, other: Array) -> Array:
        return jnp.sum(chance * other[None, :], axis=1) if other.ndim == 1 else chance @ other

    def repeat(self, chance: Array, other: Array) -> Array:
        matrix = jnp.eye(self.zones) - chance
        if self.zones > MOST_ZONES_UNROLLED:
            return _solve_dominant(matrix, other)
        rows = list(jnp.concatenate([matrix, other.reshape(self.zones, -1)], axis=1))
        for k in range(self.zones):  # Gauss-Jordan; the matrix is diagonally dominant
            pivot = rows[k] / rows[k][k]
            rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
        return jnp.stack(rows)[:, self.zones :].reshape(other.shape)

    def payoffs(self, reward: Array, discount: Any, value: Array, exits: Exits) -> Array:
        ahead = value[None, None, :]
        for flow, target in exits:
            ahead += jnp.atleast_2d(flow)[..., None] * (target - value)[None, None, :]
        return (self.split(reward) + discount * ahead).reshape(reward.shape)


def _solve_dominant(matrix: Array, right: Array) -> Array:
    """matrix⁻¹·right for dominant diagonals. LU of the transpose then swaps no rows to undo."""
    factors = lax.linalg.lu(matrix.T)[0]
    halfway = solve_triangular(factors, right, trans="T")
    return solve_triangular(factors, halfway, trans="T", lower=True, unit_diagonal=True)

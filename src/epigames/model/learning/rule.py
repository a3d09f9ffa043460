"""What a learning rule is: how payoffs turn into a drift of the policy."""

import abc
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.errors import InputError
from epigames.model.parameters import Declared, nonnegative


class Menu(NamedTuple):
    """What a group sees when it revises. Actions run along the last axis."""

    policy: Array
    payoffs: Array
    available: np.ndarray

    def masked(self, values: Array, fill: float) -> Array:
        return values if self.available.all() else jnp.where(self.available, values, fill)


class Rule(Declared):
    """Says how people move between actions.

    `flow` and `move` act on any mass of people spread over the actions. Applied to the policy they
    are the learning dynamics; applied to the infected they carry infection along.

    Attributes:
        name: What scenarios call the rule.
        continuous: The drift is continuous in the payoffs, so adaptive steps can resolve it.
        innovative: People may take up an action that nobody uses.
    """

    name: ClassVar[str]
    continuous: ClassVar[bool] = True
    innovative: ClassVar[bool] = True

    rate: float = nonnegative(1.0, "η", "Revisions per person per day")

    @abc.abstractmethod
    def flow(self, mass: Array, menu: Menu) -> Array:
        """The drift of `mass` in continuous time."""

    @abc.abstractmethod
    def move(self, mass: Array, menu: Menu, step: Any) -> Array:
        """`mass` one fixed step later."""

    def step_requirements(self, step: Any) -> dict[str, Any]:
        """What a fixed step must meet to keep the policy a distribution."""
        return {}

    # The stepper holds the policy in the rule's own coordinates.

    def encode(self, policy: Array) -> Array:
        return policy

    def decode(self, coordinates: Array) -> Array:
        return coordinates

    def drift(self, coordinates: Array, menu: Menu) -> Array:
        return self.flow(coordinates, menu)

    def advance(self, coordinates: Array, menu: Menu, step: Any) -> Array:
        return self.move(coordinates, menu, step)


class TargetRule(Rule):
    """Whoever revises draws from a target: π̇ = rate·(target − π)."""

    @abc.abstractmethod
    def target(self, menu: Menu) -> Array: ...

    def flow(self, mass: Array, menu: Menu) -> Array:
        return self.rate * (mass.sum(-1, keepdims=True) * self.target(menu) - mass)

    def move(self, mass: Array, menu: Menu, step: Any) -> Array:
        return mass + step * self.flow(mass, menu)

    def drift(self, coordinates: Array, menu: Menu) -> Array:
        return self.rate * (self.target(menu) - coordinates)

    def advance(self, coordinates: Array, menu: Menu, step: Any) -> Array:
        # 0.1 × 10 may round past 1. Unlike `minimum`, `where` keeps the whole slope at 1.
        revising = jnp.where(step * self.rate > 1, 1, step * self.rate)
        return coordinates + revising * (self.target(menu) - coordinates)

    def step_requirements(self, step: Any) -> dict[str, Any]:
        sentence = f'step × rate must be at most 1 under "{self.name}", or shares turn negative'
        return {sentence: step * self.rate <= 1 + 1e-12}


class SwitchRule(Rule):
    """A revision protocol: ẋ_i = rate·Σ_j (x_j·ρ_ji − x_i·ρ_ij). Liu, Zhao and Zhu, (3).

    Subclass it and give `switch_rates` to add a rule. Within a fixed step h, the share
    1 − exp(−h·rate·Σ_j ρ_ij) leaves action i, and splits in proportion to ρ_ij.
    """

    @abc.abstractmethod
    def switch_rates(self, policy: Array, payoffs: Array) -> Array:
        """ρ[..., i, j] ≥ 0, the rate from action i to j. Only gaps between payoffs may count."""

    def flow(self, mass: Array, menu: Menu) -> Array:
        return self.rate * net_inflow(mass, self._rates(menu))

    def move(self, mass: Array, menu: Menu, step: Any) -> Array:
        rates = self._rates(menu)
        total = rates.sum(-1)
        exposure = step * self.rate * total
        leaving_per_rate = -jnp.expm1(-exposure) / jnp.where(total > 0, total, 1)
        arriving = jnp.sum((mass * leaving_per_rate)[..., None] * rates, axis=-2)
        return mass * jnp.exp(-exposure) + arriving

    def _rates(self, menu: Menu) -> Array:
        rates = jnp.asarray(self.switch_rates(menu.policy, menu.payoffs))
        shape = (*menu.policy.shape, menu.policy.shape[-1])
        fits = rates.ndim == len(shape) and all(
            size in (1, wanted) for size, wanted in zip(rates.shape, shape, strict=True)
        )
        if not fits:
            raise InputError(
                f"switch_rates() of '{self.name}' has the shape {rates.shape}: give {shape}, with "
                "the action that is left on the last axis but one, and the new one on the last."
            )
        rates = jnp.broadcast_to(rates, (*rates.shape[:-1], shape[-1]))
        if not menu.available.all():
            rates = jnp.where(menu.available[..., None, :], rates, 0)
        return jnp.where(rates < 0, jnp.nan, rates)  # the run then fails, as it must


def net_inflow(mass: Array, rates: Array) -> Array:
    """Σ_j (m_j·ρ_ji − m_i·ρ_ij)."""
    return jnp.sum(mass[..., None] * rates, axis=-2) - mass * rates.sum(-1)

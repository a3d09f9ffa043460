"""Learning rules: how payoffs turn into a drift of the policy."""

import abc
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.core.parameters import Declared, nonnegative

TIE = 1e-12
"""Payoffs this close, relative to the best one or to 1, tie under `best-response`."""

_LOG_ZERO = -1e200  # stands for log 0: no drift moves it, and no solver trips over it


class Menu(NamedTuple):
    """What a group sees when it revises. Actions run along the last axis."""

    policy: Array
    payoffs: Array
    available: np.ndarray

    def masked(self, values: Array, fill: float) -> Array:
        return values if self.available.all() else jnp.where(self.available, values, fill)

    def excess(self) -> Array:
        """Each action's payoff above the group's average."""
        return self.payoffs - jnp.sum(self.policy * self.payoffs, axis=-1, keepdims=True)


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
        return coordinates + jnp.minimum(step * self.rate, 1) * (self.target(menu) - coordinates)

    def step_requirements(self, step: Any) -> dict[str, Any]:
        sentence = f'step × rate must be at most 1 under "{self.name}", or shares turn negative'
        return {sentence: step * self.rate <= 1 + 1e-12}


class Logit(TargetRule):
    """Perturbed best response: the target is softmax(λQ). Hota et al. (2023), (11) and (13)."""

    name = "logit"

    rationality: float = nonnegative(20.0, "λ", "How sharply people prefer the better action")

    def target(self, menu: Menu) -> Array:
        best = menu.masked(menu.payoffs, -jnp.inf).max(-1, keepdims=True)
        shortfall = menu.masked(menu.payoffs - jax.lax.stop_gradient(best), 0)
        weights = menu.masked(jnp.exp(self.rationality * shortfall), 0)
        return weights * (1 / weights.sum(-1, keepdims=True))


RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Logit,)}

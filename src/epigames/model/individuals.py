"""What a game tells a finite crowd beyond its flows: what is scarce, and what passes an edge."""

import abc
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Ration(NamedTuple):
    """An action for which only so many people a day are served.

    The game's flows under that action must carry the factor `served(supply, demand)`.

    Attributes:
        action: The action by which people ask, or several.
        supply: The parameter that gives how many, as a share of the population.
        taken: The output that counts everyone who is served.
        effective: The output that counts those who are served in one of the states `helps`, if any.
        eligible: The parameter, 0 or 1, that says whether a request counts at all.
    """

    action: str | tuple[str, ...]
    supply: str
    taken: str
    effective: str | None
    helps: tuple[str, ...]
    eligible: str | None = None

    @property
    def actions(self) -> tuple[str, ...]:
        return (self.action,) if isinstance(self.action, str) else self.action

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.taken, self.effective) if self.effective else (self.taken,)


def is_shared(game: Any, parameter: str) -> bool:
    """Whether a parameter belongs to the whole population, as every ration's supply does."""
    rations = getattr(game, "rations", ())
    supplies = [ration.supply for ration in rations] if type(rations) is tuple else []
    return game.parameters()[parameter].shared or parameter in supplies


def served(supply: Any, demand: Any) -> Array:
    """The share of requests that are met: min(1, supply / demand). No supply serves nobody."""
    short = demand > supply
    return jnp.where(short, supply / jnp.where(short, demand, 1), jnp.where(supply > 0, 1.0, 0.0))


class Meetings(NamedTuple):
    """A two-state game on a graph.

    Along each edge a person meets the other `rate` times a day. If the other is infected, a
    meeting infects with the chance exposure[own action] · infectiousness[other's action].
    """

    rate: Any
    exposure: Any
    infectiousness: Any
    recovery: Any


class HeldActions(abc.ABC):
    """A game whose people stay in one class, and hold an action until they revise it.

    It has one group. Its shares run over (class, action), and add up to 1 in each class.
    """

    @abc.abstractmethod
    def for_degrees(self, degrees: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
        """The parameters that give it these classes, with these shares of the people."""

    @abc.abstractmethod
    def nearest_classes(self, degrees: np.ndarray) -> np.ndarray:
        """For each degree of a graph, the index of the class whose settings it takes over."""

"""The shape of a game's arrays, and their labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from jax import Array

from epigames.model.parameters import Declared

Shares: TypeAlias = dict[str, Array]
"""By state: the share of the population in it, along the game's places if it has any."""

Policy: TypeAlias = dict[str, Array]
"""By group: a distribution over actions, along the last axis."""


@dataclass(frozen=True)
class Places:
    """The axis along which a population divides, such as zones or degree classes."""

    dimension: str
    labels: tuple[Any, ...]


class Layout(Declared):
    """A game gives `states` and `actions`, and perhaps `groups`, as plain class attributes.

    Attributes:
        states: The states of health. People start in the first unless a scenario says otherwise.
        state_names: States in words.
    """

    states: ClassVar[tuple[str, ...]]
    state_names: ClassVar[Mapping[str, str]] = {}

    @property
    def actions(self) -> tuple[str, ...]:
        """What people choose among."""
        raise NotImplementedError

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """The states that look alike from inside, and so share a policy. By default, none do."""
        return {state: (state,) for state in self.states}

    @classmethod
    def has_hidden_states(cls) -> bool:
        """Whether some people cannot tell which state they are in."""
        return False

    # Only a population that divides into places needs other answers than these.

    @property
    def places(self) -> Places | None:
        return None

    def menus(self) -> dict[str, tuple[str, ...]]:
        """Each row of the policy by its label, in order, with the labels of its actions."""
        return dict.fromkeys(self.groups, self.actions)

    def row_label(self, group: str, place: str) -> str:
        """What a group is called in one of the game's places."""
        return f"{group}@{place}"

    def available(self) -> np.ndarray:
        """Which entries of a group's policy are actions. Short menus are padded with False."""
        return np.ones(len(self.actions), dtype=bool)

    def populate(self, fractions: Shares, policy: Policy) -> Shares:
        """The shares at which each place holds these fractions of its people in each state."""
        return fractions

    def census(self, shares: Shares, policy: Policy) -> Shares:
        """The share of the whole population in each state, per place."""
        return shares

    def recorded_policy(self, policy: Policy) -> Policy:
        """The policy as results keep it, in the rows of `recorded_menus`."""
        return policy

    def recorded_menus(self) -> dict[str, tuple[str, ...]]:
        return self.menus()

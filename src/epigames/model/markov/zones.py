"""Markov games across zones, between which people choose to move."""

import abc
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.model.game import Flows, Payoffs, Places, Policy, Shares
from epigames.model.markov.game import MarkovGame
from epigames.model.markov.movement import AcrossZones
from epigames.model.outputs import Output

MOVEMENT_OUTPUTS = {
    "moves": Output("Moves per person per day", dims=("zone", "destination")),
    "destination_policy": Output("Share of the group", dims=("group", "destination")),
}


class ZonedGame(MarkovGame):
    """Each person picks one of `actions` for today together with a zone for tomorrow.

    `flows` and `rewards` are written as for one place, with a leading axis of zones, and see the
    policy over `actions` alone. Payoffs do not split into the two choices, so the policy is joint.
    """

    @property
    @abc.abstractmethod
    def zones(self) -> tuple[str, ...]: ...

    @abc.abstractmethod
    def zone_sizes(self) -> Array:
        """The share of the population that starts in each zone."""

    @abc.abstractmethod
    def moving_cost(self) -> Any:
        """The cost of picking another zone than one's own."""

    @property
    def places(self) -> Places:
        return Places("zone", self.zones)

    @property
    def movement(self) -> AcrossZones:
        return AcrossZones(len(self.zones))

    def menus(self) -> dict[str, tuple[str, ...]]:
        joint = tuple(f"{action}@{zone}" for action in self.actions for zone in self.zones)
        return dict.fromkeys(self.recorded_menus(), joint)

    def recorded_menus(self) -> dict[str, tuple[str, ...]]:
        return {self.row_label(g, zone): self.actions for g in self.groups for zone in self.zones}

    def recorded_policy(self, policy: Policy) -> Policy:
        return self.local(policy)

    def available(self) -> np.ndarray:
        zones = len(self.zones)
        return np.ones((zones, len(self.actions) * zones), dtype=bool)

    def staying(self, local: Array) -> Array:
        """The joint policy of people who act by `local` and do not move."""
        return (local[:, :, None] * self._at_home()).reshape(len(local), -1)

    def populate(self, fractions: Shares, policy: Policy) -> Shares:
        return {state: self.zone_sizes() * fraction for state, fraction in fractions.items()}

    def relocation(self, shares: Shares, policy: Policy) -> Shares:
        moves = {state: self._moves(shares[state], policy[g]) for state, g in self.group_of.items()}
        return {state: moved.sum(0) - moved.sum(1) for state, moved in moves.items()}

    def chances(self, shares: Shares, policy: Policy) -> Flows:
        changing = super().chances(shares, policy)
        only_moving = {(s, s): self.movement.moving(policy[g]) for s, g in self.group_of.items()}
        for (source, _), chance in changing.items():
            only_moving[source, source] -= chance
        elsewhere = 1 - self._at_home()[:, 0]
        return changing | {pair: c * elsewhere for pair, c in only_moving.items()}

    def stage_rewards(self, shares: Shares, policy: Policy) -> Payoffs:
        cost = self.moving_cost() * (1 - self._at_home())
        return {
            group: (reward[:, :, None] - cost).reshape(len(reward), -1)
            for group, reward in super().stage_rewards(shares, policy).items()
        }

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        sizes = self.group_sizes(shares)
        return {
            "moves": jnp.asarray(sum(self._moves(sizes[g], policy[g]) for g in self.groups)),
            "destination_policy": jnp.vstack(
                [self.movement.moving(policy[g]) for g in self.groups]
            ),
        }

    def _moves(self, share: Array, policy: Array) -> Array:
        """Who goes from each zone to each other one."""
        return share[:, None] * self.movement.moving(policy) * (1 - self._at_home()[:, 0])

    def _at_home(self) -> Array:
        return jnp.eye(len(self.zones))[:, None, :]

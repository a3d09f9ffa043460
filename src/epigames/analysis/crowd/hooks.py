"""What a finite crowd asks of a game."""

from collections.abc import Collection, Mapping
from typing import Any

import jax.numpy as jnp

from epigames.model import flow_graph
from epigames.model.game import Flows, Policy, Shares
from epigames.model.hooks import Hooks
from epigames.model.individuals import Meetings, Ration


class CrowdHooks(Hooks):
    """A Markov game derives `chances` from its flows, and needs none of the others.

    Attributes:
        rations: The actions whose supply is limited.
        in_a_crowd: The values that parameters must have among real people.
    """

    rations: tuple[Ration, ...] = ()
    in_a_crowd: Mapping[str, Any] = {}

    def chances(self, shares: Shares, policy: Policy) -> Flows:
        """One person's rate of each move, in the shape of the shares with one more axis.

        That axis says where they land along the shares' last one; length 1 means where they are.
        """
        return {
            (source, target): (flow / jnp.where(shares[source] > 0, shares[source], 1))[..., None]
            for (source, target), flow in self.game.transitions(shares, policy).items()
        }

    def meetings(self, mean_degree: Any) -> Meetings | None:
        """How infection passes along the edges of a graph. None if the game does not say."""
        return None

    def carriers(self, flows: Collection[Any]) -> list[str]:
        """The infectious states, and those that the newly infected pass through on the way."""
        game, infections = self.game, self.game.infection_flows(flows)
        course = [pair for pair in flows if pair not in infections]
        caught = flow_graph.reached((target for _, target in infections), course)
        bound = flow_graph.reached(game.infectious, flow_graph.backwards(course))
        return [state for state in game.states if state in (caught & bound) | set(game.infectious)]

"""Protection against an SIS epidemic, chosen for today's risk alone."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from epigames.games.protection import SIS_NAMES, daily_meetings, infection_chance
from epigames.model.game import Flows, Policy, Shares
from epigames.model.individuals import Meetings
from epigames.model.markov.game import MarkovGame
from epigames.model.outputs import Panel
from epigames.model.parameters import nonnegative, probability


class MyopicProtection(MarkovGame):
    """SIS in continuous time, with instantaneous payoffs and imitation.

    Satapathi, Dhar, Hota and Srivastava (2022), "Epidemic propagation under evolutionary behavioral
    dynamics: stability and bifurcation analysis", ACC, 3662-3667, as part 1 of Hota's 2025 talk
    gives it. The learning rate is the talk's 1/ε.
    """

    name = "myopic-protection"
    states = ("S", "I")
    state_names = SIS_NAMES
    actions = ("protect", "unprotected")
    flows_are_proven = True
    rates_are_probabilities = False
    defaults = {
        "days": 300,
        "step": "adaptive",
        "learning": {"rule": "replicator", "rate": 1},
        "initial": {"I": 0.01},
    }

    transmission_protected: float = nonnegative(
        0.15, "β_p", "Infectiousness when protected", assumed=True
    )
    transmission_unprotected: float = nonnegative(
        0.3, "β_u", "Infectiousness when unprotected", assumed=True
    )
    protection_factor: float = probability(
        0.5, "α", "Share of the risk that protection leaves", assumed=True
    )
    recovery: float = nonnegative(0.1, "γ", "Rate of recovery")
    protection_cost: float = nonnegative(
        1, "c_P", "Cost of protection to the susceptible", assumed=True
    )
    infection_loss: float = nonnegative(80, "L", "Cost of getting infected", assumed=True)
    infected_protected_cost: float = nonnegative(
        1, "c_IP", "Cost of being infected and protected", assumed=True
    )
    infected_unprotected_cost: float = nonnegative(
        2, "c_IU", "Cost of being infected and unprotected", assumed=True
    )

    panels = (
        Panel("states", "Share infected", ("I",)),
        Panel("policy", "Share of the susceptible unprotected", ("S", "unprotected")),
        Panel("phase", "Share of the susceptible unprotected", ("S", "unprotected")),
    )

    def flows(self, shares: Shares, policy: Policy) -> Flows:
        """ẏ = ((1 − y)·(z_S + α·(1 − z_S))·(β_u·z_I + β_p·(1 − z_I)) − γ)·y."""
        return {("S", "I"): infection_chance(self, shares, policy), ("I", "S"): self.recovery}

    def meetings(self, mean_degree: Any) -> Meetings:
        return daily_meetings(self, mean_degree)

    def rewards(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        """(F_SP, F_SU) and (F_IP, F_IU). With no `discount`, these are the payoffs."""
        expected_loss = self.infection_loss * infection_chance(self, shares, policy)
        return {
            "S": -jnp.array([self.protection_cost, 0]) - expected_loss,
            "I": -jnp.array([self.infected_protected_cost, self.infected_unprotected_cost]),
        }

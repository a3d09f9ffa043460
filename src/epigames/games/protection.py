"""Forward-looking protection against an SIS epidemic."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from epigames.model.game import Flows, Policy, Shares
from epigames.model.individuals import Meetings
from epigames.model.markov.game import MarkovGame
from epigames.model.outputs import Panel
from epigames.model.parameters import discount_factor, nonnegative, probability

SIS_NAMES = {"S": "susceptible", "I": "infected"}


class Protection(MarkovGame):
    """SIS with costly, partly effective protection.

    Maitra, Hota and Srivastava (2023), "SIS epidemic propagation under strategic non-myopic
    protection: a dynamic population game approach", IEEE Control Systems Letters, (1)-(5).
    """

    name = "protection"
    states = ("S", "I")
    state_names = SIS_NAMES
    actions = ("protect", "unprotected")
    flows_are_proven = True
    defaults = {
        "days": 100,
        "step": 1,
        "learning": {"rule": "logit", "rationality": 20, "rate": 1},
        "initial": {"I": 0.1},
    }

    transmission_protected: float = probability(0.6, "β_P", "Infectiousness when protected")
    transmission_unprotected: float = probability(0.7, "β_U", "Infectiousness when unprotected")
    protection_factor: float = probability(0.3, "γ", "Share of the risk that protection leaves")
    recovery: float = probability(0.05, "δ", "Daily chance of recovering")
    protection_cost: float = nonnegative(5.75, "C_P", "Daily cost of protection")
    violation_cost: float = nonnegative(10, "C_U", "Daily cost of being infected and unprotected")
    illness_cost: float = nonnegative(5, "C_I", "Daily cost of being infected")
    discount: float = discount_factor(0.9)

    panels = (
        Panel("states", "Share infected", ("I",)),
        Panel("policy", "Share of the susceptible who protect", ("S", "protect")),
    )

    def flows(self, shares: Shares, policy: Policy) -> Flows:
        return {("S", "I"): infection_chance(self, shares, policy), ("I", "S"): self.recovery}

    def meetings(self, mean_degree: Any) -> Meetings:
        return daily_meetings(self, mean_degree)

    def rewards(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        """§II-C."""
        return {
            "S": -jnp.array([self.protection_cost, 0]),
            "I": -jnp.array([self.protection_cost, self.violation_cost]) - self.illness_cost,
        }


def infection_chance(game: Any, shares: Shares, policy: Policy) -> Array:
    """γ·β_π·d[I] with protection and β_π·d[I] without, where β_π = β_P·π[P|I] + β_U·π[U|I]."""
    protected, unprotected = policy["I"]
    beta = game.transmission_protected * protected + game.transmission_unprotected * unprotected
    return game.met(beta * shares["I"]) * jnp.array([game.protection_factor, 1])


def daily_meetings(game: Any, mean_degree: Any) -> Meetings:
    """A person of average degree meets one neighbour a day, as all meet one stranger when mixed.

    A meeting infects at most once, so a rate of transmission above 1 takes more of them.
    """
    transmission = jnp.array([game.transmission_protected, game.transmission_unprotected])
    per_day = jnp.maximum(transmission.max(), 1)
    return Meetings(
        rate=per_day / mean_degree,
        exposure=jnp.array([game.protection_factor, 1]),
        infectiousness=transmission / per_day,
        recovery=game.recovery,
    )

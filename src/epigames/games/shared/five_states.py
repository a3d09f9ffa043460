"""What the two five-state games share: states, groups, and meetings by chance.

Hota, Maitra, Elokda and Bolognani (2023), §2.3.1 and §3.1. Arrays may have a leading axis of zones.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.errors import InputError
from epigames.model.domains import NONNEGATIVE, ArrayOf, Count, Number
from epigames.model.game import Policy, Shares
from epigames.model.markov.beliefs import BELIEFS
from epigames.model.markov.game import MarkovGame
from epigames.model.markov.movement import per_action
from epigames.model.outputs import Metric, Output
from epigames.model.parameters import choice, declare, nonnegative

GROUPS = {"unaware": ("S", "A", "U"), "symptomatic": ("I",), "recovered": ("R",)}
SUFFIXES = {"unaware": "", "symptomatic": "_symptomatic", "recovered": "_recovered"}
"""How each group's `contact_limit` and `lockdown_cost` are named."""

LIMIT = Number(0, whole=True, unlimited=True)
PER_CONTACT_LEVEL = ArrayOf(NONNEGATIVE)
CONTACTS = Output(
    "Contacts per person per day",
    total="total_contacts",
    metric=Metric("Contacts", "per person", "All the contacts that one seeks", better="higher"),
)


def max_contacts_parameter(default: int) -> Any:
    meaning = "Most contacts that a person can seek in a day"
    return declare(default, "a_max", meaning, Count(1, 100), structural=True, constant=True)


def benefit_parameter() -> Any:
    meaning = "Benefit of 0, 1, ... contacts, in place of a / max_contacts"
    return declare(None, "o[a]", meaning, PER_CONTACT_LEVEL)


def contact_cost_parameter() -> Any:
    return nonnegative(0, "", "Cost of each contact: a continuous lever", assumed=True)


def belief_parameter(default: str) -> Any:
    return choice(default, tuple(BELIEFS), "What people maximise while unaware of their state")


def epsilon_parameter(*, assumed: bool) -> Any:
    meaning = "Activity that belongs to nobody, and the least share believed susceptible"
    return declare(0.001, "ε", meaning, Number(0, 1, open_low=True), assumed=assumed)


def mean_contacts(policy: Policy, contacts: np.ndarray) -> dict[str, Array]:
    """Σ_a a·π[a] for each group."""
    return {
        g: jnp.sum(rows * np.broadcast_to(contacts, rows.shape), -1) for g, rows in policy.items()
    }


def activity(shares: Shares, policy: Policy, contacts: np.ndarray) -> dict[str, Array]:
    """The contacts that each state's people seek, e^s = d[s]·Σ_a a·π[a | s]."""
    mean = mean_contacts(policy, contacts)
    return {state: shares[state] * mean[g] for g, states in GROUPS.items() for state in states}


class FiveStates(MarkovGame):
    """A subclass declares the parameters, so that they keep the order and symbols of its paper."""

    states = ("S", "A", "I", "R", "U")
    state_names = {
        "S": "susceptible",
        "A": "asymptomatic",
        "I": "symptomatic",
        "R": "recovered",
        "U": "unknowingly recovered",
    }
    groups = GROUPS
    infectious = ("A", "I")
    flows_are_proven = True

    def infection_chance(self: Any, shares: Shares, policy: Policy) -> Array:
        """1 − (1 − β_A·γ^A − β_I·γ^I)^a for each action's a contacts, with γ as in (2)."""
        contacts = self.contacts_of_action
        active = activity(shares, policy, contacts)
        infectious = (
            self.transmission_asymptomatic * active["A"]
            + self.transmission_symptomatic * active["I"]
        )
        risk = per_action(self.met(infectious) / (self.met(sum(active.values())) + self.epsilon))
        # As risk·Σ_{j<a} (1 − risk)^j, which does not round to 0 when the epidemic is very small.
        series: Any = 0.0
        for level in range(int(contacts.max()), 0, -1):
            reached = np.expand_dims(contacts >= level, tuple(range(max(risk.ndim - 1, 0))))
            series = jnp.where(reached, 1 + (1 - risk) * series, 0)
        return risk * series

    def benefit(self: Any) -> Array:
        """o[a] for a = 0..max_contacts."""
        if self.contact_benefit is not None:
            return jnp.asarray(self.contact_benefit)
        return jnp.asarray(np.arange(self.max_contacts + 1) / self.max_contacts)

    def __check_init__(self: Any) -> None:
        levels = self.max_contacts + 1
        costs = (f"lockdown_cost{suffix}" for suffix in SUFFIXES.values())
        for name in ("contact_benefit", *costs):
            given = getattr(self, name)
            if given is not None and given.shape[-1] != levels:
                raise InputError(
                    f"{name} has {given.shape[-1]} values, but max_contacts = {self.max_contacts}: "
                    f"give {levels}, one for each of 0 to {self.max_contacts} contacts."
                )

    def action_names(self: Any) -> dict[str, str]:
        return {str(a): f"{a} contact{'s' * (a != 1)}" for a in range(self.max_contacts + 1)}

    def notes(self: Any) -> list[str]:
        found = [
            f"Warning: lockdown_cost{suffix} is given, so contact_limit{suffix} sets no cost."
            for suffix in SUFFIXES.values()
            if getattr(self, f"lockdown_cost{suffix}") is not None
        ]
        if self.belief == "pooled":
            found.append(
                'Under belief = "pooled" nobody cuts contacts for fear of infection, only to avoid '
                'the lockdown cost. With belief = "weighted" they do.'
            )
        return found

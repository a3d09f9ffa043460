"""Contacts and migration between zones that have their own lockdowns."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.errors import InputError
from epigames.games.shared import five_states
from epigames.games.shared.five_states import PER_CONTACT_LEVEL, SUFFIXES, FiveStates
from epigames.model.domains import (
    PROBABILITY,
    ArrayOf,
    Either,
    ListOf,
    Text,
    check_sum,
    one_or_each,
)
from epigames.model.game import Flows, Policy, Shares
from epigames.model.markov.zones import MOVEMENT_OUTPUTS, ZonedGame
from epigames.model.outputs import Output, Panel
from epigames.model.parameters import declare, discount_factor, nonnegative, probability

MOST_ZONES = 500
LIMITS = one_or_each(five_states.LIMIT, "zone")
COSTS = Either(
    (PER_CONTACT_LEVEL, ArrayOf(PER_CONTACT_LEVEL)),
    f"{PER_CONTACT_LEVEL}; or one such list per zone",
)


class Migration(FiveStates, ZonedGame):
    """Each day a person picks how many others to meet, and in which zone to live tomorrow.

    Elokda, Bolognani and Hota (2021), "A dynamic population model of strategic interaction and
    migration under epidemic risk", IEEE CDC, 2085-2091, as part 2 of Hota's 2025 talk gives it.
    """

    name = "migration"
    defaults = {
        "days": 200,
        "step": 1,
        "learning": {"rule": "logit", "rationality": 10, "rate": 0.2},
    }

    transmission_asymptomatic: float = probability(
        0.2, "β_X", "Chance of infection per contact with an asymptomatic person"
    )
    transmission_symptomatic: float = probability(
        0.2, "β_Y", "Chance of infection per contact with a symptomatic person"
    )
    symptom_onset: float = probability(0.08, "δ_X^Y", "Daily chance of developing symptoms")
    silent_recovery: float = probability(0.08, "δ_X^U", "Daily chance of recovering unnoticed")
    recovery: float = probability(0.04, "δ_Y^R", "Daily chance that the symptomatic recover")
    serology: float = probability(
        0.01, "δ_U^R", "Daily chance of learning that one has recovered", assumed=True
    )
    max_contacts: int = five_states.max_contacts_parameter(6)
    illness_cost: float = nonnegative(10, "c_d", "Cost of a day with symptoms", assumed=True)
    migration_cost: float = nonnegative(2, "c_m", "Cost of moving to another zone", assumed=True)
    discount: float = discount_factor(0.9, assumed=True)
    zone_shares: Array = declare(
        (0.9, 0.1),
        "",
        "Share of the population that starts in each zone",
        ArrayOf(PROBABILITY, MOST_ZONES),
        assumed=True,
        constant=True,
    )
    zone_names: tuple[str, ...] | None = declare(
        None,
        "",
        "Names in place of 1, 2, ...",
        ListOf(Text(), MOST_ZONES),
        structural=True,
        constant=True,
    )
    contact_limit: Array = declare((4, 2), "a_lock", "Most contacts allowed to the unaware", LIMITS)
    contact_limit_symptomatic: Array = declare(
        1, "", "Most contacts allowed to the symptomatic", LIMITS, assumed=True
    )
    contact_limit_recovered: Array = declare(
        math.inf, "", "Most contacts allowed to the recovered", LIMITS, assumed=True
    )
    lockdown_penalty: float = nonnegative(3, "", "Flat cost of passing the limit")
    contact_cost: float = five_states.contact_cost_parameter()
    contact_benefit: Array | None = five_states.benefit_parameter()
    lockdown_cost: Array | None = declare(
        None, "c[S, l, a]", "Cost of 0, 1, ... contacts, in place of the limit", COSTS
    )
    lockdown_cost_symptomatic: Array | None = declare(
        None, "c[Y, l, a]", "The same for the symptomatic", COSTS
    )
    lockdown_cost_recovered: Array | None = declare(
        None, "c[R, l, a]", "The same for the recovered", COSTS
    )
    epsilon: float = five_states.epsilon_parameter(assumed=True)
    belief: str = five_states.belief_parameter("susceptible")

    outputs = {
        "contacts": five_states.CONTACTS,
        "population": Output("Share of all people who live in the zone", dims=("zone",)),
        **{
            f"contacts_{group}": Output(f"Contacts of the {group}", dims=("zone",))
            for group in SUFFIXES
        },
        **MOVEMENT_OUTPUTS,
    }
    panels = (
        Panel("states", "Share of all people", ("A", "I"), per_place=True),
        Panel("states", "Share of all people", ("S", "R", "U"), per_place=True),
        Panel(
            "outputs", "Contacts per day", tuple(f"contacts_{g}" for g in SUFFIXES), per_place=True
        ),
        Panel("outputs", "Share of all people who leave, per day", ("moves",), per_place=True),
    )

    def __check_init__(self) -> None:
        check_sum("zone_shares", self.zone_shares)
        count = len(self.zone_shares)
        per_zone = {"zone_names": 1}
        for suffix in SUFFIXES.values():
            per_zone |= {f"contact_limit{suffix}": 1, f"lockdown_cost{suffix}": 2}
        for name, rank in per_zone.items():
            given = getattr(self, name)
            if np.ndim(given) == rank and len(given) != count:
                raise InputError(
                    f"{name} has {len(given)} entries, but zone_shares has {count}: give one per "
                    f"zone{'' if name == 'zone_names' else ', or one for all'}."
                )
        if len(set(self.zones)) < count:
            raise InputError("zone_names has a name twice: give each zone its own.")

    def requirements(self) -> dict[str, Any]:
        total = self.symptom_onset + self.silent_recovery
        return {"symptom_onset + silent_recovery must be at most 1": total <= 1 + 1e-15}

    @property
    def actions(self) -> tuple[str, ...]:
        return tuple(map(str, range(self.max_contacts + 1)))

    @property
    def zones(self) -> tuple[str, ...]:
        return self.zone_names or tuple(str(zone + 1) for zone in range(len(self.zone_shares)))

    @property
    def contacts_of_action(self) -> np.ndarray:
        return np.arange(self.max_contacts + 1.0)

    def zone_sizes(self) -> Array:
        return self.zone_shares / self.zone_shares.sum()

    def moving_cost(self) -> float:
        return self.migration_cost

    def over_limit(self, group: str) -> Array:
        """For each zone and number of contacts, whether it passes the group's limit."""
        limit = jnp.broadcast_to(getattr(self, f"contact_limit{SUFFIXES[group]}"), len(self.zones))
        return limit[:, None] < self.contacts_of_action[None, :]

    def initial_fractions(self) -> dict[str, Any]:
        """The outbreak starts in the first zone."""
        clean = [0] * (len(self.zones) - 1)
        return {"A": [0.02, *clean], "I": [0.01, *clean]}

    def initial_policy(self) -> Policy:
        """Nobody moves, and each group spreads evenly over the contacts that its limit allows."""
        allowed = {group: ~self.over_limit(group) for group in self.groups}
        return {g: self.staying(rows / rows.sum(1, keepdims=True)) for g, rows in allowed.items()}

    def flows(self, shares: Shares, policy: Policy) -> Flows:
        """People meet within their own zone."""
        return {
            ("S", "A"): self.infection_chance(shares, policy),
            ("A", "I"): self.symptom_onset,
            ("A", "U"): self.silent_recovery,
            ("I", "R"): self.recovery,
            ("U", "R"): self.serology,
        }

    def rewards(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        """r = o[a] − c[z, l, a] − c_d·[z = Y], the talk's (2) without the cost of moving."""
        gain = self.benefit() - self.contact_cost * self.contacts_of_action
        rewards = {}
        for group, suffix in SUFFIXES.items():
            over, given = self.over_limit(group), getattr(self, f"lockdown_cost{suffix}")
            cost = self.lockdown_penalty * over if given is None else given
            rewards[group] = gain[None, :] - jnp.broadcast_to(cost, over.shape)
        rewards["symptomatic"] -= self.illness_cost
        return rewards

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        local = self.local(policy)
        activity = five_states.activity(shares, local, self.contacts_of_action)
        means = five_states.mean_contacts(local, self.contacts_of_action)
        return {
            "contacts": jnp.sum(sum(activity.values())),
            "population": jnp.asarray(sum(shares.values())),
            **{f"contacts_{group}": mean for group, mean in means.items()},
            **super().observe(shares, policy),
        }

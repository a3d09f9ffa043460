"""Herd behaviour against an SIS epidemic on a degree-based network."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.games.protection import SIS_NAMES
from epigames.games.shared.degree_classes import EVERYONE, DegreeClassGame
from epigames.model import domains
from epigames.model.domains import NONNEGATIVE, Either
from epigames.model.game import Flows, Payoffs, Policy, Shares
from epigames.model.individuals import Meetings
from epigames.model.outputs import Output, Panel
from epigames.model.parameters import declare, nonnegative

PERCEPTION = Either(
    (NONNEGATIVE, domains.Function()), f"{NONNEGATIVE}; or, from Python, a function of I"
)


class Herd(DegreeClassGame):
    """People of each degree pick how inactive to be, by the prevalence among those who do alike.

    Liu, Zhao and Zhu, "Understanding the interplay between herd behaviors and epidemic spreading
    using federated evolutionary games", equations (3)-(7).

    Shares are kept per degree and strategy. They are the paper's 1 − I and I, which stay behind
    when people switch. With `carry_infection` they are those times the policy, and go along.
    """

    name = "herd"
    states = ("S", "I")
    state_names = SIS_NAMES
    groups = {EVERYONE: states}
    defaults = {
        "days": 100,
        "step": "adaptive",
        "learning": {"rule": "logit", "rationality": 20, "rate": 0.2},
        "initial": {"I": 0.01},
    }

    transmission: float = nonnegative(0.2, "λ", "Rate of infection along a link", assumed=True)
    recovery: float = nonnegative(0.2, "γ", "Rate of recovery", assumed=True)
    isolation_cost: float = nonnegative(
        0.76, "−r", "Cost of full inactivity, against 1 for being infected", assumed=True
    )
    perceived_risk: Any = declare(
        1, "η / I", "What people see of the prevalence I, as a factor", PERCEPTION, assumed=True
    )
    carry_infection: bool = declare(
        False,
        "",
        "People who switch take their infection along",
        domains.Flag(),
        structural=True,
        constant=True,
    )

    in_a_crowd = {"carry_infection": True}
    outputs = {"link_infection": Output("Chance that a link leads to an infected person")}
    panels = (
        Panel("states", "Share infected", ("I",)),
        Panel("outputs", "New infections per person per day", ("new_infections",)),
        Panel("policy", "Share on each strategy", (EVERYONE,), per_place=True),
    )

    def initial_policy(self) -> Policy:
        """Everybody is on the most active strategy."""
        return {EVERYONE: jnp.zeros(self.inactivity.shape).at[:, 0].set(1)}

    def populate(self, fractions: Shares, policy: Policy) -> Shares:
        spread = policy[EVERYONE] if self.carry_infection else jnp.ones(self.inactivity.shape)
        return {state: fraction[:, None] * spread for state, fraction in fractions.items()}

    def contagion(self) -> Array:
        """θ = λ·d·(1 − s)."""
        return self.transmission * jnp.asarray(
            np.array(self.classes)[:, None] * (1 - self.inactivity)
        )

    def link_infection(self, shares: Shares, policy: Policy) -> Array:
        """Θ = Σ d·x·I / d̄, (5)."""
        degrees = np.array(self.classes, dtype=float)
        infected = self.census(shares, policy)["I"]
        return jnp.sum(degrees * infected) / jnp.sum(degrees * self.class_shares())

    def drift(self, shares: Shares, policy: Policy) -> Shares:
        """İ = −γ·I + θ·(1 − I)·Θ, (4)."""
        flows = self._flows(shares, policy)
        growth = flows["S", "I"] - flows["I", "S"]
        return {"S": -growth, "I": growth}

    def payoffs(self, shares: Shares, policy: Policy) -> Payoffs:
        """F = s·r − (1 − s)·η, (7)."""
        s = self.inactivity
        return {
            EVERYONE: -s * self.isolation_cost - (1 - s) * self.observed(self.prevalence(shares))
        }

    def observed(self, prevalence: Any) -> Any:
        """η = O(I)."""
        risk = self.perceived_risk
        return risk(prevalence) if callable(risk) else risk * prevalence

    def prevalence(self, shares: Shares) -> Array:
        """I by degree and strategy. A strategy that nobody carries it to shows its class's."""
        if not self.carry_infection:
            return shares["I"]
        infected = jnp.maximum(shares["I"], 0)
        players = infected + jnp.maximum(shares["S"], 0)
        used = players > 1e-300
        return jnp.where(
            used, infected / jnp.where(used, players, 1), infected.sum(1, keepdims=True)
        )

    def carried(self, shares: Shares, revise: Callable[[str, Array], Array]) -> Shares | None:
        if not self.carry_infection:
            return None
        return {state: revise(EVERYONE, mass) for state, mass in shares.items()}

    def after_reset(self, shares: Shares, policy: Policy) -> Shares:
        if not self.carry_infection:
            return shares
        return self.populate({state: mass.sum(1) for state, mass in shares.items()}, policy)

    def normalise(self, shares: Shares) -> Shares:
        total = shares["S"] + shares["I"]
        total = total.sum(1, keepdims=True) if self.carry_infection else total
        return {state: share / total for state, share in shares.items()}

    def without_switching(self) -> Self:
        return self.with_values({"carry_infection": False}) if self.carry_infection else self

    def next_generation(self, shares: Shares, policy: Policy) -> Array:
        """It has rank 1, as all infection passes through Θ: Σ d·x·θ·(1 − I) / (γ·d̄)."""
        exposed = {"S": shares["S"], "I": self.contagion() * shares["S"]}
        return (self.link_infection(exposed, policy) / self.recovery).reshape(1, 1)

    def meetings(self, mean_degree: Any) -> Meetings:
        """As in (4), only one's own inactivity protects: an edge infects at the rate λ·(1 − s)."""
        return Meetings(self.transmission, 1 - self.inactivity, 1.0, self.recovery)

    def chances(self, shares: Shares, policy: Policy) -> Flows:
        force = (self.contagion() * self.link_infection(shares, policy))[..., None]
        return {("S", "I"): force, ("I", "S"): jnp.full_like(force, self.recovery)}

    def census(self, shares: Shares, policy: Policy) -> Shares:
        return {state: self._of_population(share, policy) for state, share in shares.items()}

    def transitions(self, shares: Shares, policy: Policy) -> Flows:
        flows = self._flows(shares, policy)
        return {pair: self._of_population(flow, policy) for pair, flow in flows.items()}

    def mean_reward(self, shares: Shares, policy: Policy) -> Array:
        paid = policy[EVERYONE] * self.payoffs(shares, policy)[EVERYONE]
        return jnp.sum(self.class_shares() * paid.sum(1))

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        return {"link_infection": self.link_infection(shares, policy)}

    def _flows(self, shares: Shares, policy: Policy) -> Flows:
        force = self.contagion() * self.link_infection(shares, policy)
        return {("S", "I"): force * shares["S"], ("I", "S"): self.recovery * shares["I"]}

    def _of_population(self, per_strategy: Array, policy: Policy) -> Array:
        of_class = per_strategy if self.carry_infection else policy[EVERYONE] * per_strategy
        return self.class_shares() * of_class.sum(1)

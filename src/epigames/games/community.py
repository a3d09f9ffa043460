"""Staying at home, tests and doses, in a community with ages, hospitals and waning immunity."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.model.game import Flows, Policy, Shares
from epigames.model.individuals import Ration, served
from epigames.model.markov.game import MarkovGame
from epigames.model.outputs import Briefing, Metric, Output, Panel
from epigames.model.parameters import (
    discount_factor,
    nonnegative,
    positive,
    probability,
    zero_or_one,
)

ACTIONS = ("out", "home", "out+test", "home+test", "out+dose", "home+dose")
AWAY, TEST, DOSE = (
    np.array([word in a for a in ACTIONS], float) for word in ("out", "test", "dose")
)

# An infection's courses: susceptible, exposed, infectious unawares, and immune afterwards.
COURSES = (("S", "E", "A", "U"), ("S1", "E1", "A1", "U"), ("S2", "E2", "A2", "R"))
ONSETS = tuple((e, ill) for _, e, _, _ in COURSES for ill in "IC")
DETECTIONS = tuple((a, "T") for _, _, a, _ in COURSES)

AGES = ("0-19", "20-64", "65+")
CONTACTS = {  # rounded from Mistry et al. (2021), New York State
    "home": [[1.5, 2.4, 0.12], [1, 2.3, 0.25], [0.2, 1, 1.6]],
    "school": [[7.5, 1.2, 0], [0.5, 0.8, 0], [0, 0, 0]],
    "work": [[0, 0.24, 0], [0.1, 4.5, 0.15], [0, 0.6, 0]],
    "other": [[0.7, 1.68, 0.42]] * 3,
}
BY_AGE = {
    "symptomatic": (0.3, 0.6, 0.75),
    "severe": (0.003, 0.04, 0.22),
    "fatality": (0.02, 0.1, 0.25),
    "life_years": (60, 25, 8),
}
RECENT_DAYS, MANY = 30, 0.05  # for the warning about repeated doses
MOST = 0.5

PEAK_BEDS = Metric("Peak beds needed", "per person", "Most in hospital on one day", "beds")
HEALTH = Metric("Health lost", "days per person", "Healthy days that illness and death take")
AT_HOME = Metric("Days at home", "per person", "Days kept in by fear, illness or an order")
MET = Metric("Contacts away from home", "index", "Normal life that goes on", "", "higher", True)


def _daily(
    what: str, meaning: str, *flows: tuple[str, str], counts: str = "", label: str = ""
) -> Output:
    better: Any = "lower" if flows else ""
    metric = Metric(label or what.capitalize(), "per person", meaning, counts or what, better)
    return Output(f"{metric.label} per person per day", f"total_{what}", flows=flows, metric=metric)


def _cautions(course: Mapping[str, np.ndarray]) -> Iterable[str]:
    if (repeated := course["repeated_doses"].sum()) > MANY * (doses := course["doses"].sum()):
        yield (
            f"About {repeated / doses:.0%} of the doses go to people who had one within "
            f"{RECENT_DAYS} days. That is noise in their choices: raise vaccine_cost, or lower the "
            "supply."
        )
    if (at_home := course["at_home"][0]) > MOST:
        yield (
            f"{at_home:.0%} are at home on the first day, so orders and closures have little left "
            "to do. Counts cannot tell that share. If fewer stay in, track again with mobility, or "
            "with --set r0=2 --set fear=2: a measure may then do far more. Report both answers."
        )


class Community(MarkovGame):
    """The game of Hota et al. (2023) in a planner's terms. Rewards are in healthy days.

    It is no published model. Every default illustrates a pathogen like SARS-CoV-2 in 2020.
    """

    name = "community"
    actions = ACTIONS
    groups = {
        "naive": ("S", "E", "A", "U", "S1", "E1", "A1"),  # know of no infection or dose
        "primed": ("S2", "E2", "A2", "R"),  # know of one, but not whether it still protects
        "positive": ("T",),
        "ill": ("I", "C"),
        "hospital": ("H",),
        "dead": ("D",),
    }
    choices = {"positive": ACTIONS[:2], "ill": ACTIONS[:2], "hospital": (), "dead": ()}
    state_names = {
        "S": "susceptible", "E": "exposed", "A": "infectious unawares", "U": "immune unawares",
        "S1": "susceptible again", "E1": "exposed again", "A1": "infectious unawares again",
        "S2": "primed, susceptible", "E2": "primed, exposed", "A2": "primed, infectious unawares",
        "R": "immune", "T": "found by a test", "I": "ill", "C": "severely ill",
        "H": "in hospital", "D": "dead",
    }  # fmt: skip
    states = tuple(state_names)
    infectious = ("A", "A1", "A2", "T", "I", "C")
    infections = tuple((s, e) for s, e, _, _ in COURSES)
    flows_are_rates = True
    defaults = {
        "days": 365,
        "step": 0.25,
        "learning": {"rule": "logit", "rationality": 15, "rate": 0.15},
        "initial": {"E": 0.0001},
        "strata": {"names": AGES, "sizes": [250_000, 600_000, 150_000], "contacts": CONTACTS},
        "parameters": {key: dict(zip(AGES, row, strict=True)) for key, row in BY_AGE.items()},
    }

    r0: float = nonnegative(3, "R₀", "Reproduction number if everybody goes out, ill or not")
    susceptibility: float = nonnegative(1, "", "Factor on the risk of catching it from others")
    importation: float = nonnegative(0, "", "Daily rate of infection from outside")
    latent_days: float = positive(3, "", "Days from infection to being infectious")
    infectious_days: float = positive(5, "", "Days of being infectious")
    hospital_days: float = positive(10, "", "Days of a stay in hospital")
    immunity_days: float = positive(365, "", "Days that immunity lasts", unlimited=True)
    symptomatic: float = probability(0.6, "", "Share of infections that bring symptoms")
    severe: float = probability(0.04, "σ", "Share of cases with symptoms that need a hospital")
    fatality: float = probability(0.1, "", "Share of admissions that end in death")
    primed_severity: float = probability(0.2, "", "Factor on `severe` after an infection or dose")
    beds_per_100k: float = nonnegative(100, "", "Hospital beds per 100,000 people", shared=True)
    overflow_fatality: float = nonnegative(2, "", "Factor on `fatality` for those without a bed")
    vaccine_supply: float = nonnegative(0, "", "Doses per person per day", shared=True)
    vaccine_efficacy: float = probability(0.8, "", "Chance that a dose gives immunity")
    eligible: float = zero_or_one(1, "", "Whether one may have a dose")
    test_supply: float = nonnegative(0.01, "", "Tests per person per day", shared=True)
    test_sensitivity: float = probability(0.8, "", "Chance that a test finds an infectious person")
    illness_cost: float = nonnegative(0.5, "", "Healthy days lost in a day of illness")
    hospital_cost: float = nonnegative(1, "", "Healthy days lost in a day in hospital")
    life_years: float = nonnegative(25, "", "Years of life that a death takes")
    outing_value: float = nonnegative(0.25, "", "Healthy days that a day out is worth")
    outing_penalty: float = nonnegative(0, "", "Cost of a day out under an order to stay at home")
    ill_outing_cost: float = nonnegative(0.2, "", "Cost of a day out while ill")
    sick_pay: float = probability(0, "", "Share of a day's value repaid to the ill or positive")
    test_cost: float = nonnegative(0.3, "", "Cost of asking for a test")
    vaccine_cost: float = nonnegative(1, "", "Cost of asking for a dose")
    fear: float = nonnegative(2, "", "Weight of one's own loss of health")
    concern: float = nonnegative(0.015, "", "Weight of the harm done to others")
    discount: float = discount_factor(0.97)
    epsilon: float = positive(1e-6, "ε", "The least share believed to be in a group's first state")

    def initial_policy(self) -> Policy:
        """2% stay at home. Apart from that, 1% ask for a test and 1% for a dose."""
        unaware = jnp.outer(jnp.array([0.98, 0.01, 0.01]), jnp.array([0.98, 0.02])).ravel()
        return super().initial_policy() | {"naive": unaware, "primed": unaware}

    def notes(self) -> list[str]:
        harmless = (
            "Warning: With overflow_fatality = 1 a lack of beds costs no lives, and more beds save "
            "none. To count such deaths, give a factor, as in --set overflow_fatality=2."
        )
        return super().notes() + [harmless] * bool(np.all(self.overflow_fatality == 1))

    def flows(self, shares: Shares, policy: Policy) -> Flows:
        out = self.out(shares, policy)
        at_home = self.met(self.beta * sum(shares[s] for s in self.infectious), only="home")
        outside = self.met(self.beta * sum(out[s] for s in self.infectious), without="home")
        hazard = self.susceptibility * (at_home + AWAY * outside) + self.importation
        tested, dosed = self.service(shares, policy)
        dying = self.dying(shares)
        flows: Flows = {}
        for (s, e, a, immune), severe in zip(COURSES, self.severities, strict=True):
            flows[s, e] = hazard
            flows[e, a] = (1 - self.symptomatic) / self.latent_days
            flows[e, "I"] = self.symptomatic * (1 - severe) / self.latent_days
            flows[e, "C"] = self.symptomatic * severe / self.latent_days
            flows[a, immune] = 1 / self.infectious_days
            flows[a, "T"] = TEST * tested * self.test_sensitivity
            flows[s, "R"] = DOSE * dosed * self.vaccine_efficacy
        flows["S", "S2"] = flows["S1", "S2"] = DOSE * dosed * (1 - self.vaccine_efficacy)
        flows["U", "R"] = DOSE * dosed
        flows["U", "S1"] = flows["R", "S2"] = 1 / self.immunity_days
        flows["T", "R"] = flows["I", "R"] = flows["C", "H"] = 1 / self.infectious_days
        flows["H", "D"] = dying / self.hospital_days
        flows["H", "R"] = (1 - dying) / self.hospital_days
        return flows

    def rewards(self, shares: Shares, policy: Policy) -> dict[str, Any]:
        out, stay = self.out(shares, policy), self.hospital_days * self.hospital_loss(shares)
        harm = sum(
            out[s] * self.symptomatic * (self.infectious_days * self.illness_cost + severe * stay)
            for (s, *_), severe in zip(COURSES, self.severities, strict=True)
        )
        guilt = self.concern * self.beta * self.met(self.susceptibility * harm, without="home")
        missed, fined = (1 - AWAY) * self.outing_value, AWAY * self.outing_penalty
        unaware = missed + fined + TEST * self.test_cost + DOSE * self.vaccine_cost
        aware = missed * (1 - self.sick_pay) + fined
        costs = {
            "naive": unaware,
            "primed": unaware,
            "positive": aware,
            "ill": aware + AWAY * self.ill_outing_cost + self.fear * self.illness_cost,
            "hospital": self.fear * self.hospital_loss(shares),
            "dead": 0,
            **dict.fromkeys(self.infectious, AWAY * guilt),
        }
        return {whom: -cost for whom, cost in costs.items()}

    @property
    def beta(self) -> Any:
        return self.r0 / self.infectious_days

    @property
    def severities(self) -> tuple[Any, Any, Any]:
        """σ of each course."""
        return self.severe, self.severe * self.primed_severity, self.severe * self.primed_severity

    def out(self, shares: Shares, policy: Policy) -> Shares:
        """o[s] = d[s]·Σ_a π[a]·away(a)."""
        return {s: shares[s] * (policy[group] @ AWAY) for s, group in self.group_of.items()}

    def choosing(self, kind: np.ndarray, shares: Shares, policy: Policy) -> Any:
        """The share of people who take an action of this kind."""
        return sum(size * (policy[g] @ kind) for g, size in self.group_sizes(shares).items())

    def service(self, shares: Shares, policy: Policy) -> tuple[Array, Array]:
        """The chances that a request for a test, and one for a dose, is met."""
        tests = self.overall(self.choosing(TEST, shares, policy))
        doses = self.overall(self.eligible * self.choosing(DOSE, shares, policy))
        return served(self.test_supply, tests), self.eligible * served(self.vaccine_supply, doses)

    def dying(self, shares: Shares) -> Array:
        """Per admission. It rises with the share of patients who find no bed."""
        patients, beds = self.overall(shares["H"]), self.beds_per_100k / 100_000
        overflow = jnp.where(patients > beds, 1 - served(beds, patients), 0)
        return jnp.minimum(1, self.fatality * (1 + (self.overflow_fatality - 1) * overflow))

    def hospital_loss(self, shares: Shares) -> Array:
        """The healthy days lost in a day in hospital, the risk of death included."""
        return self.hospital_cost + 365 * self.life_years * self.dying(shares) / self.hospital_days

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Any]:
        tested, dosed = self.service(shares, policy)
        doses = dosed * self.choosing(DOSE, shares, policy)
        out, ill = sum(self.out(shares, policy).values()), shares["I"] + shares["C"]
        return {
            "in_hospital": shares["H"],
            "beds": jnp.asarray(self.beds_per_100k / 100_000),
            "tests": tested * self.choosing(TEST, shares, policy),
            "doses": doses,
            "repeated_doses": -doses * jnp.expm1(-RECENT_DAYS * dosed * (policy["primed"] @ DOSE)),
            "health_loss": ill * self.illness_cost + shares["H"] * self.hospital_loss(shares),
            "at_home": self.choosing(1 - AWAY, shares, policy),
            "contacts_away": out * self.met(out, without="home"),
        }

    outputs = {
        "deaths": _daily("deaths", "People who die of the infection", ("H", "D"), counts="people"),
        "admissions": _daily("admissions", "Admissions to hospital", ("C", "H")),
        "in_hospital": Output(
            "Share in hospital", peak="peak_in_hospital", metric=PEAK_BEDS, is_share=True
        ),
        "cases": _daily(
            "cases",
            "Infections shown by symptoms or a test",
            *ONSETS,
            *DETECTIONS,
            label="Cases, reported or not",
        ),
        "tests": _daily("tests", "All tests taken, whatever they find"),
        "doses": _daily("doses", "All doses given, wasted or not"),
        "health_loss": Output("Healthy days lost per day", "total_health_loss", metric=HEALTH),
        "at_home": Output("Share at home", "total_days_at_home", metric=AT_HOME, is_share=True),
        "contacts_away": Output("Contacts away from home", "total_contacts_away", metric=MET),
        "repeated_doses": Output(f"Doses followed by another within {RECENT_DAYS} days"),
        "beds": Output("Hospital beds per person", is_share=True),
    }
    rations = (
        Ration(("out+test", "home+test"), "test_supply", "tests", None, ()),
        Ration(("out+dose", "home+dose"), "vaccine_supply", "doses", None, (), eligible="eligible"),
    )
    panels = (Panel("outputs", "Share of people", ("in_hospital", "at_home")),)
    briefing = Briefing(
        metrics=("total_deaths", "peak_in_hospital", "total_days_at_home", "total_contacts_away"),
        load="in_hospital",
        capacity="beds",
        behaviour="at_home",
        measures={
            "An order to stay at home": {"outing_penalty": 0.25},
            "Shut the schools": {"open.school": 0},
            "Doses for 0.5% of people a day": {"vaccine_supply": 0.005},
            "Those doses, only from the age of 65": {"vaccine_supply": 0.005, "eligible@0-64": 0},
            "Sick pay of 80%": {"sick_pay": 0.8},
            "Free tests for 5% of people a day": {"test_cost": 0.15, "test_supply": 0.05},
        },
        cautions=_cautions,
        immune=("U", "R"),
        capacity_setting="beds_per_100k",
    )

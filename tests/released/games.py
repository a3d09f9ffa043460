"""Games as the release let one write them: with overrides that build on what they inherit."""

import jax.numpy as jnp

import epigames as eg
from epigames.core.individuals import Meetings

ASKED = set()


class Plain(eg.Game):
    """SIS with β = 0.5 and γ = 0.2 if everybody is out, which pays best. It settles at I = 0.6."""

    name = "plain"
    states = ("S", "I")
    groups = {"all": ("S", "I")}
    actions = ("out", "home")
    defaults = {"days": 80, "learning": {"rule": "best-response"}, "initial": {"I": 0.1}}

    recovery: float = eg.probability(0.2, "γ", "Rate of recovery")

    def transitions(self, shares, policy):
        infections = 0.5 * policy["all"][0] * shares["S"] * shares["I"]
        return {("S", "I"): infections, ("I", "S"): self.recovery * shares["I"]}

    def drift(self, shares, policy):
        flows = self.transitions(shares, policy)
        return {"S": flows["I", "S"] - flows["S", "I"], "I": flows["S", "I"] - flows["I", "S"]}

    def payoffs(self, shares, policy):
        return {"all": jnp.array([1.0, 0.0])}

    def mean_reward(self, shares, policy):
        return policy["all"][0]


def _passed_on(name):
    def override(self, *arguments):
        ASKED.add(name)
        return getattr(super(Overriding, self), name)(*arguments)

    return override


class Overriding(Plain):
    name = "overriding"
    panels = (*Plain.panels, eg.Panel("states", "The ill", ("I",)))
    rations = eg.Game.rations
    in_a_crowd = {**eg.Game.in_a_crowd, "recovery": 0.25}

    carried, after_reset = _passed_on("carried"), _passed_on("after_reset")
    chances, carriers = _passed_on("chances"), _passed_on("carriers")
    normalise, without_switching = _passed_on("normalise"), _passed_on("without_switching")
    equilibrium_guess, all_outputs = _passed_on("equilibrium_guess"), _passed_on("all_outputs")

    def initial_fractions(self):
        return {"I": 2 * super().initial_fractions()["I"]}

    def action_names(self):
        return eg.Game.action_names(self) | {"out": "about town"}

    def meetings(self, mean_degree):
        return super().meetings(mean_degree) or Meetings(0.0, 1.0, 1.0, self.recovery)

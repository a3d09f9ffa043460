"""A game with a briefing whose every number is known in closed form, and which compiles at once."""

import jax.numpy as jnp

import epigames as eg

DAYS = 10


class Wards(eg.MarkovGame):
    """Each day a share `risk` of the well go to hospital, or half of it if they stay at home."""

    name = "wards"
    states, actions = ("S", "I"), ("out", "home")
    defaults = {
        "days": DAYS,
        "start": "2027-01-01",
        "initial": {"I": 0},
        "initial_policy": {"S": {"out": 1}},
        "learning": {"rule": "best-response", "rate": 1},
        "strata": {"names": ["young", "old"], "sizes": [3000, 1000]},
    }

    risk: float = eg.probability(0.1, "", "Daily chance of admission")
    factor: float = eg.nonnegative(1, "", "What a measure leaves of it")

    outputs = {
        "admitted": eg.Output(
            "Admitted", "total_admitted", flows=(("S", "I"),),
            metric=eg.Metric("Admissions", "per person", "All admissions", "people"),
        ),
        "ill": eg.Output("Share in hospital", peak="peak_ill", is_share=True),
        "beds": eg.Output("Beds", is_share=True),
        "home": eg.Output("Share at home", "total_home", is_share=True),
    }  # fmt: skip
    briefing = eg.Briefing(
        ("total_admitted",), "ill", "beds", "home", {"Halve it": {"factor": 0.5}}
    )

    def flows(self, shares, policy):
        return {("S", "I"): self.met(self.risk * self.factor) * jnp.array([1, 0.5])}

    def rewards(self, shares, policy):
        return {"S": jnp.array([0.0, 1.0]), "I": 0}

    def observe(self, shares, policy):
        return {"ill": shares["I"], "beds": jnp.array(0.2), "home": policy["S"][1]}


def admitted(risk):
    """Per person. All go out on the first day, and stay at home from then on."""
    return 1 - (1 - risk) * (1 - risk / 2) ** (DAYS - 1)

# Bauch (2005): S' = mu (1 - x) - beta S I - mu S, I' = beta S I - (gamma + mu) I,
# x' = kappa x (1 - x) (omega I - 1)
import jax.numpy as jnp

import epigames as eg


class Bauch(eg.MarkovGame):
    """SIR with births; parents imitate each other's choice to vaccinate."""

    name = "bauch"
    states = ("S", "I", "R")
    groups = {"parents": ("S", "I", "R")}
    actions = ("vaccinate", "refuse")
    defaults = {
        "days": 36500,
        "step": "adaptive",
        "learning": {"rule": "replicator", "rate": 0.001},
        "initial_policy": {"parents": {"vaccinate": 0.95, "refuse": 0.05}},
        "initial": {"I": 0.0001, "R": 0.9499},
    }

    beta: float = eg.nonnegative(1.0, "β", "Transmission rate per day")
    gamma: float = eg.nonnegative(0.1, "γ", "Recovery rate per day")
    mu: float = eg.nonnegative(1 / (50 * 365), "μ", "Birth and death rate per day")
    omega: float = eg.nonnegative(5000, "ω", "Sensitivity to prevalence")

    def flows(self, shares, policy):
        x = policy["parents"][0]
        return {
            ("S", "I"): self.beta * shares["I"],
            ("S", "R"): self.mu * x,
            ("I", "R"): self.gamma + self.mu * x,
            ("I", "S"): self.mu * (1 - x),
            ("R", "S"): self.mu * (1 - x),
        }

    def rewards(self, shares, policy):
        return {"parents": jnp.array([-1.0, -self.omega * shares["I"]])}

import jax.numpy as jnp

import epigames as eg


class Ages(eg.MarkovGame):
    """SIR with young and old, who choose whether to go out."""

    name = "ages"
    states = ("Sy", "Iy", "Ry", "So", "Io", "Ro")
    actions = ("home", "out")
    infectious = ("Iy", "Io")
    defaults = {
        "days": 200,
        "learning": {"rationality": 5, "rate": 0.1},
        "initial": {"Iy": 0.001, "So": 0.3},
    }

    beta: float = eg.probability(0.4, "β", "Transmission")
    gamma: float = eg.probability(0.1, "γ", "Recovery")
    home_cost: float = eg.nonnegative(0.5, "c", "Cost of a day at home")
    cost_young: float = eg.nonnegative(1, "", "Cost of a day ill, young")
    cost_old: float = eg.nonnegative(10, "", "Cost of a day ill, old")
    discount: float = eg.discount_factor(0.95)

    def flows(self, shares, policy):
        act = jnp.array([0.2, 1.0])
        force = self.beta * (
            shares["Iy"] * (policy["Iy"] @ act) + shares["Io"] * (policy["Io"] @ act)
        )
        return {
            ("Sy", "Iy"): force * act,
            ("So", "Io"): force * act,
            ("Iy", "Ry"): self.gamma,
            ("Io", "Ro"): self.gamma,
        }

    def rewards(self, shares, policy):
        c = jnp.array([self.home_cost, 0.0])
        return {
            "Sy": -c,
            "So": -c,
            "Ry": -c,
            "Ro": -c,
            "Iy": -c - self.cost_young,
            "Io": -c - self.cost_old,
        }

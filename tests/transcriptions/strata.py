"""Games with strata, with loops over them and dense matrices, from the equations alone."""

import numpy as np
from scipy.special import softmax


def protection(contacts, values, days, infected=0.1):
    """Maitra et al. at step 1. `values(day, infected)` gives that day's numbers, by stratum.

    Returns I and the policy, along (day, stratum, ...).
    """
    count = len(next(iter(contacts.values())))
    rho = np.abs(np.linalg.eigvals(sum(contacts.values()))).max()
    ill, policy = np.full(count, infected, float), np.full((count, 2, 2), 0.5)
    path = [(ill, policy)]
    for day in range(days):
        p = {
            "transmission_protected": 0.6,
            "transmission_unprotected": 0.7,
            "protection_factor": 0.3,
            "recovery": 0.05,
            "protection_cost": 5.75,
            "violation_cost": 10,
            "illness_cost": 5,
            "discount": 0.9,
            "rationality": 2,
            "rate": 1,
        } | values(day, ill)
        matrix = sum(p.pop(f"open.{name}", 1) * c for name, c in contacts.items()) / rho
        p = {name: np.broadcast_to(value, count) for name, value in p.items()}
        beta = p["transmission_protected"] * policy[:, 1, 0]
        force = matrix @ ((beta + p["transmission_unprotected"] * policy[:, 1, 1]) * ill)
        ill, policy = ill.copy(), policy.copy()
        for i in range(count):
            own = {name: value[i] for name, value in p.items()}
            risk = force[i] * np.array([own["protection_factor"], 1])
            kernel = np.array(
                [[[1 - r, r] for r in risk], [[own["recovery"], 1 - own["recovery"]]] * 2]
            )
            reward = -np.array(
                [[own["protection_cost"], 0], [own["protection_cost"], own["violation_cost"]]]
            )
            reward[1] -= own["illness_cost"]
            chain = np.einsum("sa,sat->st", policy[i], kernel)
            value = np.linalg.solve(
                np.eye(2) - own["discount"] * chain, (policy[i] * reward).sum(1)
            )
            target = softmax(
                own["rationality"] * (reward + own["discount"] * kernel @ value), axis=1
            )
            ill[i] = np.array([1 - ill[i], ill[i]]) @ chain[:, 1]
            policy[i] += own["rate"] * (target - policy[i])
        path.append((ill, policy))
    return tuple(map(np.array, zip(*path, strict=True)))

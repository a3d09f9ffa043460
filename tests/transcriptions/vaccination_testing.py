"""Hota et al. (2023), equations (1)-(14), in the paper's own symbols."""

import numpy as np

S, A, I, R, U = range(5)
GROUP_OF = [0, 0, 1, 2, 0]

DEFAULTS = {
    "transmission_asymptomatic": 0.3,
    "transmission_symptomatic": 0.2,
    "symptom_onset": 0.05,
    "silent_recovery": 0.05,
    "recovery": 0.2,
    "max_contacts": 5,
    "illness_cost": 7,
    "discount": 0.99,
    "epsilon": 0.001,
    "vaccine_cost": 10,
    "vaccine_supply": 0.01,
    "test_cost": 0.1,
    "test_supply": 0.05,
    "contact_limit": 3,
    "contact_limit_symptomatic": 0,
    "contact_limit_recovered": np.inf,
    "lockdown_penalty": 4,
    "belief": "pooled",
}


def rewards(p):
    a = np.arange(p["max_contacts"] + 1)
    o = np.array(p.get("contact_benefit", a / p["max_contacts"]))
    r = np.zeros((3, len(a) + 2))
    for g, suffix in enumerate(["", "_symptomatic", "_recovered"]):
        c = np.where(a > p["contact_limit" + suffix], p["lockdown_penalty"] * o, 0)
        r[g] = [*(o - p.get("lockdown_cost" + suffix, c)), -p["vaccine_cost"], -p["test_cost"]]
    r[1] -= p["illness_cost"]
    return r[GROUP_OF]


def kernel(p, d, pi):
    """P[s, a, s⁺], the activity e, and the shares of doses and tests that are served."""
    a = np.arange(p["max_contacts"] + 1)
    mass = d * (pi[:, :-2] @ a)
    gamma = mass / (mass.sum() + p["epsilon"])
    safe = 1 - p["transmission_asymptomatic"] * gamma[A] - p["transmission_symptomatic"] * gamma[I]
    v, t = d @ pi[:, -2], d @ pi[:, -1]
    dosed = 1 if v <= p["vaccine_supply"] else p["vaccine_supply"] / v
    tested = 1 if t <= p["test_supply"] else p["test_supply"] / t
    silent, onset = p["silent_recovery"], p["symptom_onset"]

    P = np.zeros((5, len(a) + 2, 5))
    P[S, :-2, S], P[S, :-2, A] = safe**a, 1 - safe**a
    P[S, -2, R], P[S, -2, S], P[S, -1, S] = dosed, 1 - dosed, 1
    P[A, :, U], P[A, :, A] = silent, (1 - silent) * (1 - onset)
    P[A, -1, A] *= 1 - tested
    P[A, :, I] = 1 - P[A, :, U] - P[A, :, A]
    P[I, :, R], P[I, :, I] = p["recovery"], 1 - p["recovery"]
    P[R, :, R] = P[U, :, U] = 1
    P[U, -2, R], P[U, -2, U] = dosed, 1 - dosed
    return P, mass.sum(), dosed, tested


def bellman(P, r, pi, alpha):
    chain = np.einsum("sa,sat->st", pi, P)
    V = np.linalg.solve(np.eye(len(chain)) - alpha * chain, (pi * r).sum(1))
    return r + alpha * P @ V


def action_values(p, d, pi, P, r):
    """Q for the unaware, the symptomatic and the recovered."""
    w = np.array([max(d[S], p["epsilon"]), d[A], d[U]])
    w /= w.sum()
    if p["belief"] == "pooled":
        hat = np.zeros((3, P.shape[1], 3))
        hat[0, :, 1] = w[1] * P[A, :, I]
        hat[0, :, 2] = (w[0] + w[2]) * P[S, :, R]
        hat[0, :, 0] = 1 - hat[0, :, 1] - hat[0, :, 2]
        hat[1:, :, 1:] = P[I : R + 1, :, I : R + 1]
        return bellman(hat, r[[S, I, R]], pi[[S, I, R]], p["discount"])
    Q = bellman(P, r, pi, p["discount"])
    return np.array([Q[S] if p["belief"] == "susceptible" else w @ Q[[S, A, U]], Q[I], Q[R]])


def run(parameters, days=150, h=0.25, lam=20, eta=0.5, changes=(), estimate=None):
    p = DEFAULTS | parameters
    r, n = rewards(p), p["max_contacts"] + 1
    d = np.array([0.97, 0.02, 0.01, 0, 0])
    pi = np.tile([*[0.98 / n] * n, 0.01, 0.01], (5, 1))
    pi[I] = np.eye(n + 2)[0]
    infected, totals, steps = [d[A] + d[I]], np.zeros(5), round(days / h)
    for k in range(steps):
        for day, values in changes:
            if (k - 1) * h < day - 1e-9 <= k * h:
                p = p | values
                r = rewards(p)
        P, e, dosed, tested = kernel(p, d, pi)
        chain = np.einsum("sa,sat->st", pi, P)
        if estimate is None:
            Q = action_values(p, d, pi, P, r)
        else:
            believed = kernel(p, estimate, pi)[0]
            Q = action_values(p, estimate, pi, believed, r)
            estimate = h * estimate @ np.einsum("sa,sat->st", pi, believed) + (1 - h) * estimate
        totals += [
            d[S] * chain[S, A],
            d @ (pi * r).sum(1),
            e,
            d[A] * pi[A, -1] * tested,
            (d[S] + d[U]) * pi[S, -2] * dosed,
        ]
        choice = np.exp(lam * (Q - Q.max(1, keepdims=True)))
        pi = eta * h * (choice / choice.sum(1, keepdims=True))[GROUP_OF] + (1 - eta * h) * pi
        d = h * d @ chain + (1 - h) * d
        infected.append(d[A] + d[I])
    return {
        "peak_infected": max(infected),
        "peak_day": h * np.argmax(infected),
        "total_infections": h * totals[0],
        "welfare": totals[1] / steps,
        "total_contacts": h * totals[2],
        "total_tests": h * totals[3],
        "total_vaccinations": h * totals[4],
        "final": dict(zip("SAIRU", d, strict=True)),
    }

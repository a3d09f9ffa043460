"""Part 2 of Hota's 2025 talk, with a dense kernel over (state, zone)."""

import numpy as np

S, A, I, R, U = range(5)
GROUP_OF = [0, 0, 1, 2, 0]
SUFFIXES = ["", "_symptomatic", "_recovered"]

DEFAULTS = {
    "transmission_asymptomatic": 0.2,
    "transmission_symptomatic": 0.2,
    "symptom_onset": 0.08,
    "silent_recovery": 0.08,
    "recovery": 0.04,
    "serology": 0.01,
    "max_contacts": 6,
    "illness_cost": 10,
    "migration_cost": 2,
    "zone_shares": [0.9, 0.1],
    "contact_limit": [4, 2],
    "contact_limit_symptomatic": 1,
    "contact_limit_recovered": np.inf,
    "lockdown_penalty": 3,
    "discount": 0.9,
    "epsilon": 0.001,
    "belief": "susceptible",
}


def health(p, d, pi):
    """p[s, l, a, s⁺], and the activity in all zones."""
    a = np.arange(p["max_contacts"] + 1)
    mass = d * (pi.sum(3) @ a)
    infectious = p["transmission_asymptomatic"] * mass[A] + p["transmission_symptomatic"] * mass[I]
    P = np.zeros((*pi.shape[:3], 5))
    P[S, :, :, A] = 1 - (1 - infectious / (mass.sum(0) + p["epsilon"]))[:, None] ** a
    P[A, :, :, I], P[A, :, :, U] = p["symptom_onset"], p["silent_recovery"]
    P[I, :, :, R], P[U, :, :, R] = p["recovery"], p["serology"]
    for s in range(5):
        P[s, :, :, s] = 1 - P[s].sum(-1)
    return P, mass.sum()


def dense_kernel(P, pi):
    """The chain of the talk's (1), and V ↦ p·V, from the whole p[s⁺, l⁺ | s, l, a, l̃]."""
    states, zones = pi.shape[:2]
    kernel = P[:, :, :, None, :, None] * np.eye(zones)[:, None, :]
    kernel = kernel.reshape(states * zones, -1, states * zones)
    chain = (pi.reshape(states * zones, 1, -1) @ kernel)[:, 0]
    return chain, lambda V: (kernel @ V).reshape(pi.shape)


def factored_kernel(P, pi):
    """The same, tuned by hand: it uses that l⁺ = l̃, and only the chain is dense."""
    states, zones = pi.shape[:2]
    chain = (P.transpose(0, 1, 3, 2) @ pi).reshape(states * zones, -1)
    return chain, lambda V: P @ V.reshape(states, zones)


def bellman(kernel, r, pi, alpha):
    chain, ahead = kernel
    V = np.linalg.solve(np.eye(len(chain)) - alpha * chain, (pi * r).sum((2, 3)).ravel())
    return r + alpha * ahead(V)


def action_values(p, d, pi, P, r, kernel):
    w = np.array([np.maximum(d[S], p["epsilon"]), d[A], d[U]])
    w /= w.sum(0)
    if p["belief"] == "pooled":
        merged = np.stack([P[..., [S, A, U]].sum(-1), P[..., I], P[..., R]], -1)
        hat = np.stack([np.einsum("sl,slat->lat", w, merged[[S, A, U]]), merged[I], merged[R]])
        return bellman(dense_kernel(hat, pi[[S, I, R]]), r[[S, I, R]], pi[[S, I, R]], p["discount"])
    Q = bellman(kernel, r, pi, p["discount"])
    unaware = Q[S] if p["belief"] == "susceptible" else np.einsum("sl,slam->lam", w, Q[[S, A, U]])
    return np.array([unaware, Q[I], Q[R]])


def run(parameters, days=200, h=1, lam=10, eta=0.2, estimate=None, build=dense_kernel):
    p = DEFAULTS | parameters
    zones, a = len(p["zone_shares"]), np.arange(p["max_contacts"] + 1)
    limits = np.array([np.broadcast_to(p["contact_limit" + s], zones) for s in SUFFIXES])[GROUP_OF]
    over, home = a > limits[..., None], np.eye(zones)[:, None, :]
    r = (a / a[-1] - p["lockdown_penalty"] * over)[..., None] - p["migration_cost"] * (1 - home)
    r[I] -= p["illness_cost"]
    pi = (~over / (~over).sum(-1, keepdims=True))[..., None] * home
    d = np.zeros((5, zones))
    d[S] = p["zone_shares"]
    d[:, 0] = d[S, 0] * np.array([0.97, 0.02, 0.01, 0, 0])

    def advanced(d, kernel):
        return (1 - h) * d + h * (d.ravel() @ kernel[0]).reshape(d.shape)

    infected, totals, steps = [d[[A, I]].sum()], np.zeros(3), round(days / h)
    for _ in range(steps):
        P, activity = health(p, d, pi)
        kernel = build(P, pi)
        if estimate is None:
            Q = action_values(p, d, pi, P, r, kernel)
        else:
            believed = health(p, estimate, pi)[0]
            Q = action_values(p, estimate, pi, believed, r, build(believed, pi))
            estimate = advanced(estimate, build(believed, pi))
        new = d[S] @ (pi[S].sum(2) * P[S, :, :, A]).sum(1)
        totals += [new, (d * (pi * r).sum((2, 3))).sum(), activity]
        d = advanced(d, kernel)
        choice = np.exp(lam * (Q - Q.max((2, 3), keepdims=True)))
        pi = (1 - h * eta) * pi + h * eta * (choice / choice.sum((2, 3), keepdims=True))[GROUP_OF]
        infected.append(d[[A, I]].sum())
    return {
        "peak_infected": max(infected),
        "total_infections": h * totals[0],
        "welfare": totals[1] / steps,
        "total_contacts": h * totals[2],
        "final": dict(zip("SAIRU", d.sum(1), strict=True)),
    }

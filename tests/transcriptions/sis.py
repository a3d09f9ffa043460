"""Two-state games: Maitra et al. (1)-(5), the MFGLib benchmark, the talk's part 1, Liu et al."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit, softmax

TIGHT = {"rtol": 1e-11, "atol": 1e-13, "method": "DOP853"}


def protection(p, y, pi):
    """The chance of being infected tomorrow, and the reward, by state and action."""
    beta = pi[1] @ [p["transmission_protected"], p["transmission_unprotected"]]
    sick = [[p["protection_factor"] * beta * y, beta * y], [1 - p["recovery"]] * 2]
    cp, ci = p["protection_cost"], p["illness_cost"]
    return np.array(sick), np.array([[-cp, 0], [-cp - ci, -p["violation_cost"] - ci]])


def distancing(p, y, pi):
    sick, cost = [[p["transmission"] * y, 0], [1 - p["recovery"]] * 2], p["distancing_cost"]
    return np.array(sick), np.array([[0, -cost], [-1, -1 - cost]])


def action_values(sick, r, pi, alpha):
    P = np.stack([1 - sick, sick], -1)
    V = np.linalg.solve(np.eye(2) - alpha * np.einsum("sa,sat->st", pi, P), (pi * r).sum(1))
    return r + alpha * P @ V


def revise(rule, pi, Q, amount, lam):
    """One fixed step of a rule for one group, with amount = step × rate."""
    if rule == "none":
        return pi
    if rule == "replicator":
        return pi * np.exp(amount * (Q - Q.max())) / (pi @ np.exp(amount * (Q - Q.max())))
    if rule in ("logit", "best-response"):
        target = softmax(lam * Q) if rule == "logit" else (Q.max() == Q) / (Q.max() == Q).sum()
        return pi + amount * (target - pi)
    following = pi.copy()
    for i in range(len(pi)):
        rho = np.maximum(Q - (Q[i] if rule == "smith" else pi @ Q), 0)
        if rho.sum() > 0:
            leaving = pi[i] * (1 - np.exp(-amount * rho.sum()))
            following += leaving * (rho / rho.sum() - np.eye(len(pi))[i])
    return following


def forward_looking(game, p, y, days, h, lam, rate, rule="logit"):
    pi, peak, new, welfare = np.full((2, 2), 0.5), y, 0, []
    for _ in range(round(days / h)):
        sick, r = game(p, y, pi)
        Q, d = action_values(sick, r, pi, p["discount"]), np.array([1 - y, y])
        new += h * d[0] * pi[0] @ sick[0]
        welfare.append(d @ (pi * r).sum(1))
        y += h * (d @ (pi * sick).sum(1) - y)
        pi = np.array([revise(rule, pi[s], Q[s], h * rate, lam) for s in range(2)])
        peak = max(peak, y)
    return {
        "peak_infected": peak,
        "total_infections": new,
        "welfare": np.mean(welfare),
        "final": {"I": y},
    }


def myopic(p, rate, days):
    """The talk's three equations, with z_S and z_I as log-odds."""
    alpha = p["protection_factor"]

    def field(t, state):
        y, (z_s, z_i) = state[0], expit(state[1:3])
        beta = p["transmission_unprotected"] * z_i + p["transmission_protected"] * (1 - z_i)
        new = (1 - y) * (z_s + alpha * (1 - z_s)) * beta * y
        return [
            new - p["recovery"] * y,
            rate * (p["protection_cost"] - p["infection_loss"] * (1 - alpha) * beta * y),
            rate * (p["infected_protected_cost"] - p["infected_unprotected_cost"]),
            new,
        ]

    end = solve_ivp(field, (0, days), [0.01, 0, 0, 0], **TIGHT).y[:, -1]
    return {"final": {"I": end[0]}, "total_infections": end[3]}


def herd(p, lam, tau, days):
    """(3)-(7) with logit revision, on flat vectors over all (degree, strategy) pairs."""
    counts = [len(levels) for levels in p["strategies"]]
    owner = np.repeat(np.arange(len(counts)), counts)
    s, d, m = np.concatenate(p["strategies"]), np.array(p["degrees"]), np.array(p["degree_shares"])
    theta, carry = p["transmission"] * d[owner] * (1 - s), p["carry_infection"]

    def of_class(values):
        return np.bincount(owner, values)[owner]

    def field(t, state):
        x, y = np.split(state[:-1], 2)
        J = y if carry else x * y
        I = np.where(x > 0, J / np.where(x > 0, x, 1), of_class(J) / m[owner]) if carry else y
        link = d[owner] @ J / (d @ m)
        choice = np.exp(lam * (-s * p["isolation_cost"] - (1 - s) * p["perceived_risk"] * I))
        choice /= of_class(choice)
        if carry:
            dy = theta * (x - J) * link - p["recovery"] * J + tau * (of_class(J) * choice - J)
        else:
            dy = theta * (1 - I) * link - p["recovery"] * I
        return [*tau * (m[owner] * choice - x), *dy, theta @ (x - J) * link]

    x = m[owner] * (np.diff(owner, prepend=-1) > 0)
    start = [*x, *(0.01 * (x if carry else np.ones_like(x))), 0]
    end = solve_ivp(field, (0, days), start, **TIGHT).y[:, -1]
    x, y = np.split(end[:-1], 2)
    return {"final": {"I": y.sum() if carry else x @ y}, "total_infections": end[-1]}

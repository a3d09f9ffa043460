"""Finite crowds the plain way: exact chains by enumeration, and one run in a NumPy loop."""

import itertools
from collections import defaultdict

import numpy as np
from scipy import stats

from tests.transcriptions import vaccination_testing as hota
from tests.transcriptions.vaccination_testing import GROUP_OF, A, I


def sis_counts(people, cases, beta, delta, steps):
    """The distribution of the infected, where each step has two independent binomials."""
    kernel = np.zeros((people + 1, people + 1))
    for i in range(people + 1):
        staying = stats.binom.pmf(range(i + 1), i, 1 - delta)
        new = stats.binom.pmf(range(people - i + 1), people - i, beta * i / people)
        kernel[i] = np.convolve(staying, new)
    return np.linalg.matrix_power(kernel, steps)[cases]


def sis_on_graph(graph, protect, p, steps):
    """The distribution of the infected, from one case. Everybody protects with chance `protect`."""
    n, mean_degree = len(graph), 2 * graph.number_of_edges() / len(graph)
    states = list(itertools.product((0, 1), repeat=n))
    kernel = np.zeros((2**n, 2**n))
    for (row, ill), safe in itertools.product(enumerate(states), states):
        beta = np.where(safe, p["transmission_protected"], p["transmission_unprotected"]) * ill
        following = np.ones(1)
        for i in range(n):
            risk = np.mean(beta[list(graph[i])]) * (p["protection_factor"] if safe[i] else 1)
            whole, part = divmod(graph.degree[i] / mean_degree, 1)
            chance = 1 - p["recovery"] if ill[i] else 1 - (1 - risk) ** whole * (1 - part * risk)
            following = np.kron(following, [1 - chance, chance])
        kernel[row] += np.prod(np.where(safe, protect, 1 - protect)) * following
    cases = np.sum(states, axis=1)
    return np.bincount(cases, (cases == 1) / n @ np.linalg.matrix_power(kernel, steps))


def served_or_not(p, d, pi):
    """P[s, a, s⁺] if every request is met, and if none is."""
    supplies = ({"vaccine_supply": v, "test_supply": v} for v in (2, 0))
    return [hota.kernel(p | supply, d, pi)[0] for supply in supplies]


def rationed_day(p, states, pi):
    """The distribution of the counts after a day with one dose and one test, person by person."""
    d = np.bincount(states, minlength=5) / len(states)
    served, refused = served_or_not(p, d, pi)
    actions, found = pi.shape[1], defaultdict(float)
    for acts in itertools.product(range(actions), repeat=len(states)):
        queues = [[i for i, a in enumerate(acts) if a == actions + k] or [None] for k in (-2, -1)]
        weight = np.prod(pi[states, acts]) / len(queues[0]) / len(queues[1])
        for winners in itertools.product(*queues):
            rows = [(served if i in winners else refused)[s, acts[i]] for i, s in enumerate(states)]
            for ends in itertools.product(*map(np.flatnonzero, rows)):
                chance = np.prod([row[end] for row, end in zip(rows, ends, strict=True)])
                found[tuple(np.bincount(ends, minlength=5))] += weight * chance
    return found


def vaccination_run(people, rng, days=150, h=0.25, lam=20, eta=0.5):
    """The share infected at each step of `vaccination-testing` at its defaults."""
    p, r = hota.DEFAULTS, hota.rewards(hota.DEFAULTS)
    n = np.round(np.array([0.97, 0.02, 0.01, 0, 0]) * people).astype(int)
    pi = np.tile([*[0.98 / 6] * 6, 0.01, 0.01], (5, 1))
    pi[I] = np.eye(8)[0]
    supply = h * people * np.array([p["vaccine_supply"], p["test_supply"]])
    served, refused = served_or_not(p, n / people, pi)  # what a request does never changes
    stock, infected = np.zeros(2), [n[A] + n[I]]
    for _ in range(round(days / h)):
        P = hota.kernel(p, n / people, pi)[0]
        Q = hota.action_values(p, n / people, pi, P, r)
        acting = rng.multinomial(n, np.column_stack([h * pi, np.full(5, 1 - h)]))
        stock = np.minimum(stock, 1 - 1e-6) + supply
        n = acting[:, -1] + rng.multinomial(acting[:, :6], P[:, :6]).sum((0, 1))
        for k, asking in enumerate(acting[:, 6:8].T):
            won = rng.multivariate_hypergeometric(asking, min(int(stock[k]), asking.sum()))
            stock[k] -= won.sum()
            n += rng.multinomial(won, served[:, 6 + k]).sum(0)
            n += rng.multinomial(asking - won, refused[:, 6 + k]).sum(0)
        choice = np.exp(lam * (Q - Q.max(1, keepdims=True)))
        pi = eta * h * (choice / choice.sum(1, keepdims=True))[GROUP_OF] + (1 - eta * h) * pi
        infected.append(n[A] + n[I])
    return np.array(infected) / people

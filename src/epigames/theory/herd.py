"""The herd game when revision is slow, so that the epidemic is at its steady state.

Liu, Zhao and Zhu, §III. A `policy` is an array over (degree, strategy) whose rows add up to 1,
with short menus padded by zeros; the paper's x is the policy times the degree shares.
"""

from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from scipy.optimize import brentq, minimize

from epigames.errors import InputError
from epigames.games.herd import Herd
from epigames.model.domains import Count, Number, checked
from epigames.theory.applicability import require

__all__ = [
    "Descent",
    "Iteration",
    "SteadyState",
    "best_response_iteration",
    "descend",
    "equilibrium",
    "objective",
    "payoff_gradient",
    "payoff_jacobian",
    "reproduction_number",
    "steady_state",
]


class SteadyState(NamedTuple):
    """Θ; the population's infected share; I and F by degree and strategy (F is −inf off a menu)."""

    link_infection: float
    infected: float
    prevalence: np.ndarray
    payoffs: np.ndarray


class Descent(NamedTuple):
    """Where the descent stopped. That is an equilibrium only if the objective is 0."""

    policy: np.ndarray
    objective: float


class Iteration(NamedTuple):
    """The policies visited, how it ended, and the length of the cycle (1 at rest, else 0)."""

    policies: np.ndarray
    outcome: Literal["converged", "cycle", "undecided"]
    period: int


class _Network:
    """A game's arrays in NumPy, and the equations on them."""

    def __init__(self, game: Herd) -> None:
        require(game, "herd", "recovery")
        self.game, self.gamma = game, game.recovery
        self.s, self.available = game.inactivity, game.available()
        self.m, self.theta = np.asarray(game.class_shares())[:, None], np.asarray(game.contagion())
        degrees = np.array(game.classes)[:, None]
        self.reach = degrees / np.sum(degrees * self.m)  # d / d̄

    def accept(self, policy: Any) -> np.ndarray:
        policy = np.asarray(policy, dtype=float)
        valid = policy.shape == self.s.shape and np.all(policy >= 0)
        if not valid or not np.allclose([policy.sum(1), (policy * self.available).sum(1)], 1):
            raise InputError(
                f"Give a policy of shape {self.s.shape}: for each degree, shares of its strategies "
                "that add up to 1, padded with zeros."
            )
        return policy

    def excess(self, link: float, policy: np.ndarray) -> float:
        """H(Θ, x): the right side of (11), less 1."""
        return (
            np.sum(self.reach * self.m * policy * self.theta / (self.gamma + self.theta * link)) - 1
        )

    def prevalence(self, link: float) -> np.ndarray:
        """(8)."""
        return self.theta * link / (self.gamma + self.theta * link)

    def payoffs(self, link: float) -> np.ndarray:
        """(7)."""
        observed = np.asarray(self.game.observed(self.prevalence(link)))
        return np.where(
            self.available, -self.s * self.game.isolation_cost - (1 - self.s) * observed, -np.inf
        )

    def link(self, policy: np.ndarray) -> float:
        return (
            brentq(self.excess, 0, 1, (policy,), xtol=1e-16) if self.excess(0, policy) > 0 else 0.0
        )

    def best_response(self, link: float) -> np.ndarray:
        """A tie goes to the most active strategy, as the minimum in (18) has it."""
        return np.eye(self.s.shape[1])[self.payoffs(link).argmax(1)]

    def slopes(self, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """∂F/∂Θ and ∂Θ/∂x, (13)-(15), on the menus. The 1/d of (15) is read as 1/d̄."""
        link = self.link(policy)
        saturation, prevalence = self.gamma + self.theta * link, self.prevalence(link)
        perception = jax.jvp(self.game.observed, (prevalence,), (np.ones_like(prevalence),))[1]
        perception = np.where(self.theta > 0, perception, 0)  # I stays 0 there, whatever O′(0) is
        payoff = -(1 - self.s) * perception * self.gamma * self.theta / saturation**2
        j = -np.sum(self.reach * self.m * policy * self.theta**2 / saturation**2)
        response = -self.reach * self.theta / saturation / j if link else np.zeros_like(payoff)
        return payoff[self.available], response[self.available]


def reproduction_number(game: Herd, policy: Any) -> float:
    """Σ d·x·θ / (γ·d̄). The epidemic persists exactly if it is above 1, which sharpens Theorem 2."""
    network = _Network(game)
    return float(network.excess(0, network.accept(policy)) + 1)


def steady_state(game: Herd, policy: Any) -> SteadyState:
    """The stable steady state, (8) and (11), by a root search: M of Theorem 3 is no contraction."""
    network = _Network(game)
    link = network.link(policy := network.accept(policy))
    prevalence = network.prevalence(link)
    infected = float(np.sum(network.m * policy * prevalence))
    return SteadyState(link, infected, prevalence, network.payoffs(link))


def objective(game: Herd, policy: Any) -> float:
    """(12) at its best y: Σ_d m^d·(max_i F_i − π·F). It is 0 exactly at an equilibrium."""
    payoffs, network = steady_state(game, policy).payoffs, _Network(game)
    regret = np.where(network.available, payoffs.max(1, keepdims=True) - payoffs, 0)
    return float(np.sum(network.m * policy * regret))


def payoff_jacobian(game: Herd, policy: Any) -> np.ndarray:
    """DF of (16), over the strategies of all degrees in order. It has rank 1."""
    network = _Network(game)
    return np.outer(*network.slopes(network.accept(policy)))


def payoff_gradient(game: Herd, policy: Any, degree: int, strategy: float) -> np.ndarray:
    """∂F/∂x of one strategy of one degree, (14): a row of `payoff_jacobian`."""
    jacobian = payoff_jacobian(game, policy)
    pairs = zip(game.classes, game.strategy_sets, strict=True)
    rows = [(d, s) for d, levels in pairs for s in levels]
    if (degree, strategy) not in rows:
        raise InputError(f"Degree {degree} has no strategy {strategy}. Give one of the game's.")
    return jacobian[rows.index((degree, strategy))]


def descend(game: Herd, policy: Any) -> Descent:
    """Minimise (12) over (x, y) from a start, by SLSQP with the gradient (14). It is not convex."""
    network = _Network(game)
    policy, menu = network.accept(policy), network.available
    classes, m = len(menu), np.broadcast_to(network.m, menu.shape)[menu]
    member = np.eye(classes)[np.nonzero(menu)[0]]

    def policy_of(z: np.ndarray) -> np.ndarray:
        rows = np.zeros(menu.shape)
        rows[menu] = np.maximum(z[:-classes], 0)
        return rows

    def slack(z: np.ndarray) -> np.ndarray:
        return member @ z[-classes:] - network.payoffs(network.link(policy_of(z)))[menu]

    def slack_jacobian(z: np.ndarray) -> np.ndarray:
        return np.hstack([-np.outer(*network.slopes(policy_of(z))) * m, member])

    def value_and_gradient(z: np.ndarray) -> tuple[float, np.ndarray]:
        x, gaps = m * z[:-classes], slack(z)
        return x @ gaps, x @ slack_jacobian(z) + np.append(m * gaps, np.zeros(classes))

    found = minimize(
        value_and_gradient,
        np.append(policy[menu], network.payoffs(network.link(policy)).max(1)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(m) + [(None, None)] * classes,
        constraints=[
            {"type": "ineq", "fun": slack, "jac": slack_jacobian},
            {"type": "eq", "fun": lambda z: z[:-classes] @ member - 1},
        ],
        options={"ftol": 1e-15, "maxiter": 500},
    )
    policy = policy_of(found.x) / policy_of(found.x).sum(1, keepdims=True)
    return Descent(policy, objective(game, policy))


def best_response_iteration(
    game: Herd, policy: Any, revising: float = 1.0, rounds: int = 1000
) -> Iteration:
    """(17), or with `revising` below 1 the steps of (18), until it rests, cycles or runs out."""
    network = _Network(game)
    share = checked("revising", revising, Number(0, 1, open_low=True))
    visited = [network.accept(policy)]
    for _ in range(checked("rounds", rounds, Count(1, 10_000))):
        best = network.best_response(network.link(visited[-1]))
        following = visited[-1] + share * (best - visited[-1])
        distances = np.abs(np.array(visited[::-1]) - following).max((1, 2))
        visited.append(following)
        if len(repeats := np.flatnonzero(distances < 1e-12 * share)):
            period = int(repeats[0]) + 1
            return Iteration(np.array(visited), "converged" if period == 1 else "cycle", period)
    return Iteration(np.array(visited), "undecided", 0)


def equilibrium(game: Herd) -> np.ndarray:
    """The equilibrium policy, mixed or not, by bisection: payoffs depend on x through Θ alone.

    It is the endemic one where the best response to Θ = 0 sustains an epidemic.
    """
    network = _Network(game)
    low, high = 0.0, 1.0
    if network.excess(low, network.best_response(low)) <= 0:
        return network.best_response(low)
    for _ in range(100):
        middle = (low + high) / 2
        spreads = network.excess(middle, network.best_response(middle)) > 0
        low, high = (middle, high) if spreads else (low, middle)
    bold, careful = network.best_response(low), network.best_response(high)
    above, below = network.excess(low, bold), network.excess(high, careful)
    return bold + above / (above - below) * (careful - bold)

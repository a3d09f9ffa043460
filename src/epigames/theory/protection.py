"""Theorems 4.1 and 4.5 of Maitra, Hota and Srivastava (2023), also outside their Assumption 2.2."""

from typing import TYPE_CHECKING, NamedTuple

from epigames.errors import InputError
from epigames.model.domains import PROBABILITY, checked
from epigames.theory.applicability import require

if TYPE_CHECKING:
    from epigames.games.protection import Protection

__all__ = ["Equilibrium", "Thresholds", "equilibria", "thresholds"]


class Thresholds(NamedTuple):
    """All the susceptible protect at costs up to `full`, and none from `none` on. 0 means never."""

    full: float
    none: float


class Equilibrium(NamedTuple):
    infected: float
    susceptible_protect: float
    infected_protect: float


def thresholds(game: "Protection", infected_protect: float | None = None) -> Thresholds:
    """C_P,min and C_P,max: those of Theorem 4.1 if C_P ≤ C_U, else those of Theorem 4.5.

    Where γβ ≤ δ, full protection would end the epidemic and is never an equilibrium. The printed
    C²_P,min can then be positive, with both its numerator and its denominator negative.

    Args:
        infected_protect: At the tie C_P = C_U, the share of the infected who protect.
    """
    beta = _infectiousness(game, _infected_policy(game, infected_protect))
    alpha, gamma, delta = game.discount, game.protection_factor, game.recovery

    def indifference(effective: float) -> float:
        """The cost at which protection breaks even, at the endemic level of this transmission."""
        if effective <= delta:
            return 0.0
        risk, horizon = alpha * beta * (1 - delta / effective), 1 - alpha * (1 - delta)
        if game.protection_cost <= game.violation_cost:
            return risk * (1 - gamma) * game.illness_cost / (horizon + gamma * risk)
        return risk * (1 - gamma) * (game.illness_cost + game.violation_cost) / (horizon + risk)

    return Thresholds(indifference(gamma * beta), indifference(beta))


def equilibria(game: "Protection", infected_protect: float | None = None) -> list[Equilibrium]:
    """The disease-free equilibrium, which always exists, then the endemic one if there is one.

    Args:
        infected_protect: At the tie C_P = C_U the infected are indifferent, and each share of them
            that protects has its own equilibria. Say which.
    """
    protect = _infected_policy(game, infected_protect)
    beta, (full, none) = _infectiousness(game, protect), thresholds(game, infected_protect)
    alpha, gamma, delta = game.discount, game.protection_factor, game.recovery
    cost = game.protection_cost
    disease_free = Equilibrium(0.0, 0.0, protect)
    if beta <= delta:
        return [disease_free]
    if cost >= none:
        return [disease_free, Equilibrium(1 - delta / beta, 0.0, protect)]
    if cost <= full:
        return [disease_free, Equilibrium(1 - delta / (gamma * beta), 1.0, protect)]
    # I† and I‡ of (16) and (21) in one: the infected pay the lesser of C_P and C_U.
    loss = game.illness_cost + min(cost, game.violation_cost)
    infected = cost * (1 - alpha * (1 - delta)) / (alpha * beta * ((1 - gamma) * loss - cost))
    mix = (1 - delta / (beta * (1 - infected))) / (1 - gamma)
    return [disease_free, Equilibrium(infected, mix, protect)]


def _infected_policy(game: "Protection", at_tie: float | None) -> float:
    """Lemma 3.1."""
    require(game, "protection", "protection_cost", "recovery")
    if game.protection_cost != game.violation_cost:
        return float(game.protection_cost < game.violation_cost)
    if at_tie is None:
        raise InputError(
            "protection_cost equals violation_cost, so the infected are indifferent and equilibria "
            "form a continuum. Pick one with infected_protect, from 0 to 1."
        )
    return checked("infected_protect", at_tie, PROBABILITY)


def _infectiousness(game: "Protection", protect: float) -> float:
    return game.transmission_protected * protect + game.transmission_unprotected * (1 - protect)

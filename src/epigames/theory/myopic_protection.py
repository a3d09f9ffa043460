"""The rest points E0-E4 and the slow-epidemic limit of Satapathi et al. (2022)."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from epigames.errors import InputError
from epigames.model.domains import PROBABILITY, checked
from epigames.theory.applicability import require

if TYPE_CHECKING:
    from epigames.games.myopic_protection import MyopicProtection

__all__ = ["Levels", "RestPoint", "levels", "rest_points", "switched"]


class Levels(NamedTuple):
    """y_p and y_u, the endemic levels if all or none protect; y_int, at which protection pays."""

    protected: float
    indifferent: float
    unprotected: float


class RestPoint(NamedTuple):
    """(y, z_S), with all the infected protected. `stable` is None on a border of the table."""

    infected: float
    unprotected: float
    stable: bool | None


def levels(game: "MyopicProtection") -> Levels:
    require(game, "myopic-protection", "protection_cost", "recovery")
    if game.infected_unprotected_cost <= game.infected_protected_cost:
        raise InputError(
            "This closed form assumes that the infected protect: give an infected_unprotected_cost "
            "above infected_protected_cost."
        )
    beta, alpha = game.transmission_protected, game.protection_factor
    return Levels(
        1 - _ratio(game.recovery, alpha * beta),
        _ratio(game.protection_cost, game.infection_loss * (1 - alpha) * beta),
        1 - _ratio(game.recovery, beta),
    )


def rest_points(game: "MyopicProtection") -> dict[str, RestPoint]:
    """Those of E0-E4 that exist, with their stability by the theorem's table."""
    y_p, y_int, y_u = levels(game)
    points = {"E0": RestPoint(0.0, 0.0, False), "E1": RestPoint(0.0, 1.0, _below(y_u, 0))}
    if y_u > 0:
        points["E2"] = RestPoint(y_u, 1.0, _below(y_u, y_int))
    if y_p < y_int < y_u:
        exposure = game.recovery / (game.transmission_protected * (1 - y_int))
        alpha = game.protection_factor
        points["E3"] = RestPoint(y_int, (exposure - alpha) / (1 - alpha), True)
    if y_p > 0:
        points["E4"] = RestPoint(y_p, 0.0, _below(y_int, y_p))
    return points


def switched(game: "MyopicProtection", infected: float, days: Any) -> np.ndarray:
    """Prevalence on the given days, from `infected` on day 0, if behaviour is infinitely fast.

    ẏ = ((1 − y)·β − γ)·y, with β = β_p below y_int and α·β_p above it. Where both sides push
    towards y_int, prevalence slides along it. Each piece is logistic, and solved exactly.
    """
    y_p, y_int, y_u = levels(game)
    start, days = checked("infected", infected, PROBABILITY), np.asarray(days, dtype=float)
    if not np.all(np.isfinite(days) & (days >= 0)):
        raise InputError("Give finite days of at least 0.")

    def logistic(protected: bool, y0: float, t: Any) -> Any:
        beta = game.transmission_protected * (game.protection_factor if protected else 1)
        growth = beta - game.recovery
        decay = -abs(growth) * t  # in this form nothing overflows, and growth may be 0
        crowding = beta * y0 * t * exprel(decay)
        if growth > 0:
            return y0 / (np.exp(decay) + crowding)
        return y0 * np.exp(decay) / (1 + crowding)

    def gap(t: float) -> float:
        return logistic(start > y_int, start, t) - y_int

    if start == 0:
        return np.zeros_like(days)
    if gap(0) * gap(days.max()) > 0:
        return logistic(start > y_int, start, days)
    arrival = brentq(gap, 0, days.max(), xtol=1e-13) if gap(0) else 0.0
    since = np.maximum(days - arrival, 0)
    after = y_int if y_p <= y_int <= y_u else logistic(y_p > y_int, y_int, since)
    return np.where(days < arrival, logistic(start > y_int, start, days), after)


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.inf


def _below(one: float, other: float) -> bool | None:
    return None if one == other else one < other

"""Settings that wander from week to week."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp

from epigames.model.domains import Number


class Drift(NamedTuple):
    """The first factor holds on the day `since`, each later one for a week, and the last stays."""

    factors: Any
    since: Any = 0

    def factor(self, day: Any) -> Any:
        week = (day - self.since + 6) // 7
        return jnp.asarray(self.factors)[jnp.clip(week, 0, len(self.factors) - 1)]


def drifted(value: Any, factor: Any, interval: Number) -> Any:
    """The value times the factor. Under an upper bound its odds are, so that it stays below."""
    if interval.high == math.inf:
        return value * factor
    return value * factor / (1 + (factor - 1) * value / interval.high)

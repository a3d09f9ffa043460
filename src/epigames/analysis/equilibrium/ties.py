"""Whether the actions that people use pay as well as the best, as far as the numbers can tell.

Each gap between two payoffs gets a tolerance of its own: how far it moves when the point moves by
a billionth, plus its rounding. A cost that both actions share cancels in the first part, and a cost
of another action or group enters neither.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

PRECISION = 1e-9
USED = 1e-9
ROUNDING = 2 * np.finfo(float).eps
NUDGE = 1e-3  # far above PRECISION, so that neither rounding nor a jump passes for a slope
NUDGES = 2  # a gap may happen not to move in one direction
MOST_BLUR = 1e-3

BLURRED = (
    "Some payoffs are so large that rounding hides which action is best. Bring the largest and "
    "the smallest costs closer together."
)


class Gaps(NamedTuple):
    """Each action against the best of its row, along (..., action).

    Attributes:
        slope: How fast the shortfall changes with a relative move of the point.
        rival: The action is open, and is not the one that the others are held against.
    """

    shortfall: np.ndarray
    slope: np.ndarray
    rounding: np.ndarray
    rival: np.ndarray

    @classmethod
    def of(
        cls, payoffs: np.ndarray, size: np.ndarray, nearby: Sequence[np.ndarray], among: Any
    ) -> "Gaps":
        """Compare the actions `among`.

        Args:
            size: Of the numbers from which each payoff was summed.
            nearby: The payoffs at nudged points.
        """
        winner = np.where(among, payoffs, -np.inf).argmax(-1, keepdims=True)

        def behind(values: np.ndarray) -> np.ndarray:
            return np.where(among, np.take_along_axis(values, winner, -1) - values, 0)

        with np.errstate(over="ignore", invalid="ignore"):
            shortfall = behind(payoffs)
            rounding = ROUNDING * (size + np.take_along_axis(size, winner, -1))
            move = np.max([0 * shortfall, *(np.abs(behind(q) - shortfall) for q in nearby)], 0)
            slope = np.where(np.isfinite(move) & (move > rounding), move / NUDGE, 0)
        return cls(shortfall, slope, rounding, among & (np.arange(payoffs.shape[-1]) != winner))

    @property
    def tied(self) -> np.ndarray:
        return self.shortfall <= PRECISION * self.slope + self.rounding

    def allows(self, policy: np.ndarray) -> np.ndarray:
        """Per row, whether no action in use falls short."""
        return (self.tied | (policy <= USED)).all(-1)

    def stakes(self) -> np.ndarray:
        """Per row, the widest gap that is no tie; or 0."""
        return np.where(self.tied, 0, self.shortfall).max(-1)

    def blur(self, policy: np.ndarray, stake: Any) -> np.ndarray:
        """Per row, how far rounding may displace the point.

        A gap without a slope is measured by the `stake` of other choices. If they all tie too,
        nothing is left to tell the scale but the unit of the costs.
        """
        flat = np.where(stake > 0, stake, 1)
        unit = np.where(self.slope > 0, np.maximum(self.slope, self.shortfall), flat)
        counts = self.rival & (self.tied | (policy > USED))
        return np.divide(self.rounding, unit, np.zeros(unit.shape), where=counts).max(-1)


def nudged(values: Any, rng: np.random.Generator) -> Any:
    """The same small move for each point along the first axis. Zeros stay, and nothing passes 1."""
    return values * (1 - NUDGE * rng.uniform(size=values.shape[1:]))


def nudged_policy(policy: Any, rng: np.random.Generator) -> Any:
    moved = nudged(policy, rng)
    return moved / moved.sum(-1, keepdims=True)

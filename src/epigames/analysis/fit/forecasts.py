"""Forecast quantiles, the forecast hubs' flat baseline, and the weighted interval score."""

from typing import Any

import numpy as np
from scipy import stats

from epigames.analysis.fit.periods import Periods

QUANTILES = np.round([0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99], 3)
DAMPING = 0.7
RECENT_DAYS = 14
PATHS = 8_000


def counts(mean: np.ndarray, dispersion: np.ndarray) -> Any:
    """The negative binomial distribution with variance dispersion × mean."""
    return stats.nbinom(np.clip(mean, 1e-9, 1e12) / (dispersion - 1), 1 / dispersion)


def model_forecast(
    means: np.ndarray, dispersion: np.ndarray, past: Periods, model_error: float, seed: int
) -> np.ndarray:
    """Quantiles by (week ahead, level), from each posterior draw's expected counts past the data.

    A smooth curve with count noise is overconfident. So each draw is scaled to meet the last two
    weeks, as far as their noise allows; its growth is damped, as turns that lie far ahead are
    mostly spurious; and it strays by a random walk in its logarithm.
    """
    # Weeks are drawn one after another from each stream, so none depends on how many follow.
    choosing, straying, counting = np.random.default_rng(seed).spawn(3)
    rows = choosing.integers(len(means), size=PATHS)
    fitted, future = np.split(means[rows].T, [len(past.ends)])
    phi = dispersion[rows]

    known = np.flatnonzero(np.isfinite(past.values))[::-1]
    recent = known[: np.searchsorted(past.lengths[known].cumsum(), RECENT_DAYS) + 1]
    prior_counts = phi / max(model_error, 1e-6) ** 2
    level = (past.values[recent].sum() + prior_counts) / (fitted[recent].sum(0) + prior_counts)

    latest = fitted[-1] * 7 / past.lengths[-1]
    growth = np.diff(np.log(future / latest), axis=0, prepend=0)
    damped = growth * DAMPING ** np.arange(len(future))[:, None]
    walk = model_error * straying.normal(size=future.shape)
    expected = latest * level * np.exp((damped + walk).cumsum(0))
    return np.quantile(counts(expected, phi).rvs(expected.shape, counting), QUANTILES, axis=1).T


def flat_baseline(weekly: np.ndarray, weeks: int, seed: int) -> np.ndarray:
    """The last count, plus sums of past weekly changes and their negatives, cut off at 0.

    Args:
        weekly: The counts of successive weeks. No change is known across one that is NaN.
    """
    changes = np.diff(weekly)
    changes = changes[np.isfinite(changes)]
    rng = np.random.default_rng(seed)
    steps = rng.choice(np.append(changes, -changes), (weeks, PATHS)).cumsum(0)
    spread = np.quantile(np.hstack([steps, -steps]), QUANTILES, axis=1).T
    return np.maximum(weekly[np.isfinite(weekly)][-1] + spread, 0)


def weighted_interval_score(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss over the 23 levels, which run along the last axis."""
    miss = np.asarray(observed)[..., None] - quantiles
    return 2 * np.maximum(QUANTILES * miss, (QUANTILES - 1) * miss).mean(-1)


def covers(quantiles: np.ndarray, observed: np.ndarray, share: float) -> np.ndarray:
    """Whether the central interval that should hold this share holds each observation."""
    low, high = (
        np.argmin(np.abs(QUANTILES - level)) for level in ((1 - share) / 2, (1 + share) / 2)
    )
    return (quantiles[..., low] <= observed) & (observed <= quantiles[..., high])

"""Forecast quantiles, the forecast hubs' flat baseline, and the weighted interval score."""

import numpy as np

QUANTILES = np.round([0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99], 3)
DAMPING = 0.7
PATHS = 8_000


def counts(rng: np.random.Generator, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Negative-binomial draws with variance dispersion × mean."""
    return rng.negative_binomial(np.clip(mean, 1e-9, 1e12) / (dispersion - 1), 1 / dispersion)


def model_forecast(
    means: np.ndarray, dispersion: np.ndarray, observed: np.ndarray, model_error: float, seed: int
) -> np.ndarray:
    """Quantiles by (week ahead, level), from each posterior draw's expected counts past the data.

    A smooth curve with count noise is overconfident. So each draw is scaled to meet the last two
    weeks, as far as their noise allows; its growth is damped, as turns that lie far ahead are
    mostly spurious; and it strays by a random walk in its logarithm.
    """
    rng = np.random.default_rng(seed)
    rows = rng.integers(len(means), size=PATHS)
    past, future, phi = (
        means[rows, : len(observed)],
        means[rows, len(observed) :],
        dispersion[rows, None],
    )
    recent = np.flatnonzero(np.isfinite(observed))[-2:]
    prior_counts = phi / max(model_error, 1e-6) ** 2
    level = (observed[recent].sum() + prior_counts) / (
        past[:, recent].sum(1, keepdims=True) + prior_counts
    )
    growth = (
        np.diff(np.log(future / past[:, -1:]), prepend=0)
        * DAMPING ** np.arange(future.shape[1])[None, :]
    )
    future = past[:, -1:] * np.exp(growth.cumsum(1))
    walk = model_error * rng.normal(size=future.shape).cumsum(1)
    return np.quantile(counts(rng, future * level * np.exp(walk), phi), QUANTILES, axis=0).T


def flat_baseline(observed: np.ndarray, weeks: int, seed: int) -> np.ndarray:
    """The last count, plus sums of past weekly changes and their negatives, cut off at 0."""
    known = observed[np.isfinite(observed)]
    changes = np.diff(known)
    steps = (
        np.random.default_rng(seed).choice(np.append(changes, -changes), (PATHS, weeks)).cumsum(1)
    )
    return np.maximum(known[-1] + np.quantile(np.vstack([steps, -steps]), QUANTILES, axis=0).T, 0)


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

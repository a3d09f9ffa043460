"""A global search by differential evolution (SciPy), then the posterior by emcee."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from epigames.analysis.evolution import evolve
from epigames.core.batching import Progress, cores
from epigames.errors import ComputationError

SEARCHES, POPULATION, GENERATIONS = 4, 64, 700
ENSEMBLES, WALKERS, STEPS = 2, 128, 2000
THINNING = 10
DRAWS = 1024
UNFIT = 1e100  # stands for a failed run, as the search wants finite numbers


class Posterior(NamedTuple):
    """In the unit cube: the best point, shuffled draws, and each coordinate's diagnostics."""

    best: np.ndarray
    log_likelihood: float
    draws: np.ndarray
    r_hat: np.ndarray
    effective_size: np.ndarray


def infer(
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    dimensions: int,
    seed: int,
    effort: float,
    progress: Progress | None = None,
) -> Posterior:
    """Every search and ensemble has a seed of its own, so the number of cores does not matter."""
    import emcee

    def search(number: int) -> tuple[float, np.ndarray]:
        rng = np.random.default_rng([seed, number])
        found = evolve(
            lambda points: np.minimum(-log_likelihood(points), UNFIT),
            rng.uniform(size=(POPULATION, dimensions)),
            max(round(GENERATIONS * min(effort, 1) ** 0.5), 20),
            rng,
            recombination=0.9,
            atol=0.02,
        )
        return -found.fun, found.x

    def sample(number: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, SEARCHES + number])
        # Walkers start about the searches' ends that are nearly as good as the best.
        good = np.array([point for value, point in ends if value > top - 3])
        start = good[rng.integers(len(good), size=WALKERS)] + 0.002 * rng.normal(
            size=(WALKERS, dimensions)
        )
        moves = [(emcee.moves.DEMove(), 0.4), (emcee.moves.DEMove(gamma0=0.15), 0.6)]
        sampler = emcee.EnsembleSampler(
            WALKERS, dimensions, log_likelihood, moves=moves, vectorize=True
        )
        stream = np.random.RandomState(rng.integers(2**32)).get_state()
        state = emcee.State(1 - np.abs(1 - np.abs(start)), random_state=stream)
        kept = max(round(STEPS * effort / THINNING), 16)
        with np.errstate(invalid="ignore"):
            sampler.run_mcmc(state, kept, thin_by=THINNING, skip_initial_state_check=True)
        return sampler.get_chain(discard=kept // 2), sampler.get_log_prob(discard=kept // 2)

    log_likelihood(np.full((1, dimensions), 0.5))  # alone, so that it compiles once
    with ThreadPoolExecutor(cores()) as pool:
        ends = list(pool.map(search, range(SEARCHES)))
        top, best = max(ends, key=lambda end: end[0])
        if top <= -UNFIT:
            raise ComputationError(
                "Every run within the priors failed. Narrow them, or lower `step`."
            )
        if progress:
            progress(1, 4)
        chains, values = map(np.array, zip(*pool.map(sample, range(ENSEMBLES)), strict=True))

    points, values = chains.reshape(-1, dimensions), values.ravel()
    if values.max() > top:
        top, best = values.max(), points[values.argmax()]
    draws = np.random.default_rng(seed).permutation(points[np.isfinite(values)])[:DRAWS]
    times = np.array([emcee.autocorr.integrated_time(chain, tol=0) for chain in _jittered(chains)])
    return Posterior(
        best, float(top), draws, _r_hat(chains), len(points) / np.maximum(times.mean(0), 1)
    )


def _jittered(chains: np.ndarray) -> np.ndarray:
    """A walker that never moved has no autocorrelation. A faint drift gives it a long one."""
    return chains + 1e-12 * np.arange(chains.shape[1])[None, :, None, None]


def _r_hat(chains: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's ratio over each ensemble's two halves, pooled over its walkers."""
    half = chains.shape[1] // 2
    parts = np.concatenate([chains[:, :half], chains[:, half : 2 * half]])
    within, between = parts.var((1, 2)).mean(0), parts.mean((1, 2)).var(0, ddof=1)
    return np.sqrt(1 + between / np.maximum(within, 1e-300))

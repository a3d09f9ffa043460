"""The search of the unit cube that fits and policy design share."""

from collections.abc import Callable
from typing import Any

import numpy as np


def evolve(
    loss: Callable[[np.ndarray], np.ndarray],
    first: np.ndarray,
    generations: int,
    rng: np.random.Generator,
    **settings: Any,
) -> Any:
    """SciPy's differential evolution from the rows of `first`, a generation to a batch.

    It uses no gradients, not even to polish, as days are whole and runs may be chaotic.
    """
    from scipy.optimize import differential_evolution

    return differential_evolution(
        lambda columns: loss(columns.T),
        [(0, 1)] * first.shape[1],
        strategy="randtobest1bin",
        init=first,
        maxiter=generations,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
        **settings,
    )

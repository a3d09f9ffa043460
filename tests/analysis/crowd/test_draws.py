import jax
import numpy as np
import pytest
from scipy import stats

from epigames.analysis.crowd import draws

EVENLY = (np.arange(200_000) + 0.5) / 200_000


def assert_quantiles_of(distribution, found):
    values, counts = np.unique(found, return_counts=True)
    assert (np.diff(found) >= 0).all()
    np.testing.assert_allclose(counts.cumsum() / len(found), distribution.cdf(values), atol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("n", "p"),
    [
        (0, 0.3),
        (5, 0),
        (5, 1),
        (5, 0.3),
        (40, 0.5),
        (99, 0.2),
        (100, 0.8),
        (10**8, 2e-7),
        (10**10, 0.3),
    ],
)
def test_binomial_quantiles(n, p):
    assert_quantiles_of(stats.binom(n, p), jax.jit(draws.binomial)(EVENLY, float(n), float(p)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("marked", "total", "drawn"),
    [
        (1, 2, 1),
        (3, 5, 4),
        (4, 4, 2),
        (40, 80, 40),
        (200, 1000, 99),
        (900, 1000, 750),
        (2000, 10**8, 990_000),
    ],
)
def test_hypergeometric_quantiles(marked, total, drawn):
    found = jax.jit(draws.hypergeometric)(EVENLY, *map(float, (marked, total, drawn)))
    assert_quantiles_of(stats.hypergeom(total, marked, drawn), found)


def test_addresses_follow_splitmix64():
    """The reference implementation's first outputs from the state 1234567."""
    found = draws.address(1234567, np.arange(3)).tolist()
    assert found == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.long
def test_neighbouring_addresses_are_independent():
    runs, ticks = np.ogrid[:300, :300]
    u = jax.vmap(jax.vmap(draws.uniform))(draws.address(0, 0, runs, ticks))
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    for first, second in ((u[1:], u[:-1]), (u[:, 1:], u[:, :-1]), (u[1:, :-1], u[:-1, 1:])):
        assert stats.pearsonr(first.ravel(), second.ravel()).pvalue > 1e-3

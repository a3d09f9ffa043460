"""Random whole numbers, each a rising function of one uniform number that has a fixed address.

Two runs that use the same addresses therefore stay as close as their chances allow. JAX's own
binomial sampler rejects and retries, which loses that, and it has no hypergeometric one.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfinv

Pair: TypeAlias = tuple[Array, Array]

LARGE_MEAN = 20
TERMS = 56  # below LARGE_MEAN, a larger count has a chance under 1e-10

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def address(key: Any, *path: Any) -> Array:
    """The key at a path of whole numbers below another: SplitMix64, Steele et al. (2014)."""
    key = jnp.asarray(key, jnp.uint64)
    for number in path:
        key = key + (jnp.asarray(number).astype(jnp.uint64) + np.uint64(1)) * _GOLDEN
        key = (key ^ (key >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> 27)) * np.uint64(0x94D049BB133111EB)
        key = key ^ (key >> 31)
    return key


def uniform(key: Array, shape: tuple[int, ...] = ()) -> Array:
    """Numbers strictly between 0 and 1."""
    bits = address(key, jnp.arange(math.prod(shape)).reshape(shape))
    return ((bits >> 12).astype(jnp.int64) + 0.5) * 2.0**-52


def two_uniforms(key: Array, count: int) -> Pair:
    """Two rows of them for the price of one, with 32 bits each."""
    bits = address(key, jnp.arange(count))
    high, low = (
        (half.astype(jnp.int64) + 0.5) * 2.0**-32 for half in (bits >> 32, bits & 2**32 - 1)
    )
    return high, low


def binomial(u: Array, n: Array, chance: Array) -> Array:
    """The u-quantile of the successes in n trials."""
    flipped = chance > 0.5
    p = jnp.clip(jnp.where(flipped, 1 - chance, chance), 0, 0.5)
    odds, variance = p / (1 - p), n * p * (1 - p)
    rarer = _quantile(
        jnp.where(flipped, 1 - u, u),
        none=jnp.exp(n * jnp.log1p(-p)),
        ratio=lambda k: ((n - k) * odds, k + 1.0),
        cumulants=(n * p, variance, variance * (1 - 2 * p), variance * (1 - 6 * p * (1 - p))),
        most=n,
    )
    return jnp.where(flipped, n - rarer, rarer)


def hypergeometric(u: Array, marked: Array, total: Array, drawn: Array) -> Array:
    """The u-quantile of the marked items among those drawn, without putting any back."""
    mostly_marked, mostly_drawn = 2 * marked > total, 2 * drawn > total
    m, n = jnp.minimum(marked, total - marked), jnp.minimum(drawn, total - drawn)
    size = jnp.maximum(total, 4)  # the cumulants are used for large totals only
    spread = m * (size - m) * n * (size - n)
    variance = spread / (size**2 * (size - 1))
    skew = (size - 2 * m) * (size - 2 * n) / (size * (size - 2))
    flatness = size * (size + 1) - 6 * m * (size - m) - 6 * n * (size - n)
    flatness += 6 * variance * (5 * size - 6)
    rest = total - m - n
    scale = 1 / (rest + 1)  # keeps the products of the ratio's two sides finite

    def ratio(k: int) -> Pair:
        return (m - k) * (n - k) * scale, (k + 1) * (1 + k * scale)

    x = _quantile(
        jnp.where(mostly_marked != mostly_drawn, 1 - u, u),
        none=_first_chance(ratio),
        ratio=ratio,
        cumulants=(
            m * n / size,
            variance,
            variance * skew,
            variance * flatness / ((size - 2) * (size - 3)),
        ),
        most=jnp.minimum(m, n),
    )
    x = jnp.where(mostly_drawn, m - x, x)
    return jnp.where(mostly_marked, drawn - x, x)


def multinomial(key: Array, n: Array, chances: Array) -> Array:
    """How many of n take each outcome along the last axis. The others take none of them."""

    def next_outcome(left: Pair, given: Pair) -> tuple[Pair, Array]:
        (people, room), (u, chance) = left, given
        taken = binomial(u, people, jnp.where(chance > 0, chance / jnp.maximum(room, chance), 0))
        return (people - taken, room - chance), taken

    return _in_turn(next_outcome, (n, jnp.ones_like(n)), (uniform(key, chances.shape), chances))


def lottery(key: Array, entrants: Array, prizes: Array) -> Array:
    """The winners of each kind, along the last axis, when all entrants have the same chance."""

    def next_kind(left: Pair, given: Pair) -> tuple[Pair, Array]:
        (total, prizes), (u, kind) = left, given
        winners = hypergeometric(u, kind, total, prizes)
        return (total - kind, prizes - winners), winners

    total, but_last = entrants.sum(-1), entrants[..., :-1]
    prizes = jnp.minimum(prizes, total)
    winners = _in_turn(next_kind, (total, prizes), (uniform(key, but_last.shape), but_last))
    return jnp.append(winners, (prizes - winners.sum(-1))[..., None], axis=-1)


def _in_turn(draw: Callable[[Pair, Pair], tuple[Pair, Array]], first: Pair, given: Pair) -> Array:
    """`scan` along the last axis. The others are merged, even `vmap`'s, so that XLA vectorises."""

    @jax.custom_batching.custom_vmap
    def scan(first: Pair, given: Pair) -> Array:
        shape = given[0].shape
        columns = jax.tree.map(lambda x: x.reshape(-1, shape[-1]).T, given)
        return jax.lax.scan(draw, jax.tree.map(jnp.ravel, first), columns)[1].T.reshape(shape)

    @scan.def_vmap
    def batched(size: int, has_axis: list[Any], *pairs: Pair) -> tuple[Array, bool]:
        def spread(x: Array, has: bool) -> Array:
            return x if has else jnp.broadcast_to(x, (size, *x.shape))

        return scan(*jax.tree.map(spread, list(pairs), has_axis)), True

    return scan(first, given)


def _first_chance(ratio: Callable[[int], Pair]) -> Array:
    """P(0) for a small mean, as all chances add up to 1. Log-gamma would lose digits and time."""
    first: Any = 1.0
    total: Any = 1.0
    for k in reversed(range(TERMS)):
        above, below = ratio(k)
        first, total = first * below, first * below + above * total
    return first / total


def _quantile(
    u: Array,
    none: Array,
    ratio: Callable[[int], tuple[Any, Any]],
    cumulants: tuple[Array, Array, Array, Array],
    most: Array,
) -> Array:
    """Invert a distribution on 0..most, from P(0), P(k + 1) / P(k) and its first four cumulants.

    A small mean gets the exact sum. A large one gets the Cornish-Fisher expansion with Sheppard's
    correction, at a cost that does not grow; its distribution function is off by under 1e-4.
    """
    term, left, counted = none, u, jnp.zeros_like(u)
    for k in range(TERMS):
        left -= term
        counted += left > 0
        above, below = ratio(k)
        term, left = term * above, left * below  # without a division, it all fuses into one loop

    mean, variance, third, fourth = cumulants
    precision = 1 / jnp.maximum(variance - 1 / 12, 1)
    z = math.sqrt(2) * erfinv(2 * u - 1)
    deviation, skew = jax.lax.rsqrt(precision), third * precision
    bend = fourth * precision * (z * z - 3) / 24 - skew * skew * (2 * z * z - 5) / 36
    expanded = mean + skew * (z * z - 1) / 6 + z * deviation * (1 + bend * precision)
    return jnp.clip(jnp.where(mean < LARGE_MEAN, counted, jnp.round(expanded)), 0, most)

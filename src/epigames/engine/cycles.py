"""Settings that follow the seasons."""

from typing import Any, NamedTuple

import jax.numpy as jnp

YEAR = 365.25


class Cycle(NamedTuple):
    """Multiplies a setting by 1 + amplitude·cos(2π·(day − peak) / year), anew each day."""

    amplitude: Any
    peak: Any

    def factor(self, day: Any) -> Any:
        return 1 + self.amplitude * jnp.cos(2 * jnp.pi * (day - self.peak) / YEAR)

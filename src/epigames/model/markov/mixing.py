"""Where others come in, as a person of one stratum sees it. All strata run under one `vmap`."""

from collections.abc import Collection
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from epigames.errors import InputError, shown

AXIS = "stratum"

Settings: TypeAlias = str | Collection[str] | None


class Mixing(eqx.Module):
    """By setting, this stratum's row of open·C / ρ; and every stratum's share of the people."""

    rows: dict[str, Array]
    shares: Array

    def met(self, value: Any, only: Settings, without: Settings) -> Array:
        if not self.rows and only is None and without is None:
            return self.overall(value)
        kept = self.settings(only, without)
        row = sum((self.rows[name] for name in kept), jnp.zeros_like(self.shares))
        return _weighted(row, value)

    def overall(self, value: Any) -> Array:
        return _weighted(self.shares, value)

    def settings(self, only: Settings, without: Settings) -> list[str]:
        return sorted(
            (set(self.rows) if only is None else self._named(only)) - self._named(without)
        )

    def _named(self, settings: Settings) -> set[str]:
        names = {settings} if isinstance(settings, str) else set(settings or ())
        for name in sorted(names - set(self.rows)):
            known = ", ".join(map(shown, self.rows)) or "none"
            raise InputError(
                f"The game needs a setting called {shown(name)}, and the scenario has {known}. "
                "Give its matrix under [strata.contacts]."
            )
        return names


def without_settings() -> InputError:
    return InputError(
        "The game calls met() with `only` or `without`, which name settings. Give the scenario "
        "[strata], with a matrix for each setting under [strata.contacts]."
    )


def _weighted(weights: Array, value: Any) -> Array:
    everybody = jax.lax.all_gather(jnp.asarray(value, dtype=float), AXIS)
    return jnp.tensordot(weights, everybody, 1)

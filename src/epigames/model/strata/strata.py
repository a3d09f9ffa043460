"""Kinds of people, who meets whom, and numbers that differ between them."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from epigames.model.markov.mixing import AXIS, Mixing
from epigames.model.parameters import Declared

T = TypeVar("T")


class Labels(Protocol):
    """The strata's names, in order."""

    def __iter__(self) -> Any: ...

    def __len__(self) -> int: ...

    def members(self, label: str) -> np.ndarray:
        """Which strata a name or an age band stands for."""


def members(key: str, names: Labels) -> np.ndarray:
    """The strata for which a key such as `recovery@old` holds. Without a label, all."""
    _, at, label = key.partition("@")
    return names.members(label) if at else np.ones(len(names), bool)


class Strata(eqx.Module):
    """A stratum is a kind of person for life. Numbers that differ run along a first axis.

    Attributes:
        shares: Of the population.
        contacts: By setting, C / ρ, where ρ is the dominant eigenvalue of their sum.
        open: By setting, what multiplies its matrix.
    """

    names: Labels = eqx.field(static=True)
    shares: Any
    contacts: dict[str, Any]
    open: dict[str, Any]

    def members(self, key: str) -> np.ndarray:
        return members(key, self.names)

    def widest_first(self, values: Mapping[str, T]) -> list[tuple[str, T]]:
        """The order in which to apply values, so that `85+` wins over `65+`."""

        def narrowness(key: str) -> int:
            labelled = "@" in key and not key.startswith(("series.", "cycle."))
            return -self.members(key).sum() if labelled else -len(self.shares) - 1

        return sorted(values.items(), key=lambda pair: narrowness(pair[0]))

    def folded(self, own: Mapping[str, Any], values: Mapping[str, Any], xp: Any = jnp) -> dict:
        """`values` under keys without labels. Strata that they leave out keep their `own`."""
        found: dict[str, Any] = {}
        for key, value in self.widest_first(values):
            if (name := unlabelled(key)) != key:
                value = xp.where(self.members(key), value, found.get(name, own.get(name, 0.0)))
            found[name] = value
        return found

    def overall(self, values: Any) -> Any:
        """Per person of the population, from per person of each stratum."""
        return jnp.tensordot(self.shares, values, 1)

    def mixing(self) -> Mixing:
        """Every stratum's, to be mapped over."""
        rows = {name: self.open[name] * matrix for name, matrix in self.contacts.items()}
        return Mixing(rows, jnp.broadcast_to(self.shares, (len(self.shares),) * 2))

    def with_open(self, values: Mapping[str, Any]) -> "Strata":
        return dataclasses.replace(self, open=self.open | dict(values))


def unlabelled(key: str) -> str:
    """`recovery` of `recovery@old`."""
    return key.partition("@")[0]


def differing(declared: Declared) -> dict[str, Any]:
    """The parameters that have a value for each stratum."""
    return {
        name: value
        for name, value in declared.settings().items()
        if hasattr(value, "ndim") and value.ndim > (declared.parameters()[name].interval is None)
    }


def in_each_stratum(function: Callable[..., T], declared: Declared, *arguments: Any) -> T:
    """`function(declared, *arguments)` with one stratum's values and rows at a time."""

    def one(values: dict[str, Any], *rows: Any) -> T:
        return function(declared.with_values(values), *rows)

    return jax.vmap(one, axis_name=AXIS)(differing(declared), *arguments)

"""Parameters that change over a run."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.core.model import Model

T = TypeVar("T")


class Period(NamedTuple):
    """From tick `start` on, `values` stand in for the model's own.

    Attributes:
        sources: The number, from 1, of the change that gave each value.
        opened_by: The number of the change with which the period starts.
    """

    start: Any
    values: Mapping[str, Any]
    reset_behaviour: bool = False
    sources: Mapping[str, int] = {}
    opened_by: int = 0


class Timeline(eqx.Module):
    """A run's periods as arrays, so that neither their dates nor their values are compiled in.

    Attributes:
        values: For each parameter that some period sets, its value in every period.
        sources: The number of the change that gave that value, or 0 if the model's own holds.
        forms: The distinct sets of values that alter the model's structure, such as a belief.
        form: Which of them each period has.
    """

    starts: Any
    resets: np.ndarray | None
    values: dict[str, Any]
    sources: dict[str, np.ndarray]
    opened_by: np.ndarray
    forms: tuple[tuple[tuple[str, Any], ...], ...] = eqx.field(static=True)
    form: np.ndarray

    @classmethod
    def of(cls, model: Model, periods: Sequence[Period]) -> "Timeline":
        own = model.settings()
        names = sorted({name for period in periods for name in period.values})
        numeric = [
            name
            for name in names
            if all(_is_numeric(p.values.get(name, own[name])) for p in periods)
            and _is_numeric(own[name])
        ]
        structures = [
            tuple((k, _frozen(v)) for k, v in sorted(p.values.items()) if k not in numeric)
            for p in periods
        ]
        forms = tuple(dict.fromkeys(structures))
        resets = np.array([period.reset_behaviour for period in periods])
        return cls(
            starts=np.array([period.start for period in periods]),
            resets=resets if resets.any() else None,
            values={
                name: np.stack(
                    np.broadcast_arrays(
                        own[name], *(p.values.get(name, own[name]) for p in periods)
                    )
                )[1:]
                for name in numeric
            },
            sources={
                name: np.array([p.sources[name] if name in p.values else 0 for p in periods])
                for name in numeric
            },
            opened_by=np.array([period.opened_by for period in periods]),
            forms=forms,
            form=np.array([forms.index(structure) for structure in structures]),
        )

    def with_change(self, number: int, key: str, value: Any) -> "Timeline":
        """A copy in which one change has another value of `key`, or for "day" another tick."""
        if key == "day":
            return dataclasses.replace(
                self, starts=jnp.where(self.opened_by == number, value, self.starts)
            )
        if key not in self.values:  # a setting of another learning rule
            return self
        old = self.values[key]
        chosen = (self.sources[key] == number).reshape(-1, *[1] * (old.ndim - 1))
        return dataclasses.replace(self, values=self.values | {key: jnp.where(chosen, value, old)})

    def period_at(self, tick: Any) -> Array:
        return jnp.sum(self.starts <= tick) - 1

    def apply(self, period: Array, model: Model, use: Callable[[Model], T]) -> T:
        """`use` the model as it stands in one period."""
        own = model.settings()
        numeric = {
            name: jnp.where(
                jnp.asarray(self.sources[name])[period] > 0, jnp.asarray(values)[period], own[name]
            )
            for name, values in self.values.items()
        }

        def branch(form: tuple[tuple[str, Any], ...]) -> Callable[[], T]:
            return lambda: use(model.with_values(numeric | {k: _thawed(v) for k, v in form}))

        return jax.lax.switch(jnp.asarray(self.form)[period], [branch(f) for f in self.forms])


def _is_numeric(value: Any) -> bool:
    return isinstance(value, float | np.ndarray)


class _FrozenArray(NamedTuple):
    shape: tuple[int, ...]
    content: bytes


def _frozen(value: Any) -> Any:
    return _FrozenArray(value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def _thawed(value: Any) -> Any:
    if isinstance(value, _FrozenArray):
        return np.frombuffer(value.content).reshape(value.shape)
    return value

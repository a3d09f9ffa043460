"""Parameters that change over a run."""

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
    """From tick `start` on, `values` stand in for the model's own."""

    start: Any
    values: Mapping[str, Any]
    reset_behaviour: bool = False


class Timeline(eqx.Module):
    """A run's periods as arrays, so that neither their dates nor their values are compiled in.

    Attributes:
        values: For each parameter that some period sets, its value in every period.
        active: Whether the period sets it. If not, the model's own value holds.
        forms: The distinct sets of values that alter the model's structure, such as a belief.
        form: Which of them each period has.
    """

    starts: np.ndarray
    resets: np.ndarray | None
    values: dict[str, np.ndarray]
    active: dict[str, np.ndarray]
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
            active={name: np.array([name in p.values for p in periods]) for name in numeric},
            forms=forms,
            form=np.array([forms.index(structure) for structure in structures]),
        )

    def apply(self, period: Array, model: Model, use: Callable[[Model], T]) -> T:
        """`use` the model as it stands in one period."""
        own = model.settings()
        numeric = {
            name: jnp.where(
                jnp.asarray(self.active[name])[period], jnp.asarray(values)[period], own[name]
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

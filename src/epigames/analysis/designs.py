"""Which points a sweep visits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epigames.core.domains import checked, plain
from epigames.errors import InputError, shown
from epigames.scenario.scenario import Scenario
from epigames.scenario.writing import toml_value

MOST_POINTS = 10_000_000
MOST_STRUCTURES = 10_000


@dataclass(frozen=True)
class Axis:
    """The values that one setting takes.

    Attributes:
        name: The setting as the user wrote it.
        values: An array where runs can share a compiled batch, else a tuple.
    """

    name: str
    key: str
    values: np.ndarray | tuple[Any, ...]

    @classmethod
    def of(cls, scenario: Scenario, name: str, values: Any) -> "Axis":
        schema = scenario.schema
        key = schema.full_key(name)
        if key not in schema.declarations or key in ("title", "start", "save_every"):
            raise InputError(f"{key} cannot be swept. Compare its values in variants.")
        values = _listed(name, values)
        interval = schema.declarations[key].interval
        numbers = (isinstance(values, np.ndarray) and values.dtype.kind in "fiu") or all(
            isinstance(value, int | float | np.number) and not isinstance(value, bool)
            for value in values
        )
        if interval is not None and numbers and np.ndim(values) == 1:
            array = np.asarray(values)
            array = (
                array
                if array.dtype.kind in "fiu"
                else np.array([checked(key, v, interval) for v in values])
            )
            for outside in array[~interval.contains(array)][:1]:
                checked(key, outside, interval)
            axis = cls(name, key, array)
        else:
            axis = cls(name, key, tuple(schema.accept(key, value) for value in values))
        if len(np.unique(axis.labels)) < len(values):
            raise InputError(f"{name} has a value twice. Give each once.")
        return axis

    @property
    def numeric(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @property
    def labels(self) -> np.ndarray:
        """The values as a coordinate: numbers, or else text."""
        if self.numeric or all(type(value) in (int, float) for value in self.values):
            return np.asarray(self.values)
        return np.array(
            [v if isinstance(v, str) else toml_value(v).strip('"') for v in self.values]
        )


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes' values, the last axis running fastest."""

    axes: tuple[Axis, ...]

    @classmethod
    def of(cls, scenario: Scenario, vary: Mapping[str, Any]) -> "Grid":
        if not vary:
            raise InputError("Name a setting to vary, such as --vary rate=0.25,0.5.")
        grid = cls(tuple(Axis.of(scenario, name, values) for name, values in vary.items()))
        if len({axis.key for axis in grid.axes}) < len(grid.axes):
            raise InputError(f"One setting is varied twice among {', '.join(vary)}. Give it once.")
        check_size(grid.size)
        structures = math.prod(len(axis.values) for axis in grid.axes if not axis.numeric)
        if structures > MOST_STRUCTURES:
            raise InputError(
                f"The structural settings combine in {structures:,} ways, each set up on its own: "
                f"give at most {MOST_STRUCTURES:,}."
            )
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def columns(self, first: int, last: int) -> dict[str, np.ndarray]:
        """The numeric settings at the points from `first` up to `last`, by full key."""
        indices = np.unravel_index(np.arange(first, last), self.shape)
        pairs = zip(self.axes, indices, strict=True)
        return {a.key: np.asarray(a.values, dtype=float)[i] for a, i in pairs if a.numeric}


def check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"The sweep has {points:,} points: give at most {MOST_POINTS:,}.")


def _listed(name: str, values: Any) -> Any:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} = {shown(plain(values))} is not a list. Give a list of values.")
    if isinstance(values, range):
        check_size(len(values))
    values = np.atleast_1d(np.asarray(values)) if hasattr(values, "__array__") else list(values)
    if not len(values):
        raise InputError(f"{name} has no values. Give at least one.")
    return values

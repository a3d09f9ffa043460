"""The sets of values that a parameter may take.

A domain describes itself (`str`) and turns a user's value into its canonical form (`accept`),
raising `ValueError` for one that lies outside it.
"""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from jax.tree_util import Partial

from epigames.errors import InputError, shown


class Domain(Protocol):
    def accept(self, value: Any) -> Any: ...


def checked(key: str, value: Any, domain: Domain) -> Any:
    """The canonical form of `value`, or an error that names the key and what is allowed."""
    try:
        return domain.accept(value)
    except (ValueError, OverflowError):
        quoted = isinstance(value, str) and as_number(domain) and value[:1].isdigit()
        allowed = f"{domain}, without quotes and with a decimal point" if quoted else domain
        raise InputError(f"{key} = {shown(plain(value))} is not allowed: give {allowed}.") from None


def plain(value: Any) -> Any:
    """Arrays and tuples as the lists and numbers that TOML and JSON hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Number:
    """A finite number in an interval; `unlimited` admits `inf` too."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    whole: bool = False
    unlimited: bool = False

    def contains(self, values: Any) -> Any:
        above = values > self.low if self.open_low else values >= self.low
        below = values < self.high if self.open_high else values <= self.high
        inside = above & below & ((abs(values) < math.inf) | self.unlimited)
        if not self.whole:
            return inside
        with np.errstate(invalid="ignore"):
            return inside & ((values % 1 == 0) | (values == math.inf))

    def accept(self, value: Any) -> float:
        value = plain(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(value)
        if not self.contains(float(value)):
            raise ValueError(value)
        return float(value)

    def __str__(self) -> str:
        low, high = f"{self.low:.10g}", f"{self.high:.10g}"
        bounds = []
        if self.low > -math.inf:
            bounds.append(f"above {low}" if self.open_low else f"of at least {low}")
        if self.high < math.inf:
            bounds.append(f"below {high}" if self.open_high else f"at most {high}")
        closed = len(bounds) == 2 and not (self.open_low or self.open_high)
        span = f"from {low} to {high}" if closed else " and ".join(bounds)
        noun = "a whole number" if self.whole else "a number" if bounds else "a finite number"
        return f"{noun} {span}".strip() + (", or inf for no limit" if self.unlimited else "")


PROBABILITY = Number(0, 1)
NONNEGATIVE = Number(0)
POSITIVE = Number(0, open_low=True)


@dataclass(frozen=True)
class Count:
    """A whole number that sets the size of an array."""

    low: int
    high: int

    def accept(self, value: Any) -> int:
        return int(Number(self.low, self.high, whole=True).accept(value))

    def __str__(self) -> str:
        return str(Number(self.low, self.high, whole=True))


SEED = Count(0, 2**32 - 1)


@dataclass(frozen=True)
class Choice:
    """One of a few words."""

    options: tuple[str, ...]

    def accept(self, value: Any) -> str:
        if not isinstance(value, str) or value not in self.options:
            raise ValueError(value)
        return str(value)

    def __str__(self) -> str:
        return " or ".join(f'"{option}"' for option in self.options)


@dataclass(frozen=True)
class Flag:
    def accept(self, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(value)
        return bool(value)

    def __str__(self) -> str:
        return "true or false"


@dataclass(frozen=True)
class Function:
    """A function that JAX can trace. It is wrapped so that the game stays a pytree."""

    def accept(self, value: Any) -> Partial:
        if not callable(value):
            raise ValueError(value)
        return value if isinstance(value, Partial) else Partial(value)


@dataclass(frozen=True)
class Text:
    """Text on one line. Control characters are refused, as they could steer a terminal."""

    longest: int = 100

    def accept(self, value: Any) -> str:
        if not isinstance(value, str) or not value.strip() or len(value) > self.longest:
            raise ValueError(value)
        if any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in value):
            raise ValueError(value)
        return str(value)

    def __str__(self) -> str:
        return f"printable text on one line, of 1 to {self.longest} characters"


@dataclass(frozen=True)
class ListOf:
    """A list that is not empty. It becomes a tuple, which suits a structural parameter."""

    item: Domain
    longest: int = 10_000

    def accept(self, value: Any) -> Any:
        value = plain(value)
        if not isinstance(value, list) or not 1 <= len(value) <= self.longest:
            raise ValueError(value)
        return tuple(self.item.accept(item) for item in value)

    def __str__(self) -> str:
        return f"a list of 1 to {self.longest:,} items, each {self.item}"


@dataclass(frozen=True)
class ArrayOf(ListOf):
    """A list of numbers, or of equally long lists, that becomes an array."""

    def accept(self, value: Any) -> Any:
        array = np.array(super().accept(value), dtype=float)
        array.setflags(write=False)
        return array


@dataclass(frozen=True)
class Either:
    """The first of several domains that admits the value."""

    options: Sequence[Domain]
    description: str

    def accept(self, value: Any) -> Any:
        for option in self.options:
            try:
                return option.accept(value)
            except ValueError:
                continue
        raise ValueError(value)

    def __str__(self) -> str:
        return self.description


def one_or_each(number: Number, place: str) -> Either:
    """One number for all places, or a list with one for each."""
    return Either((number, ArrayOf(number)), f"{number}; or a list with one per {place}")


def as_number(domain: Domain) -> Number | None:
    """The interval of a domain that admits plain numbers, else None."""
    options = domain.options if isinstance(domain, Either) else (domain,)
    return next((option for option in options if isinstance(option, Number)), None)


def check_sum(key: str, shares: Any) -> None:
    """Refuse shares that do not add up to 1, beyond what typing six digits explains."""
    if abs(np.sum(shares) - 1) > 1e-5:
        raise InputError(f"{key} adds up to {np.sum(shares):.6g}: give shares that add up to 1.")

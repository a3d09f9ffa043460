"""Parameters are declared once; checks, `epigames show` and the docs read the declaration."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import equinox as eqx

from epigames.model import domains
from epigames.model.domains import Domain, Number


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter.

    Attributes:
        default: The value when none is given. None makes the parameter optional.
        symbol: The paper's symbol, if it has one.
        meaning: What it is, in one line.
        domain: The values that it may take.
        assumed: The default is our choice, since the source does not state it.
        structural: It shapes the computation, so that a new value compiles anew.
        constant: It sets up the run, so that a `[[change]]` cannot alter it.
        shared: It belongs to the whole population, as a supply does, and so to no stratum.
    """

    default: Any
    symbol: str
    meaning: str
    domain: Domain
    assumed: bool = False
    structural: bool = False
    constant: bool = False
    shared: bool = False

    def accept(self, key: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        return domains.checked(key, value, self.domain)

    @property
    def interval(self) -> Number | None:
        """The range of a parameter that can vary from run to run within one compiled batch."""
        return None if self.structural else domains.as_number(self.domain)


def declare(default: Any, symbol: str, meaning: str, domain: Domain, **traits: bool) -> Any:
    """A field that is a parameter. `traits` are the flags of `Parameter`."""
    parameter = Parameter(default, symbol, meaning, domain, **traits)
    return eqx.field(
        default=default, static=parameter.structural, metadata={"parameter": parameter}
    )


def probability(
    default: float, symbol: str, meaning: str, *, assumed: bool = False, shared: bool = False
) -> Any:
    """Declare a parameter from 0 to 1. A `shared` one, such as a supply, is one for all strata."""
    return declare(default, symbol, meaning, domains.PROBABILITY, assumed=assumed, shared=shared)


def nonnegative(
    default: float, symbol: str, meaning: str, *, assumed: bool = False, shared: bool = False
) -> Any:
    """Declare a finite parameter of at least 0, such as a cost or a rate."""
    return declare(default, symbol, meaning, domains.NONNEGATIVE, assumed=assumed, shared=shared)


def positive(default: float, symbol: str, meaning: str, *, unlimited: bool = False) -> Any:
    """Declare a parameter above 0, such as a duration. An `unlimited` one may be `inf`."""
    return declare(default, symbol, meaning, Number(0, open_low=True, unlimited=unlimited))


def zero_or_one(default: int, symbol: str, meaning: str) -> Any:
    """Declare a switch. Unlike a `choice`, it may differ by stratum."""
    return declare(default, symbol, meaning, Number(0, 1, whole=True))


def discount_factor(default: float, *, assumed: bool = False) -> Any:
    """Declare `discount`, which makes the people of a Markov game look ahead."""
    meaning = "Weight of tomorrow against today; 0 is myopic"
    return declare(default, "α", meaning, Number(0, 1, open_high=True), assumed=assumed)


def choice(default: str, options: tuple[str, ...], meaning: str, *, assumed: bool = False) -> Any:
    """Declare a parameter that is one of a few words."""
    return declare(default, "", meaning, domains.Choice(options), assumed=assumed, structural=True)


class Declared(eqx.Module):
    """An immutable pytree whose fields are declared parameters, checked on construction."""

    def __post_init__(self) -> None:
        for name, parameter in self.parameters().items():
            object.__setattr__(self, name, parameter.accept(name, getattr(self, name)))

    @classmethod
    def parameters(cls) -> Mapping[str, Parameter]:
        """The declarations, by name."""
        return _declarations(cls)  # type: ignore[arg-type]

    def settings(self) -> dict[str, Any]:
        """The value of each parameter, by name."""
        return {name: getattr(self, name) for name in self.parameters()}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy with those of `values` that it declares. Nothing is checked: JAX may trace it."""
        copy = object.__new__(type(self))
        for field in dataclasses.fields(self):
            object.__setattr__(copy, field.name, values.get(field.name, getattr(self, field.name)))
        return copy

    def requirements(self) -> dict[str, Any]:
        """Conditions that tie parameters together, each under the sentence that states it."""
        return {}


@functools.cache
def _declarations(cls: Any) -> dict[str, Parameter]:
    fields = dataclasses.fields(cls)
    return {f.name: f.metadata["parameter"] for f in fields if "parameter" in f.metadata}


def keyed(name: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """A table's entries under their full keys, such as `parameters.discount`."""
    return {f"{name}.{key}": value for key, value in values.items()}


def table(name: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of one table among full keys: the inverse of `keyed`."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}

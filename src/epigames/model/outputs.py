"""What a game records beside shares and policy, and how it would like that drawn."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Output:
    """A quantity that `Game.observe` returns.

    Attributes:
        label: Its name in words, for figures.
        total: The name of the metric that sums it over the run, if there is one.
        dims: The names of its axes, such as `("zone",)`.
        believed: Evaluate it at people's estimate of the shares, not at the true ones.
    """

    label: str
    total: str | None = None
    dims: tuple[str, ...] = ()
    believed: bool = False


@dataclass(frozen=True)
class Panel:
    """One row of a game's figure.

    Attributes:
        kind: `states` draws the shares of the states `names`; `policy` the actions of the group
            `names[0]`; `outputs` the outputs `names`; `phase` the share of group `names[0]` that
            takes action `names[1]`, against the infected share.
        label: The vertical axis, in words.
        per_place: Draw zones or degree classes side by side.
    """

    kind: Literal["states", "policy", "outputs", "phase"]
    label: str
    names: tuple[str, ...] = ()
    per_place: bool = False

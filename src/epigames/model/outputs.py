"""What a game records beside shares and policy, and how it would like that drawn."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Metric:
    """A metric in plain words.

    Attributes:
        unit: Of the stored value, such as "per person" or "share of people".
        meaning: One line.
        counts: What the value is a number of once it is multiplied by the population, such as
            "people" or "doses". Empty if it never is.
        better: Which way a planner wants it, if either.
        is_relative: It means something only against another run's.
    """

    label: str
    unit: str
    meaning: str
    counts: str = ""
    better: Literal["lower", "higher", ""] = "lower"
    is_relative: bool = False


@dataclass(frozen=True)
class Output:
    """A quantity that `Game.observe` returns, or that adds up some of the game's flows.

    Attributes:
        label: Its name in words, for figures.
        total: The name of the metric that sums it over the run, if there is one.
        dims: The names of its axes, such as `("zone",)`.
        believed: Evaluate it at people's estimate of the shares, not at the true ones.
        peak: In place of a total, the name of the metric that is its largest value.
        metric: The words for that total or peak.
        flows: The pairs (from, to) that it adds up. `observe` then leaves it out, and a crowd
            counts it in whole people.
        is_share: It is a share of the people at a moment, and no amount per day.
    """

    label: str
    total: str | None = None
    dims: tuple[str, ...] = ()
    believed: bool = False
    peak: str | None = None
    metric: Metric | None = None
    flows: tuple[tuple[str, str], ...] = ()
    is_share: bool = False


@dataclass(frozen=True)
class Briefing:
    """What a planner wants to see first. A run's report then opens with a brief.

    Attributes:
        metrics: Those on which variants are compared. The first is the most important.
        load: The output that is drawn against the output `capacity`. Both are per person.
        behaviour: The output that shows what people do.
        measures: By label, the values that a measure sets. The explorer offers them.
        cautions: Gives warnings about a run, from the outputs at its saved times.
        immune: The states that a tracked course adds up as such. By default, all in which people
            neither carry the infection nor can catch it.
        capacity_setting: The parameter behind the capacity. The brief says if it is the default.
    """

    metrics: tuple[str, ...]
    load: str
    capacity: str
    behaviour: str
    measures: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    cautions: Callable[[Mapping[str, Any]], Iterable[str]] | None = None
    immune: tuple[str, ...] = ()
    capacity_setting: str = ""

    @property
    def levers(self) -> set[str]:
        """The settings that the measures set, without their strata's labels."""
        return {key.partition("@")[0] for values in self.measures.values() for key in values}


def briefing_of(game: Any) -> Briefing | None:
    found = getattr(game, "briefing", None)  # a released game may mean something else by that name
    return found if isinstance(found, Briefing) else None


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

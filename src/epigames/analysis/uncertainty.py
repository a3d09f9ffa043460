"""The ranges over which a scenario's numbers are uncertain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epigames.analysis.designs import Span
from epigames.errors import InputError
from epigames.scenario.scenario import Scenario

USUAL_SPREAD = 0.1
USUAL = "10% either way in each continuous parameter (for the discount, in its distance from 1)"


def spans(scenario: Scenario, given: Mapping[str, Any] | None = None) -> list[Span]:
    """The given ranges, else those of the scenario's `[uncertainty]`, else the usual ones."""
    ranges = given or scenario["uncertainty"] or usual_ranges(scenario)
    found = [Span.of(scenario, name.removeprefix("parameters."), v) for name, v in ranges.items()]
    if not found or len({span.key for span in found}) < len(found):
        raise InputError(
            "Give one range for each uncertain setting, as [uncertainty] name = [low, high]."
        )
    return found


def usual_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, parameter in scenario.game.parameters().items():
        interval, value = parameter.interval, getattr(scenario.game, name)
        if interval and not interval.whole and isinstance(value, float) and value:
            reach = USUAL_SPREAD * abs(interval.high - value if interval.open_high else value)
            ends = np.clip([value - reach, value + reach], interval.low, interval.high)
            ranges[f"parameters.{name}"] = tuple(ends.tolist())
    return ranges

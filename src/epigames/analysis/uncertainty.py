"""The ranges over which a scenario's numbers are uncertain."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from epigames.analysis.designs import Span
from epigames.core.domains import ArrayOf, checked
from epigames.errors import InputError
from epigames.scenario.fitting import free_number, leaves
from epigames.scenario.scenario import Scenario
from epigames.scenario.writing import toml_value

Columns: TypeAlias = dict[str, np.ndarray]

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


def posterior_columns(baseline: Scenario, variant: Scenario, count: int) -> tuple[Columns, Columns]:
    """Up to `count` of the draws in `[posterior]`: all, and those of what the variant shares."""
    columns = {}
    for name, draws in leaves(baseline["posterior"]).items():
        key, interval = free_number(baseline, name)
        columns[key] = checked(f"posterior.{name}", draws, ArrayOf(interval))[:count]
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError("Give every setting in [posterior] the same number of draws.")

    def is_shared(key: str) -> bool:
        table, _, rest = key.partition(".")
        if table == "change":
            number = int(rest.partition(".")[0])
            ours, theirs = (
                toml_value((s["change"] or ())[number - 1 : number]) for s in (baseline, variant)
            )
            return ours == theirs
        whole = "series" if table == "series" else key
        return toml_value(baseline[whole]) == toml_value(variant[whole])

    return columns, {key: column for key, column in columns.items() if is_shared(key)}

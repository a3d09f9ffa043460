"""One comparison of a variant with the baseline, redone under other assumptions."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epigames.analysis import uncertainty
from epigames.analysis.designs import sobol_points
from epigames.analysis.metrics import Batch, evaluate
from epigames.analysis.uncertainty import Columns
from epigames.core.parameters import table
from epigames.core.rules import RULES
from epigames.errors import InputError
from epigames.scenario.scenario import Scenario

NUDGES = 1 - 1e-12 * np.arange(8)
NEGLIGIBLE = 1e-6
EVENNESS = 0.01
CONVERGED = 0.02
MOST_HALVINGS = 10
MOST_STEPS = 2_000_000


class Trial(NamedTuple):
    """The metric of both sides under one assumption.

    Attributes:
        check: Which kind of assumption was changed: "step", "rule" or "belief"; or "as given".
        spread: How far the metric of either side moves when its start is nudged in the 12th digit.
        failure: Why there are no numbers, if there are none.
    """

    check: str
    case: str
    baseline: float
    variant: float
    spread: float
    failure: str

    @property
    def difference(self) -> float:
        return self.variant - self.baseline

    @property
    def is_negligible(self) -> bool:
        return bool(negligible(self.baseline, self.variant))

    @property
    def sign(self) -> int:
        """The sign of the difference, or 0 if it has none."""
        unsigned = self.failure or self.is_negligible or abs(self.difference) <= self.spread
        return 0 if unsigned else int(np.sign(self.difference))


def negligible(baseline: Any, variant: Any) -> Any:
    return (
        np.abs(variant - baseline)
        <= NEGLIGIBLE * np.maximum(np.abs(baseline), np.abs(variant)) + 1e-12
    )


class Comparer:
    """Compares variants with one baseline on one metric. The baseline's runs are shared."""

    def __init__(self, baseline: Scenario, metric: str) -> None:
        self.baseline, self.metric = baseline, metric
        self._measured: dict[Any, tuple[float, float, str]] = {}

    def as_given(self, variant: Scenario) -> Trial:
        return self._trial("as given", "as given", variant, {}, {})

    def finer_steps(self, variant: Scenario) -> tuple[list[Trial], bool]:
        """Halve the step until two halvings hardly move the difference. And whether they did."""
        sides = (self.baseline, variant)
        fixed = [side for side in sides if side["step"] != "adaptive"]
        if not fixed:
            return [], True
        trials = [self.as_given(variant)]
        for halvings in range(1, MOST_HALVINGS + 1):
            if max(side["days"] / side["step"] for side in fixed) * 2**halvings > MOST_STEPS:
                break
            finer = [
                {"step": side["step"] / 2**halvings} if side in fixed else {} for side in sides
            ]
            trials.append(
                self._trial(
                    "step", f"{fixed[0]['step'] / 2**halvings:.3g}", variant, finer[0], finer[1]
                )
            )
            last = [trial.difference for trial in trials[-3:]]
            settled = np.abs(np.diff(last)).max() <= CONVERGED * abs(last[-1])
            if len(last) == 3 and (settled or all(trial.is_negligible for trial in trials[-2:])):
                return trials[1:], True
        return trials[1:], False

    def other_rules(self, variant: Scenario) -> Iterator[Trial]:
        for rule in RULES:
            if rule != self.baseline["learning.rule"]:
                values = {"learning.rule": rule}
                yield self._trial("rule", rule, variant, values, values, EVENNESS)

    def other_beliefs(self, variant: Scenario) -> Iterator[Trial]:
        declared: Any = self.baseline.game.parameters()["belief"].domain
        for belief in declared.options:
            if belief != self.baseline.game.belief:
                values = {"parameters.belief": belief}
                yield self._trial("belief", belief, variant, values, values)

    def draws(self, variant: Scenario, count: int, seed: int) -> np.ndarray:
        """The difference at each draw of the parameters: 0 if negligible, and NaN if a run failed.

        Both sides get the same draws. Where the variant has its own value of a setting, the usual
        range lies around that value, and a range from `[uncertainty]` leaves it alone.
        """
        if self.baseline["posterior"]:
            return self._difference(
                *uncertainty.posterior_columns(self.baseline, variant, count), variant
            )
        spans = {span.key: span for span in uncertainty.spans(self.baseline)}
        if self.baseline["uncertainty"]:
            same = [key for key in spans if np.array_equal(self.baseline[key], variant[key])]
            own = {key: spans[key] for key in same}
        else:
            own = {span.key: span for span in uncertainty.spans(variant.set(uncertainty=None))}
        keys = list(spans | own)
        quantiles = dict(zip(keys, sobol_points(len(keys), 0, count, seed).T, strict=True))
        ours, theirs = (
            {k: s.at(quantiles[k]) for k, s in ranges.items()} for ranges in (spans, own)
        )
        return self._difference(ours, theirs, variant)

    def _difference(self, ours: Columns, theirs: Columns, variant: Scenario) -> np.ndarray:
        sides = []
        for side, columns in ((self.baseline, ours), (variant, theirs)):
            first = {
                k: c[0] for k, c in columns.items() if not k.startswith(("change.", "series."))
            }
            sides.append(evaluate(side.problem(first, free=columns), columns).metrics[self.metric])
        return np.where(negligible(*sides), 0, sides[1] - sides[0])

    def _trial(
        self,
        check: str,
        case: str,
        variant: Scenario,
        for_baseline: dict[str, Any],
        for_variant: dict[str, Any],
        evenness: float = 0.0,
    ) -> Trial:
        before = self._measure(self.baseline, for_baseline, evenness)
        after = self._measure(variant, for_variant, evenness)
        return Trial(
            check, case, before[0], after[0], max(before[1], after[1]), before[2] or after[2]
        )

    def _measure(
        self, side: Scenario, values: dict[str, Any], evenness: float
    ) -> tuple[float, float, str]:
        """The metric, its spread under nudges, and the reason for a failure."""
        key = (side, tuple(values.items()))
        if key not in self._measured:
            try:
                batch = _nudged(side, values, evenness)
            except InputError as error:
                return np.nan, np.nan, str(error)
            found = batch.metrics[self.metric]
            self._measured[key] = found[0].item(), np.ptp(found).item(), max(batch.failure)
        return self._measured[key]


def _nudged(side: Scenario, values: dict[str, Any], evenness: float) -> Batch:
    problem = dataclasses.replace(side.problem(values), evenness=evenness)
    seeds = table("initial", side.settings).items()
    columns = {f"initial.{state}": np.multiply.outer(NUDGES, share) for state, share in seeds}
    return evaluate(problem, columns, block=len(NUDGES))

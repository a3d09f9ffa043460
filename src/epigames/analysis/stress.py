"""`stress`: whether each variant's effect survives other assumptions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epigames.analysis import results, uncertainty
from epigames.analysis.trials import Comparer, Trial
from epigames.core.batching import Progress
from epigames.core.domains import SEED, Count, checked
from epigames.errors import ComputationError, InputError, shown
from epigames.scenario.scenario import Scenario, as_scenario

DRAWS = 256
TOLERATED_REVERSALS = 0.05
CHECKS = ("step", "rule", "belief", "parameters")
PHRASES = {"step": "at step {}", "rule": "under the rule {}", "belief": "under the belief {}"}


class Evidence(NamedTuple):
    """All that was tried for one variant. The first trial is the comparison as given."""

    trials: list[Trial]
    draws: np.ndarray
    converged: bool
    untested: list[str]


def stress(
    scenario: Scenario,
    metric: str = "peak_infected",
    *,
    draws: int = DRAWS,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Compare each variant with the baseline under other steps, rules, beliefs and values.

    Returns:
        Along `variant`: `difference` (variant less baseline), `verdict`, `sentence`, `reversed_by`
        for each `check`, and `agreement`, the share of parameter draws with the same sign. Along
        `trial` and `draw`, the differences behind them. The verdict is "robust" or "fragile"; or
        "negligible" or "chaotic" where the difference has no sign to test.
    """
    scenario = as_scenario(scenario)
    baseline, variants = scenario.set(variants={}), scenario.variants
    if not variants:
        raise InputError("The scenario has no variant to compare. Add one, as [variants.NAME].")
    comparer = Comparer(baseline, results.checked_metric(metric, baseline.game))
    draws, seed = checked("draws", draws, Count(8, 100_000)), checked("seed", seed, SEED)
    parts: list[xr.Dataset] = []
    for name, variant in variants.items():
        if progress:
            progress(len(parts), len(variants))
        parts.append(judge(comparer, name, variant, draws, seed))
    trials = list(dict.fromkeys(label for part in parts for label in part.trial.values))
    trials.sort(key=lambda label: ("as", *CHECKS).index(label.split()[0]))
    result = xr.concat(
        [part.reindex(trial=trials, fill_value={"outcome": ""}) for part in parts],
        "variant",
        data_vars="all",
    )
    ranges = "the ranges of [uncertainty]" if baseline["uncertainty"] else uncertainty.USUAL
    source = "[posterior]" if baseline["posterior"] else ranges
    notes = [*baseline.notes(), f"The parameters are drawn from {source}."]
    attributes = results.stamp("stress", scenario, f"Stress test of {metric} in")
    label = results.metric_attributes(metric)["long_name"]
    return result.assign_coords(variant=list(variants)).assign_attrs(
        attributes, metric=metric, label=label, notes="\n".join(notes)
    )


def judge(
    comparer: Comparer, name: str, variant: Scenario, draws: int = DRAWS, seed: int = 0
) -> xr.Dataset:
    """The verdict on one scenario against the comparer's baseline, with what was tried."""
    if reason := comparer.as_given(variant).failure:
        raise results.failure(reason, f"Variant {shown(name)} or the baseline: ")
    return _judged(name, comparer.metric, _gather(comparer, variant, draws, seed))


def _gather(comparer: Comparer, variant: Scenario, draws: int, seed: int) -> Evidence:
    baseline, game = comparer.baseline, comparer.baseline.game
    finer, converged = comparer.finer_steps(variant)
    trials, untested = [comparer.as_given(variant), *finer], []
    others: dict[str, Any] = {"learning.rule": comparer.other_rules}
    if game.has_hidden_states() and "belief" in game.parameters():
        others["parameters.belief"] = comparer.other_beliefs
    for key, tried in others.items():
        if baseline[key] == variant[key]:
            trials += tried(variant)
        else:
            untested.append(f"other {key.partition('.')[2]}s, as the variant sets its own")
    untested += [f"{t.check} {t.case}, where a run fails" for t in trials if t.failure]
    differences = comparer.draws(variant, draws, seed)
    if np.isnan(differences).all():
        raise ComputationError("Every parameter draw failed. Narrow the ranges in [uncertainty].")
    if failed := int(np.isnan(differences).sum()):
        untested.append(f"{failed} of {draws} draws, where a run fails")
    return Evidence(trials, differences, converged, untested)


def _judged(name: str, metric: str, evidence: Evidence) -> xr.Dataset:
    given, *others = evidence.trials
    signs = np.sign(evidence.draws[~np.isnan(evidence.draws)]) * given.sign
    against = float(np.mean(signs < 0))
    reversing = [trial for trial in others if trial.sign * given.sign < 0]
    reversed_by = {trial.check for trial in reversing}
    if against > TOLERATED_REVERSALS:
        reversed_by.add("parameters")
    finest = [given, *(trial for trial in others if trial.check == "step")][-1]
    agreement = float(np.mean(signs > 0)) if given.sign else np.nan
    if not given.sign:
        verdict = "negligible" if given.is_negligible else "chaotic"
    else:
        verdict = (
            "fragile"
            if reversed_by or not (finest.sign and evidence.converged and agreement >= 0.5)
            else "robust"
        )

    def outcome(trial: Trial) -> str:
        if trial.failure or not trial.sign:
            return "fails" if trial.failure else "no sign"
        return "reverses" if trial.sign == -given.sign else "agrees" if given.sign else "has a sign"

    table = pd.DataFrame(evidence.trials)
    labels = ["as given", *(f"{trial.check} {trial.case}" for trial in others)]
    return xr.Dataset(
        {
            "difference": given.difference,
            "verdict": verdict,
            "sentence": _sentence(name, metric, verdict, evidence, agreement, against),
            "agreement": agreement,
            "reversed_by": ("check", [check in reversed_by for check in CHECKS]),
            "trial_baseline": ("trial", table["baseline"]),
            "trial_difference": ("trial", table["variant"] - table["baseline"]),
            "trial_spread": ("trial", table["spread"]),
            "outcome": ("trial", np.array([outcome(t) for t in evidence.trials], dtype=object)),
            "draw_difference": ("draw", evidence.draws),
        },
        {"trial": labels, "check": list(CHECKS)},
    )


def _sentence(
    name: str, metric: str, verdict: str, evidence: Evidence, agreement: float, against: float
) -> str:
    given, *others = evidence.trials
    moves = f"{name} changes {metric} by {given.difference:.3g}"
    if verdict == "negligible":
        return f"{moves}, which is too small to have a sign."
    if verdict == "chaotic":
        return (
            f"{moves}, which is less than the {given.spread:.2g} by which chaos moves a run under "
            "a tiny nudge. Use a finer step."
        )

    def where(sign: int) -> str:
        cases = {
            c: [t.case for t in others if t.check == c and t.sign == sign and not t.failure]
            for c in PHRASES
        }
        if len(cases["step"]) > 2:
            cases["step"] = [f"{cases['step'][0]} and {len(cases['step']) - 1} finer ones"]
        return "; ".join(PHRASES[c].format(", ".join(found)) for c, found in cases.items() if found)

    direction = "raises" if given.sign > 0 else "lowers"
    parts = [f"{name} {direction} {metric} by {abs(given.difference):.3g}, and that is {verdict}."]
    if reverses := where(-given.sign):
        parts.append(f"It reverses {reverses}.")
    if vanishes := where(0):
        parts.append(f"It has no clear sign {vanishes}.")
    if not evidence.converged:
        parts.append("It had not converged at the finest step tried.")
    unsigned = max(1 - agreement - against, 0)
    parts.append(
        f"Of the parameter draws {agreement:.0%} agree, {against:.0%} reverse it, and "
        f"{unsigned:.0%} give no clear sign."
    )
    if evidence.untested:
        parts.append(f"Not tested: {'; '.join(evidence.untested)}.")
    return " ".join(parts)

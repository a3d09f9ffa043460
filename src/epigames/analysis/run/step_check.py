"""Whether a run's headline metrics would move at a much finer step."""

import numpy as np
import xarray as xr

from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.run.simulate import simulate
from epigames.errors import ComputationError, InputError
from epigames.scenario.building import MOST_STEPS
from epigames.scenario.scenario import Scenario

HEADLINES = ("peak_infected", "total_infections", "welfare")
NOTICEABLE = 0.03
REFINEMENTS = (16, 4)
MOST_WORK = 100_000_000  # entries of the policy times steps: a second or so


def step_notes(scenario: Scenario, result: xr.Dataset) -> list[str]:
    """A note for each run of a comparison whose headline metrics depend on its step.

    Of a crowd, that is asked of the mean field beside it.
    """
    notes = []
    for name, run in scenario.runs().items():
        coarse = result.sel(run=name)
        if "outcome_mean_field" in result:
            coarse = coarse.assign(
                {n: coarse.outcome_mean_field.sel(metric=n, drop=True) for n in HEADLINES}
            )
            name = f"the mean field of {name}"
            run = run.set(CrowdHooks(run.game).in_a_crowd, step=coarse.step.item())
        if run["step"] == "adaptive":
            continue
        steps, size = run["days"] / run["step"], run.game.available().size * len(run.game.groups)
        factors = [f for f in REFINEMENTS if f * steps <= min(MOST_WORK / size, MOST_STEPS / 10)]
        if not factors:
            notes.append(f"There is no check at a finer step in passing, as {name} is too large.")
            continue
        # With the same saved times, the finer run reuses the compiled code.
        stride = round(coarse.infected.dropna("time").time[1].item() / run["step"]) * run["step"]
        step = run["step"] / factors[0]
        try:
            fine = simulate(run.set(step=step, save_every=stride))
        except (InputError, ComputationError) as error:
            notes.append(f"At step {step:g}, {name} fails. {error}")
            continue
        if moved := _moved(coarse, fine):
            notes.append(f"At step {step:g} in place of {run['step']:g}, {name} has {moved}.")
    if notes:
        notes.append("To see whether a conclusion depends on the step, run epigames stress.")
    return notes


def _moved(coarse: xr.Dataset, fine: xr.Dataset) -> str:
    parts = []
    for name in HEADLINES:
        before, after = coarse[name].item(), fine[name].item()
        # Welfare may be near 0 by cancellation, so it is judged against the rewards themselves.
        scale = (
            np.abs(coarse.reward).mean().item() if name == "welfare" else max(before, after, 1e-9)
        )
        if abs(after - before) > NOTICEABLE * scale:
            parts.append(f"{name} {after:.3g} (not {before:.3g})")
    return ", ".join(parts)

"""Single runs, with their trajectories."""

import jax
import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.trajectories import join_runs, labelled, record, saved_ticks
from epigames.core.batching import Progress, compiled, take
from epigames.core.problem import Problem
from epigames.core.running import Legs, Outcome, run
from epigames.errors import shown, within
from epigames.scenario.scenario import BASELINE, Scenario, as_scenario


def simulate(scenario: Scenario) -> xr.Dataset:
    """Run a scenario's baseline.

    Returns:
        Over `time`: `share` by state, `policy` by group and action, `infected`, `new_infections`,
        `reward`, `flow` by transition, and the game's own outputs. Beside them the metrics, such
        as `peak_infected`, and `final` by state.

    Raises:
        InputError: The game's flows are invalid, or the step is too long for its rates.
        ComputationError: No finite result came out.
    """
    scenario = as_scenario(scenario)
    problem = scenario.problem()
    saved = saved_ticks(scenario, problem)
    legs = Legs.of(problem, saved)
    outcome = jax.device_get(_recorded_run(problem, legs))
    results.raise_on_fault(outcome.faults, scenario.game)
    rows = np.searchsorted(legs.start, saved) if len(saved) < len(legs.start) else slice(None)
    records, triggered = take(rows, (outcome.records, outcome.triggered))
    days = problem.stepper.day(saved)
    return labelled(
        scenario,
        days,
        outcome._replace(records=records, triggered=triggered),
        _notes(scenario, outcome),
    )


def compare(scenario: Scenario, *, progress: Progress | None = None) -> xr.Dataset:
    """Run the baseline and each variant, and join the results along the dimension `run`.

    Where runs differ in their times, groups or actions, those that a run lacks are missing values.
    """
    scenario = as_scenario(scenario)
    scenarios = scenario.runs()
    runs: dict[str, xr.Dataset] = {}
    for name, variant in scenarios.items():
        if progress:
            progress(len(runs), len(scenarios))
        with within(f"Run {shown(name)}"):
            runs[name] = simulate(variant)
    notes = [note for one in runs.values() for note in one.attrs["notes"].splitlines()]
    attributes = results.stamp("run", scenario) | {"notes": "\n".join(dict.fromkeys(notes))}
    return join_runs(runs).assign_attrs(runs[BASELINE].attrs | attributes)


@compiled
def _recorded_run(problem: Problem, legs: Legs) -> Outcome:
    return run(problem, legs, record)


def _notes(scenario: Scenario, outcome: Outcome) -> list[str]:
    problem, notes = scenario.problem(), scenario.notes()
    game, rule = problem.model.game, problem.model.rule
    if outcome.metrics["peak_infected"] == 0:
        notes.append("Nobody is infected at the start, so nobody ever is. Seed cases in [initial].")
    if not rule.innovative:
        start = jax.device_get(problem.initial_policy())
        if any(((rows == 0) & game.available()).any() for rows in start.values()):
            notes.append(
                f'The start is on the boundary: nobody takes some actions, and under "{rule.name}" '
                "nobody ever will. To allow them, give them a small share in [initial_policy]."
            )
    return notes

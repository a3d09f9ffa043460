"""Single runs, with their trajectories."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.run import reproduction
from epigames.analysis.trajectories import join_runs, labelled, record, saved_ticks
from epigames.engine.batching import Progress, compiled, take
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.loop import Legs, Outcome, run
from epigames.engine.problem import Problem
from epigames.errors import shown, within
from epigames.scenario.scenario import BASELINE, Scenario, as_scenario


def simulate(
    scenario: Scenario,
    *,
    people: int | None = None,
    network: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run a scenario's baseline: its mean field, or many times in a finite crowd.

    Args:
        people: The size of a well-mixed crowd.
        network: In its place, a `Network`, an edge list's path, a NetworkX graph or a SciPy
            sparse matrix.
        runs: How often a crowd is run. By default 100.
        seed: Of the crowd's draws. By default 0.

    Returns:
        Over `time`: `share` by state, `policy` by group and action, `infected`, `new_infections`,
        `reward`, `reproduction_number`, `flow` by transition, and the game's own outputs. With
        strata most have a twin, such as `infected_by_stratum`. Beside them the metrics, such
        as `peak_infected`, and `final` by state. For a crowd these are means over its runs, and
        come with bands, the chance of extinction, and the mean field.

    Raises:
        InputError: The game's flows are invalid, or the step is too long for its rates.
        ComputationError: No finite result came out.
    """
    return _simulator(people, network, runs, seed)(as_scenario(scenario), progress)


def compare(
    scenario: Scenario,
    *,
    people: int | None = None,
    network: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """`simulate` the baseline and each variant, and join the results along the dimension `run`.

    Where runs differ in their times, groups or actions, those that a run lacks are missing values.
    Crowds share their random draws.
    """
    scenario, simulator = as_scenario(scenario), _simulator(people, network, runs, seed)
    scenarios = scenario.runs()
    found: dict[str, xr.Dataset] = {}

    def overall(done: int, total: int) -> None:
        if progress:
            progress(len(found) * total + done, len(scenarios) * total)

    for name, variant in scenarios.items():
        with within(f"Run {shown(name)}"):
            found[name] = simulator(variant, overall)
    notes = [note for one in found.values() for note in one.attrs["notes"].splitlines()]
    stamp = results.stamp(found[BASELINE].attrs["kind"], scenario, notes=dict.fromkeys(notes))
    return join_runs(found).assign_attrs(found[BASELINE].attrs | stamp)


def _simulator(*crowd: Any) -> Callable[[Scenario, Progress | None], xr.Dataset]:
    if all(option is None for option in crowd):
        return _mean_field
    from epigames.analysis.crowd.crowd import Crowd  # on demand, as most runs have none

    return functools.partial(Crowd.of(*crowd).simulate, _mean_field)


def _mean_field(scenario: Scenario, progress: Progress | None = None) -> xr.Dataset:
    problem = scenario.problem()
    saved = saved_ticks(scenario, problem)
    legs = Legs.of(problem, saved)
    outcome = jax.device_get(_recorded_run(problem, legs))
    results.raise_on_fault(outcome.faults, scenario.game)
    if progress:
        progress(1, 1)
    rows = np.searchsorted(legs.start, saved) if len(saved) < len(legs.start) else slice(None)
    records, triggered = take(rows, (outcome.records, outcome.triggered))
    outcome = outcome._replace(records=records, triggered=triggered)
    number, remarks = reproduction.over_time(problem, saved, records["state"], triggered)
    notes = _notes(scenario, outcome) + remarks
    result = labelled(scenario, problem.stepper.day(saved), outcome, notes)
    if reproduction.NAME not in result:  # a game may have an output of that name
        result[reproduction.NAME] = "time", number, {"long_name": reproduction.LABEL}
    return result


@compiled
def _recorded_run(problem: Problem, legs: Legs) -> Outcome:
    def with_state(model: Model, state: SocialState) -> dict[str, Any]:
        return record(model, state) | {"state": (state.shares, model.policy(state))}

    return run(problem, legs, with_state)


def _notes(scenario: Scenario, outcome: Outcome) -> list[str]:
    problem, notes = scenario.problem(), scenario.notes()
    game, rule = problem.model.game, problem.model.rule
    if outcome.metrics["peak_infected"] == 0:
        notes.append("Nobody is infected at the start, so nobody ever is. Seed cases in [initial].")
    if rule.name == "none":
        notes.append('Under "none" nobody reacts: behaviour stays as it starts, whatever it costs.')
    if not rule.innovative:
        start = jax.device_get(problem.initial_policy())
        if any(((rows == 0) & game.available_to(g)).any() for g, rows in start.items()):
            notes.append(
                f'The start is on the boundary: nobody takes some actions, and under "{rule.name}" '
                "nobody ever will. To allow them, give them a small share in [initial_policy]."
            )
    return notes

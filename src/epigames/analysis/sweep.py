"""The baseline's metrics over a grid of settings."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.designs import Grid
from epigames.analysis.metrics import Batch, evaluate
from epigames.core.batching import Progress
from epigames.scenario.scenario import Scenario, as_scenario


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any] | None = None,
    /,
    *,
    progress: Progress | None = None,
    **more: Any,
) -> xr.Dataset:
    """Run the baseline at every combination of the given values: `sweep(s, discount=[0.9, 0.99])`.

    Returns:
        The metrics, with a dimension for each varied setting. `failure` holds the reason why a
        point failed, and its metrics are then missing.
    """
    scenario = as_scenario(scenario).set(variants={})
    grid = Grid.of(scenario, {**(vary or {}), **more})
    numeric = [axis for axis in grid.axes if axis.numeric]
    structural = [axis for axis in grid.axes if not axis.numeric]
    mesh = np.meshgrid(*(axis.values for axis in numeric), indexing="ij")
    columns = {axis.key: column.ravel() for axis, column in zip(numeric, mesh, strict=True)}
    first = {axis.key: axis.values[0] for axis in numeric}
    problems = [
        scenario.problem(
            first | dict(zip([a.key for a in structural], values, strict=True)), columns
        )
        for values in itertools.product(*(axis.values for axis in structural))
    ]
    batches: list[Batch] = []

    def report(done: int, each: int) -> None:
        if progress:
            progress(len(batches) * each + done, grid.size)

    for problem in problems:
        batches.append(evaluate(problem, columns, report))

    dims = [axis.name for axis in (*structural, *numeric)]
    shape = [len(axis.values) for axis in (*structural, *numeric)]

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(parts).reshape(shape)

    game = scenario.game
    failure = joined([batch.failure for batch in batches])
    if (failure != "").all():
        raise results.failure(failure.flat[0], "Every point of the sweep failed. ")
    variables: dict[str, Any] = {
        name: (dims, joined([b.metrics[name] for b in batches]), results.metric_attributes(name))
        for name in results.metric_names(game)
    }
    final = [joined([b.metrics[f"final_{state}"] for b in batches]) for state in game.states]
    variables["final"] = ([*dims, "state"], np.stack(final, -1), results.metric_attributes("final"))
    variables["failure"] = (dims, failure)
    coordinates = {axis.name: axis.labels for axis in grid.axes} | {"state": list(game.states)}
    dataset = xr.Dataset(
        variables, coordinates, results.stamp("sweep", scenario, "Sweep of")
    )
    notes = scenario.notes([axis.key for axis in grid.axes]) + results.failure_notes(failure)
    dataset.attrs["notes"] = "\n".join(notes)
    return dataset.transpose(*(axis.name for axis in grid.axes), "state")

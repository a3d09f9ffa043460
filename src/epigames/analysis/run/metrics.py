"""Metrics without trajectories: differentiable for one run, and batched for many."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.analysis import results
from epigames.analysis.run.foreseen import CERTIFICATE
from epigames.engine.address import is_a_day
from epigames.engine.batching import (
    Progress,
    block_size,
    concatenated,
    cores,
    in_order,
    one_thread_each,
    take,
)
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.engines import Program, Runs
from epigames.engine.foresight.solving import Solver
from epigames.engine.loop import Legs, run
from epigames.engine.problem import Problem
from epigames.engine.tally import any_fault
from epigames.errors import InputError
from epigames.model.domains import checked
from epigames.model.game import Game
from epigames.scenario.scenario import Scenario, as_scenario


class Batch(NamedTuple):
    """Per run: the metrics (final shares as `final_S`, ...), or NaN and the reason for it."""

    metrics: dict[str, np.ndarray]
    failure: np.ndarray
    course: np.ndarray | None = None


class Followed(eqx.Module):
    """Some of a model's `quantities`. A batch keeps them as its `course`: (run, tick, quantity)."""

    quantities: tuple[str, ...] = eqx.field(static=True)
    ticks: np.ndarray

    def record(self, model: Model, state: SocialState) -> Array:
        return jnp.stack([model.quantity(name, state) for name in self.quantities])


def metrics(
    scenario: Scenario, values: Mapping[str, Any] | None = None, /, **more: Any
) -> dict[str, Array]:
    """The baseline's metrics as a function of numeric settings, for `jax.grad`, `jit` and `vmap`.

    `jax.grad(lambda cost: metrics(scenario, vaccine_cost=cost)["welfare"])(10.0)` is the slope of
    welfare. It has a meaning only where the run is not chaotic. Bad values and failed runs raise
    an error, except under a JAX transformation, where nothing can be raised: there they give NaN.
    """
    scenario = as_scenario(scenario)
    schema, traced, in_range = scenario.schema, {}, True
    for name, value in {**(values or {}), **more}.items():
        key = schema.full_key(name)
        interval = schema.interval(key)
        if interval is None or np.ndim(value):
            raise InputError(
                f"{key} must be one number to vary smoothly. Use scenario.set instead."
            )
        if isinstance(value, jax.core.Tracer):
            in_range &= interval.contains(value)
        else:
            checked(key, value, interval)
        traced[key] = jnp.asarray(value, dtype=float)
    problem = scenario.problem(free=traced)
    found, faults = _differentiable(problem, Legs.of(problem), traced)
    if not isinstance(found["welfare"], jax.core.Tracer):
        results.raise_on_fault(faults, scenario.game)
    poison = jnp.where(in_range & ~any_fault(faults), 1.0, jnp.nan)  # spoils gradients too
    return {name: value * poison for name, value in _by_name(found, scenario.game).items()}


def evaluate(
    problem: Problem,
    columns: Mapping[str, np.ndarray],
    progress: Progress | None = None,
    block: int | None = None,
    followed: Followed | None = None,
    engine: str | None = None,
) -> Batch:
    """Run a problem once for each row of `columns`, which hold numeric settings by full key."""
    if problem.needs_a_plan:
        return _with_plans(problem, columns, progress, followed, engine)
    days = {day for key, column in columns.items() if is_a_day(key) for day in np.unique(column)}
    starts = [problem.stepper.tick(day) for day in days]
    legs = Legs.of(problem, [*starts, *(followed.ticks if followed else ())])
    game = problem.model.game
    size = game.available().size * len(game.groups)
    inputs = {key: np.asarray(column, dtype=float) for key, column in columns.items()}

    def summarised(program: Program, rows: Any, progress: Progress | None = None) -> Any:
        runs = Runs(program, problem, (problem, legs, followed), engine)
        found, faults, records = runs.map(take(rows, inputs), block or block_size(size), progress)
        return found, results.failure_reasons(faults, game, len(found["welfare"])), records

    found, reasons, records = summarised(_QUICK_SUMMARIES, slice(None), progress)
    if (unexplained := reasons == _UNEXPLAINED).any():
        again = summarised(_SUMMARIES, unexplained)[1]  # perhaps on XLA, which rounds otherwise
        reasons[unexplained] = np.where(again == "", _UNEXPLAINED, again)
    course = records[:, np.searchsorted(legs.start, followed.ticks)] if followed else None
    found, failed = _by_name(found, game), reasons != ""
    return Batch({name: np.where(failed, np.nan, x) for name, x in found.items()}, reasons, course)


def _with_plans(
    problem: Problem,
    columns: Mapping[str, np.ndarray],
    progress: Progress | None,
    followed: Followed | None,
    engine: str | None,
) -> Batch:
    """Each row has a search of its own, and a `certificate` among its metrics."""
    solver, game = Solver(problem, engine), problem.model.game
    inputs = {key: np.asarray(column, dtype=float) for key, column in columns.items()}

    def one(row: int) -> Batch:
        solution, own = solver.solve(take(row, inputs)), take([row], inputs)
        batch = evaluate(problem.following(solution.plan), own, None, 1, followed, engine)
        if reason := batch.failure[0] or results.failure_reason(solution.faults, game):
            batch = batch._replace(metrics=dict.fromkeys(batch.metrics, np.array([np.nan])))
        metrics = batch.metrics | {CERTIFICATE: np.array([solution.certificate])}
        return Batch(metrics, np.array([reason], dtype=object), batch.course)

    rows, batches = range(len(next(iter(inputs.values()), [None]))), []
    with one_thread_each():
        for batch in in_order(one, rows, cores()):
            batches.append(batch)
            if progress:
                progress(len(batches), len(rows))
    return concatenated(batches)


def _by_name(found: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """With `peak_infected@old` and so on, in place of arrays along the strata."""
    columns = results.stratum_columns(game).items()
    each = {name: found[f"{column}@"][..., index] for name, (column, index) in columns}
    return {name: x for name, x in found.items() if not name.endswith("@")} | each


def _summary(
    shared: tuple[Problem, Legs, Followed | None], values: dict[str, Array], explains: bool = True
) -> Any:
    problem, legs, followed = shared
    outcome = run(problem.with_values(values), legs, followed.record if followed else None)
    final = {f"final_{state}": jnp.maximum(share, 0) for state, share in outcome.final.items()}
    each = {f"{name}@": values for name, values in outcome.by_stratum.items()}
    faults = outcome.faults if explains else {_UNEXPLAINED: outcome.has_failed}
    return outcome.metrics | final | each, faults, outcome.records


# Few runs fail, and carrying a flag for each reason takes up to a fifth of the kernel's step.
_UNEXPLAINED = "The run failed."
_SUMMARIES = Program(_summary)
_QUICK_SUMMARIES = Program(_summary, functools.partial(_summary, explains=False))


@jax.jit
def _differentiable(problem: Problem, legs: Legs, values: dict[str, Array]) -> tuple[Any, Any]:
    # Reverse mode cannot pass a loop of unknown length. The forward-mode Jacobian can, needs no
    # memory of the run, and is linear in the tangents, so that JAX can transpose it.
    @jax.custom_jvp
    def summary(values: dict[str, Array], setting: tuple[Problem, Legs]) -> tuple[Any, Any]:
        found, faults, _ = _summary((*setting, None), values)
        return found, jax.tree.map(lambda fault: fault.astype(float), faults)

    @summary.defjvp
    def slope(primals: Any, tangents: Any) -> tuple[Any, Any]:
        values, (problem, legs) = primals
        found, faults = summary(*primals)
        jacobian = jax.jacfwd(lambda values: _summary((problem, legs, None), values)[0])(values)
        change = {
            name: sum(row[key] * tangent for key, tangent in tangents[0].items())
            for name, row in jacobian.items()
        }
        return (found, faults), (change, jax.tree.map(jnp.zeros_like, faults))

    found, faults = summary(values, (problem, legs))
    return found, jax.tree.map(lambda fault: fault > 0, faults)

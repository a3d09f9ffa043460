"""The limit of small steps, integrated by Diffrax. Imported on demand, as Diffrax loads slowly."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from epigames.engine.dynamics import Model, SocialState
from epigames.engine.steppers import GAVE_UP, STEPS_PER_DAY, Stepper
from epigames.engine.tally import Tally, summands
from epigames.model.game import Faults

RELATIVE_TOLERANCE = 1e-10
ABSOLUTE_TOLERANCE = 1e-13
LONGEST_STEP = 0.5  # keeps a share far below the absolute tolerance accurate, in case it regrows
SWITCHING_STEP = 1e-3  # where a discontinuous rule switches endlessly, no step is short enough


class Adaptive(Stepper):
    """The continuous-time model, Hota et al. (2023), (11) and (12). Sums become integrals."""

    def tick(self, day: float) -> float:
        return float(day)

    def day(self, tick: Any) -> Any:
        return tick

    def faults(self, model: Model, state: SocialState) -> Faults:
        return model.game.faults(state.shares, model.policy(state)) | {GAVE_UP: jnp.array(False)}

    def advance(
        self, model: Model, state: SocialState, tally: Tally, start: Array, end: Array
    ) -> tuple[SocialState, Tally]:
        y0, unravel = ravel_pytree((state, tally.totals))

        @jax.jit  # traced once, although the solver calls it in several places
        def field(y: Array) -> Array:
            state = unravel(y)[0]
            return ravel_pytree((model.drift(state), summands(model, state)))[0]

        def watch(tally: Tally, path: Any, t0: Array, t1: Array) -> Tally:
            def levels(t: Array) -> Array:
                return model.peaking(unravel(path.evaluate(t))[0])

            tally = tally.with_peak(*_highest(levels, t0, t1))
            return tally.with_faults(self.faults(model, unravel(path.evaluate(t1))[0]))

        y, tally, arrived = _integrate(field, y0, start, end, tally, watch, model.rule.continuous)
        state, totals = unravel(y)
        return state, tally._replace(totals=totals).with_faults({GAVE_UP: ~arrived})


class _Progress(NamedTuple):
    t0: Any
    t1: Any
    y: Array
    solver: Any
    controller: Any
    tally: Tally
    steps_left: Array


def _integrate(
    field: Callable[[Array], Array],
    y0: Array,
    start: Array,
    end: Array,
    tally: Tally,
    watch: Callable[[Tally, Any, Array, Array], Tally],
    smooth: bool,
) -> tuple[Array, Tally, Array]:
    """Drive a Diffrax solver by hand, to show `watch` each accepted step and store none."""
    term: Any = diffrax.ODETerm(lambda t, y, args: field(y))
    # Tsit5 has a negative weight, which across a switch could push a policy off the simplex.
    solver: Any = (
        diffrax.Tsit5(scan_kind="lax") if smooth else diffrax.Bosh3(scan_kind="lax")  # type: ignore[call-arg]
    )
    controller = diffrax.PIDController(
        rtol=RELATIVE_TOLERANCE,
        atol=ABSOLUTE_TOLERANCE,
        dtmax=LONGEST_STEP,
        dtmin=None if smooth else SWITCHING_STEP,
        norm=lambda error: jnp.max(jnp.abs(error)),
    )
    order = solver.error_order(term)

    def attempt(now: _Progress) -> _Progress:
        t0, t1 = now.t0, jnp.minimum(now.t1, end)
        y, error, dense, solver_state, _ = solver.step(term, t0, t1, now.y, None, now.solver, False)
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        keep, next_t0, next_t1, _, controller_state, _ = controller.adapt_step_size(
            t0, t1, now.y, y, None, error, order, now.controller
        )
        watched = watch(now.tally, solver.interpolation_cls(t0=t0, t1=t1, **dense), t0, t1)
        y, solver_state, watched = jax.tree.map(
            lambda new, old: jnp.where(keep, new, old),
            (y, solver_state, watched),
            (now.y, now.solver, now.tally),
        )
        return _Progress(
            next_t0, next_t1, y, solver_state, controller_state, watched, now.steps_left - 1
        )

    t1, controller_state = controller.init(term, start, end, y0, 0.01, None, solver.func, order)
    solver_state = solver.init(term, start, t1, y0, None)
    budget = jnp.where(tally.faults[GAVE_UP], 0, STEPS_PER_DAY * (end - start + 1))
    first = _Progress(start, t1, y0, solver_state, controller_state, tally, budget)
    last = jax.lax.while_loop(
        lambda now: (now.t0 < end) & (now.t1 > now.t0) & (now.steps_left > 0),
        attempt,
        jax.tree.map(lambda leaf: jnp.asarray(leaf) if eqx.is_array_like(leaf) else leaf, first),
    )
    return last.y, last.tally, last.t0 >= end


def _highest(curve: Callable[[Array], Array], t0: Array, t1: Array) -> tuple[Array, Array]:
    """The top of a curve over one step, and its time: the best of a grid, refined by a parabola."""
    times = jnp.linspace(t0, t1, 9)
    heights = jax.vmap(curve)(times)
    if heights.ndim == 1:
        return _refined(heights, times, curve)
    # Evaluating the whole state again at each further curve's own vertex would cost too much.
    whole = _refined(heights[:, 0], times, lambda t: curve(t)[0])
    each = jax.vmap(lambda own: _refined(own, times, None), 1)(heights[:, 1:])
    return jax.tree.map(jnp.append, whole, each)


def _refined(heights: Array, times: Array, curve: Any) -> tuple[Array, Array]:
    best = jnp.argmax(heights)
    middle = jnp.clip(best, 1, len(times) - 2)
    before, at, after = heights[middle - 1], heights[middle], heights[middle + 1]
    bend = before - 2 * at + after
    shift = jnp.where(bend < 0, (before - after) / (2 * jnp.where(bend < 0, bend, -1)), 0)
    vertex = jnp.clip(times[middle] + shift * (times[1] - times[0]), times[0], times[-1])
    shift = jnp.clip(shift, -middle, len(times) - 1 - middle)
    top = curve(vertex) if curve else at + shift * (after - before + shift * bend) / 2
    return jnp.maximum(top, heights[best]), jnp.where(top > heights[best], vertex, times[best])

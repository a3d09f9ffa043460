"""One run, as pure arrays: the value that `jit`, `vmap` and `grad` act on."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp

from epigames.engine.address import Address
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.steppers import Stepper
from epigames.engine.timeline import Timeline
from epigames.engine.triggers import Trigger
from epigames.model.game import Game, Policy, Shares
from epigames.model.parameters import table


class Driver(NamedTuple):
    """A setting that is `scale` times a daily series. Where that is NaN it keeps its own value."""

    scale: Any
    daily: Any


class Problem(eqx.Module):
    """A model, where it starts, what changes on the way, and how it is stepped.

    Attributes:
        initial: The fraction of each place's people in each state. The first state has the rest.
        estimate: Those fractions that people believe to be otherwise.
        policy: Rows that replace the game's initial policy. NaN keeps the game's own.
        end: The last tick.
        evenness: The share of the even policy that is mixed into the initial one.
    """

    model: Model
    initial: dict[str, Any]
    estimate: dict[str, Any]
    policy: dict[str, Any]
    timeline: Timeline
    stepper: Stepper
    end: Any
    drivers: dict[str, Driver]
    triggers: tuple[Trigger, ...]
    evenness: Any = None

    def with_values(self, values: Mapping[str, Any]) -> "Problem":
        """An unchecked copy with other numbers, by `Address`, such as `initial.A`."""
        timeline, days = self.timeline, {}
        triggers, drivers = list(self.triggers), dict(self.drivers)
        for key, value in values.items():
            match Address.of(key):
                case "change", number, "day":
                    days[number] = value
                case "change", number, name:
                    timeline = timeline.with_value(number, name, value)
                case "trigger", n, name:
                    triggers[n - 1] = dataclasses.replace(triggers[n - 1], **{name: value})
                case "series", setting, "scale" if setting in drivers:
                    drivers[setting] = drivers[setting]._replace(scale=value)
        return dataclasses.replace(
            self,
            timeline=timeline.with_days(days, self.stepper.traced_tick),
            triggers=tuple(triggers),
            drivers=drivers,
            model=self.model.with_values(values),
            initial=self.initial | table("initial", values),
            estimate=self.estimate | table("estimate", values),
        )

    def driven(self, tick: Any) -> Model:
        """The model with the values that its series have at a tick."""
        own, day = self.model.settings(), self.whole_day(tick)
        today = {key: jnp.asarray(driver.daily)[day] for key, driver in self.drivers.items()}
        scaled = {key: self.drivers[key].scale * jnp.nan_to_num(x) for key, x in today.items()}
        return self.model.with_values(
            {k: jnp.where(jnp.isnan(today[k]), own[k], x) for k, x in scaled.items()}
        )

    def whole_day(self, tick: Any) -> Any:
        return jnp.floor(self.stepper.day(tick) + 1e-9).astype(int)

    def initial_policy(self) -> Policy:
        policy = self.model.game.initial_policy()
        given = {g: jnp.where(jnp.isnan(rows), policy[g], rows) for g, rows in self.policy.items()}
        if self.evenness is None:
            return policy | given
        even = Game.initial_policy(self.model.game)
        return {g: rows + self.evenness * (even[g] - rows) for g, rows in (policy | given).items()}

    def start(self) -> SocialState:
        policy = self.initial_policy()
        estimate = self.shares_from(self.initial | self.estimate, policy) if self.estimate else None
        return SocialState(
            self.shares_from(self.initial, policy), self.model.encode(policy), estimate
        )

    def shares_from(self, given: Mapping[str, Any], policy: Policy) -> Shares:
        game = self.model.game
        first, *others = game.states
        zeros = jnp.zeros(() if game.places is None else len(game.places.labels))
        fractions = {state: zeros + given.get(state, 0.0) for state in others}
        rest = jnp.maximum(1 - sum(fractions.values()), 0)
        return game.populate({first: rest, **fractions}, policy)

    def start_requirements(self) -> dict[str, Any]:
        tables = {"initial": self.initial}
        if self.estimate:
            tables["estimate"] = self.initial | self.estimate
        ordered = {
            f"Trigger {number} must have `off` at most `on`": trigger.off <= trigger.on
            for number, trigger in enumerate(self.triggers, 1)
            if trigger.off is not None
        }
        return ordered | {
            f"The shares in [{name}] must add up to at most 1": sum(shares.values()) <= 1 + 1e-12
            for name, shares in tables.items()
        }

    def requirements(self, model: Model) -> dict[str, Any]:
        """What the model of each period must meet."""
        own = model.game.requirements() | model.rule.requirements()
        for key in self.drivers:
            home, _, name = key.partition(".")
            part = model.game if home == "parameters" else model.rule
            interval: Any = part.parameters()[name].interval
            own[f"The series must keep {name} {interval}"] = interval.contains(getattr(part, name))
        return own | self.stepper.requirements(model)

"""What the steppers of all crowds share. They run in the same loop as the mean field."""

import abc
import enum
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epigames.analysis.crowd import draws
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.engine.dynamics import Model, SocialState
from epigames.engine.steppers import Fixed
from epigames.engine.tally import summands, zeros_like
from epigames.model.game import Flows


class Purpose(enum.IntEnum):
    """Each use of chance has its own draws, so that none shifts those of another."""

    SEEDING = 0
    CHOICE = 1
    MOVES = 2
    LOTTERY = 3
    SERVICE = 4
    RESET = 5
    BROADCAST = 6
    MEETING = 7
    RECOVERY = 8


class Counts(NamedTuple):
    """People, by what happened to them.

    Attributes:
        flows: By (from, to) and place.
        outputs: Under the names of the game's outputs that are counted, such as doses.
        remarks: Under the sentence that a user should read if it is not 0.
    """

    flows: Flows
    outputs: dict[str, Array]
    remarks: dict[str, Array] = {}


class Ledger(NamedTuple):
    """A crowd's part of the social state: the counts since the start, and the stepper's own."""

    counts: Counts
    own: Any


class CrowdStepper(Fixed):
    """Fixed steps for a whole number of people.

    Attributes:
        key: Names this run's draws. Runs with one key share them, step by step.
        start: The people in each state and place.
    """

    remarks: ClassVar[tuple[str, ...]] = ()

    people: Any
    key: Any
    start: dict[str, Any]

    @abc.abstractmethod
    def place(self, model: Model, state: SocialState) -> tuple[SocialState, Any]:
        """The first state in whole people, and the stepper's own part of the ledger."""

    @abc.abstractmethod
    def draw(self, model: Model, state: SocialState, tick: Array) -> tuple[SocialState, Ledger]:
        """The next state, and the ledger of this one step."""

    def begin(self, model: Model, state: SocialState) -> SocialState:
        state, own = self.place(model, state)
        flows = zeros_like(model.game.transitions, state.shares, model.policy(state))
        rations = CrowdHooks(model.game).rations
        served = {n: 0 * self.sizes_in(model) for r in rations for n in r.outputs}
        remarks = dict.fromkeys(self.remarks, jnp.zeros(()))
        return state._replace(crowd=Ledger(Counts(flows, served, remarks), own))

    def take_step(
        self, model: Model, state: SocialState, tick: Array
    ) -> tuple[SocialState, dict[str, Array]]:
        game = model.game
        following, (counts, own) = self.draw(model, state, tick)
        totals = {game.outputs[name].total: count for name, count in counts.outputs.items()}
        summed = {output.total: output.flows for output in game.outputs.values() if output.flows}
        for name, pairs in (
            summed | {"total_infections": game.infection_flows(counts.flows)}
        ).items():
            moved = jnp.asarray(sum(counts.flows[pair] for pair in pairs))
            totals[name] = moved if model.strata else moved.sum()
        counted = {
            name: n / (self.sizes_in(model) * self.step) for name, n in totals.items() if name
        }
        ledger = Ledger(jax.tree.map(jnp.add, state.crowd.counts, counts), own)
        return following._replace(crowd=ledger), summands(model, state) | counted

    def sizes_in(self, model: Model) -> Any:
        """The people of whom the game's shares are fractions: all, or those of each stratum."""
        return jnp.round(self.people * model.strata.shares) if model.strata else self.people

    def key_for(self, purpose: Purpose, *path: Any) -> Array:
        return draws.address(self.key, int(purpose), *path)

    def seeded(self, model: Model) -> dict[str, Array]:
        """`start` in whole people. Each state keeps its total; chance picks the places."""
        first, *others = model.game.states
        left, counts = jnp.round(jnp.atleast_1d(sum(self.start.values()))), {}
        for index, state in enumerate(others):
            u = draws.uniform(self.key_for(Purpose.SEEDING, index))
            wanted = jnp.atleast_1d(self.start[state])
            cut = jnp.minimum(jnp.floor(wanted.cumsum() + u), jnp.round(wanted.sum()))
            fitting = jnp.minimum(jnp.diff(cut, prepend=0), left)
            room = (left - fitting) * (wanted > 0)  # for those whom a full place turned away
            moved = jnp.minimum(room.cumsum(), jnp.round(wanted.sum()) - fitting.sum())
            counts[state] = fitting + jnp.diff(moved, prepend=0)
            left -= counts[state]
        counts[first] = left
        return {state: counts[state].reshape(jnp.shape(x)) for state, x in self.start.items()}


def switch_chances(move: Any, shape: tuple[int, ...]) -> Array:
    """Along (..., from, to): where the linear map `move` sends one person who holds each action."""
    one_person = jnp.broadcast_to(jnp.eye(shape[-1]), (*shape, shape[-1]))
    return jax.vmap(move, in_axes=-2, out_axes=-2)(one_person)


def from_counts(
    model: Model, state: SocialState, counts: dict[str, Array], sizes: Array
) -> SocialState:
    """The state of people who hold actions, from their numbers by (class, action).

    A class that has nobody keeps its policy.
    """
    [(group, policy)] = model.policy(state).items()
    shares = {name: count / jnp.maximum(sizes, 1)[:, None] for name, count in counts.items()}
    held = jnp.where(sizes[:, None] > 0, sum(shares.values()), policy)
    return state._replace(shares=shares, behaviour=model.encode({group: held}))

"""What every analysis may ask of a game."""

import abc
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.core import flow_graph
from epigames.core.individuals import Meetings, Ration
from epigames.core.outputs import Output, Panel
from epigames.core.parameters import Declared
from epigames.errors import InputError

Shares: TypeAlias = dict[str, Array]
"""By state: the share of the population in it, along the game's places if it has any."""

Policy: TypeAlias = dict[str, Array]
"""By group: a distribution over actions, along the last axis."""

Payoffs: TypeAlias = dict[str, Array]
"""By group: what each action pays, in the shape of the policy."""

Flows: TypeAlias = dict[tuple[str, str], Any]
"""By pair (from, to) of states. Pairs that nobody passes between are left out."""

Faults: TypeAlias = dict[str, Array]
"""Under a sentence that says what is wrong: whether it is, per action if it names `{action}`."""

NEGATIVE_SHARE = "A share turned negative: the step is too long for these rates. Lower `step`."


@dataclass(frozen=True)
class Places:
    """The axis along which a population divides, such as zones or degree classes."""

    dimension: str
    labels: tuple[Any, ...]


class Game(Declared):
    """Says how shares drift and what each action pays.

    Attributes:
        name: What scenarios call the game.
        states: The states of health. People start in the first unless a scenario says otherwise.
        infectious: The states that `infected` adds up.
        infections: The flows that `new_infections` adds up. By default, every flow into an
            infectious state from one that is not, where the flows show that it is no latent state.
        state_names: States in words, for figures.
        defaults: The scenario settings to use by default, such as `days` or `initial_policy`.
        outputs: The declarations of what `observe` returns.
        panels: The rows of the game's figure. By default, all states and each group's policy.
        rates_are_probabilities: No state empties faster than once a day, so that every step of
            at most a day keeps the shares positive.
        rations: The actions whose supply is limited.
        in_a_crowd: The values that parameters must have among real people.
    """

    name: ClassVar[str]
    states: ClassVar[tuple[str, ...]]
    infectious: ClassVar[tuple[str, ...]] = ("I",)
    infections: ClassVar[tuple[tuple[str, str], ...]] = ()
    state_names: ClassVar[Mapping[str, str]] = {}
    defaults: ClassVar[Mapping[str, Any]] = {}
    outputs: ClassVar[Mapping[str, Output]] = {}
    panels: ClassVar[tuple[Panel, ...]] = ()
    rates_are_probabilities: ClassVar[bool] = False
    rations: ClassVar[tuple[Ration, ...]] = ()
    in_a_crowd: ClassVar[Mapping[str, Any]] = {}

    # The layout. A subclass may give `actions` and `groups` as plain class attributes.

    @property
    def actions(self) -> tuple[str, ...]:
        """What people choose among."""
        raise NotImplementedError

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """The states that look alike from inside, and so share a policy. By default, none do."""
        return {state: (state,) for state in self.states}

    @classmethod
    def has_hidden_states(cls) -> bool:
        """Whether some people cannot tell which state they are in."""
        return False

    @property
    def places(self) -> Places | None:
        return None

    def menus(self) -> dict[str, tuple[str, ...]]:
        """Each row of the policy by its label, in order, with the labels of its actions."""
        return dict.fromkeys(self.groups, self.actions)

    def row_label(self, group: str, place: str) -> str:
        """What a group is called in one of the game's places."""
        return f"{group}@{place}"

    def available(self) -> np.ndarray:
        """Which entries of a group's policy are actions. Short menus are padded with False."""
        return np.ones(len(self.actions), dtype=bool)

    # The start.

    def initial_fractions(self) -> dict[str, Any]:
        """The default `[initial]` table: fractions of each place's own people."""
        if "initial" not in self.defaults and self.infectious[0] == self.states[0]:
            raise InputError(
                f"People start in the first state, {self.states[0]}, which is infectious. Put a "
                "susceptible state first, or give the shares of the others under `initial`."
            )
        return dict(self.defaults.get("initial", {self.infectious[0]: 0.01}))

    def initial_policy(self) -> Policy:
        available = self.available()
        even = jnp.asarray(available / available.sum(-1, keepdims=True))
        return dict.fromkeys(self.groups, even)

    def populate(self, fractions: Shares, policy: Policy) -> Shares:
        """The shares at which each place holds these fractions of its people in each state."""
        return fractions

    # The dynamics.

    @abc.abstractmethod
    def drift(self, shares: Shares, policy: Policy) -> Shares:
        """The change of the shares per day."""

    @abc.abstractmethod
    def payoffs(self, shares: Shares, policy: Policy) -> Payoffs:
        """What each action pays. A constant per group may be left out, as no choice sees it."""

    def carried(self, shares: Shares, revise: Callable[[str, Array], Array]) -> Shares | None:
        """For shares that are kept per action: `revise(group, mass)` applied to each of them.

        This is how people take their state along when they switch. None where they need not.
        """
        return None

    def after_reset(self, shares: Shares, policy: Policy) -> Shares:
        """The shares once everybody has jumped to `policy`."""
        return shares

    # For the search for equilibria.

    def normalise(self, shares: Shares) -> Shares:
        """Positive numbers scaled to be valid shares."""
        total = sum(share.sum() for share in shares.values())
        return {state: share / total for state, share in shares.items()}

    def without_switching(self) -> Self:
        """The game whose Nash equilibria stand for this one's. At those, nobody switches."""
        return self

    def equilibrium_guess(self) -> tuple[Shares, Policy] | None:
        """A Nash equilibrium by the game's own means, for when the general search is too large."""
        return None

    # For finite crowds.

    def chances(self, shares: Shares, policy: Policy) -> Flows:
        """One person's rate of each move, in the shape of the shares with one more axis.

        That axis says where they land along the shares' last one; length 1 means where they are.
        """
        return {
            (source, target): (flow / jnp.where(shares[source] > 0, shares[source], 1))[..., None]
            for (source, target), flow in self.transitions(shares, policy).items()
        }

    def meetings(self, mean_degree: Any) -> Meetings | None:
        """How infection passes along the edges of a graph. None if the game does not say."""
        return None

    # What is recorded.

    def census(self, shares: Shares, policy: Policy) -> Shares:
        """The share of the whole population in each state, per place."""
        return shares

    @abc.abstractmethod
    def transitions(self, shares: Shares, policy: Policy) -> Flows:
        """The share of the whole population that passes between two states per day, per place."""

    @abc.abstractmethod
    def mean_reward(self, shares: Shares, policy: Policy) -> Array:
        """The population's average stage reward."""

    def infection_flows(self, flows: Collection[tuple[str, str]]) -> list[tuple[str, str]]:
        """Which of the game's flows are new infections."""
        sick, doubt = self.infectious, ""
        pairs = [pair for pair in flows if pair[0] not in sick and pair[1] in sick]
        if self.infections:
            pairs = list(dict.fromkeys(self.infections))
        elif unclear := [
            state
            for state in self.states[1:]
            if state in dict(pairs) and flow_graph.may_be_infected(state, sick, flows)
        ]:
            doubt = f"The flows do not show whether people in {', '.join(unclear)} are infected. "
        if doubt or not pairs or any(pair not in flows for pair in pairs):
            example = next((pair for pair in flows if pair[0] == self.states[0]), ("S", "E"))
            raise InputError(
                f"{doubt}List all the flows of '{self.name}' that are new infections, in the form "
                f"`infections = ({example},)`. Its flows are {', '.join(map('->'.join, flows))}."
            )
        return pairs

    def carriers(self, flows: Collection[Any]) -> list[str]:
        """The infectious states, and those that the newly infected pass through on the way."""
        infections = self.infection_flows(flows)
        course = [pair for pair in flows if pair not in infections]
        caught = flow_graph.reached((target for _, target in infections), course)
        bound = flow_graph.reached(self.infectious, flow_graph.backwards(course))
        return [state for state in self.states if state in (caught & bound) | set(self.infectious)]

    def all_outputs(self) -> dict[str, Output]:
        return {
            "infected": Output("Share infected"),
            "new_infections": Output("New infections per person per day"),
            "reward": Output("Mean daily reward"),
            **self.outputs,
        }

    def action_names(self) -> dict[str, str]:
        """Actions in words, for figures, where their labels do not speak for themselves."""
        return {}

    def observe(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        """The quantities that `outputs` declares."""
        return {}

    def recorded_policy(self, policy: Policy) -> Policy:
        """The policy as results keep it, in the rows of `recorded_menus`."""
        return policy

    def recorded_menus(self) -> dict[str, tuple[str, ...]]:
        return self.menus()

    def faults(self, shares: Shares, policy: Policy) -> Faults:
        """What is wrong with the game's definition at this social state. Watched at every step."""
        return {}

    def step_faults(self, shares: Shares, policy: Policy, step: Any) -> Faults:
        """Whether a fixed step of so many days is too long for the rates at this social state."""
        if self.rates_are_probabilities:
            return {}
        lowest = jnp.array([share.min() for share in shares.values()]).min()
        return {NEGATIVE_SHARE: lowest < -1e-12}

    def notes(self) -> list[str]:
        """What a user should know about these parameter values."""
        return []

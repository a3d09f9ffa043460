"""Games that are given by their flows and rewards."""

import abc
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from epigames.errors import InputError, unknown
from epigames.model.game import Faults, Flows, Game, Payoffs, Policy, Shares
from epigames.model.markov import beliefs
from epigames.model.markov.mixing import Mixing, Settings, without_settings
from epigames.model.markov.movement import Movement, OnePlace, average
from epigames.model.markov.values import Outlook, reward_of
from epigames.model.tracing import traced_once

ROUNDING = 1e-12


class MarkovGame(Game):
    """A game in which each person changes state by chance, depending on their action.

    A subclass gives `flows` and `rewards`. Three parameters have a meaning here if it declares
    them: `discount` makes people look ahead (without it, the rewards are the payoffs), and
    `belief` and `epsilon` say how people weigh states that they cannot tell apart.

    Attributes:
        flows_are_proven: The parameters' ranges guarantee valid flows, so that the engine need
            not watch them at every step. It still holds them against a fixed step, unless
            `rates_are_probabilities`. With strata it watches them all the same.
        flows_are_rates: They are rates per day, also for people who look ahead, and may add up
            past 1. With G their generator, P = I + G.
    """

    flows_are_proven: ClassVar[bool] = False
    flows_are_rates: ClassVar[bool] = False
    rates_are_probabilities = True

    _mixing: Mixing | None = eqx.field(default_factory=lambda: None, init=False, repr=False)

    @abc.abstractmethod
    def flows(self, shares: Shares, policy: Policy) -> Flows:
        """The daily probability of each change of state: one number, or one per action.

        Without `discount`, or with `flows_are_rates`, it is a rate, which may exceed 1.
        """

    @abc.abstractmethod
    def rewards(self, shares: Shares, policy: Policy) -> Mapping[str, Any]:
        """Each group's stage reward: one number, or one per action.

        Under a state's name it is that state's alone, and is added to its group's.
        """

    def met(self, value: Any, *, only: Settings = None, without: Settings = None) -> Any:
        """A quantity of the people whom one meets: Σ_settings open·Σ_j C[i, j]·value_j / ρ.

        `value`, parameters included, is the other person's. `only` and `without` name settings.
        Without strata it is `value` itself.
        """
        if self._mixing is not None:
            return self._mixing.met(value, only, without)
        if only is not None or without is not None:
            raise without_settings()
        return value

    def overall(self, value: Any) -> Any:
        """A quantity per person of the whole population: Σ_j n_j·value_j."""
        return value if self._mixing is None else self._mixing.overall(value)

    @classmethod
    def has_hidden_states(cls) -> bool:
        groups: Any = cls.groups
        return isinstance(groups, Mapping) and any(len(states) > 1 for states in groups.values())

    @property
    def movement(self) -> Movement:
        return OnePlace()

    @property
    def group_of(self) -> dict[str, str]:
        return {state: group for group, members in self.groups.items() for state in members}

    @property
    def looks_ahead(self) -> bool:
        return hasattr(self, "discount")

    def drift(self, shares: Shares, policy: Policy) -> Shares:
        """P(π, d)ᵀd − d, Hota et al. (2023), (1) and (12)."""
        return self.propagate(shares, self.checked_flows(shares, policy), policy)

    def propagate(self, shares: Shares, flows: Flows, policy: Policy) -> Shares:
        """The drift of any shares under given flows. It is linear in those shares."""
        move, group_of = self.movement, self.group_of
        drift = self.relocation(shares, policy)
        for (source, target), flow in flows.items():
            passing = move.arrivals(shares[source], move.chance(policy[group_of[source]], flow))
            drift[source] -= passing
            drift[target] += passing
        return drift

    def relocation(self, shares: Shares, policy: Policy) -> Shares:
        """The drift if nobody's health changed."""
        return {state: jnp.zeros_like(share) for state, share in shares.items()}

    def payoffs(self, shares: Shares, policy: Policy) -> Payoffs:
        if not self.looks_ahead:
            return self._myopic_payoffs(shares, policy)
        return self._appraise(shares, policy)[0]

    def values(self, shares: Shares, policy: Policy) -> dict[str, Array]:
        """Each group's discounted value V under its belief, Hota et al. (2023), (8)."""
        return self._appraise(shares, policy)[1]

    def action_values(self, shares: Shares, policy: Policy) -> Payoffs:
        """Q itself, Hota et al. (2023), (9): the payoffs, levelled so that Σ_a π·Q = V."""
        payoffs, values = self._appraise(shares, policy)
        return {
            group: q + (values[group] - average(policy[group], q))[..., None]
            for group, q in payoffs.items()
        }

    def outlook(self, shares: Shares, policy: Policy) -> Outlook:
        """The fully observed decision problem at this social state."""
        flows, rewards = self.checked_flows(shares, policy), self.stage_rewards(shares, policy)
        discount = getattr(self, "discount", 0.0)
        return Outlook(self.group_of, flows, policy, rewards, discount, self.movement)

    def tables(self, shares: Shares, policy: Policy) -> tuple[Array, Array]:
        """In one place, the dense P[s, a, s⁺] − [s = s⁺] and r[s, a]. Runs never use it."""
        index, actions = {state: i for i, state in enumerate(self.states)}, len(self.actions)
        generator = jnp.zeros((len(index), actions, len(index)))
        for (source, target), flow in self.checked_flows(shares, policy).items():
            direction = np.zeros((len(index), 1, len(index)))
            direction[index[source], 0, [index[source], index[target]]] = -1, 1
            generator += direction * flow.reshape(1, -1, 1)
        rewards = self.stage_rewards(shares, policy)
        return generator, jnp.stack([reward_of(s, self.group_of, rewards) for s in self.states])

    def belief_weights(self, shares: Shares) -> beliefs.Weights:
        """For each group, how likely its people think each of its states."""
        epsilon = getattr(self, "epsilon", 1e-3)
        return {g: beliefs.weights(states, shares, epsilon) for g, states in self.groups.items()}

    def _myopic_payoffs(self, shares: Shares, policy: Policy) -> Payoffs:
        rewards = self.stage_rewards(shares, policy)
        if len(rewards) == len(self.groups):
            return rewards
        weights = self.belief_weights(shares)
        if getattr(self, "belief", None) == "susceptible":
            weights = beliefs.certain_of_the_first(weights)
        return beliefs.expected_rewards(rewards, weights)

    def _appraise(self, shares: Shares, policy: Policy) -> beliefs.Appraisal:
        belief = beliefs.BELIEFS[getattr(self, "belief", "weighted")]
        return belief(self.outlook(shares, policy), self.belief_weights(shares))

    @traced_once
    def transitions(self, shares: Shares, policy: Policy) -> Flows:
        local, group_of = self.local(policy), self.group_of
        return {
            (source, target): shares[source] * average(local[group_of[source]], flow)
            for (source, target), flow in self.checked_flows(shares, policy).items()
        }

    def chances(self, shares: Shares, policy: Policy) -> Flows:
        return {
            pair: jnp.atleast_1d(self.movement.chance(policy[self.group_of[pair[0]]], flow))
            for pair, flow in self.checked_flows(shares, policy).items()
        }

    def mean_reward(self, shares: Shares, policy: Policy) -> Array:
        rewards, sizes = self.stage_rewards(shares, policy), self.group_sizes(shares)
        group_of, sizes = self.group_of | {g: g for g in sizes}, shares | sizes
        keys = dict.fromkeys([*self.groups, *rewards])
        return jnp.sum(sum(sizes[k] * average(policy[group_of[k]], rewards[k]) for k in keys))

    def group_sizes(self, shares: Shares) -> dict[str, Any]:
        return {group: sum(shares[s] for s in states) for group, states in self.groups.items()}

    def local(self, policy: Policy) -> Policy:
        """The policy that `flows` and `rewards` see."""
        return {group: self.movement.local(rows) for group, rows in policy.items()}

    @traced_once
    def checked_flows(self, shares: Shares, policy: Policy) -> Flows:
        """`flows`, with their names and shapes checked. That happens once, as JAX traces them."""
        local = self.seen(self.local(policy))
        flows = self.flows(shares, local)
        if not isinstance(flows, Mapping):
            raise InputError(f"flows() of '{self.name}' must return a dict by (from, to) states.")
        checked = {}
        for key, flow in flows.items():
            if not isinstance(key, tuple) or len(key) != 2 or key[0] == key[1]:
                raise InputError(
                    f"flows() of '{self.name}' has the key {key!r}: give a pair (from, to) of "
                    "different states. Whoever takes no flow stays."
                )
            for state in key:
                if state not in self.states:
                    raise unknown(f"state in flows() of '{self.name}':", state, self.states)
            group, what = self.group_of[key[0]], f"The flow from {key[0]} to {key[1]}"
            checked[key] = self._per_action(what, flow, group, local[group].shape)
        return checked

    @traced_once
    def stage_rewards(self, shares: Shares, policy: Policy) -> Payoffs:
        """`rewards`, checked, in the shape of the policy: each group's, then any state's own."""
        local = self.seen(self.local(policy))
        given = self.rewards(shares, local)
        owner = self.group_of | {group: group for group in local}
        if not isinstance(given, Mapping) or not set(local) <= set(given) <= set(owner):
            raise InputError(
                f"rewards() of '{self.name}' must return a dict with the keys "
                f"{', '.join(self.groups)}, and beside them only states."
            )
        rewards = {}
        for key in {**local, **given}:
            shape = local[owner[key]].shape
            reward = self._per_action(f"The reward of {key}", given[key], owner[key], shape)
            rewards[key] = jnp.broadcast_to(reward, shape)
        return rewards

    def _per_action(self, what: str, given: Any, group: str, shape: tuple[int, ...]) -> Array:
        array = jnp.asarray(given, dtype=float)
        if array.size == 1 and array.ndim <= len(shape):
            return array.reshape(())
        if self.own_menus.get(group) == ():
            raise InputError(f"{what} in '{self.name}' must be one number: {group} has no choices.")
        if array.shape not in (shape, shape[-1:], (*shape[:-1], 1)):
            raise InputError(
                f"{what} in '{self.name}' has the shape {array.shape}: give one number, or the "
                f"shape {shape}, with one for each of the actions {', '.join(self.actions)}."
            )
        return array.reshape((1,) * (len(shape) - array.ndim) + array.shape)

    def faults(self, shares: Shares, policy: Policy) -> Faults:
        if self._is_proven:
            return {}
        flows = self.checked_flows(shares, policy)
        sentences = [
            f"The flow from {source} to {target} under action '{{action}}' is negative or not "
            "a number: flows() must return daily probabilities."
            for source, target in flows
        ]
        wrong = ~(self._stacked(flows.values()) >= -ROUNDING)
        faults = self._by_action(sentences, [source for source, _ in flows], wrong)
        if self._flows_are_chances:
            faults |= self._overflows(flows, 1, ": flows() must return daily probabilities.")
        return faults

    def step_faults(self, shares: Shares, policy: Policy, step: Any) -> Faults:
        bounded = self._is_proven and self.rates_are_probabilities and not self.flows_are_rates
        if self._flows_are_chances or bounded:
            return super().step_faults(shares, policy, step)
        remedy = " in one step: it is too long for these rates. Lower `step` for all runs, by "
        remedy += "half at first: --set step=NUMBER."
        return self._overflows(self.checked_flows(shares, policy), step, remedy)

    def _overflows(self, flows: Flows, days: Any, remedy: str) -> Faults:
        """Whether a person's chances of leaving a state within so many days add up past 1."""
        states = list(dict.fromkeys(source for source, _ in flows))
        totals = (sum(flow for (source, _), flow in flows.items() if source == s) for s in states)
        sentences = [
            f"The flows out of {state} under action '{{action}}' add up to more than 1{remedy}"
            for state in states
        ]
        return self._by_action(sentences, states, days * self._stacked(totals) > 1 + ROUNDING)

    def _stacked(self, flows: Iterable[Any]) -> Array:
        """Along (flow, place, action). One comparison of all is far quicker than one of each."""
        rows = jnp.broadcast_arrays(np.zeros((1, len(self.actions))), *flows)
        return jnp.array(rows[1:]).reshape(len(rows) - 1, *rows[0].shape)

    def _by_action(self, sentences: list[str], states: list[str], wrong: Array) -> Faults:
        wrong = wrong.any(1)
        if self.own_menus and states:
            wrong &= np.array([self.available_to(self.group_of[state]) for state in states])
        return {"\n".join(sentences): wrong} if sentences else {}

    @property
    def _is_proven(self) -> bool:
        return self.flows_are_proven and self._mixing is None  # as met(1) can pass 1

    @property
    def _flows_are_chances(self) -> bool:
        """Values are sums over days, so a flow is a day's chance at any step, unless declared."""
        return self.looks_ahead and not self.flows_are_rates

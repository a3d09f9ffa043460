"""What else a game of one's own may declare: rates, menus, rewards by state, rations and edges."""

import jax.numpy as jnp
import networkx
import numpy as np
import pytest
from scipy.special import softmax

import epigames as eg
from tests.helpers import refusal
from tests.model.test_strata import AGES


class Ward(eg.MarkovGame):
    name = "ward"
    states = ("S", "E", "I", "H")
    groups = {"well": ("S", "E"), "ill": ("I",), "bed": ("H",)}
    actions = ("out", "home", "rest")
    choices = {"well": ("out", "home"), "ill": ("rest", "home"), "bed": ()}
    infections = (("S", "E"),)
    flows_are_rates = True
    defaults = {"days": 1, "step": 0.25, "learning": {"rationality": 1, "rate": 4}}

    onset: float = eg.nonnegative(2, "", "Rate of falling ill")
    discount: float = eg.discount_factor(0.9)
    belief: str = eg.choice("weighted", ("weighted", "pooled"), "Belief")

    def flows(self, shares, policy):
        return {
            ("S", "E"): self.met(shares["I"] + policy["bed"].sum()) * jnp.array([3, 1, 99]),
            ("E", "I"): self.onset,
            ("I", "H"): jnp.array([-1, 0.6, 0.2]),
            ("H", "S"): 0.5,
        }

    def rewards(self, shares, policy):
        own = {"E": jnp.array([-2, 0, 0]), "H": -1}
        return {"well": jnp.array([1, 0, 50]), "ill": jnp.array([50, -1, -2]), "bed": -3, **own}


@pytest.mark.parametrize("belief", ["weighted", pytest.param("pooled", marks=pytest.mark.long)])
def test_the_first_step_follows_from_dense_matrices(belief):
    run = eg.simulate(eg.Scenario(Ward).set(E=0.2, I=0.1, H=0.1, belief=belief))
    shares, weights = np.array([0.6, 0.2, 0.1, 0.1]), np.array([0.75, 0.25])
    policy = np.array([[1, 1, 0], [1, 1, 0], [0, 1, 1], [2, 0, 0]]) / 2
    leaving = np.array([[0.3, 0.1, 0], [2, 2, 2], [0, 0.6, 0.2], [0.5] * 3])
    reward = np.array([[1, 0, 0], [-1, 0, 0], [0, -1, -2], [-4, -4, -4]])
    assert run.reward[0] == pytest.approx(shares @ (policy * reward).sum(1))
    if belief == "pooled":
        leaving, reward = (
            np.vstack([x, y[2:]]) for x, y in (([0.5] * 3, leaving), (weights @ reward[:2], reward))
        )
        policy, weights = policy[1:], np.ones(1)
    one = np.eye(len(policy))
    kernel = one[:, None] + leaving[..., None] * (np.roll(one, 1, 1) - one)[:, None]
    chain = np.einsum("sa,sat->st", policy, kernel)
    q = reward + 0.9 * kernel @ np.linalg.solve(one - 0.9 * chain, (policy * reward).sum(1))
    assert list(run.group) == ["well", "ill"]
    expected = [[*softmax((weights @ q[: len(weights)])[:2]), 0], [0, *softmax(q[-2, 1:])]]
    np.testing.assert_allclose(run.policy[1], expected)


@pytest.mark.long
@pytest.mark.parametrize("rule", ["replicator", "smith", "bnn", "best-response"])
def test_no_rule_leaves_a_menu(rule):
    run = eg.simulate(eg.Scenario(Ward, strata=AGES, days=5).set(rule=rule, rate=1))
    np.testing.assert_allclose(run.policy.sum("action"), 1)
    assert np.isfinite(run.welfare)
    assert run.welfare < 1


@pytest.mark.long
@pytest.mark.parametrize("hidden", [True, False])
def test_equilibria_keep_to_the_menus(hidden):
    class Seen(Ward):
        groups = {"well": ("S",), "exposed": ("E",), "ill": ("I",), "bed": ("H",)}
        choices = Ward.choices | {"exposed": ("home",)}

        def rewards(self, shares, policy):
            return super().rewards(shares, policy) | {"exposed": 0}

    found = eg.equilibria(eg.Scenario(Ward if hidden else Seen))
    np.testing.assert_allclose(found.policy.sum("action"), 1)
    assert found.infected[-1] > 0.1
    assert found.exploitability.max() < 1e-8


def test_faulty_menus_and_long_steps_are_refused():
    class Typo(Ward):
        choices = {"wel": ("out",)}

    assert "Did you mean 'well'" in refusal(lambda: eg.simulate(eg.Scenario(Typo)))
    assert "Unknown action" in refusal(eg.Scenario, Ward, initial_policy={"ill": {"out": 1}})
    assert "no choices" in refusal(eg.Scenario, Ward, initial_policy={"bed": "even"})
    assert "Lower `step`" in refusal(eg.simulate, eg.Scenario(Ward).set(onset=5))


class Cure(eg.MarkovGame):
    name = "cure"
    states, actions = ("S", "I"), ("wait", "ask")
    choices = {"S": ("wait",), "I": ("ask",)}
    outputs = {"given": eg.Output("Cures"), "cured": eg.Output("Cured", total="total_cured")}
    rations = (eg.Ration("ask", "supply", "given", "cured", ("I",)),)
    defaults = {"days": 10, "initial": {"I": 0.5}}

    supply: float = eg.probability(0.02, "", "Cures per person per day", shared=True)

    def flows(self, shares, policy):
        cured = eg.served(self.supply, self.overall(shares["I"] * policy["I"][1]))
        return {("S", "I"): 0 * self.met(shares["I"]), ("I", "S"): jnp.array([0, cured])}

    def rewards(self, shares, policy):
        return {"S": 0, "I": 0}

    def observe(self, shares, policy):
        return dict.fromkeys(self.outputs, self.transitions(shares, policy)["I", "S"])

    def meetings(self, mean_degree):
        return eg.Meetings(rate=1, exposure=1, infectiousness=1, recovery=0)


@pytest.mark.long
@pytest.mark.parametrize("strata", [None, AGES])
def test_a_crowd_gets_exactly_the_supply(strata):
    crowd = eg.simulate(eg.Scenario(Cure, strata=strata), people=100, runs=20)
    np.testing.assert_allclose(crowd.outcome.sel(metric="total_cured"), 0.2)


@pytest.mark.long
def test_infection_passes_along_the_edges_that_the_game_declares():
    class Unrationed(Cure):
        rations = ()

    pairs = networkx.Graph([(2 * i, 2 * i + 1) for i in range(5000)])
    crowd = eg.simulate(eg.Scenario(Unrationed), network=pairs, runs=2)
    assert crowd.infected[-1] == pytest.approx(1 - 0.5**2, abs=0.01)

    class Latent(Ward):
        meetings = Cure.meetings

    assert "needs two states" in refusal(eg.simulate, eg.Scenario(Latent), network=pairs)
    assert "takes no `rations`" in refusal(eg.simulate, eg.Scenario(Cure), network=pairs)

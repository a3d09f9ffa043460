"""A cost that no choice affects, or another unit of the costs, leaves the equilibria alone."""

import runpy

import jax.numpy as jnp
import numpy as np
import pytest

import epigames as eg
from epigames.analysis.equilibrium.stationary.certificate import certify
from epigames.analysis.equilibrium.stationary.solvers import Point
from epigames.games.protection import Protection
from tests.helpers import ROOT, refusal

PROTECTION = eg.Scenario("protection")
COSTS = {"protection_cost": 5.75, "violation_cost": 10, "illness_cost": 5}
BLURRED = "rounding hides which action is best"


class Taxed(Protection):
    name = "taxed"
    tax: float = eg.nonnegative(0, "", "What everybody pays, whatever they do")

    def rewards(self, shares, policy):
        return {group: r - self.tax for group, r in super().rewards(shares, policy).items()}


class Shops(eg.MarkovGame):
    """The susceptible split so that 1 − a = 0.6 − b. The infected take b. Prevalence is 0 or ⅔."""

    name, states, actions = "shops", ("S", "I"), ("a", "b", "banned")
    defaults = {"days": 10}
    discount: float = eg.discount_factor(0.9)
    tax: float = eg.nonnegative(0, "", "What everybody pays")
    illness: float = eg.nonnegative(1, "", "What the infected pay")
    fine: float = eg.nonnegative(5, "", "What the susceptible pay for the banned action")
    unit: float = eg.nonnegative(1, "", "Of all costs")

    def flows(self, shares, policy):
        return {("S", "I"): 0.3 * shares["I"], ("I", "S"): 0.1}

    def rewards(self, shares, policy):
        healthy = jnp.array([1, 0.6, -self.fine]) - policy["S"]
        ill = -jnp.array([1, 0, 2]) - self.illness
        return {"S": self.unit * (healthy - self.tax), "I": self.unit * (ill - self.tax)}


def assert_closed_form(scenario, like=None, tolerance=1e-9):
    found = eg.equilibria(scenario)
    ours = np.column_stack([found.infected, found.policy.sel(action="protect")])
    expected = eg.theory.protection.equilibria((like or scenario).game)
    np.testing.assert_allclose(ours, expected, rtol=tolerance, atol=1e-20)
    return found


@pytest.mark.long
def test_the_command_lists_two_equilibria_beside_a_huge_cost_of_illness(cli):
    document = cli("equilibrium", ROOT / "tests/faults/fits/huge-cost.toml", "--json").json
    assert [point["infected"] for point in document["equilibria"]] == pytest.approx([0, 11 / 12])
    assert [point["stable"] for point in document["equilibria"]] == [False, True]
    # Each pure policy rests with and without the disease. No mix does, as no two actions tie.
    assert len(document["rest_points"]) == 2 * 4 - 2


@pytest.mark.parametrize("discount", [0, 0.9])
@pytest.mark.parametrize("size", [1e6, 1e10, 1e14])
@pytest.mark.parametrize("cost", COSTS)
def test_one_huge_cost(cost, size, discount):
    assert_closed_form(PROTECTION.set({cost: size}, discount=discount))


def test_a_small_gap_counts_beside_a_huge_cost():
    assert_closed_form(PROTECTION.set(illness_cost=1e10, violation_cost=5.749))


def test_a_huge_cost_that_holds_prevalence_near_zero():
    assert_closed_form(PROTECTION.set(illness_cost=1e10, recovery=0.3))


@pytest.mark.parametrize("unit", [1e-100, 1e-12, 1e12, 1e100])
def test_the_unit_of_the_costs(unit):
    assert_closed_form(PROTECTION.set({k: unit * v for k, v in COSTS.items()}), PROTECTION)


@pytest.mark.long
@pytest.mark.parametrize("tax", [1e4, 1e7, 1e9, 1e10])
def test_a_cost_on_every_reward_leaves_one_mixed_equilibrium(tax):
    found = assert_closed_form(eg.Scenario(Taxed).set(tax=tax), PROTECTION, 2e-14 * tax)
    assert list(found.stability) == ["unstable", "stable"]


@pytest.mark.long
def test_a_cost_on_every_reward_leaves_the_logit_points():
    found = eg.equilibria(eg.Scenario(Taxed).set(tax=1e10), logit=True)
    np.testing.assert_allclose(found.infected, [0, 0.8706300596], atol=1e-4)
    assert BLURRED in refusal(eg.equilibria, eg.Scenario(Taxed).set(tax=1e20), logit=True)


@pytest.mark.long
@pytest.mark.parametrize(
    "values", [{"tax": 1e10}, {"illness": 1e10}, {"fine": 1e20}, {"unit": 1e-20}, {"unit": 1e20}]
)
def test_a_mixed_equilibrium_with_and_without_foresight(values):
    scenario = eg.Scenario(Shops).set(values)
    found, path = eg.equilibria(scenario), eg.foresight(scenario, planner=False)
    np.testing.assert_allclose(found.infected, [0, 2 / 3])
    for policy in (*found.policy, *path.policy[0]):
        np.testing.assert_allclose(policy, [[0.7, 0.3, 0], [0, 1, 0]], atol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    "values", [{"cost_old": 1e13}, {"home_cost": 1e-15, "cost_young": 2e-15, "cost_old": 2e-14}]
)
def test_once_an_epidemic_is_over_nobody_pays_to_stay_home(values):
    ages = runpy.run_path(ROOT / "tests/faults/games/ages.py")["Ages"]
    found = eg.equilibria(eg.Scenario(ages).set(values))
    np.testing.assert_array_equal(found.policy.sel(action="out"), np.ones((1, 6)))


@pytest.mark.long
@pytest.mark.parametrize("search", [eg.equilibria, eg.foresight])
def test_costs_that_round_the_choices_away_are_refused(search):
    assert BLURRED in refusal(search, PROTECTION.set(illness_cost=1e18))
    for tax in (1e14, 1e20):
        assert BLURRED in refusal(search, eg.Scenario(Taxed).set(tax=tax))


def test_a_jump_in_the_rewards_is_no_tie():
    class Spite(eg.MarkovGame):
        name, states, actions = "spite", ("S", "I"), ("a", "b")

        def flows(self, shares, policy):
            return {("S", "I"): 0.1 * shares["I"], ("I", "S"): 0.5}

        def rewards(self, shares, policy):
            return {"S": jnp.where(policy["S"][0] > 0.5, -1, 1) * jnp.array([1, -1]), "I": 0}

    # On either side of the jump, so that any nudge takes one of them across.
    rows = np.array([[0.5, 0.5], [0.5 + 1e-14, 0.5 - 1e-14]])
    points = Point({"S": np.ones(2), "I": np.zeros(2)}, {"S": rows, "I": rows})
    assert not certify(eg.Scenario(Spite).problem().model, points, {}, False).certified.any()

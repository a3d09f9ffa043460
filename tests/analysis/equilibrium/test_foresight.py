import itertools

import jax.numpy as jnp
import numpy as np
import pytest

import epigames as eg
from tests.helpers import refusal
from tests.transcriptions import sis

DISTANCING = eg.Scenario("distancing")


def by_transcription(game, parameters, y, plan, discount=1.0):
    """The exploitability and total reward of a plan; `parameters` are those of each day."""
    days, start = [], np.array([1 - y, y])
    for p, pi in zip(parameters, plan, strict=True):
        sick, reward = game(p, y, pi)
        days.append((np.stack([1 - sick, sick], -1), reward, pi))
        y = [1 - y, y] @ (pi * sick).sum(1)
    best = own = np.zeros(2)
    for kernel, reward, pi in reversed(days):
        best = (reward + discount * kernel @ best).max(1)
        own = (pi * (reward + discount * kernel @ own)).sum(1)
    return start @ (best - own), start @ own


@pytest.mark.parametrize(
    ("policy", "score"),
    [([0.5, 0.5], 5.466873913228518), ([1, 0], 6.051127912996108), ([0, 1], 23.219927536037474)],
)
def test_mfglib_scores(policy, score):
    assert eg.exploitability(DISTANCING, policy) == pytest.approx(score, abs=1e-10)


def test_distancing_is_solved_at_its_defaults_and_at_random_values():
    rng = np.random.default_rng(12)
    slow_recovery = [(0.668, 0.075, 0.676), (0.702, 0.036, 0.939)]  # extragradient steps fail here
    for values in [(0.81, 0.3, 0.5), *slow_recovery, *rng.uniform(0.02, 1, (60, 3))]:
        p = dict(zip(("transmission", "recovery", "distancing_cost"), values, strict=True))
        found = eg.foresight(DISTANCING.set(p), planner=False).sel(run="equilibrium")
        gain, reward = by_transcription(sis.distancing, [p] * 51, 0.6, found.policy.values)
        assert max(gain, found.exploitability) < 1e-8
        assert found.total_reward == pytest.approx(reward)


@pytest.mark.long
def test_people_foresee_a_change_and_may_discount():
    scenario = eg.Scenario("protection", days=30, change=[{"day": 10, "protection_cost": 2}])
    p = scenario.game.settings()
    found = eg.foresight(scenario, discounted=True).sel(run="equilibrium")
    days = [p] * 10 + [p | {"protection_cost": 2}] * 21
    gain, reward = by_transcription(sis.protection, days, 0.1, found.policy.values, 0.9)
    assert gain < 1e-8
    assert found.total_reward == pytest.approx(reward)


@pytest.mark.long
def test_a_mixed_equilibrium_is_found():
    class Crowded(eg.MarkovGame):
        name, states, actions = "crowded", ("S", "I"), ("a", "b")
        discount: float = eg.discount_factor(0.9)

        def flows(self, shares, policy):
            return {("S", "I"): 0.3 * shares["I"], ("I", "S"): 0.1}

        def rewards(self, shares, policy):
            return {"S": jnp.array([1, 0.6]) - policy["S"], "I": -1}

    found = eg.foresight(eg.Scenario(Crowded, days=10), planner=False)
    np.testing.assert_allclose(found.policy.sel(group="S", action="a"), 0.7, atol=1e-8)


@pytest.mark.long
def test_the_planner_does_at_least_as_well_as_every_pure_plan():
    scenario = DISTANCING.set(days=8)
    days, plans = [scenario.game.settings()] * 9, itertools.product([0, 1], repeat=9)
    rewards = [
        by_transcription(sis.distancing, days, 0.6, np.eye(2)[[[a, 0] for a in plan]])[1]
        for plan in plans
    ]
    found = eg.foresight(scenario)
    own, planner = found.total_reward.values
    assert planner >= max(rewards) - 1e-9
    assert found.welfare_gap == pytest.approx(planner - own)


@pytest.mark.long
def test_the_command(cli):
    document = cli("equilibrium", "distancing", "--foresight", "--json", "--out", "o").json
    assert document["exploitability"] < 1e-8
    assert len(document["policy"]["S"]["distance"]) == 51
    assert document["welfare_gap"] > 0


@pytest.mark.parametrize("game", ["vaccination-testing", "migration", "myopic-protection", "herd"])
def test_other_games_are_refused(game):
    assert "know their state and look ahead" in refusal(eg.foresight, game)

"""A rate in continuous time may exceed 1, but no step may be too long for it."""

import networkx as nx
import numpy as np
import pytest

import epigames as eg
from tests.helpers import ROOT, assert_agrees, refusal
from tests.transcriptions import sis

FAST = eg.Scenario("myopic-protection", days=10).set(
    transmission_protected=6, transmission_unprotected=6, protection_factor=1, recovery=2, I=0.2
)


class Quick(eg.MarkovGame):
    name, states, actions = "quick", ("S", "I", "R"), ("only",)
    defaults = {"step": "adaptive", "days": 20, "initial": {"I": 1e-6}}

    def flows(self, shares, policy):
        return {("S", "I"): 10 * shares["I"], ("I", "R"): 5}

    def rewards(self, shares, policy):
        return dict.fromkeys(self.states, 0)


def test_a_rate_above_one_runs():
    scenario = eg.load(ROOT / "tests/faults/fits/rate-above-one.toml").set(days=60)
    assert_agrees(eg.simulate(scenario), sis.myopic(scenario.game.settings(), 1, 60), 1e-7)


@pytest.mark.long
def test_the_closed_forms_hold_for_fast_rates():
    theory, run = eg.theory.myopic_protection, eg.simulate(FAST)
    logistic = (2 / 3) / (1 + (2 / 3 / 0.2 - 1) * np.exp(-4 * run.time))
    np.testing.assert_allclose(run.infected, logistic, rtol=1e-8)
    np.testing.assert_allclose(theory.switched(FAST.game, 0.2, run.time), logistic)
    assert theory.rest_points(FAST.game)["E2"].infected == pytest.approx(2 / 3)


@pytest.mark.long
@pytest.mark.parametrize("people", [None, 1000])
def test_a_step_that_is_too_long_is_refused_though_the_shares_stay_positive(people):
    scenario = FAST.set(transmission_protected=2, transmission_unprotected=2, recovery=1.5, step=1)
    message = refusal(eg.simulate, scenario, people=people)
    assert "more than 1" in message
    assert "Lower `step`" in message
    assert eg.simulate(scenario.set(step=0.25), people=people).share.min() >= 0


@pytest.mark.long
def test_a_complete_graph_has_the_mixed_endemic_level():
    graph = nx.complete_graph(300)
    crowd = eg.simulate(FAST.set(days=4), network=graph, runs=20)
    assert crowd.infected[-1] == pytest.approx(2 / 3, abs=0.03)
    assert "Lower `step`" in refusal(eg.simulate, FAST.set(step=1), network=graph, runs=20)


@pytest.mark.long
def test_a_game_of_ones_own_may_have_fast_rates():
    final_size = 0.7968121300  # z = 1 − exp(−2z)
    scenario = eg.Scenario(Quick)
    assert eg.simulate(scenario).total_infections == pytest.approx(final_size, abs=1e-5)
    assert eg.equilibria(scenario).share.sel(state="R") == pytest.approx(final_size, abs=1e-5)
    assert "Lower `step`" in refusal(eg.simulate, scenario.set(step=0.25))

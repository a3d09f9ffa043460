"""A released subclass's overrides are still asked, and still reach the defaults by `super()`."""

import json

import networkx
import pytest

import epigames as eg
from epigames.analysis.figure_hooks import FigureHooks
from tests.released.games import ASKED, Overriding, Plain


@pytest.fixture(autouse=True)
def nothing_asked():
    ASKED.clear()


def test_a_run_asks_the_overrides():
    run = eg.simulate(eg.Scenario(Overriding, change=[{"day": 5, "reset_behaviour": True}]))
    assert run.infected[[0, -1]].values == pytest.approx([0.2, 1 - 0.2 / 0.5])
    figure = json.loads(run.attrs["figure"])
    assert [panel["label"] for panel in figure["panels"]] == ["The ill"]
    assert figure["action_names"] == {"out": "about town"}
    assert {"carried", "after_reset", "all_outputs"} <= ASKED


@pytest.mark.long
def test_crowds_ask_the_overrides():
    crowd = eg.simulate(eg.Scenario(Overriding), people=1e8, runs=2)
    assert crowd.infected[-1] == pytest.approx(1 - 0.25 / 0.5, abs=1e-3)
    assert {"chances", "carriers"} <= ASKED
    apart = eg.simulate(eg.Scenario(Overriding), network=networkx.cycle_graph(20), runs=2)
    assert apart.total_infections == 0


@pytest.mark.long
def test_the_search_for_equilibria_asks_the_overrides():
    assert eg.equilibria(eg.Scenario(Overriding)).infected.values == pytest.approx([0, 0.6])
    assert {"normalise", "without_switching"} <= ASKED
    assert Overriding().equilibrium_guess() is None


def test_a_parameter_with_the_name_of_a_hook_is_no_answer():
    class Namesake(Plain):
        name = "namesake"
        panels: float = eg.nonnegative(3, "", "Solar ones")

    assert FigureHooks(Namesake()).panels == ()

"""What a game of one's own gets by default: its settings, and the flows that are infections."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epigames as eg
from epigames.games.herd import Herd
from epigames.model.learning.bundled import Logit
from tests.helpers import ROOT, refusal

GAMES = ROOT / "tests/faults/games"


def with_flows(arrows, **attributes):
    """A game with flows such as "S>I I>R". The states whose names start with I are infectious."""
    pairs = [tuple(arrow.split(">")) for arrow in arrows.split()]
    states = tuple(dict.fromkeys(state for pair in pairs for state in pair))
    members = {
        "name": "arrows",
        "states": states,
        "actions": ("only",),
        "infectious": tuple(state for state in states if state.startswith("I")),
        "flows": lambda self, shares, policy: dict.fromkeys(pairs, 0.1),
        "rewards": lambda self, shares, policy: dict.fromkeys(states, 0),
    }
    return type(eg.MarkovGame)("Arrows", (eg.MarkovGame,), members | attributes)


def infections(arrows, **attributes):
    flows = [tuple(arrow.split(">")) for arrow in arrows.split()]
    return " ".join(map(">".join, with_flows(arrows, **attributes)().infection_flows(flows)))


@pytest.mark.parametrize(
    ("arrows", "expected"),
    [
        ("S>I I>R R>S S>V", "S>I"),
        ("S>Ia S>Is Ia>Is Is>Ia Is>R", "S>Ia S>Is"),
        ("Sy>Iy Iy>R So>Io Io>R Iy>Io", "Sy>Iy So>Io"),
        ("Sy>Iy Iy>Sy So>Io Io>So", "Sy>Iy So>Io"),
        ("S>I V>I I>R", "S>I V>I"),
        ("V>I S>V S>I I>R", "V>I S>I"),
    ],
)
def test_infections_that_the_flows_settle(arrows, expected):
    assert infections(arrows) == expected


@pytest.mark.parametrize(
    ("arrows", "state"),
    [
        ("S>E E>I I>R", "E"),
        ("S>I S>E E>I I>R", "E"),
        ("S>I S>V V>I I>R", "V"),
        ("S>I I>R R>I", "R"),
        ("S>I I>Q Q>I2 I2>R", "Q"),
        ("Sy>Iy Iy>R So>Eo Eo>Io Io>R", "Eo"),
        ("Sy>Iy Iy>Sy So>Io Io>Ro Ro>So", "So"),
    ],
)
def test_infections_that_the_flows_leave_open_are_asked_for(arrows, state):
    message = refusal(infections, arrows)
    assert f"people in {state} are infected" in message
    assert "`infections = " in message


def test_listed_infections_count_once_and_must_be_flows():
    assert infections("S>I S>E E>I", infections=(("S", "I"), ("S", "E"), ("S", "I"))) == "S>I S>E"
    assert "Its flows are S->I" in refusal(infections, "S>I", infections=(("I", "S"),))
    assert "pairs of states" in refusal(eg.register, with_flows("S>I", infections=("S", "I")))


def test_all_who_leave_any_susceptible_state_are_counted(cli):
    run = cli("run", "ages", "--game", GAMES / "ages.py", "--json", "--no-step-check").json
    final = run["runs"]["baseline"]["final"]
    assert run["runs"]["baseline"]["total_infections"] == pytest.approx(
        0.999 - final["Sy"] - final["So"]
    )


@pytest.mark.long
def test_the_default_first_policy_gives_bauchs_equations():
    def bauch(_, y):
        s, i, x = y
        mu = 1 / (50 * 365)
        return mu * (1 - x - s) - s * i, (s - 0.1 - mu) * i, 0.001 * x * (1 - x) * (5000 * i - 1)

    game = runpy.run_path(GAMES / "bauch-initial-policy.py")["Bauch"]
    run = eg.simulate(eg.Scenario(game, days=3000))
    exact = solve_ivp(bauch, (0, 3000), [0.05, 0.0001, 0.95], rtol=1e-11, atol=1e-14).y[:, -1]
    assert run.final.sel(state="S") == pytest.approx(exact[0])
    assert run.policy.sel(action="vaccinate")[-1].item() == pytest.approx(exact[2])
    own = eg.Scenario(game, initial_policy={"parents": "even"})
    np.testing.assert_allclose(own.problem().initial_policy()["parents"], [0.5, 0.5])


@pytest.mark.long
def test_bauchs_game_is_shown_run_and_solved(cli):
    game = ("--game", GAMES / "bauch-initial-policy.py")
    Path("shown.toml").write_text(cli("show", "bauch", *game).out, encoding="utf-8")
    assert cli("run", "shown.toml", *game).code == 0
    found = cli("equilibrium", "bauch", *game, "--json").json["equilibria"]
    assert [point["infected"] for point in found] == pytest.approx([0, 1 / 5000])


def test_a_scenarios_policy_for_a_group_overrides_the_default_of_one_place():
    label = next(iter(Herd().menus()))

    class Calm(Herd):
        name, defaults = "calm", {"initial_policy": {label: {Herd().actions[-1]: 1}}}

    [group] = Calm.groups
    rows = eg.Scenario(Calm, initial_policy={group: "even"}).problem().initial_policy()[group]
    assert np.ptp(rows[0]) == 0


def test_defaults_take_short_keys_and_a_rule_of_ones_own():
    class Keen(Logit):
        name = "keen"
        zeal: float = eg.nonnegative(1, "", "Zeal")

    defaults = {"rule": Keen, "zeal": 3, "I": 0.2, "title": None, "start": "2020-03-01"}
    scenario = eg.Scenario(with_flows("S>I", defaults=defaults))
    assert (scenario["rule"], scenario["zeal"], scenario["I"]) == ("keen", 3, 0.2)


@pytest.mark.parametrize(
    ("defaults", "words"),
    [
        ([("days", 3)], "give a dict"),
        ({"dayz": 3}, "Did you mean 'days'"),
        ({"days": -1}, "days = -1"),
        ({"initial": 0.1}, "give a table"),
        ({"initial": {"S": 0.9}}, "Leave out initial.S"),
        ({"initial_policy": "even"}, "give a table"),
        ({"estimate": {"I": 0.1}}, "Leave out [estimate]"),
        ({"parameters": {"beta": 1}}, "Unknown parameter"),
        ({"change.1.day": 3}, "Move it to a scenario"),
        *(({key: {}}, "Move it to a scenario") for key in ("change", "fit", "variants", "game")),
    ],
)
def test_bad_defaults_are_named(defaults, words):
    message = refusal(eg.Scenario, with_flows("S>I", defaults=defaults))
    assert message.startswith("`defaults` of 'arrows'")
    assert words in message


def test_a_bad_default_policy_and_an_infectious_first_state_are_refused():
    game = with_flows("S>I", defaults={"initial_policy": {"S": {"olny": 1}}})
    assert "Did you mean 'only'" in refusal(eg.Scenario, game)
    assert "susceptible state first" in refusal(eg.Scenario, with_flows("I>S S>I"))

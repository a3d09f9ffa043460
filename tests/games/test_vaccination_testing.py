import jax
import numpy as np
import pytest

import epigames as eg
from tests.helpers import assert_agrees, assert_on_simplex
from tests.transcriptions import vaccination_testing as paper

BELIEFS = ["pooled", "susceptible", "weighted"]


def random_parameters(rng):
    ranges = {
        "transmission_asymptomatic": (0.05, 0.5),
        "transmission_symptomatic": (0.05, 0.5),
        "symptom_onset": (0.01, 0.3),
        "silent_recovery": (0.01, 0.3),
        "recovery": (0.05, 0.4),
        "illness_cost": (0, 10),
        "discount": (0, 0.95),
        "epsilon": (1e-4, 0.05),
        "vaccine_cost": (0, 5),
        "vaccine_supply": (0, 0.1),
        "test_cost": (0, 1),
        "test_supply": (0, 0.3),
        "lockdown_penalty": (0, 5),
    }
    limits = {f"contact_limit{s}": int(rng.integers(6)) for s in ("", "_symptomatic", "_recovered")}
    return {name: rng.uniform(*span) for name, span in ranges.items()} | limits


@pytest.mark.long
@pytest.mark.parametrize("belief", BELIEFS)
def test_agrees_with_the_transcription_at_random_parameters(smooth, belief):
    rng = np.random.default_rng(1)
    for _ in range(8):
        parameters = random_parameters(rng) | {"belief": belief}
        rationality, rate = rng.uniform(0, 2), rng.uniform(0.1, 1)
        run = eg.simulate(smooth.set(parameters, rationality=rationality, rate=rate))
        assert_agrees(run, paper.run(parameters, 40, lam=rationality, eta=rate), 1e-10)


@pytest.mark.parametrize("belief", BELIEFS)
def test_action_values_are_the_papers_q(belief):
    rng = np.random.default_rng(2)
    p = paper.DEFAULTS | random_parameters(rng) | {"belief": belief}
    d, rows = rng.dirichlet(np.ones(5)), rng.dirichlet(np.ones(8), 3)
    pi = rows[paper.GROUP_OF]
    expected = paper.action_values(p, d, pi, paper.kernel(p, d, pi)[0], paper.rewards(p))

    game = eg.Scenario("vaccination-testing", parameters=p).game
    shares, policy = dict(zip("SAIRU", d, strict=True)), dict(zip(game.groups, rows, strict=True))
    found = jax.jit(lambda: game.action_values(shares, policy))()
    np.testing.assert_allclose([found[group] for group in game.groups], expected, rtol=1e-11)


@pytest.mark.long
def test_general_benefits_and_costs(smooth):
    parameters = {
        "max_contacts": 3,
        "contact_benefit": [0, 0.6, 0.9, 1],
        "lockdown_cost": [0, 0, 0.2, 0.9],
        "lockdown_cost_recovered": [0, 0.1, 0.1, 0.5],
    }
    assert_agrees(eg.simulate(smooth.set(parameters)), paper.run(parameters, 40, lam=2), 1e-10)


@pytest.mark.long
def test_changes_of_numbers_lists_and_belief(smooth):
    changes = [
        (3.1, {"belief": "weighted", "vaccine_supply": 0.03}),
        (9, {"lockdown_cost": [0, 1, 1, 1, 2, 2]}),
        (20, {"belief": "pooled", "vaccine_supply": 0.01}),
    ]
    run = eg.simulate(smooth.set(change=[{"day": day, **values} for day, values in changes]))
    assert_agrees(run, paper.run({}, 40, lam=2, changes=changes), 1e-10)


@pytest.mark.long
def test_a_wrong_estimate_is_carried_by_the_transition_law(smooth):
    run = eg.simulate(smooth.set(estimate={"A": 0.2}))
    expected = paper.run({}, 40, lam=2, estimate=np.array([0.79, 0.2, 0.01, 0, 0]))
    assert_agrees(run, expected, 1e-10)
    assert run.testing_believed[0] == pytest.approx(0.2 / 0.99)


@pytest.mark.long
def test_outputs_at_the_start_follow_from_the_initial_state(smooth):
    start = eg.simulate(smooth.set(vaccine_supply=0.0033)).isel(time=0)
    served = 0.0033 / (0.99 * 0.01)
    assert start.vaccination_total == pytest.approx(0.0033)
    assert start.vaccination_effective == pytest.approx(served * 0.97 * 0.01)
    assert start.vaccination_believed == pytest.approx(served * 0.97 / 0.99)
    assert start.testing_total == pytest.approx(0.99 * 0.01)
    assert start.testing_effective == pytest.approx(0.02 * 0.01)
    assert start.detections == pytest.approx(0.02 * 0.95 * (0.05 * 0.99 + 0.01))
    assert start.contacts == pytest.approx(0.99 * 0.98 * 2.5)


@pytest.mark.long
def test_no_supply_serves_nobody_even_when_nobody_asks(smooth):
    nobody_asks = dict.fromkeys(("unaware", "symptomatic", "recovered"), {"2": 1})  # noqa: RUF024
    quiet = smooth.set(initial_policy=nobody_asks, rate=0)
    assert eg.simulate(quiet.set(vaccine_supply=0)).vaccination_believed.max() == 0
    assert eg.simulate(quiet).vaccination_believed[0] == pytest.approx(0.97 / 0.99)


def test_a_tiny_outbreak_still_spreads(smooth):
    def growth(seed):
        run = eg.simulate(smooth.set(A=seed, I=0, rate=0))
        return run.new_infections[0].item() / seed

    assert growth(1e-30) == pytest.approx(0.3 * 2.45**2 / 2.451)


@pytest.mark.long
def test_the_simplex_holds_at_the_edges_of_every_range(smooth):
    rng = np.random.default_rng(3)
    chances = [n for n, p in smooth.game.parameters().items() if str(p.domain).endswith("0 to 1")]
    for _ in range(40):
        edges = {name: rng.choice([0, 1, rng.uniform()]) for name in chances}
        learning = {"rationality": rng.choice([0, 20, 1e6]), "rate": rng.choice([0, 0.3, 1])}
        scenario = smooth.set(edges | learning, step=1, discount=rng.choice([0, 0.999]))
        run = eg.simulate(scenario)
        assert_on_simplex(run)
        assert run.flow.min() >= 0
        assert run.vaccination_total.max() <= edges["vaccine_supply"] + 1e-15
        assert run.testing_total.max() <= edges["test_supply"] + 1e-15

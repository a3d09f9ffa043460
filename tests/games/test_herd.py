import EoN
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import epigames as eg
from epigames.model.learning.bundled import RULES
from tests.helpers import assert_agrees, assert_on_simplex, refusal
from tests.transcriptions import sis

HERD = eg.Scenario("herd")


@pytest.mark.long
@pytest.mark.parametrize("carry", [False, True])
def test_agrees_with_the_transcription_at_random_parameters(carry):
    rng = np.random.default_rng(6)
    layout = {"degrees": [2, 5, 9], "strategies": [[0, 0.5], [0.3], [0.1, 0.2, 0.6, 1]]}
    for _ in range(5):
        p = layout | {
            "degree_shares": rng.dirichlet(np.ones(3)),
            "transmission": rng.uniform(0.05, 0.4),
            "recovery": rng.uniform(0.05, 0.4),
            "isolation_cost": rng.uniform(0.1, 1),
            "perceived_risk": rng.uniform(0.5, 2),
            "carry_infection": carry,
        }
        run = eg.simulate(HERD.set(p, days=30, rationality=5, rate=0.5))
        assert_agrees(run, sis.herd(p, 5, 0.5, 30), 1e-8)


@pytest.mark.long
def test_carried_infection_ends_at_its_known_level_and_survives_a_reset():
    carrying = HERD.set(carry_infection=True)
    steady = eg.simulate(carrying)
    assert steady.final.sel(state="I") == pytest.approx(0.64377, abs=1e-5)
    relapse = eg.simulate(carrying.set(change=[{"day": 50, "reset_behaviour": True}])).sel(time=50)
    assert relapse.policy.sel(group="degree-4", action="0.1") == 1
    assert relapse.infected == pytest.approx(steady.infected.sel(time=50).item())


@pytest.mark.long
@pytest.mark.parametrize("rule", RULES)
def test_switching_alone_never_changes_carried_infection(rule):
    still = HERD.set(carry_infection=True, transmission=0, recovery=0, I=[0.2, 0.9], days=10)
    run = eg.simulate(still.set(rule=rule, step=0.5, rate=1, initial_policy={"everyone": "even"}))
    np.testing.assert_allclose(run.infected, 0.7 * 0.2 + 0.3 * 0.9, rtol=1e-12)
    assert_on_simplex(run)


@pytest.mark.long
@pytest.mark.parametrize(
    ("distribution", "weights"),
    [
        ({"poisson_mean": 6}, stats.poisson.pmf(np.arange(1, 31), 6)),
        ({"power_law_exponent": 2.5}, np.arange(1, 31) ** -2.5),
    ],
)
def test_fixed_behaviour_is_the_degree_based_model_of_eon(distribution, weights):
    scenario = HERD.set(distribution, max_degree=30, strategies=[0.25], rule="none", days=40)
    people = np.append(0, weights / weights.sum())
    _, _, infected = EoN.SIS_heterogeneous_meanfield(
        0.99 * people, 0.01 * people, tau=0.2 * 0.75, gamma=0.2, tmax=40, tcount=161
    )
    np.testing.assert_allclose(eg.simulate(scenario).infected, infected, atol=2e-5)


@pytest.mark.long
def test_perceived_risk_may_be_a_function_from_python(tmp_path):
    scenario = HERD.set(perceived_risk=lambda infected: jnp.abs(1.5 * infected))
    expected = sis.herd(HERD.game.settings() | {"perceived_risk": 1.5}, 20, 0.2, 100)
    assert_agrees(eg.simulate(scenario), expected, 1e-8)
    (tmp_path / "s.toml").write_text(scenario.to_toml())
    assert "a Python function" in refusal(eg.load, tmp_path / "s.toml")


@pytest.mark.long
def test_a_step_too_long_for_the_rates_is_refused():
    assert "Lower `step`" in refusal(eg.simulate, HERD.set(step=1, transmission=2))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"poisson_mean": 3}, "one for all"),
        ({"poisson_mean": 3, "power_law_exponent": 2}, "not both"),
        ({"power_law_exponent": 2, "min_degree": 0}, "above 0"),
        ({"degrees": [4, 4]}, "distinct"),
        ({"strategies": [0.5, 0.2]}, "rising"),
        ({"estimate": {"I": 0.1}}, "know their state"),
    ],
)
def test_bad_networks_are_refused(values, words):
    assert words in refusal(HERD.set, values)

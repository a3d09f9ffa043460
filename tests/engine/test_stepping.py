import datetime

import jax
import numpy as np
import pytest
import xarray as xr

import epigames as eg
from tests.helpers import assert_on_simplex

STEPS = [0.25, "adaptive"]


@pytest.mark.long
@pytest.mark.parametrize("step", STEPS)
def test_a_change_that_changes_nothing_gives_the_baseline_exactly(step):
    chaotic = eg.Scenario("vaccination-testing", days=40, step=step)
    idle = [{"day": 3.3, "vaccine_cost": 10}, {"day": 7, "rate": 0.5, "belief": "pooled"}]
    xr.testing.assert_equal(eg.simulate(chaotic.set(change=idle)), eg.simulate(chaotic))


@pytest.mark.long
@pytest.mark.parametrize("step", STEPS)
def test_a_one_day_measure_between_saved_times_acts(smooth, step):
    # Nobody learns, nobody is infected, and 1% of the susceptible ask for a dose each day.
    quiet = smooth.set(step=step, save_every=20, A=0, I=0, rate=0, vaccine_supply=0)
    measure = [{"day": 7, "vaccine_supply": 1}, {"day": 8, "vaccine_supply": 0}]
    run = eg.simulate(quiet.set(change=measure))
    assert list(run.time) == [0, 20, 40]
    expected = 1 - (np.exp(-0.01) if step == "adaptive" else (1 - 0.0025) ** 4)
    assert run.total_vaccinations == pytest.approx(expected, rel=1e-9)
    assert run.share.sel(state="R", time=20) == pytest.approx(expected, rel=1e-9)


def test_a_change_applies_from_the_first_step_on_or_after_its_day(smooth):
    def first_day_without_doses(day, step):
        run = eg.simulate(smooth.set(days=1, step=step, change=[{"day": day, "vaccine_supply": 0}]))
        return run.time[run.vaccination_total == 0][0]

    assert first_day_without_doses(0.07, 0.01) == 0.07
    assert first_day_without_doses(0.071, 0.01) == 0.08
    assert first_day_without_doses(0, 0.01) == 0


def test_a_date_means_its_day(smooth):
    dated = smooth.set(start=datetime.date(2020, 2, 27))
    by_date = eg.simulate(dated.set(change=[{"date": "2020-03-02", "contact_limit": 1}]))
    by_day = eg.simulate(dated.set(change=[{"day": 4, "contact_limit": 1}]))
    xr.testing.assert_equal(by_date, by_day)
    assert by_date.date.sel(time=4) == np.datetime64("2020-03-02")


@pytest.mark.long
def test_a_new_value_does_not_recompile(smooth, compilations):
    lockdown = smooth.set(days=13, change=[{"day": 5, "contact_limit": 1}])
    eg.simulate(lockdown)
    eg.sweep(lockdown, discount=[0.5, 0.6])
    assert compilations
    compilations.clear()
    later = lockdown.set(change=[{"day": 8, "contact_limit": 2}], vaccine_cost=3, A=0.1, rate=1)
    eg.simulate(later)
    eg.sweep(later.set(step=0.5), discount=np.linspace(0, 0.9, 300))
    assert compilations == []


@pytest.mark.long
def test_halving_the_step_converges_to_the_adaptive_result_at_first_order(smooth):
    limit = eg.simulate(smooth.set(step="adaptive"))
    assert_on_simplex(limit)
    ladder = eg.sweep(smooth, step=[2.0**-k for k in range(6, 10)])
    for name in ("peak_infected", "total_infections", "welfare", "total_contacts", "total_tests"):
        errors = (ladder[name] - limit[name]).values
        np.testing.assert_allclose(errors[:-1] / errors[1:], 2, rtol=0.05)
        extrapolated = 2 * ladder[name][-1] - ladder[name][-2]
        assert extrapolated == pytest.approx(limit[name].item(), rel=1e-5)


@pytest.mark.long
def test_the_adaptive_peak_is_that_of_the_continuous_solution(smooth):
    dense = eg.simulate(smooth.set(step="adaptive", save_every=0.002))
    sparse = eg.simulate(smooth.set(step="adaptive", save_every=40))
    assert sparse.peak_infected == pytest.approx(dense.infected.max().item(), abs=1e-8)
    assert sparse.peak_day == pytest.approx(dense.infected.idxmax().item(), abs=0.002)


@pytest.mark.long
@pytest.mark.parametrize("step", STEPS)
def test_gradients_agree_with_finite_differences(smooth, step):
    scenario = smooth.set(step=step)
    at = {"transmission_asymptomatic": 0.3, "vaccine_cost": 4.0, "rate": 0.5, "initial.A": 0.02}
    slopes = jax.grad(lambda values: eg.metrics(scenario, values)["total_infections"])(at)
    for name, value in at.items():
        up, down = (
            eg.simulate(scenario.set(at | {name: value * (1 + nudge)})).total_infections.item()
            for nudge in (1e-4, -1e-4)
        )
        assert slopes[name] == pytest.approx((up - down) / (2e-4 * value), rel=2e-4)


@pytest.mark.long
def test_metrics_never_hide_a_bad_value(smooth):
    with pytest.raises(eg.InputError, match="discount"):
        eg.metrics(smooth, discount=1.5)
    peaks = jax.vmap(lambda rate: eg.metrics(smooth, rate=rate)["peak_infected"])
    assert list(np.isnan(peaks(np.array([0.5, -1.0, 4.5])))) == [False, True, True]


def test_a_result_that_is_not_finite_is_an_error(smooth):
    with pytest.raises(eg.ComputationError, match="not finite"):
        eg.simulate(smooth.set(illness_cost=1.7e308))


@pytest.mark.long
def test_long_runs_are_thinned_to_whole_days_and_keep_their_metrics(smooth):
    run = eg.simulate(smooth.set(step=0.001))
    assert run.sizes["time"] <= 2001
    assert set(range(41)) <= set(run.time.values)
    every_step = eg.simulate(smooth.set(step=0.001, save_every=0.001))
    assert run.peak_infected == every_step.infected.max()


@pytest.mark.long
def test_the_gradient_in_rate_is_whole_where_everybody_revises(smooth):
    def peak(rate):
        return eg.metrics(smooth.set(step=1, rationality=0.2), rate=rate)["peak_infected"]

    difference = float(peak(1.0) - peak(1 - 1e-7)) / 1e-7
    assert float(jax.grad(peak)(1.0)) == pytest.approx(difference, rel=1e-4)

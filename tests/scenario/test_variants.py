"""A variant keeps what the baseline has, or says what it drops."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pytest

import epigames as eg
from epigames.analysis.optimize.candidates import Candidates
from epigames.analysis.uncertainty import applied, drawn
from epigames.explorer.visit import Computed, Visit
from epigames.scenario.optimizing import Brief
from tests.helpers import ROOT, refusal

CITY = ROOT / "tests/faults/fits/city.toml"
FIRST, SECOND = {"day": 2, "recovery": 0.3}, {"day": 6, "recovery": 0.2}
OWN = {"day": 8, "recovery": 0.5}
DAYS = [1, 3, 6, 7, 8, 9, 4, 5]

# Nobody is infected anew, so prevalence falls by the day's recovery on each day.
DECAY = eg.Scenario("myopic-protection", start="2020-03-01", days=10, step=1).set(
    {"initial.I": 0.5, "rule": "none", "recovery": 0.1, "variants": {}},
    transmission_protected=0,
    transmission_unprotected=0,
    add_change=[FIRST, SECOND],
)
FITTED = DECAY.set(posterior={"change": {"1": {"day": DAYS}}})


def left(*changes):
    rates = np.full(10, 0.1)
    for change in sorted(changes, key=lambda change: change["day"]):
        rates[change["day"] :] = change["recovery"]
    return 0.5 * np.prod(1 - rates)


def warnings(notes):
    lines = notes.splitlines() if isinstance(notes, str) else notes
    return [note for note in lines if note.startswith("Warning:")]


def reloaded(scenario):
    return eg.Scenario(**tomllib.loads(scenario.to_toml()))


def with_variant(scenario, **keys):
    return scenario.set(variants={"v": keys})


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "changes", "lost"),
    [
        ({"add_change": [OWN]}, [FIRST, SECOND, OWN], []),
        ({"change": [OWN]}, [OWN], [1, 2]),
        ({"change": [SECOND], "add_change": [OWN]}, [SECOND, OWN], [1]),
        ({"change": [FIRST | {"day": 3}, SECOND]}, [FIRST | {"day": 3}, SECOND], [1]),
        ({"change": []}, [], []),
        ({"change": [], "add_change": [OWN]}, [OWN], []),
        ({"change": [OWN, SECOND, FIRST]}, [FIRST, SECOND, OWN], []),
        ({"change": [{"date": "2020-03-03", "recovery": 0.3}, SECOND]}, [FIRST, SECOND], []),
    ],
)
def test_a_variant_warns_of_each_change_that_it_drops(keys, changes, lost):
    scenario = with_variant(DECAY, **keys)
    for run in (
        eg.compare(scenario).sel(run="v"),
        eg.compare(reloaded(scenario)).sel(run="v"),
        eg.simulate(scenario.variants["v"]),
    ):
        assert run.final.sel(state="I") == pytest.approx(left(*changes))
        text = "".join(warnings(run.attrs["notes"]))
        assert [n for n in (1, 2) if f"change {n} (day = " in text] == lost
        assert ("variant 'v'" in text and "`add_change`" in text) == bool(lost)
    assert not warnings(eg.simulate(scenario).attrs["notes"])


def test_changes_may_be_restated_merged_or_split():
    parts = [FIRST, {"day": 2, "protection_cost": 2}]
    for old, new in ((parts, [parts[0] | parts[1]]), ([parts[0] | parts[1]], parts)):
        scenario = with_variant(DECAY.set(change=[], add_change=old), change=new)
        assert not scenario.variants["v"].dropped
    reset = DECAY.set({"change.1.reset_behaviour": True})
    assert with_variant(reset, change=[FIRST, SECOND]).variants["v"].dropped


def test_dropped_triggers_and_series_are_named_too():
    trigger, series = {"on": 0.1, "protection_cost": 2}, {"dates": ["2020-03-02"], "values": [3]}
    scenario = DECAY.set(trigger=[trigger], series={"infection_loss": series})
    others = {"trigger": [trigger | {"on": 0.2}], "series": {"protection_cost": series}}
    one, two = warnings(reloaded(with_variant(scenario, **others)).variants["v"].notes())
    assert "drops trigger 1 (quantity" in one
    assert "drops the series of infection_loss" in two
    others["trigger"].append(trigger)
    others["series"]["infection_loss"] = series
    for keys in (others, {"trigger": [], "series": {}}):
        assert not warnings(reloaded(with_variant(scenario, **keys)).variants["v"].notes())


@pytest.mark.long
def test_the_command_line_adds_edits_and_warns(cli):
    Path("s.toml").write_text(
        f"{DECAY.to_toml()}\n[[variants.more.add_change]]\nday = 8\nrecovery = 0.5\n"
    )

    def run(*assignments, source="s.toml"):
        words = [word for text in assignments for word in ("--set", text)]
        done = cli("run", source, "--json", "--no-step-check", *words)
        return done.json["runs"]["more"]["final"]["I"], warnings(done.err)

    assert run("change.1.day=4") == (pytest.approx(left(FIRST | {"day": 4}, SECOND, OWN)), [])
    added = [{"day": day, "recovery": 0} for day in (1, 9)]
    assert run("add_change=[{day=1, recovery=0}]", "add_change=[{day=9, recovery=0}]") == (
        pytest.approx(left(FIRST, SECOND, OWN, *added)),
        [],
    )
    final, [warning] = run("change=[{day=1, recovery=0}]")
    assert final == pytest.approx(left(added[0], OWN))
    assert "Setting `change` replaces" in warning

    Path("again.toml").write_text(eg.load("s.toml").to_toml())
    assert "add_change = [{ day = 8" in Path("again.toml").read_text()
    assert run("change.1.day=4", source="again.toml") == run("change.1.day=4")


@pytest.mark.long
@pytest.mark.parametrize("crowd", [[], ["--people", 50]])
def test_the_warning_reaches_the_terminal_and_the_report(cli, crowd):
    Path("s.toml").write_text(with_variant(DECAY, change=[OWN]).to_toml())
    [warning] = warnings(cli("run", "s.toml", "--no-step-check", "--out", "o", *crowd).err)
    assert "drops change 1 (day = 2, recovery = 0.3); change 2" in warning
    assert "Warning: The `change` of variant" in Path("o/report.html").read_text(encoding="utf-8")


def test_bad_additions_are_refused():
    assert "[[add_change]]" in refusal(DECAY.set, add_change=OWN)
    assert "Added change 1: It changes nothing" in refusal(DECAY.set, add_change=[{"day": 3}])
    late = DECAY.set(variants={"v": {"add_change": [OWN | {"day": 10}]}})
    assert "Variant 'v': The change on day 10 is outside" in refusal(eg.compare, late)
    shifted = DECAY.set(posterior={"change.1.protection_cost": [1, 2]})
    assert "change 1 does not set" in refusal(drawn, shifted, 8, 0)


def test_draws_follow_a_change_when_the_list_is_rewritten():
    assert FITTED.set(change=[OWN, SECOND, FIRST])["posterior"] == {"change.3.day": DAYS}
    assert FITTED.set(change=[OWN, SECOND])["posterior"] is None
    assert "posterior" not in with_variant(FITTED, change=[OWN, FIRST]).to_toml().split("[var")[1]


def test_a_series_keeps_its_draws_beside_another():
    series, key = {"dates": ["2020-03-02"], "values": [3]}, "series.parameters.infection_loss.scale"
    baseline = DECAY.set(series={"infection_loss": series}, posterior={key: [1, 2]})
    both = baseline.set(series={"infection_loss": series, "protection_cost": series})
    assert list(applied(drawn(baseline, 8, 0), baseline, both)) == [key]
    found = eg.stress(with_variant(baseline, series={"protection_cost": series}), draws=8)
    assert found.verdict == "no verdict"


@pytest.mark.long
def test_the_explorer_adds_and_removes_measures_and_keeps_the_fit():
    visit = Visit("", Computed.of(FITTED.set(posterior={"change.2.day": DAYS})))
    visit = visit.with_measure({"recovery": OWN["recovery"]}, OWN["day"])
    visit = visit.without_measure(visit.now.scenario.settings["change"][0])
    assert visit.now.run.final.sel(state="I") == pytest.approx(left(SECOND, OWN))
    assert visit.now.scenario["posterior"] == {"change.1.day": DAYS}
    assert not warnings(visit.now.run.attrs["notes"])

    variant = with_variant(FITTED, change=[OWN]).variants["v"]
    visit = Visit("", Computed.of(FITTED)).pinning(True).starting("v", variant)
    assert warnings(visit.setting("recovery", 0.2).now.run.attrs["notes"])
    assert "no verdict" in visit.verdict("final_I")


@pytest.mark.long
def test_stress_judges_only_the_variants_that_keep_the_fit_or_remove_it_on_purpose():
    variants = {
        "forgetful": {"change": [SECOND, OWN]},
        "added": {"add_change": [OWN]},
        "reordered": {"change": [SECOND, FIRST, OWN]},
        "unfitted": {"change": [OWN, FIRST]},
        "none": {"change": []},
    }
    found = eg.stress(FITTED.set(variants=variants), "final_I", draws=8)
    assert [verdict == "no verdict" for verdict in found.verdict] == [True] + [False] * 4
    assert len(warnings(found.attrs["notes"])) == 2
    for day, differences in zip(DAYS, found.draw_difference.values.T, strict=True):
        first = FIRST | {"day": day}
        lists = ([first, SECOND, OWN], [SECOND, first, OWN], [OWN, first], [])
        expected = [left(*changes) - left(first, SECOND) for changes in lists]
        np.testing.assert_allclose(differences, [np.nan, *expected], atol=1e-15)


def test_the_city_gets_no_verdict_for_an_order_that_drops_its_fit(cli):
    done = cli("stress", CITY, "--json", "--out", "o")
    found = done.json["comparisons"]["null-order"]
    assert (found["verdict"], found["difference"]) == ("no verdict", None)
    assert "change 1 (day = 22" in found["sentence"]
    assert "`add_change`" in found["sentence"]
    assert warnings(done.json["notes"]) == warnings(done.err) != []
    assert "gets no verdict" in Path("o/report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_in_the_city_an_added_order_that_restricts_nobody_is_exactly_the_baseline():
    order = {"date": datetime.date(2020, 3, 15), "contact_limit": np.inf}
    city = with_variant(eg.load(CITY), add_change=[order])
    runs = eg.compare(city)
    assert runs.sel(run="v", drop=True).equals(runs.sel(run="baseline", drop=True))
    found = eg.stress(city, draws=8)
    assert found.verdict == "negligible"
    assert not found.trial_difference.any()
    assert not found.draw_difference.any()


@pytest.mark.long
def test_a_policy_search_keeps_the_fitted_changes_and_their_draws():
    lever = {"protection_cost": {"range": [0, 2], "period": 3}}  # on days that the draws hit too
    table = {"maximize": "welfare", "caps": {"final_I": 1}, "probability": 0.9, "levers": lever}
    scenario = FITTED.set(optimize=table)
    candidates = Candidates(scenario, Brief.of(scenario), seed=0)
    point = np.full(candidates.dimensions, 0.25)
    expected = [left(FIRST | {"day": day}, SECOND) for day in DAYS]
    np.testing.assert_allclose(candidates.batch(point[None], 1)["final_I"][0], expected)
    assert not candidates.scenario_at(point).dropped


@pytest.mark.long
@pytest.mark.parametrize("flags", [(), ("--foresight",)])
def test_equilibria_warn_only_of_what_the_baseline_lost(cli, flags):
    scenario = eg.Scenario("distancing", change=[FIRST], variants={"v": {"change": [OWN]}})
    scenario = scenario.set(learning={"rule": "replicator"})  # Any other rule has its own warning.
    Path("s.toml").write_text(scenario.to_toml(), encoding="utf-8")
    command = ("equilibrium", "s.toml", "--json", *flags)
    done = cli(*command)
    assert (done.code, warnings(done.err)) == (0, [])
    [warning] = warnings(cli(*command, "--set", "change=[{day=1, recovery=0.5}]").err)
    assert "drops change 1 (day = 2, recovery = 0.3)" in warning

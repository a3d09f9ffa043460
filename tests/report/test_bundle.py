"""Every shape of result gets its report and its files."""

import pandas as pd
import pytest

import epigames as eg
from tests.wards import Wards, admitted

STRATA = {"names": ["a", "b"], "sizes": [333, 1001]}


def test_a_crowd_with_strata_is_written_in_its_own_people(cli, tmp_path):
    eg.register(Wards)
    assert cli("run", "wards", "--people", 400, "--runs", 200, "--out", "crowd").code == 0
    last = pd.read_csv("crowd/people.csv").iloc[-1]
    assert last.infected_low < 400 * admitted(0.1) < last.infected_high
    assert last.infected_median == pytest.approx(400 * admitted(0.1), rel=0.03)
    eg.write_report(eg.simulate(eg.Scenario(Wards), people=400, runs=200), tmp_path / "crowd.html")
    assert "200 runs of 400 people" in (tmp_path / "crowd.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("own", [{"strata": STRATA}, {"days": 5}, {"days": 15}])
def test_a_variant_of_another_shape_is_no_cut(own, tmp_path):
    runs = eg.compare(eg.Scenario("protection", days=10, variants={"other-shape": own}))
    eg.write_report(runs, tmp_path / "report.html")
    assert "other-shape" in (tmp_path / "report.html").read_text(encoding="utf-8")

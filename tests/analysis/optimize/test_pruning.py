import pytest

import epigames as eg
from tests.wards import Wards, admitted


@pytest.mark.long
def test_a_lever_that_achieves_nothing_is_left_alone():
    levers = {"factor": {"range": [0.5, 2]}, "idle": {"range": [0, 1], "period": 2}}

    class Idle(Wards):
        name = "idle"
        idle: float = eg.probability(0.25, "", "What nothing depends on")

    brief = {"minimize": "total_admitted", "levers": levers, "runs": 4000}
    best = eg.optimize(eg.Scenario(Idle, optimize=brief)).isel(run=0)
    assert best.total_admitted == pytest.approx(admitted(0.05), rel=1e-3)
    assert (best.lever.sel(setting="idle") == 0.25).all()

import pytest

import epigames as eg
from tests.helpers import assert_agrees, assert_on_simplex, reference_cases


@pytest.mark.parametrize("case", reference_cases("run"))
def test_run_agrees_with_the_reference(case):
    run = eg.simulate(eg.Scenario(**case["scenario"]))
    assert_agrees(run, case["expected"], case["tolerance"])
    assert_on_simplex(run, 1e-9)

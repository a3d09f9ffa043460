"""A regime map against SciPy root searches, and foresight against MFGLib."""

import importlib.util
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import root

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores
from tests.transcriptions import sis

GRID = {"discount": np.linspace(0, 0.99, 100), "protection_cost": np.linspace(0.2, 2, 100)}
SAMPLED_POINTS = 200
MFGLIB_ITERATIONS = 300


def map_seconds() -> float:
    scenario = eg.load("protection-map")
    found = eg.equilibria(scenario, GRID)
    assert found.sizes["equilibrium"] == 2
    assert found.exploitability.notnull().all()
    return best_time(lambda: eg.equilibria(scenario, GRID), 3)


def scipy_seconds() -> float:
    """The same search by `scipy.optimize.root`: every support, from the same four levels."""
    base, rng = eg.load("protection-map").game.settings(), np.random.default_rng(0)

    def residual(z: np.ndarray, p: dict[str, Any], support: np.ndarray, endemic: bool) -> list:
        y, pi = z[0], np.column_stack([z[1:], 1 - z[1:]])
        sick, reward = sis.protection(p, y, pi)
        q = sis.action_values(sick, reward, pi, p["discount"])
        growth = ([1 - y, y] @ (pi * sick).sum(1) - y) / y if endemic else y
        return [growth, *np.where(support == 0.5, q[:, 0] - q[:, 1], z[1:] - support)]

    def search() -> None:
        for _ in range(SAMPLED_POINTS):
            p = base | {name: rng.choice(values) for name, values in GRID.items()}
            for y, *support in itertools.product([0, 0.002, 0.2, 0.8], [0, 0.5, 1], [0, 0.5, 1]):
                root(residual, [y, *support], (p, np.array(support), y > 0))

    return best_time(search, 2) * 100 * 100 / SAMPLED_POINTS


def foresight_seconds() -> float:
    scenario = eg.load("distancing")
    assert eg.foresight(scenario, planner=False).exploitability < 1e-8
    return best_time(lambda: eg.foresight(scenario, planner=False))


def mfglib_best() -> list[Any]:
    """The lowest exploitability among MFGLib's solvers, its solver, and the time to get there."""
    from mfglib import alg
    from mfglib.env import Environment

    solvers = [
        *(alg.FictitiousPlay(alpha=alpha) for alpha in (0.0, 0.01, 0.1)),
        *(alg.OnlineMirrorDescent(alpha=alpha) for alpha in (0.1, 1.0, 10.0)),
        *(alg.PriorDescent(eta=eta, n_inner=n) for eta, n in ((1.0, 10), (0.1, 50))),
        *(alg.OccupationMeasureInclusion(alpha=alpha) for alpha in (1e-3, 0.1)),
        alg.MFOMO(),
    ]
    found = []
    for solver in solvers:
        environment = Environment.susceptible_infected()
        _, scores, times = solver.solve(
            environment, max_iter=MFGLIB_ITERATIONS, atol=1e-8, rtol=None
        )
        best = int(np.nanargmin(scores))
        found.append([float(scores[best]), str(solver), float(times[best])])
    return min(found)


def ratios() -> Iterator[Ratio]:
    loop, ours = on_cores(1, scipy_seconds), on_cores(1, map_seconds)
    yield Ratio.of("Regime map on one core: SciPy loop / epigames", loop, ours, "s", at_least=50)
    if importlib.util.find_spec("mfglib") is None:
        print("MFGLib is not installed; to compare with it: pip install torch==2.13.0 mfglib")
        return
    score, solver, seconds = on_cores(1, mfglib_best)
    unit = f"s; {solver} reached {score:.3g}"
    ours = on_cores(1, foresight_seconds)
    yield Ratio.of("Foresight: MFGLib's best / epigames", seconds, ours, unit, at_least=100)

"""How time, memory and compilation grow with zones and degree classes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores, peak_megabytes, timed
from tests.transcriptions import migration


def zones(count: int) -> dict[str, Any]:
    return {"zone_shares": np.full(count, 1 / count), "contact_limit": np.resize([4, 2], count)}


def first_and_warm_seconds(scenario: eg.Scenario) -> list[float]:
    """The time to compile, the time of a warm run, and the process's peak memory in MB."""
    eg.simulate(eg.Scenario("protection", step=scenario["step"]))  # so that imports do not count
    first = timed(lambda: eg.simulate(scenario))
    warm = best_time(lambda: eg.simulate(scenario), 3)
    return [first - warm, warm, peak_megabytes()]


def migration_run(count: int) -> list[float]:
    return first_and_warm_seconds(eg.Scenario("migration", days=365, parameters=zones(count)))


def dense_migration_seconds(count: int) -> float:
    return min(timed(lambda: migration.run(zones(count), days=365)) for _ in range(2))


def herd_run(count: int, transmission: float) -> list[float]:
    network = {"power_law_exponent": 2.5, "max_degree": count, "strategies": [0.1, 0.4, 0.7]}
    scenario = eg.Scenario("herd", parameters=network | {"transmission": transmission})
    return first_and_warm_seconds(scenario)


def ratios() -> Iterator[Ratio]:
    few, many = on_cores(1, migration_run, 10), on_cores(1, migration_run, 100)
    dense = on_cores(1, dense_migration_seconds, 100)
    detail = f"{dense:.2f} and {many[1]:.2f} s"
    yield Ratio("100 zones: dense NumPy / epigames", dense / many[1], detail, at_least=10)
    yield Ratio("100 zones: peak memory / 1 GB", many[2] / 1000, "", at_most=1)
    detail = f"{many[0]:.1f} and {few[0]:.1f} s"
    yield Ratio("Compiling, 100 zones / 10", many[0] / few[0], detail, at_most=1.5)

    few, many = (on_cores(1, herd_run, count, 0.2) for count in (100, 1000))
    detail = f"{many[1]:.3f} and {few[1]:.3f} s"
    yield Ratio("herd, 1,000 degree classes / 100", many[1] / few[1], detail, at_most=12)
    detail = f"{many[0]:.1f} and {few[0]:.1f} s"
    yield Ratio("Compiling, 1,000 degree classes / 100", many[0] / few[0], detail, at_most=1.5)

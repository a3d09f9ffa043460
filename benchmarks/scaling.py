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


def numpy_migration_seconds(build: str, days: int) -> float:
    """The time for 365 days, from a run of `days`: every day takes the same work."""
    kernel = getattr(migration, build)
    return best_time(lambda: migration.run(zones(100), days, build=kernel), 2) * 365 / days


def herd_run(count: int, highest: int) -> list[float]:
    """A power law up to degree `highest`, gathered into `count` classes."""
    shares = (np.arange(1, highest + 1) ** -2.5).reshape(count, -1).sum(1)
    degrees = np.linspace(1, highest, count).round()
    network = {"degrees": degrees, "degree_shares": shares / shares.sum()}
    scenario = eg.Scenario("herd", parameters=network | {"strategies": [0.1, 0.4, 0.7]})
    return first_and_warm_seconds(scenario)


def ratios() -> Iterator[Ratio]:
    few, many = on_cores(1, migration_run, 10), on_cores(1, migration_run, 100)
    dense = on_cores(1, numpy_migration_seconds, "dense_kernel", 3)
    yield Ratio.of("100 zones: dense NumPy / epigames", dense, many[1], "s", at_least=10)
    tuned = on_cores(1, numpy_migration_seconds, "factored_kernel", 365)
    yield Ratio.of("100 zones: hand-factored NumPy / epigames", tuned, many[1], "s")
    yield Ratio.of("100 zones: peak memory / 1 GB", many[2], 1000, "MB", at_most=1)
    yield Ratio.of("Compiling, 100 zones / 10", many[0], few[0], "s", at_most=1.5)

    few, many = on_cores(1, herd_run, 100, 1000), on_cores(1, herd_run, 1000, 1000)
    yield Ratio.of("herd, 1,000 degree classes / 100", many[1], few[1], "s", at_most=12)
    yield Ratio.of("Compiling, 1,000 degree classes / 100", many[0], few[0], "s", at_most=1.5)
    gentle = on_cores(1, herd_run, 100, 100)
    yield Ratio.of("herd, degrees 1 to 1,000 / 1 to 100", many[1], gentle[1], "s")

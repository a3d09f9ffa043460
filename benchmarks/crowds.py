"""Finite crowds against a NumPy loop and against EoN, and how a network's cost grows."""

import gc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores, peak_megabytes, timed
from epigames.data.networks.sources import as_network
from tests.transcriptions.crowds import vaccination_run

TRANSMISSION, RECOVERY, DAYS, RUNS = 0.05, 0.2, 40, 8
PEOPLE = (1_000_000, 100_000)
SIS = eg.Scenario(
    "herd",
    days=DAYS,
    step=0.01,
    save_every=1,
    parameters={"strategies": [0], "transmission": TRANSMISSION, "recovery": RECOVERY},
    learning={"rule": "none"},
    initial={"I": 0.05},
)


def mixed_seconds() -> tuple[float, float]:
    """For 1,000 runs of 10,000 people. The loop is timed on 10 of them."""
    scenario, rng = eg.load("vaccination-testing"), np.random.default_rng(0)
    loop = 100 * best_time(lambda: [vaccination_run(10_000, rng) for _ in range(10)], 3)
    return loop, best_time(lambda: eg.simulate(scenario, people=10_000, runs=1000), 3)


def size_seconds() -> list[float]:
    scenario = eg.load("vaccination-testing")
    return [best_time(lambda n=n: eg.simulate(scenario, people=n, runs=128)) for n in (1e8, 1e3)]


def random_graph(people: int) -> Any:
    """Of mean degree 10."""
    first, second = np.random.default_rng(0).integers(people, size=(2, 5 * people))
    return sparse.coo_array((first != second, (first, second)), (people, people))


def against_eon() -> dict[str, float]:
    """EoN's other SIS simulator, `Gillespie_SIS`, takes many minutes a run at this size."""
    import EoN
    import networkx as nx

    matrix, days, paths = random_graph(100_000), np.arange(DAYS + 1), []
    graph = nx.empty_graph(matrix.shape[0])
    graph.add_edges_from(np.column_stack(matrix.nonzero()).tolist())
    gc.freeze()  # or EoN would pay for the collector's walks over the graph

    def with_eon() -> None:
        times, _, infected = EoN.fast_SIS(graph, TRANSMISSION, RECOVERY, rho=0.05, tmax=DAYS)
        paths.append(EoN.subsample(days, times, infected) / len(graph))

    fastest = min(timed(with_eon) for _ in range(RUNS))
    ours = eg.simulate(SIS, network=matrix, runs=RUNS).infected_by_replicate.values
    error = np.sqrt((np.var(paths, 0, ddof=1) + np.var(ours, 0, ddof=1)).mean() / RUNS)
    return {
        "eon": RUNS * fastest,
        "ours": best_time(lambda: eg.simulate(SIS, network=matrix, runs=RUNS), 2),
        "gap": float(np.sqrt(np.mean((np.mean(paths, 0) - ours.mean(0)) ** 2))),
        "error": float(error),
    }


def two_runs(people: int) -> Callable[[], Any]:
    network = as_network(random_graph(people))
    return lambda: eg.simulate(SIS.set(days=10), network=network, runs=2)


def network_seconds() -> list[float]:
    """The sizes take turns, since a shared machine's speed drifts. The first turn compiles."""
    works = [two_runs(people) for people in PEOPLE]
    return np.min([[timed(work) for work in works] for _ in range(6)], axis=0).tolist()


def network_megabytes(people: int) -> float:
    two_runs(people)()
    return peak_megabytes()


def ratios() -> Iterator[Ratio]:
    loop, ours = on_cores(1, mixed_seconds)
    yield Ratio.of("1,000 well-mixed runs: NumPy loop / epigames", loop, ours, "s", at_least=20)
    yield Ratio.of("100,000,000 people / 1,000", *on_cores(1, size_seconds), "s", at_most=1.3)
    sis = on_cores(1, against_eon)
    yield Ratio.of("100,000 nodes: EoN / epigames", sis["eon"], sis["ours"], "s", at_least=10)
    yield Ratio.of("Gap between their means / its error", sis["gap"], sis["error"], "", at_most=2)
    seconds = on_cores(1, network_seconds)
    yield Ratio.of("Time, 5,000,000 edges / 500,000", *seconds, "s", at_most=12)
    memory = [on_cores(1, network_megabytes, people) for people in PEOPLE]
    yield Ratio.of("Peak memory, 5,000,000 edges / 500,000", *memory, "MB", at_most=12)

"""How a streamed sweep grows, and what a cluster of two workers costs."""

import contextlib
import io
import tempfile
from collections.abc import Iterator

import numpy as np

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores, peak_megabytes, timed
from epigames.cli import main


def command(rows: int) -> list[float]:
    """The seconds and peak megabytes of the whole command, on a grid of rows × 1,000 points."""

    def run(rows: int) -> None:
        vary = ["--vary", f"vaccine_cost=1:10:{rows}", "--vary", "test_cost=0:1:1000"]
        with (
            tempfile.TemporaryDirectory() as out,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            contextlib.suppress(SystemExit),
        ):
            main(["sweep", "vaccination-testing", *vary, "--out", out])

    run(2)  # so that imports and compiling do not flatter the ratio
    return [timed(lambda: run(rows)), peak_megabytes()]


def here_and_on_workers() -> list[float]:
    from distributed import Client, LocalCluster

    vary = {"vaccine_cost": np.linspace(1, 10, 512), "test_cost": np.linspace(0, 1, 1024)}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    here = best_time(lambda: eg.sweep("vaccination-testing", vary), 2)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        return [here, best_time(lambda: eg.sweep("vaccination-testing", vary, client=client), 2)]


def ratios() -> Iterator[Ratio]:
    small, large = on_cores(2, command, 100), on_cores(2, command, 1000)
    yield Ratio.of("Sweep time, 1,000,000 points / 100,000", large[0], small[0], "s", at_most=11)
    yield Ratio.of(
        "Sweep memory, 1,000,000 points / 100,000", large[1], small[1], "MB", at_most=1.3
    )
    here, workers = on_cores(2, here_and_on_workers)
    yield Ratio.of("Throughput, two Dask workers / in process", here, workers, "s", at_least=0.8)

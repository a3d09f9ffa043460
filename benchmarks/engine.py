"""A sweep against hand-written C and a NumPy loop, and the command line against its imports."""

import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import epigames as eg
from benchmarks.measure import Ratio, best_time, on_cores, timed
from tests.transcriptions import vaccination_testing

STEPS = 600
POINTS = 32_768


def sweep_nanoseconds() -> float:
    scenario, values = eg.load("vaccination-testing"), 0.3 + 1e-6 * np.arange(POINTS)
    seconds = best_time(lambda: eg.sweep(scenario, transmission_asymptomatic=values))
    return seconds / POINTS / STEPS * 1e9


def numpy_nanoseconds() -> float:
    return best_time(lambda: vaccination_testing.run({})) / STEPS * 1e9


def yardstick_nanoseconds() -> float:
    wide = ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "yardstick"), Path(__file__).with_name("yardstick.c")
        build = ["cc", "-Ofast", "-march=native", *wide, source, "-lm", "-o", program]
        subprocess.run(build, check=True)
        return min(float(subprocess.check_output(program).split()[0]) for _ in range(3))


def start_up_seconds() -> tuple[float, float]:
    """A repeated `run --json`, and the bare imports, in turns so that both meet one load."""
    run = ["-m", "epigames", "run", "vaccination-testing", "--json"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"EPIGAMES_CACHE": cache}

        def seconds(arguments: list[str]) -> float:
            command = [sys.executable, *arguments]
            return timed(
                lambda: subprocess.run(command, env=environment, capture_output=True, check=True)
            )

        turns = [(seconds(run), seconds(["-c", "import jax, xarray"])) for _ in range(6)]
    return tuple(np.min(turns, axis=0))


def ratios() -> Iterator[Ratio]:
    c, loop = on_cores(1, yardstick_nanoseconds), on_cores(1, numpy_nanoseconds)
    turns = [[on_cores(count, sweep_nanoseconds) for count in (1, 2)] for _ in range(3)]
    one, two = np.min(turns, axis=0)
    yield Ratio.of("Sweep / C, time per step", one, c, "ns", at_most=5)
    yield Ratio.of("NumPy loop / sweep, time per step", loop, one, "ns", at_least=250)
    yield Ratio.of("Sweep, speed on two cores / one", one, two, "ns", at_least=1.6)
    run, imports = start_up_seconds()
    yield Ratio.of("Repeated run --json / importing JAX and xarray", run, imports, "s", at_most=2)

"""Epidemics in which people make choices.

Names load on first use, so that `epigames --help` need not wait for JAX.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from epigames._version import __version__
from epigames.errors import ComputationError, InputError

if TYPE_CHECKING:
    from epigames.analysis.metrics import metrics
    from epigames.analysis.simulate import compare, simulate
    from epigames.analysis.sweep import sweep
    from epigames.report.figures import plot
    from epigames.report.stored import read
    from epigames.scenario.scenario import Scenario, load

__all__ = [
    "ComputationError",
    "InputError",
    "Scenario",
    "__version__",
    "compare",
    "load",
    "metrics",
    "plot",
    "read",
    "simulate",
    "sweep",
]

_HOMES = {
    "analysis.metrics": ("metrics",),
    "analysis.simulate": ("compare", "simulate"),
    "analysis.sweep": ("sweep",),
    "report.figures": ("plot",),
    "report.stored": ("read",),
    "scenario.scenario": ("Scenario", "load"),
}

# Everything is float64 from this import on, whether JAX is loaded before it or after.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"epigames.{home}"), name)
    raise AttributeError(f"module 'epigames' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

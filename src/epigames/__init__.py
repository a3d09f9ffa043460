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
    from epigames import theory
    from epigames.analysis.design.optimize import best_scenario, optimize
    from epigames.analysis.equilibrium.foresight import exploitability, foresight
    from epigames.analysis.equilibrium.stationary import equilibria
    from epigames.analysis.fitting.backtest import backtest
    from epigames.analysis.fitting.fit import fit, fitted_scenario
    from epigames.analysis.metrics import metrics
    from epigames.analysis.sensitivity import sensitivity
    from epigames.analysis.simulate import compare, simulate
    from epigames.analysis.stress import stress
    from epigames.analysis.sweeping.sweep import sweep
    from epigames.core.game import Game
    from epigames.core.learning import SwitchRule
    from epigames.core.markov import MarkovGame
    from epigames.core.outputs import Output, Panel
    from epigames.core.parameters import choice, discount_factor, nonnegative, probability
    from epigames.data.edges import read_network
    from epigames.data.network import Network
    from epigames.data.series import Series, read_series
    from epigames.report.figures import plot
    from epigames.report.stored import read
    from epigames.scenario.registry import register
    from epigames.scenario.scenario import Scenario, load

__all__ = [
    "ComputationError",
    "Game",
    "InputError",
    "MarkovGame",
    "Network",
    "Output",
    "Panel",
    "Scenario",
    "Series",
    "SwitchRule",
    "__version__",
    "backtest",
    "best_scenario",
    "choice",
    "compare",
    "discount_factor",
    "equilibria",
    "exploitability",
    "fit",
    "fitted_scenario",
    "foresight",
    "load",
    "metrics",
    "nonnegative",
    "optimize",
    "plot",
    "probability",
    "read",
    "read_network",
    "read_series",
    "register",
    "sensitivity",
    "simulate",
    "stress",
    "sweep",
    "theory",
]

_HOMES = {
    "analysis.equilibrium.foresight": ("exploitability", "foresight"),
    "analysis.equilibrium.stationary": ("equilibria",),
    "analysis.fitting.backtest": ("backtest",),
    "analysis.fitting.fit": ("fit", "fitted_scenario"),
    "analysis.design.optimize": ("best_scenario", "optimize"),
    "analysis.metrics": ("metrics",),
    "analysis.simulate": ("compare", "simulate"),
    "analysis.sensitivity": ("sensitivity",),
    "analysis.stress": ("stress",),
    "analysis.sweeping.sweep": ("sweep",),
    "core.game": ("Game",),
    "core.learning": ("SwitchRule",),
    "core.markov": ("MarkovGame",),
    "core.outputs": ("Output", "Panel"),
    "core.parameters": ("choice", "discount_factor", "nonnegative", "probability"),
    "scenario.registry": ("register",),
    "data.edges": ("read_network",),
    "data.network": ("Network",),
    "data.series": ("Series", "read_series"),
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
    if name == "theory":
        return importlib.import_module("epigames.theory")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"epigames.{home}"), name)
    raise AttributeError(f"module 'epigames' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

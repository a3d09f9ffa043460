"""A scenario among a whole number of people."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.crowd.ensemble import ensemble
from epigames.analysis.crowd.setting import setting_of
from epigames.analysis.crowd.summary import with_spread
from epigames.analysis.trajectories import labelled, saved_ticks
from epigames.data.networks.network import Network
from epigames.data.networks.sources import as_network
from epigames.engine.batching import Progress
from epigames.errors import InputError, within
from epigames.model.domains import SEED, Count, checked
from epigames.scenario.scenario import Scenario

PEOPLE = Count(1, 10_000_000_000)
RUNS = Count(1, 1_000_000)
USUAL_RUNS = 100


class Crowd(NamedTuple):
    """Who takes part, and how often the epidemic is run among them."""

    people: int
    network: Network | None
    runs: int
    seed: int

    @classmethod
    def of(cls, people: Any, network: Any, runs: Any, seed: Any) -> "Crowd":
        if people is None and network is None:
            raise InputError(
                "--runs and --seed need a finite crowd, as this mean field has no chance in it. "
                "Give --people or --network too (from Python, `people` or `network`)."
            )
        network = None if network is None else as_network(network)
        people = network.people if network and people is None else checked("people", people, PEOPLE)
        if network and people != network.people:
            raise InputError(f"The network has {network.people:,} people. Leave out `people`.")
        runs = checked("runs", USUAL_RUNS if runs is None else runs, RUNS)
        return cls(people, network, runs, checked("seed", 0 if seed is None else seed, SEED))

    def simulate(
        self,
        mean_field_of: Callable[[Scenario], xr.Dataset],
        given: Scenario,
        progress: Progress | None,
    ) -> xr.Dataset:
        scenario, mean_field, problem, notes = setting_of(given, self.people, self.network)
        saved = saved_ticks(scenario, problem, adaptive=given["step"] == "adaptive")
        days = problem.stepper.day(saved)
        with within("The mean field beside the crowd"):
            field = mean_field_of(mean_field.set(save_every=round(days[1], 12)))
        mean, each = ensemble(problem, saved, self.runs, self.seed, progress)
        notes = [*(self.network.notes if self.network else ()), *notes]
        notes += [
            f"Warning: {remark}" for remark, count in mean.records["remarks"].items() if count.any()
        ]
        notes += field.attrs["notes"].splitlines()
        result = with_spread(labelled(scenario, days, mean, notes), each, field, scenario.game)
        result["step"] = ((), np.float64(scenario["step"]), {"long_name": "The crowd's step"})
        sizes = {"people": self.people, "runs": self.runs, "seed": self.seed}
        edges = {"edges": self.network.edges} if self.network else {}
        stamp = results.stamp("crowd", given.baseline(), notes=[result.attrs["notes"]])
        return result.assign_attrs(stamp | sizes | edges)

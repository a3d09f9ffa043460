"""What one visitor has on their page: a scenario, its run, and perhaps a pinned one."""

import io
from typing import Any, NamedTuple

import xarray as xr

from epigames.analysis.simulate import simulate
from epigames.analysis.stress import stress
from epigames.analysis.trajectories import join_runs
from epigames.errors import InputError
from epigames.report.tables import tidy_frames, write_csv
from epigames.scenario import catalogue, registry
from epigames.scenario.scenario import BASELINE, Scenario, load

NOW = "Your change"


class Shown(NamedTuple):
    scenario: Scenario
    run: xr.Dataset

    @classmethod
    def of(cls, scenario: Scenario) -> "Shown":
        return cls(scenario, simulate(scenario))


class Bench(NamedTuple):
    """Immutable, so that an edit which fails leaves nothing half done."""

    now: Shown
    pinned: Shown | None = None

    def showing(self, scenario: Scenario) -> "Bench":
        """With another scenario. The pin stays while the game does."""
        same_game = scenario.game.name == self.now.scenario.game.name
        return Bench(Shown.of(scenario), self.pinned if same_game else None)

    def setting(self, key: str, value: Any) -> "Bench":
        return self.showing(self.now.scenario.set({key: value}))

    def with_measure(self, entry: dict[str, Any]) -> "Bench":
        return self.setting("change", [*self.now.scenario.settings.get("change", ()), entry])

    def without_measure(self, change: Any) -> "Bench":
        changes = self.now.scenario.settings.get("change", ())
        return self.setting("change", [other for other in changes if other is not change])

    def pinning(self, wanted: bool) -> "Bench":
        return Bench(self.now, self.now if wanted else None)

    def verdict(self, metric: str) -> xr.Dataset:
        """The stress test of the present run against the pinned one."""
        if self.pinned is None:
            raise InputError("Pin a run first, and then change something.")
        differences = self.now.scenario.differences_from(self.pinned.scenario)
        if not differences:
            raise InputError("The pinned run is the present one. Change something first.")
        both = self.pinned.scenario.set(variants={NOW: differences})
        return stress(both, metric).sel(variant=NOW)

    def csv(self) -> str:
        runs = {BASELINE: self.now.run} | ({"pinned": self.pinned.run} if self.pinned else {})
        write_csv(tidy_frames(join_runs(runs)), file := io.BytesIO())
        return file.getvalue().decode()


def starting_points(name: str, given: Scenario) -> dict[str, dict[str, Scenario]]:
    """By game and label: the runs of the given scenario, of the bundled ones, and the defaults."""
    scenarios, bundled = {name: given}, catalogue.bundled_names()
    for other in (*registry.games, *bundled):
        if other not in scenarios:
            scenarios[other] = load(other) if other in bundled else Scenario(other)
    points: dict[str, dict[str, Scenario]] = {}
    for label, scenario in scenarios.items():
        for run, variant in scenario.runs().items():
            title = label if run == BASELINE else f"{label}: {run}"
            points.setdefault(scenario.game.name, {})[title] = variant
    return points

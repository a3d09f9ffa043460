"""What an ensemble adds to a run's result: bands, extinction, and the mean field beside it."""

from typing import Any

import numpy as np
import xarray as xr

from epigames.analysis import results
from epigames.analysis.crowd.hooks import CrowdHooks
from epigames.analysis.metric_words import metric_attributes
from epigames.analysis.trajectories import policy_table
from epigames.model.game import Game

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def with_spread(
    mean: xr.Dataset, each: dict[str, Any], field: xr.Dataset, game: Game
) -> xr.Dataset:
    """`mean`, the labelled mean over runs, with what `each` run and the mean `field` did."""
    names, shares = results.column_names(game), each["share"]
    share = np.stack([shares[state] for state in game.states], axis=-1)
    infected = np.sum([shares[state] for state in game.infectious], axis=0)
    outcome = np.column_stack([each["metrics"][name] for name in names])
    flows = [tuple(name.split("->")) for name in mean.transition.values]
    extinct = np.sum([shares[state] for state in CrowdHooks(game).carriers(flows)], axis=0) == 0
    early = extinct[:, -1] & (each["metrics"]["total_infections"] < _take_off(field) - 1e-12)
    gap = np.sqrt(np.mean((infected - field.infected.values) ** 2, axis=1))
    expected = list(results.columns_of(field, game).values())

    own = {"early_extinction": early, "extinction": extinct[:, -1], "mean_field_gap": gap}
    variables: dict[str, Any] = {
        **{name: ((), x.mean(), metric_attributes(name, game)) for name, x in own.items()},
        "extinct": ("time", extinct.mean(0), {"long_name": "Share of runs that have died out"}),
        "outcome": (("replicate", "metric"), outcome),
        "outcome_band": (("quantile", "metric"), _bands(outcome)),
        "outcome_mean_field": ("metric", expected),
        "infected_by_replicate": (("replicate", "time"), infected),
        "share_by_replicate": (("replicate", "time", "state"), share),
        "infected_band": (("quantile", "time"), _bands(infected)),
        "share_band": (("quantile", "time", "state"), _bands(share)),
    }
    for name in ("infected", "share", "policy", "new_infections", "reproduction_number"):
        variables[f"{name}_mean_field"] = (field[name].dims, field[name].values)
    if each["policy"]:
        bands = {group: _bands(rows) for group, rows in each["policy"].items()}
        table = policy_table(game, game.recorded_menus(), game.actions, bands)
        variables["policy_band"] = (("quantile", *mean.policy.dims), table)
    labels = {"replicate": np.arange(len(outcome)), "quantile": list(QUANTILES), "metric": names}
    notes = mean.attrs["notes"].splitlines()
    if (extinct[:, :-1] & ~extinct[:, 1:]).any():
        notes.append(
            "Warning: Infection returns to runs that had none, so extinction means only that "
            "nobody is infected at that time."
        )
    return mean.assign_coords(labels).assign(variables).assign_attrs(notes="\n".join(notes))


def _take_off(field: xr.Dataset) -> float:
    """The infections per person that make an outbreak. A small one in the mean field is one too."""
    return min(0.1, field.total_infections.item() / 2) if field.peak_day > 0 else 0.1


def _bands(values: np.ndarray) -> np.ndarray:
    return np.quantile(values, QUANTILES, axis=0)

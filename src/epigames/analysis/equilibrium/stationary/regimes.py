"""Equilibria over one or two parameters: the regimes, and the points where they change."""

import itertools

import numpy as np
import xarray as xr

from epigames.analysis.equilibrium.stationary.stability import UNDECIDED, UNSTABLE
from epigames.analysis.equilibrium.stationary.survey import Found, Survey
from epigames.analysis.points import Grid
from epigames.engine.batching import Progress, concatenated, take

NONE_CERTIFIED = "none certified"
NONE_STABLE = "no stable equilibrium"
CHUNK = 16_384
SECTIONS, REFINEMENTS = 16, 5  # a millionth of the grid's spacing
MOST_BIFURCATIONS = 100


def over_grid(survey: Survey, grid: Grid, progress: Progress | None) -> Found:
    chunk, parts = (CHUNK if survey.batches else 8), []
    for first in range(0, grid.size, chunk):
        last = min(first + chunk, grid.size)
        columns = {key: values.astype(float) for key, values in grid.columns(first, last).items()}
        found = survey.at(columns, rest_points=len(grid.axes) == 1)
        parts.append(found._replace(row=found.row + first))
        if progress:
            progress(last, grid.size)
    return concatenated(parts)


def described(survey: Survey, grid: Grid, found: Found) -> xr.Dataset:
    """`regime` at each point; along one parameter also the bifurcations."""
    labels = _regimes(found, grid.size).reshape(grid.shape)
    result = xr.Dataset({"regime": ([axis.name for axis in grid.axes], labels)})
    if len(grid.axes) > 1:
        return result
    [axis] = grid.axes
    order = np.argsort(axis.values)
    brackets = _brackets(
        np.asarray(axis.values, dtype=float)[order][None], _portraits(found, grid.size)[order][None]
    )
    interval = survey.scenario.schema.interval(axis.key)
    refinable = survey.batches and interval is not None and not interval.whole
    for _ in range(REFINEMENTS * refinable):
        if not brackets:
            break
        values = np.array([np.linspace(low, high, SECTIONS + 1) for low, high, *_ in brackets])
        inside = survey.at({axis.key: values.ravel()}, rest_points=False)
        portraits = _portraits(inside, values.size).reshape(values.shape)
        portraits[:, 0], portraits[:, -1] = np.array([ends[2:] for ends in brackets], object).T
        brackets = _brackets(values, portraits)
    low, high, before, after = zip(*brackets, strict=True) if brackets else ((),) * 4
    return result.assign(
        bifurcation_at=("bifurcation", (np.array(low) + np.array(high)) / 2),
        bifurcation_within=("bifurcation", (np.array(high) - np.array(low)) / 2),
        bifurcation_before=("bifurcation", np.array(before, dtype=str)),
        bifurcation_after=("bifurcation", np.array(after, dtype=str)),
    )


def _brackets(values: np.ndarray, portraits: np.ndarray) -> list[tuple[float, float, str, str]]:
    """Neighbours whose portraits differ. An undecided point on the border is stepped over."""
    brackets = []
    for line, seen in zip(values, portraits, strict=True):
        clear = [i for i, p in enumerate(seen) if UNDECIDED not in p or i in (0, len(seen) - 1)]
        clear = clear if len(seen) - len(clear) <= len(seen) // 2 else list(range(len(seen)))
        for left, right in itertools.pairwise(clear):
            if seen[left] != seen[right]:
                brackets.append((line[left], line[right], seen[left], seen[right]))
    return brackets[:MOST_BIFURCATIONS]


def _regimes(found: Found, rows: int) -> np.ndarray:
    """The equilibria that a population could settle on."""
    certified = take(found.certificate.certified, found)
    lasting = take(certified.stability != UNSTABLE, certified)
    regimes = _joined(lasting.row, lasting.kind, rows)
    regimes[regimes == ""] = NONE_STABLE
    regimes[np.setdiff1d(np.arange(rows), certified.row)] = NONE_CERTIFIED
    return regimes.astype(str)


def _portraits(found: Found, rows: int) -> np.ndarray:
    """All the equilibria with their stability."""
    certified = take(found.certificate.certified, found)
    return _joined(certified.row, certified.stability.astype(object) + " " + certified.kind, rows)


def _joined(row: np.ndarray, words: np.ndarray, rows: int) -> np.ndarray:
    joined = np.full(rows, "", dtype=object)
    for index, text in sorted(zip(row.tolist(), words, strict=True)):
        joined[index] += f" | {text}" if joined[index] else text
    return joined

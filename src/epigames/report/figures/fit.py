"""The figures of a fit and of a backtest."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from epigames.report.figures.style import COLOURS, words, wrapped

COLUMNS = 4


def draw_fit(figure: Figure, result: xr.Dataset) -> None:
    series, rows = result.sizes["series"], math.ceil(result.sizes["parameter"] / COLUMNS)
    figure.set_size_inches(10, 0.5 + 3 * series + 1.5 * rows)
    converged = "converged" not in result or result.converged.item()
    figure.suptitle(wrapped("NOT CONVERGED. " * (not converged) + result.attrs["title"], 80))
    grid = figure.add_gridspec(series + rows, COLUMNS, height_ratios=[2.6] * series + [1] * rows)
    for row, name in enumerate(result.series.values):
        one = result.sel(series=name).dropna("date", subset=["fitted"])
        _draw_series(figure.add_subplot(grid[row, :]), one)
    for index, name in enumerate(result.parameter.values):
        axes = figure.add_subplot(grid[series + index // COLUMNS, index % COLUMNS])
        one = result.sel(parameter=name)
        draws = one.draws.values
        wide = draws.min() > 0 and draws.max() > 30 * draws.min()
        bins = np.geomspace(draws.min(), draws.max(), 25).tolist() if wide else 25
        axes.hist(draws, bins, color=COLOURS[5])
        axes.axvline(one.best.item(), color="black", linewidth=1)
        axes.set(xlabel=wrapped(words(name), 30), xscale="log" if wide else "linear", yticks=[])
        # Plain numbers, as a log axis's own labels are formulas, which the style leaves as text.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.xaxis.set_major_locator(LogLocator(numticks=4) if wide else MaxNLocator(3))
        axes.set_ylabel("" if index % COLUMNS else "Draws")


def _draw_series(axes: Axes, one: xr.Dataset) -> None:
    has_forecast = "forecast" in one and one.series.item() == one.attrs["target"]
    unit, factor = _unit(one, has_forecast)
    curves = one[["observed", "fitted", "fitted_low", "fitted_high"]] * factor
    band: Any = {"alpha": 0.2, "color": COLOURS[0], "lw": 0, "label": "90% predictive band"}
    axes.fill_between(one.date, curves.fitted_low, curves.fitted_high, **band)
    verdict = f"WMAPE {one.wmape.item():.3f}" + ", a poor fit" * bool(one.get("poor"))
    axes.plot(one.date, curves.fitted, color=COLOURS[0], label=f"best fit ({verdict})")
    axes.plot(one.date, curves.observed, "o", color="black", ms=3.5, label="observed")
    if "missed" in one and one.missed.any():
        ring: Any = {"color": COLOURS[1], "ms": 7, "fillstyle": "none", "label": "outside the band"}
        axes.plot(one.date, curves.observed.where(one.missed), "o", **ring)
    if has_forecast:
        _draw_fan(axes, one.target_end_date.values, one.forecast, "forecast, with 90% band")
    _label(axes, words(one.series.item()) + unit, one.get("days", 0))
    axes.legend()


def _unit(one: xr.Dataset, has_forecast: bool) -> tuple[str, Any]:
    """What a label says after the series' name, and the factor that brings values to that unit."""
    if "days" not in one:  # a stored fit may not know its periods
        return " per period", 1
    is_daily = (one.days == 1).all() and not has_forecast
    if not one.adds_up:
        return "" if is_daily else f", mean over the {_period(one.days)}", 1
    return (" per day", 1) if is_daily else (" per week", 7 / one.days)


def _period(days: Any) -> str:
    return "week" if np.all(days == 7) else "period"


def draw_backtest(figure: Figure, result: xr.Dataset) -> None:
    figure.set_size_inches(9, 8)
    figure.suptitle(wrapped(result.attrs["title"], 80))
    for axes, model in zip(
        figure.subplots(result.sizes["model"], sharey=True), result.model.values, strict=True
    ):
        one = result.sel(model=model)
        axes.plot(one.date, one.history, "o-", color="black", ms=3, linewidth=0.8, label="observed")
        for index, origin in enumerate(one.origin.values):
            dates = origin + one.horizon.values * np.timedelta64(7, "D")
            label = None if index else "forecasts, with 90% bands"
            _draw_fan(axes, dates, one.forecast.sel(origin=origin), label)
        error = one.get("relative_wis_error", xr.DataArray(0)).item()
        scores = f"relative WIS {one.relative_wis.item():.2f}" + f" ± {error:.2f}" * (error > 0)
        scores += f", 90% coverage {one.coverage_90.item():.2f}"
        if "converged" in one and (failed := (~one.converged).sum().item()):
            scores += f"; {failed} of {one.converged.size} fits not converged"
        axes.set(title=f"{words(model)}: {scores}", ylim=(0, 1.6 * result.history.max().item() + 1))
        _label(axes, f"{words(result.attrs['target'])} per week", 7)
    figure.axes[0].legend()


def _draw_fan(axes: Axes, dates: np.ndarray, quantiles: xr.DataArray, label: str | None) -> None:
    low, median, high = (quantiles.sel(level=level) for level in (0.05, 0.5, 0.95))
    axes.fill_between(dates, low, high, alpha=0.25, color=COLOURS[1], lw=0)
    axes.plot(dates, median, ".--", color=COLOURS[1], label=label)
    if len(dates) == 1:  # a band of no width
        axes.vlines(dates, low, high, color=COLOURS[1], alpha=0.25, lw=6)


def _label(axes: Axes, quantity: str, days: Any) -> None:
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    dated = "Date" if np.all(days == 1) else f"Last day of the {_period(days)}"
    axes.set(xlabel=dated, ylabel=wrapped(quantity, 36))

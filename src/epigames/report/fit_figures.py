"""The figures of a fit and of a backtest."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from epigames.report.style import COLOURS, words, wrapped

COLUMNS = 4


def draw_fit(figure: Figure, result: xr.Dataset) -> None:
    series, rows = result.sizes["series"], math.ceil(result.sizes["parameter"] / COLUMNS)
    figure.set_size_inches(10, 0.5 + 3 * series + 1.5 * rows)
    figure.suptitle(wrapped(result.attrs["title"], 80))
    grid = figure.add_gridspec(series + rows, COLUMNS, height_ratios=[2.6] * series + [1] * rows)
    for row, name in enumerate(result.series.values):
        axes, one = (
            figure.add_subplot(grid[row, :]),
            result.sel(series=name).dropna("date", subset=["fitted"]),
        )
        axes.fill_between(
            one.date,
            one.fitted_low,
            one.fitted_high,
            alpha=0.2,
            color=COLOURS[0],
            lw=0,
            label="90% predictive band",
        )
        axes.plot(
            one.date, one.fitted, color=COLOURS[0], label=f"best fit (WMAPE {one.wmape.item():.3f})"
        )
        axes.plot(one.date, one.observed, "o", color="black", ms=3.5, label="observed")
        if "forecast" in result and name == result.attrs["target"]:
            _draw_fan(
                axes, result.target_end_date.values, result.forecast, "forecast, with 90% band"
            )
        _label(axes, f"{words(name)} per period")
        axes.legend()
    for index, name in enumerate(result.parameter.values):
        axes, one = (
            figure.add_subplot(grid[series + index // COLUMNS, index % COLUMNS]),
            result.sel(parameter=name),
        )
        draws = one.draws.values
        wide = draws.min() > 0 and draws.max() > 30 * draws.min()
        axes.hist(
            draws,
            np.geomspace(draws.min(), draws.max(), 25).tolist() if wide else 25,
            color=COLOURS[5],
        )
        axes.axvline(one.best.item(), color="black", linewidth=1)
        axes.set(xlabel=wrapped(words(name), 30), xscale="log" if wide else "linear", yticks=[])
        # Plain numbers, as a log axis's own labels are formulas, which the style leaves as text.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.xaxis.set_major_locator(LogLocator(numticks=4) if wide else MaxNLocator(3))
        axes.set_ylabel("" if index % COLUMNS else "Draws")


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
            _draw_fan(
                axes,
                dates,
                one.forecast.sel(origin=origin),
                None if index else "forecasts, with 90% bands",
            )
        scores = (
            f"relative WIS {one.relative_wis.item():.2f}, 90% coverage {one.coverage_90.item():.2f}"
        )
        axes.set(title=f"{words(model)}: {scores}", ylim=(0, 1.6 * result.history.max().item() + 1))
        _label(axes, f"{words(result.attrs['target'])} per week")
    figure.axes[0].legend()


def _draw_fan(axes: Axes, dates: np.ndarray, quantiles: xr.DataArray, label: str | None) -> None:
    low, median, high = (quantiles.sel(level=level) for level in (0.05, 0.5, 0.95))
    axes.fill_between(dates, low, high, alpha=0.25, color=COLOURS[1], lw=0)
    axes.plot(dates, median, "--", color=COLOURS[1], label=label)


def _label(axes: Axes, quantity: str) -> None:
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set(xlabel="Last day of the period", ylabel=quantity)

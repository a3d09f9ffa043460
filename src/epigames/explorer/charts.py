"""The epidemic and the behaviour, side by side. A pinned run is dashed."""

import json
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import ColumnDataSource, DataRange1d, Legend, NumeralTickFormatter
from bokeh.plotting import figure

from epigames.explorer.visit import Computed, Visit
from epigames.explorer.widgets import STRETCH
from epigames.report.figures.style import COLOURS

Curves = dict[str, np.ndarray]

RARE = 0.005
PLACES = "@"


class Chart:
    """Its curves are rows of one table, so that a redraw sends data and builds nothing."""

    def __init__(self, name: str, label: str) -> None:
        self.figure = plot = figure(
            name=name,
            frame_height=230,
            sizing_mode=STRETCH,
            tools="",
            toolbar_location=None,
            x_axis_label="Day",
            y_axis_label=label,
            x_range=DataRange1d(range_padding=0),
            y_range=DataRange1d(start=0),
            min_border_left=64,
            min_border_right=16,
        )
        plot.add_layout(Legend(ncols=3, location="top_left", border_line_alpha=0), "below")
        plot.yaxis.formatter = NumeralTickFormatter(format="0.[000]%")
        plot.axis.axis_label_text_font_style = "normal"
        self._now, self._pinned = (ColumnDataSource(_rows(None, {}, {})) for _ in range(2))
        self._measures = ColumnDataSource({"x": []})
        plot.vspan(x="x", source=self._measures, color="#777777", line_dash="dotted")
        pen: dict[str, Any] = {"xs": "day", "ys": "share", "color": "colour", "line_width": 1.6}
        plot.multi_line(**pen, source=self._pinned, line_dash="dashed", alpha=0.6)
        plot.multi_line(**pen, source=self._now, legend_field="label")
        plot.legend.update(
            label_text_font_size="12px",
            padding=0,
            margin=4,
            glyph_width=14,
            spacing=8,
            label_height=8,
            glyph_height=8,
        )

    def show(self, visit: Visit, now: Curves, pinned: Curves) -> None:
        # An action keeps its colour while others come and go.
        colours, scenario = dict(zip(now, COLOURS, strict=False)), visit.now.scenario
        taken = [
            label for label in now if max(now[label].mean(), np.mean(pinned.get(label, 0))) > RARE
        ]
        colours = {
            label: colours[label] for label in ([] if "infected" in now else taken) or colours
        }
        self._now.data = _rows(visit.now.run.time.values, now, colours)
        self._pinned.data = _rows(visit.pinned and visit.pinned.run.time.values, pinned, colours)
        self._measures.data = {"x": [c.day(scenario["start"]) for c in scenario["change"] or ()]}


def epidemic(run: xr.Dataset) -> Curves:
    """Of everybody; and of each stratum, or of some that are evenly spread among many."""
    curves = {"infected": run.infected.values}
    if "stratum" in run.dims:
        count = run.sizes["stratum"]
        some = np.linspace(0, count - 1, min(count, len(COLOURS) - 1)).round().astype(int)
        for one in run.infected_by_stratum.isel(stratum=some).T:
            curves[f"in {one.stratum.item()}"] = one.values
    return curves


def views(computed: Computed) -> list[tuple[str, str]]:
    """What the chart of behaviour can show: each group's choices, and where people move."""
    game = computed.scenario.game
    groups = [
        (g, f"Choices: {game.state_names.get(g, g)}") for g in computed.run.group.values.tolist()
    ]
    if game.places:
        people = computed.run[f"share_by_{game.places.dimension}"].sum("state").values
        if np.ptp(people, axis=0).max() > 1e-6:
            return [*groups, (PLACES, f"People by {game.places.dimension}")]
    return groups


def behaviour(run: xr.Dataset, group: str) -> Curves:
    """The curves of one of the `views`, in the game's order. Of very many, the largest."""
    game = json.loads(run.attrs["figure"])
    if group == PLACES:
        place = game["place"]
        shares = run[f"share_by_{place}"].sum("state").values
        labels = [f"{place} {label}" for label in run[place].values]
    elif group in run.group:
        shares = run.policy.sel(group=group).values
        labels = [game["action_names"].get(action, action) for action in run.action.values.tolist()]
    else:
        return {}
    largest = np.sort(np.argsort(-shares.mean(0), kind="stable")[: len(COLOURS)])
    return {labels[i]: shares[:, i] for i in largest}


def _rows(days: Any, curves: Curves, colours: dict[str, str]) -> dict[str, list[Any]]:
    labels = [label for label in colours if label in curves]
    return {
        "day": [days] * len(labels),
        "share": [np.ascontiguousarray(curves[label]) for label in labels],
        "label": labels,
        "colour": [colours[label] for label in labels],
    }

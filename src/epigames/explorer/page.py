"""One visitor's page: it hands edits to the worker, and shows what comes back."""

from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import Div, Select

from epigames.explorer import charts, headlines
from epigames.explorer.actions import Actions
from epigames.explorer.bench import Bench
from epigames.explorer.controls import Control, keys_of
from epigames.explorer.measures import Measures
from epigames.explorer.widgets import BUSY, MUTED, STRETCH, WRONG, heading, named, say, text
from epigames.explorer.worker import Job, Worker
from epigames.scenario.scenario import Scenario


class Page:
    def __init__(
        self, document: Document, bench: Bench, starts: dict[str, dict[str, Scenario]]
    ) -> None:
        self.bench, self._starts = bench, starts
        status = text("status", styles=BUSY)
        self._worker = Worker(document, lambda busy: say(status, "Computing…" * busy))

        self._game = _menu("game", "Game", list(starts), self._choose_game)
        labels = list(starts[self._game.value])
        self._start = _menu("start", "Start from", labels, self._choose_start)
        self._message = text("start message", styles=WRONG)
        self._group = _menu("group", "", [], lambda _: self._draw())
        self._measures = Measures(
            lambda entry: self._edit_measures(f"add {entry}", lambda b: b.with_measure(entry)),
            lambda old: self._edit_measures(f"remove {id(old)}", lambda b: b.without_measure(old)),
        )
        self._controls: dict[str, Control] = {}
        self._settings = column(name="settings", sizing_mode=STRETCH)
        self._epidemic = charts.Chart("epidemic", "Share of people")
        self._behaviour = charts.Chart("behaviour", "Share of the group")
        self._headlines = Div(
            name="headlines", stylesheets=[headlines.STYLE], sizing_mode=STRETCH, disable_math=True
        )
        self._notes = text("notes", styles=MUTED)
        self._actions = Actions(document, lambda: self.bench, self._pin)
        self._show(bench, afresh=True)

        # Each root has its place in page.html.
        choice = column(self._game, self._start, self._message, name="choice", sizing_mode=STRETCH)
        inputs = (choice, self._measures.layout, self._settings, self._group, self._actions.layout)
        figures = (self._epidemic.figure, self._behaviour.figure)
        for root in (*inputs, *figures, self._headlines, self._notes, status):
            document.add_root(root)

    def _choose_game(self, game: str) -> None:
        labels = list(self._starts[game])
        self._start.update(options=labels, value=labels[0])

    def _choose_start(self, label: str) -> None:
        scenario = self._starts[self._game.value][label]
        self._worker.waiting.clear()
        job = Job(
            lambda: self.bench.showing(scenario),
            lambda bench: self._show(bench, afresh=True),
            lambda cause: say(self._message, cause),
        )
        self._worker.submit("start", job)

    def _edit(self, name: str, edit: Callable[[Bench], Bench], message: Div) -> None:
        def failed(cause: str) -> None:
            say(message, f"{cause} The charts show the last run that worked.")

        self._worker.submit(name, Job(lambda: edit(self.bench), self._show, failed))

    def _edit_setting(self, key: str, value: Any) -> None:
        self._edit(key, lambda bench: bench.setting(key, value), self._controls[key].message)

    def _edit_measures(self, name: str, edit: Callable[[Bench], Bench]) -> None:
        self._edit(name, edit, self._measures.message)

    def _pin(self, wanted: bool) -> None:
        self._edit("pin", lambda bench: bench.pinning(wanted), self._message)

    def _show(self, bench: Bench, afresh: bool = False) -> None:
        self.bench, scenario = bench, bench.now.scenario
        sections = keys_of(scenario)
        if afresh or [key for keys in sections.values() for key in keys] != list(self._controls):
            self._lay_out(sections, {} if afresh else self._controls)
        for key, control in self._controls.items():
            if key not in self._worker.waiting:  # a slider that is being dragged stays put
                control.show(scenario)
        self._measures.show(scenario)
        self._actions.show(bench)
        say(self._notes, bench.now.run.attrs["notes"])
        say(self._message, "")
        groups, names = bench.now.run.group.values.tolist(), scenario.game.state_names
        self._group.options = [(group, names.get(group, group)) for group in groups]
        if self._group.value not in groups:
            self._group.value = groups[0]
        self._draw()
        self._headlines.text = headlines.headlines(bench)

    def _lay_out(self, sections: dict[str, list[str]], kept: dict[str, Control]) -> None:
        self._controls, parts, scenario = {}, [], self.bench.now.scenario
        for title, keys in sections.items():
            for key in keys:
                self._controls[key] = kept.get(key) or Control(key, scenario, self._edit_setting)
            parts += [heading(title), *(self._controls[key].layout for key in keys)]
        self._settings.children = parts

    def _draw(self) -> None:
        now, pinned = self.bench
        for chart, curves in (
            (self._epidemic, charts.epidemic),
            (self._behaviour, lambda run: charts.behaviour(run, self._group.value)),
        ):
            chart.show(self.bench, curves(now.run), curves(pinned.run) if pinned else {})


def _menu(name: str, title: str, options: list[Any], chosen: Callable[[str], None]) -> Select:
    menu = Select(**named(name), title=title, options=options, sizing_mode=STRETCH)
    menu.value = options[0] if options else ""
    menu.on_change("value", lambda _, __, value: chosen(value))
    return menu

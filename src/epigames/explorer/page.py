"""One visitor's page: it hands edits to the worker, and shows what comes back."""

from collections.abc import Callable
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, Div, Select

from epigames.explorer import charts, headlines
from epigames.explorer.actions import Actions
from epigames.explorer.controls import Control, keys_of
from epigames.explorer.measures import Measures
from epigames.explorer.visit import Visit
from epigames.explorer.widgets import BUSY, MUTED, STRETCH, WRONG, heading, named, say, text
from epigames.explorer.worker import Job, Worker
from epigames.report import people
from epigames.scenario.scenario import Scenario


class Page:
    def __init__(
        self, document: Document, visit: Visit, starts: dict[str, dict[str, Scenario]]
    ) -> None:
        self.visit, self._starts = visit, starts
        status = text("status", styles=BUSY)
        self._worker = Worker(document, lambda busy: say(status, "Computing…" * busy))

        self._game = _menu("game", "Game", list(starts), self._choose_game)
        self._start = _menu("start", "Start from", [], self._choose_start)
        self._switches, self._listening = 0, True
        reset = Button(**named("reset"), label="Reset", align="end")
        reset.on_click(lambda: self._choose_start(self._start.value))
        self._message = text("start message", styles=WRONG)
        self._group = _menu("group", "", [], lambda _: self._draw())
        self._measures = Measures(
            lambda *given: self._edit(lambda v: v.with_measure(*given), self._measures.message),
            lambda old: self._edit(lambda v: v.without_measure(old), self._measures.message),
        )
        self._controls: dict[str, Control] = {}
        self._settings = column(name="settings", sizing_mode=STRETCH)
        self._epidemic = charts.Chart("epidemic")
        self._behaviour = charts.Chart("behaviour")
        self._behaviour.label("Share", counts=False)
        self._strata = charts.Strata()
        self._headlines = Div(
            name="headlines", stylesheets=[headlines.STYLE], sizing_mode=STRETCH, disable_math=True
        )
        self._notes = text("notes", styles=MUTED)
        self._actions = Actions(document, self._worker, lambda: self.visit, self._pin)
        self._show(visit, afresh=True)

        # Each root has its place in page.html.
        choice = column(
            self._game,
            row(self._start, reset, sizing_mode=STRETCH),
            self._message,
            name="choice",
            sizing_mode=STRETCH,
        )
        inputs = (choice, self._measures.layout, self._settings, self._group, self._actions.layout)
        figures = (self._epidemic.figure, self._behaviour.figure, self._strata.layout)
        for root in (*inputs, *figures, self._headlines, self._notes, status):
            document.add_root(root)

    def _choose_game(self, game: str) -> None:
        if self._listening:
            self._name_start(game, first := next(iter(self._starts[game])))
            self._choose_start(first)

    def _choose_start(self, label: str) -> None:
        if not self._listening:
            return
        scenario = self._starts[self._game.value][label]
        self._switches += 1

        def arrived(visit: Visit, cause: str = "") -> None:
            self._switches -= 1
            self._show(visit, afresh=True)
            say(self._message, cause and f"{label} does not run. {cause}")

        job = Job(
            lambda: self.visit.starting(label, scenario),
            arrived,
            lambda cause: arrived(self.visit, cause),
        )
        self._worker.submit(job)

    def _name_start(self, game: str, label: str) -> None:
        self._listening = False
        self._game.value = game
        self._start.update(options=list(self._starts[game]), value=label)
        self._listening = True

    def _edit(self, edit: Callable[[Visit], Visit], message: Div, topic: str = "") -> None:
        if not self._switches:  # or it was made in the controls of a scenario that is leaving
            job = Job(
                lambda: edit(self.visit), self._show, lambda cause: say(message, cause), topic
            )
            self._worker.submit(job)

    def _edit_setting(self, key: str, value: Any) -> None:
        if key in self._controls:
            self._edit(lambda visit: visit.setting(key, value), self._controls[key].message, key)

    def _pin(self, wanted: bool) -> None:
        job = Job(
            lambda: self.visit.pinning(wanted), self._show, lambda cause: say(self._message, cause)
        )
        self._worker.submit(job)

    def _show(self, visit: Visit, afresh: bool = False) -> None:
        self.visit, scenario = visit, visit.now.scenario
        if not self._switches:
            self._name_start(scenario.game.name, visit.start)
        sections = keys_of(scenario)
        if afresh or [key for keys in sections.values() for key in keys] != list(self._controls):
            self._lay_out(sections, {} if afresh else self._controls)
        for key, control in self._controls.items():
            if not self._worker.awaits(key):  # a slider that is being dragged stays put
                control.show(scenario, visit.refused.get(key))
        self._measures.show(scenario)
        self._actions.show(visit)
        say(self._notes, visit.now.run.attrs["notes"])
        say(self._message, "")
        self._group.options = views = charts.views(visit.now)
        if self._group.value not in dict(views):
            self._group.value = views[0][0]
        self._draw()
        self._headlines.text = headlines.headlines(visit)

    def _lay_out(self, sections: dict[str, list[str]], kept: dict[str, Control]) -> None:
        self._controls, parts, scenario = {}, [], self.visit.now.scenario
        for title, keys in sections.items():
            for key in keys:
                self._controls[key] = kept.get(key) or Control(key, scenario, self._edit_setting)
            parts += [heading(title), *(self._controls[key].layout for key in keys)]
        self._settings.children = parts

    def _draw(self) -> None:
        now, pinned = self.visit.now, self.visit.pinned
        counts = people.population(now.run) is not None
        self._epidemic.label("People" if counts else "Share of people", counts=counts)
        for chart, curves, least in (
            (self._epidemic, charts.epidemic, -1),
            (self._behaviour, lambda run: charts.behaviour(run, self._group.value), charts.RARE),
        ):
            chart.show(self.visit, curves(now.run), curves(pinned.run) if pinned else {}, least)
        self._strata.show(self.visit)


def _menu(name: str, title: str, options: list[Any], chosen: Callable[[str], None]) -> Select:
    menu = Select(**named(name), title=title, options=options, sizing_mode=STRETCH)
    menu.value = options[0] if options else ""
    menu.on_change("value", lambda _, __, value: chosen(value))
    return menu

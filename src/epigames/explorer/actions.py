"""What a visitor can do with the runs on the page: test their difference, and take them away."""

from collections.abc import Callable

import xarray as xr
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, ColumnDataSource, CustomJS, Select

from epigames.explorer.bench import Bench
from epigames.explorer.widgets import STRETCH, WRONG, named, say, text
from epigames.explorer.worker import Job, Worker
from epigames.report.tables import metric_names

_SAVE = """
const {name: [name], content: [content]} = cb_obj.data
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
link.download = name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


class Actions:
    def __init__(
        self, document: Document, bench: Callable[[], Bench], pin: Callable[[bool], None]
    ) -> None:
        self._bench, self._files = bench, 0
        self._metric = Select(**named("metric"), width=210)
        self._ask = Button(**named("stress"), label="Does this difference survive?")
        self._unpin = Button(**named("unpin"), label="Unpin")
        self._verdict = text("verdict", styles={"font-size": "14px"})
        self._message = text("stress message", styles=WRONG)
        self._file = ColumnDataSource({"name": [], "content": [], "number": []})
        self._file.js_on_change("data", CustomJS(code=_SAVE))
        self._worker = Worker(document, lambda busy: self._ask.update(disabled=busy))

        keep = Button(**named("pin"), label="Pin this run", button_type="primary")
        keep.on_click(lambda: pin(True))
        self._unpin.on_click(lambda: pin(False))
        self._ask.on_click(self._stress)
        toml = Button(**named("scenario"), label="Download scenario")
        toml.on_click(lambda: self._send("scenario.toml", bench().now.scenario.to_toml()))
        csv = Button(**named("csv"), label="Download CSV")
        csv.on_click(lambda: self._send("trajectories.csv", bench().csv()))
        wrapping = {"flex-wrap": "wrap"}
        self.layout = column(
            row(keep, self._unpin, toml, csv, styles=wrapping, sizing_mode=STRETCH),
            row(self._metric, self._ask, styles=wrapping, sizing_mode=STRETCH),
            self._message,
            self._verdict,
            name="actions",
            tags=[self._file],  # which brings it into the document
            sizing_mode=STRETCH,
        )

    def show(self, bench: Bench) -> None:
        """An old verdict goes, as it is not about these runs."""
        run = bench.now.run
        self._metric.options = [(name, run[name].attrs["long_name"]) for name in metric_names(run)]
        if self._metric.value not in metric_names(run):
            self._metric.value = "peak_infected"
        self._unpin.disabled = bench.pinned is None
        self._tell("", "")

    def _stress(self) -> None:
        bench, metric = self._bench(), self._metric.value

        def tell(verdict: str = "", message: str = "") -> None:
            if self._bench() is bench:
                self._tell(verdict, message)

        def done(result: xr.Dataset) -> None:
            tell(result.sentence.item())

        tell("Trying other steps, rules, beliefs and parameters. This may take a minute.")
        job = Job(lambda: bench.verdict(metric), done, lambda cause: tell(message=cause))
        self._worker.submit("stress", job)

    def _tell(self, verdict: str, message: str) -> None:
        say(self._verdict, verdict)
        say(self._message, message)

    def _send(self, name: str, content: str) -> None:
        self._files += 1  # or the same file twice would be no change
        self._file.data = {"name": [name], "content": [content], "number": [self._files]}

"""A slider's redraw in real Chromium, against the command that it spares."""

from collections.abc import Iterator

import numpy as np

from benchmarks.engine import start_up_seconds
from benchmarks.measure import Ratio
from tests.explorer import browser

# From a key on the slider's handle until the frame that has the new curves and table is painted.
MOVE = """async handle => {
    const named = name => Bokeh.documents[0].get_model_by_name(name)
    const painted = ["epidemic", "behaviour"].map(named).map(chart => new Promise(done => {
        const source = chart.renderers.at(-1).data_source, before = source.data
        Bokeh.index.get_one(chart).repainted.connect(() => source.data !== before && done())
    }))
    const table = named("headlines"), before = table.text
    const start = performance.now(), frame = () => new Promise(requestAnimationFrame)
    handle.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true}))
    await Promise.all(painted)
    while (table.text == before) await frame()
    await frame()
    return (performance.now() - start) / 1000
}"""


def redraw_seconds() -> float:
    with browser.explorer("vaccination-testing") as url, browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": 1400, "height": 850})
        page.goto(url)
        slider = browser.part(page, "parameters.transmission_asymptomatic slider")
        times = []
        for _ in range(25):
            times.append(slider.locator(".noUi-handle").evaluate(MOVE))
            page.wait_for_timeout(300)
    return float(np.median(times[5:]))


def ratios() -> Iterator[Ratio]:
    redraw, (run, _) = redraw_seconds(), start_up_seconds()
    yield Ratio.of("A slider's redraw / a repeated run --json", redraw, run, "s", at_most=0.1)

"""`epigames track`."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from epigames.cli import options, terminal
from epigames.cli.options import valued
from epigames.cli.request import Request
from epigames.cli.submission import Submission, first_observed
from epigames.cli.table_options import By, Columns, Populations, Reading

if TYPE_CHECKING:
    from xarray import Dataset

FILES = ("course.csv", "series.csv", "forecast.csv")
TODAY = ("today.toml", "posterior.toml")


def track(
    request: Request,
    reading: Reading,
    submission: Submission,
    columns: Columns,
    population: Populations,
    by: By = None,
    forecast: Annotated[int, typer.Option(metavar="WEEKS", help="Forecast so far.")] = 4,
    as_of: Annotated[str | None, valued("--as-of", "DATE", "Use what was known then.")] = None,
    seed: options.Seed = 0,
) -> None:
    """Follow an epidemic week by week, forecast it, and write a scenario that starts today.

    Example: epigames track covid-deaths --data weekly.csv --column deaths --population 8809212

    Example: epigames track flu-admissions --data states.csv --by state --population people.csv
    """
    from epigames.analysis.track.track import track as run_track
    from epigames.report.tables.track import shown_track

    scenario, observed = request.scenario, reading.by_place(columns, by, population)
    homes = dict(zip(observed.places or [""], _folders(observed.places), strict=True))
    folder = request.folder(
        "track", [*FILES, *(home + name for home in homes.values() for name in TODAY)]
    )
    hub = submission.hub(
        lambda: first_observed(scenario, observed.data, "track"), observed.places, forecast
    )
    with terminal.progress("Tracking") as progress, terminal.interruptible():
        result = run_track(
            scenario,
            observed.data,
            population=observed.population,
            forecast=forecast,
            as_of=as_of,
            seed=seed,
            progress=progress,
        )
    with submission.files(hub, result) as files:
        files |= _todays(result, homes) if folder else {}
        request.deliver(
            result, shown_track(result, submission.location), folder, files, observed.said
        )


def _folders(places: Sequence[str]) -> list[str]:
    """Where each place's scenario goes. A code becomes a plain name, which no other has."""
    names: dict[str, str] = {}
    for place in places:
        name = re.sub(r"[^\w-]+", "-", place)[:50].strip("-") or "place"
        while name.casefold() in names:
            name += "_"
        names[name.casefold()] = name
    return [f"places/{name}/" for name in names.values()] or [""]


def _todays(result: "Dataset", homes: Mapping[str, str]) -> dict[str, str]:
    from epigames.analysis.track.today import centres_and_draws
    from epigames.scenario import posterior

    places = result.place.values.tolist() if "place" in result.dims else [""]
    return {
        homes[place] + name: text
        for place, today in zip(places, centres_and_draws(result), strict=True)
        for name, text in posterior.files(TODAY[0], *today).items()
    }

"""`epigames sensitivity`."""

from typing import Annotated

import typer

from epigames.cli import options, terminal
from epigames.cli.ranges import parse_vary
from epigames.cli.request import Request
from epigames.errors import InputError

FILES = ("sensitivity.csv",)


def sensitivity(
    request: Request,
    metric: options.Metric = "peak_infected",
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH", help="A range, in place of [uncertainty]. May be repeated."
        ),
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="Base points: a power of two.")] = 1024,
    seed: options.Seed = 0,
) -> None:
    """Find which settings a metric's uncertainty comes from, by Sobol indices.

    Example: epigames sensitivity protection --vary recovery=0.03:0.1 --vary discount=0.8:0.95
    """
    from epigames.analysis.sensitivity import sensitivity as run_sensitivity
    from epigames.report.tables import Table

    scenario, ranges = (request.scenario, parse_vary(vary, ranges=True))
    if not all(isinstance(ends, tuple) for ends in ranges.values()):
        raise InputError("Give each --vary as NAME=LOW:HIGH.")
    folder = request.folder("sensitivity", FILES)
    with terminal.progress("Sampling") as progress, terminal.interruptible():
        result = run_sensitivity(
            scenario, ranges, metric=metric, points=points, seed=seed, progress=progress
        )
    terminal.print_notes(result.attrs["notes"])
    frame = result.to_dataframe().sort_values("total_order", ascending=False)
    table = Table.of(frame.reset_index(), "Errors are half-widths of 95% intervals.")
    document = {"metric": metric, "indices": frame.to_dict("index")}
    request.show([table], lambda: document)
    if folder:
        flags = {"metric": metric, "vary": vary, "points": points, "seed": seed}
        csv = {"sensitivity.csv": [frame.reset_index()]}
        request.save(folder, request.files(result, csv, [table], "sensitivity", flags))

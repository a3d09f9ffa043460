"""`epigames data`, and the options with which other commands read a table too."""

from pathlib import Path
from typing import Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.errors import InputError, shown


def _option(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning)


Column = Annotated[str | None, _option("--column", "NAME", "The column that holds the values.")]
Where = Annotated[
    list[str] | None, _option("--where", "COLUMN=VALUE", "Keep these rows. May be repeated.")
]
Cumulative = Annotated[bool, typer.Option("--cumulative", help="The values are a running total.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")]
First = Annotated[str | None, _option("--from", "DATE", "The first date to keep.")]
Last = Annotated[str | None, _option("--to", "DATE", "The last date to keep.")]
DateColumn = Annotated[str | None, _option("--date-column", "NAME", "Where several hold dates.")]
DateOrder = Annotated[
    str | None, _option("--date-order", "ORDER", "day-first, month-first or year-first.")
]
Weeks = Annotated[str | None, _option("--weeks", "mmwr|iso", "How weeks are numbered.")]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "A point or a comma.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "Such as cp1252.")]

DataFile = Annotated[Path | None, _option("--data", "FILE", "The table of the first observation.")]
Population = Annotated[float, _option("--population", "N", "How many people the counts are of.")]
Effort = Annotated[float, _option("--effort", "FACTOR", "Scales the length of the sampling.")]
Location = Annotated[str, _option("--location", "NAME", "The location column of the forecasts.")]

READING = (
    "column",
    "where",
    "cumulative",
    "sheet",
    "first",
    "last",
    "date_column",
    "date_order",
    "weeks",
    "decimal",
    "encoding",
)


def data(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A CSV, TSV or xlsx file, perhaps gzipped.")],
    column: Column = None,
    where: Where = None,
    cumulative: Cumulative = False,
    sheet: Sheet = None,
    first: First = None,
    last: Last = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    weeks: Weeks = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Show how a table is read: its dates, its values per period, and what was inferred.

    Example: epigames data us-states.csv --column deaths --where "state=New York" --cumulative
    """
    series = series_from(file, context)
    if as_json:
        terminal.print_json({"dates": series.dates, "values": series.values, "notes": series.notes})
        return
    terminal.print_notes("\n".join(series.notes))
    pairs = zip(series.dates, series.values, strict=True)
    terminal.print_lines(
        ["date,value", *(f"{d},{'' if v is None else f'{v:.15g}'}" for d, v in pairs)]
    )


def series_from(file: Path, context: typer.Context) -> Any:
    """The series that a command's reading options select."""
    from epigames.data.series import read_series

    reading = {name: context.params[name] for name in READING}
    for condition in reading["where"] or ():
        if "=" not in condition:
            raise InputError(f"--where {shown(condition)} is not of the form COLUMN=VALUE.")
    conditions = [condition.split("=", 1) for condition in reading["where"] or ()]
    if len(dict(conditions)) < len(conditions):
        raise InputError("--where names a column twice. Give each column one value.")
    reading["where"] = dict(conditions)
    return read_series(file, **reading)


def observed(file: Path | None, context: typer.Context) -> Any:
    """The series that --data names, with what was inferred noted; or None if there is none."""
    if file is None:
        if any(context.params[name] for name in READING):
            raise InputError("Options such as --column and --to apply to --data. Give that too.")
        return None
    series = series_from(file, context)
    terminal.print_notes("\n".join(series.notes))
    return series


def flags(context: typer.Context) -> dict[str, Any]:
    """The options that select the data, under their names on the command line."""
    names = {"file": "data", "first": "from", "last": "to"}
    given = {
        names.get(name, name): context.params[name] for name in ("population", "file", *READING)
    }
    return given | {"where": list(given["where"] or ())}

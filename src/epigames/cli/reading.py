"""The options with which `data`, `fit` and `backtest` read a table."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epigames.cli import options, terminal
from epigames.cli.options import valued
from epigames.errors import InputError, shown

if TYPE_CHECKING:
    from epigames.data.series import Series

Text = str | None

Population = Annotated[float, valued("--population", "N", "How many people the counts are of.")]
DataFile = Annotated[Path | None, valued("--data", "FILE", "The table of the first observation.")]
Effort = Annotated[float, valued("--effort", "FACTOR", "Scales the length of the sampling.")]
Location = Annotated[str, valued("--location", "NAME", "The location column of the forecasts.")]


@dataclass(frozen=True)
class Reading:
    column: Annotated[Text, valued("--column", "NAME", "The column that holds the values.")] = None
    where: Annotated[
        list[str] | None, valued("--where", "COLUMN=VALUE", "Keep these rows. May be repeated.")
    ] = None
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="The values are a running total.")
    ] = False
    count_rows: Annotated[
        bool, typer.Option("--count-rows", help="Each row is one case: count them by date.")
    ] = False
    dated: Annotated[
        Text, valued("--dated", "start|end", "Which end of its period a date marks.")
    ] = None
    period: Annotated[
        Text,
        valued(
            "--period", "LENGTH", "What a value covers: day, week, fortnight, month, since-last."
        ),
    ] = None
    first: Annotated[Text, valued("--from", "DATE", "The first date to keep.")] = None
    last: Annotated[Text, valued("--to", "DATE", "The last date to keep.")] = None
    date_column: Annotated[Text, valued("--date-column", "NAME", "If several hold dates.")] = None
    date_order: Annotated[
        Text, valued("--date-order", "ORDER", "day-first, month-first or year-first.")
    ] = None
    weeks: Annotated[Text, valued("--weeks", "mmwr|iso", "How weeks are numbered.")] = None
    decimal: Annotated[Text, valued("--decimal", "MARK", 'Either "." or ",".')] = None
    sheet: options.Sheet = None
    encoding: options.Encoding = None

    def series(self, file: Path) -> "Series":
        from epigames.data.series import read_series

        for condition in self.where or ():
            if "=" not in condition:
                raise InputError(f"--where {shown(condition)} is not of the form COLUMN=VALUE.")
        conditions = [condition.split("=", 1) for condition in self.where or ()]
        if len(dict(conditions)) < len(conditions):
            raise InputError("--where names a column twice. Give each column one value.")
        settings: dict[str, Any] = {**dataclasses.asdict(self), "where": dict(conditions)}
        return read_series(file, **settings)

    def observed(self, file: Path | None) -> "Series | None":
        """The series that --data names, if it does, with what was inferred noted."""
        if file is None:
            if any(dataclasses.astuple(self)):
                raise InputError("Options such as --column apply to --data. Give that too.")
            return None
        series = self.series(file)
        terminal.print_notes("\n".join(series.notes))
        return series

    def flags(self) -> dict[str, Any]:
        """The options under their names on the command line."""
        names = {"first": "from", "last": "to"}
        return {names.get(name, name): value for name, value in dataclasses.asdict(self).items()}

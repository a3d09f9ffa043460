"""The options with which `data`, `fit` and `backtest` read a table."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from epigames.cli import terminal
from epigames.cli.options import valued
from epigames.data.series.options import WHERE, TableOptions
from epigames.errors import WARNING, InputError, shown, within
from epigames.scenario.reading import split_assignment

if TYPE_CHECKING:
    from epigames.data.series.series import Series

    Data = Series | dict[str, Series] | None

Population = Annotated[float, valued("--population", "N", "How many people the counts are of.")]
DataFile = Annotated[Path | None, valued("--data", "FILE", "The table of what was observed.")]
Observe = Annotated[
    list[str] | None,
    valued("--observe", "NAME=COLUMN", "An observation's column of --data. May be repeated."),
]
Effort = Annotated[float, valued("--effort", "FACTOR", "Scales the length of the sampling.")]
Location = Annotated[str, valued("--location", "NAME", "The location column of the forecasts.")]


@dataclass(frozen=True)
class Reading(TableOptions):
    where: Annotated[list[str] | None, WHERE] = None  # type: ignore[assignment]

    def series(self, file: Path) -> "Series":
        from epigames.data.series.reading import read_series

        for condition in self.where or ():
            if "=" not in condition:
                raise InputError(f"--where {shown(condition)} is not of the form COLUMN=VALUE.")
        conditions = [condition.split("=", 1) for condition in self.where or ()]
        if len(dict(conditions)) < len(conditions):
            raise InputError("--where names a column twice. Give each column one value.")
        settings: dict[str, Any] = {**dataclasses.asdict(self), "where": dict(conditions)}
        return read_series(file, **settings)

    def observed(self, file: Path | None, observe: list[str] | None) -> tuple["Data", list[str]]:
        """The series that --data names, if it does, and the notes on them, which it has printed."""
        if file is None:
            if observe or any(dataclasses.astuple(self)):
                option = "--observe" if observe else "--column"
                raise InputError(f"Options such as {option} apply to --data. Give that too.")
            return None, []
        if observe and self.column:
            raise InputError("--observe names its own columns. Leave out --column.")
        columns = dict(split_assignment(text, "--observe", "NAME=COLUMN") for text in observe or ())
        if len(columns) < len(observe or ()):
            raise InputError("--observe names an observation twice. Give each one column.")
        named = {}
        for name, column in columns.items():
            with within(f"--observe {name}"):
                named[name] = dataclasses.replace(self, column=column).series(file)
        every = list(named.values()) or [self.series(file)]
        notes = list(dict.fromkeys(note for series in every for note in series.notes))
        terminal.print_notes("\n".join(notes))
        # A fit repeats a warning with the observation's name after the prefix.
        return named or every[0], [note.removeprefix(WARNING) for note in notes]

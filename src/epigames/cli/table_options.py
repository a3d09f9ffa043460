"""The options with which `data`, `fit` and `backtest` read a table."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from epigames.cli import terminal
from epigames.cli.options import valued
from epigames.data.series.options import WHERE, TableOptions
from epigames.errors import InputError, shown

if TYPE_CHECKING:
    from epigames.data.series.series import Series

Population = Annotated[float, valued("--population", "N", "How many people the counts are of.")]
DataFile = Annotated[Path | None, valued("--data", "FILE", "The table of the first observation.")]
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

    def observed(self, file: Path | None) -> "Series | None":
        """The series that --data names, if it does, with what was inferred noted."""
        if file is None:
            if any(dataclasses.astuple(self)):
                raise InputError("Options such as --column apply to --data. Give that too.")
            return None
        series = self.series(file)
        terminal.print_notes("\n".join(series.notes))
        return series

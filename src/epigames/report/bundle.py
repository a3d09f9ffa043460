"""The files that every analysis leaves: data, figure, report and the resolved scenario."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd
import xarray as xr

from epigames.report.figures import png
from epigames.report.folder import Content
from epigames.report.page import Section, page
from epigames.report.stored import netcdf
from epigames.report.tables import Table, write_csv


def bundle(
    result: xr.Dataset,
    csv: Mapping[str, Iterable[pd.DataFrame]],
    tables: Sequence[Table],
    command: str,
    findings: Sequence[str] = (),
) -> dict[str, Content]:
    image, scenario = png(result), f"# To run this again: {command}\n{result.attrs['scenario']}"
    notes = result.attrs.get("notes", "").splitlines()
    sections = [
        Section("Results", findings, tables),
        *([Section("Notes", notes)] if notes else []),
        Section("Figure", image=image),
        Section("Scenario", code=scenario),
    ]
    return {
        "result.nc": netcdf(result),
        **{name: functools.partial(write_csv, frames) for name, frames in csv.items()},
        "figure.png": image,
        "report.html": page(result.attrs["title"], sections),
        "scenario.toml": scenario,
    }

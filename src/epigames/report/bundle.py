"""The files that every analysis leaves: data, figure, report and the resolved scenario."""

import functools

import xarray as xr

from epigames.report.figures.plot import png
from epigames.report.folder import Content
from epigames.report.netcdf import netcdf
from epigames.report.page import Section, page
from epigames.report.tables.common import Shown, write_csv

ROWS_ABOVE_THE_FIGURE = 16


def bundle(result: xr.Dataset, shown: Shown, command: str) -> dict[str, Content]:
    tables, findings = shown.tables, shown.findings
    image, scenario = png(result), f"# To run this again: {command}\n{result.attrs['scenario']}"
    lines = result.attrs.get("notes", "").splitlines()
    warnings = [line for line in lines if line.startswith("Warning:")]
    notes = [line for line in lines if line not in warnings]
    short = sum(len(table.rows) for table in tables) <= ROWS_ABOVE_THE_FIGURE
    sections = [
        *([Section(paragraphs=warnings, is_warning=True)] if warnings else []),
        *([Section("Results", findings, tables if short else ())] if short or findings else []),
        *([Section("Notes", notes)] if notes else []),
        Section("Figure", image=image),
        *([] if short else [Section("Numbers", tables=tables)]),
        Section("Scenario", code=scenario),
    ]
    return {
        "result.nc": netcdf(result),
        **{name: functools.partial(write_csv, frames) for name, frames in shown.csv().items()},
        "figure.png": image,
        "report.html": page(result.attrs["title"], sections),
        "scenario.toml": scenario,
    }

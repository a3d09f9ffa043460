"""Results as NetCDF files."""

import os

import xarray as xr

from epigames.analysis.results import FORMAT
from epigames.analysis.sweep.parts import Parts
from epigames.analysis.sweep.sweep import assembled
from epigames.errors import InputError


def netcdf(result: xr.Dataset) -> bytes:
    return bytes(result.to_netcdf(engine="h5netcdf"))


def read(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a `result.nc`, or a sweep's folder. Unlike xarray, it checks the format."""
    if (parts := Parts(path)).path.is_dir():
        return assembled(parts, parts.index()["attributes"])
    try:
        with open(path, "rb") as file:  # noqa: PTH123, and opened here so that no URL is fetched
            dates = xr.coders.CFDatetimeCoder(time_unit="ms")
            result = xr.load_dataset(file, engine="h5netcdf", decode_times=dates)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not NetCDF"
        raise InputError(f"Cannot read {path} ({cause}). Give a .nc file of epigames.") from None
    if "epigames_version" not in result.attrs:
        raise InputError(f"{path} was not written by epigames. Open it with xarray instead.")
    if result.attrs["format"] > FORMAT:
        raise InputError(
            f"{path} has format {result.attrs['format']}, but this epigames reads up to {FORMAT}. "
            "Upgrade epigames."
        )
    return result

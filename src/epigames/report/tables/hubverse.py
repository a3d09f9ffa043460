"""Forecasts in the hubverse's layout of model output."""

import numpy as np
import pandas as pd
import xarray as xr


def hubverse_frame(quantiles: xr.DataArray, target: str, location: str) -> pd.DataFrame:
    """Quantiles along `horizon` and `level`, with `origin`: the day on which the data end.

    The `location` is that of quantiles without a `place`.
    """
    frame = quantiles.to_dataframe("value").dropna(subset="value").reset_index()
    ends = frame.origin + frame.horizon * np.timedelta64(7, "D")
    model = (
        {"model_id": "epigames-" + frame.model.str.replace(" ", "_")} if "model" in frame else {}
    )
    return pd.DataFrame(
        {
            **model,
            "reference_date": frame.origin.dt.strftime("%Y-%m-%d"),
            "target": f"wk inc {target}",
            "horizon": frame.horizon,
            "target_end_date": ends.dt.strftime("%Y-%m-%d"),
            "location": frame.get("place", location),
            "output_type": "quantile",
            "output_type_id": frame.level,
            "value": frame.value,
        }
    )


def forecast_frame(result: xr.Dataset, location: str) -> pd.DataFrame:
    """The forecast of a fit or of a tracked epidemic; or a backtest's of the game."""
    quantiles = result.forecast
    if "model" in quantiles.dims:
        quantiles = quantiles.isel(model=0, drop=True)
    else:
        origin = result.target_end_date.values[0] - np.timedelta64(7, "D")
        quantiles = quantiles.assign_coords(origin=origin)
    return hubverse_frame(quantiles, result.attrs["target"], location)

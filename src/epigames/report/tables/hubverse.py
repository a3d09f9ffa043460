"""Forecasts in the hubverse's layout of model output."""

import numpy as np
import pandas as pd
import xarray as xr


def hubverse_frame(quantiles: xr.DataArray, target: str, location: str) -> pd.DataFrame:
    """Quantiles along `horizon` and `level`, with `origin`: the day on which the data end."""
    frame = quantiles.to_dataframe("value").reset_index()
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
            "location": location,
            "output_type": "quantile",
            "output_type_id": frame.level,
            "value": frame.value,
        }
    )

"""Fitting a game to dated series, forecasting from the fit, and scoring the forecasts."""

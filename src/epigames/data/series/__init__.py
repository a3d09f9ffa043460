"""One dated series out of a user's table."""

from epigames.data.series.reading import read_series
from epigames.data.series.series import Series

__all__ = ["Series", "read_series"]

"""A published claim with our verdict, and the part of the report that one paper gets."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from epigames.model.domains import plain


class Claim(NamedTuple):
    """What a paper says, what we computed, and whether that bears it out."""

    id: str
    statement: str
    holds: bool
    values: dict[str, Any]


class Chapter(NamedTuple):
    """A paper's claims, and its figures as PNG files by name."""

    heading: str
    claims: list[Claim]
    figures: dict[str, bytes]


def claim(identifier: str, statement: str, holds: Any, /, **values: Any) -> Claim:
    numbers = {k: plain(v.values if isinstance(v, xr.DataArray) else v) for k, v in values.items()}
    return Claim(identifier, statement, bool(np.all(holds)), numbers)


def waves(curve: Any, prominence: float) -> np.ndarray:
    """The indices of the peaks that stand out by at least `prominence`."""
    return find_peaks(np.asarray(curve), prominence=prominence)[0]


def turns(curve: Any) -> int:
    """How often a curve changes direction, rounding apart."""
    return len(waves(curve, 1e-6)) + len(waves(-np.asarray(curve), 1e-6))

"""The physical inputs of a drag scheme, as taken from a column data set."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from gwbridge.errors import GwbridgeError

INPUT_UNITS: Mapping[str, str] = {
    "ucomp": "m s-1",
    "vcomp": "m s-1",
    "temp": "K",
    "pres": "Pa",
    "height": "m",
    "omega": "Pa s-1",
    "lat": "degrees_north",
    "lat_mid": "degrees_north",
    "lon": "degrees_east",
    "ps": "Pa",
    "pref": "Pa",
}
PROFILE_INPUTS = ("ucomp", "vcomp", "temp", "pres", "height", "omega")
"""Inputs on (column, level). `pref` is on (level,), and the rest are on (column,)."""

PREF_PER_PFULL = 101325.0 / 1000.0
"""`pref` is in Pa for a surface pressure of 101325 Pa, and `pfull` in hPa for 1000 hPa."""


def physical_inputs(columns: xr.Dataset, names: Iterable[str]) -> dict[str, np.ndarray]:
    """The named inputs of a checked data set, in `INPUT_UNITS`."""
    pfull = columns["pfull"].values.astype(np.float64)

    def one(name: str) -> np.ndarray:
        if name == "pref":
            return pfull * PREF_PER_PFULL
        if name == "pres" and name not in columns:
            return columns["ps"].values.astype(np.float64)[:, None] * pfull / 1000.0
        if name not in columns:
            raise GwbridgeError(f"The columns lack '{name}', which this emulator takes as input.")
        return columns[name].values

    return {name: one(name) for name in names}


def wind_range(wind: np.ndarray) -> np.ndarray:
    """Greatest less least wind over the levels, in float32 as the bridge takes it (m/s)."""
    return np.ptp(wind.astype(np.float32), axis=-1)

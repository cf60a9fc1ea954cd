"""The errors of Yang and Gerber (2026). A sample is one wind component of one column."""

import math

import numpy as np
import xarray as xr

from gwbridge.columns.form import DRAG

BIN_WIDTH = 25.0  # m/s of wind range
SECONDS_PER_DAY = 86400.0  # people read drag in m/s/day


def drag_samples(drag: xr.Dataset) -> np.ndarray:
    """The zonal and the meridional drag as one array (2, columns, levels)."""
    return np.stack([drag[name].values for name in DRAG])


def wind_samples(columns: xr.Dataset) -> np.ndarray:
    """The winds that go with `drag_samples`."""
    return np.stack([columns["ucomp"].values, columns["vcomp"].values])


def profile_norm(profiles: np.ndarray) -> np.ndarray:
    return np.linalg.norm(profiles.astype(np.float64, copy=False), axis=-1)


def absolute_error(predicted: np.ndarray, target: np.ndarray) -> np.ndarray:
    """AE: the 2-norm of each sample's error over the levels, which are the last axis."""
    return profile_norm(predicted - target)


def relative_error(predicted: np.ndarray, target: np.ndarray) -> float:
    """RE: the sum of AE over the sum of the targets' 2-norms. NaN where there is no drag."""
    return ratio(absolute_error(predicted, target).sum(), profile_norm(target).sum())


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Pearson's, over all elements. NaN where either never varies."""
    a, b = (x.ravel() - x.mean(dtype=np.float64) for x in (one, other))
    return ratio(a @ b, math.sqrt((a @ a) * (b @ b)))


def ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else math.nan

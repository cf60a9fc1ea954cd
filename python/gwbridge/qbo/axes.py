"""Recognising the time, level, latitude and longitude of gridded data."""

import re
from collections.abc import Mapping

import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.qbo import timeline
from gwbridge.qbo.arrays import Array
from gwbridge.qbo.options import Options

_NAMES = {
    "time": re.compile(r"t|(valid_)?time\d*|date"),
    "latitude": re.compile(r"lat(itude)?s?|grid_yt"),
    "longitude": re.compile(r"lon(gitude)?s?|grid_xt"),
    "level": re.compile(r"p|p?lev(el)?s?\d*|pfull|pres(s|sure)?(_level)?|isobaric\w*|sigma"),
}
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east", "level": "Pa"}
_LETTERS = {"T": "time", "Y": "latitude", "X": "longitude", "Z": "level"}
_SURFACE_HPA = 1000.0


def role_of(name: str, axis: Array | None) -> str | None:
    """What a dimension or scalar coordinate stands for, by its attributes or else its name."""
    if axis is not None:
        if " since " in axis.text("units"):
            return "time"
        for role, units in _UNITS.items():
            if netcdf.unit_factor(axis.text("units"), units):
                return role
        if role := _LETTERS.get((axis.text("axis") or axis.text("cartesian_axis")).upper(), ""):
            return role
    return next((role for role, names in _NAMES.items() if names.fullmatch(name.lower())), None)


def scalar_coordinate(arrays: Mapping[str, Array], role: str) -> Array | None:
    """The coordinate that is left when one level or latitude has been selected."""
    for name, array in arrays.items():
        if not array.dims and _NAMES[role].fullmatch(name.lower()):
            return array
    return None


def read_times(
    axis: Array, arrays: Mapping[str, Array], options: Options, source: str
) -> tuple[np.ndarray, str]:
    """The times in months, and their calendar. A mean is placed midway between its bounds."""
    values = axis.read(...)
    if values.dtype.kind == "M":
        days = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        calendar = "proleptic_gregorian"
        return timeline.decode(days, "days since 1970-01-01", calendar, source), calendar
    if values.dtype.kind == "O":
        if not all(hasattr(date, "hour") for date in values):
            raise GwbridgeError(f"{source}: the times are not dates. Convert them first.")
        spelt = getattr(values[0], "calendar", "standard")
        calendar = netcdf.calendar_of({"calendar": spelt}, source)
        dates = [(d.year, d.month, d.day, (d.hour + d.minute / 60) / 24) for d in values]
        return timeline.months_of(dates, calendar), calendar
    stated = {"calendar": options.calendar} if options.calendar else axis.attrs
    calendar = netcdf.calendar_of(stated, source)
    bounds = arrays.get(axis.text("bounds"))
    if bounds is not None and bounds.shape == (len(values), 2):
        edges = bounds.read(...)
        if np.all((edges[:, 0] <= values) & (values <= edges[:, 1])):
            values = edges.mean(axis=1, dtype=float)
    return timeline.decode(values, axis.text("units"), calendar, source), calendar


def read_levels(axis: Array, source: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """The levels in hPa, and a warning if their units had to be inferred."""
    values, units = np.atleast_1d(axis.read(...)).astype(float), axis.text("units")
    if not np.all(values > 0):
        raise GwbridgeError(
            f"{source}: some levels are missing, or not above 0. Give data on pressure levels."
        )
    if factor := netcdf.unit_factor(units, "Pa"):
        return values * factor / 100, ()
    is_numbering = len(values) > 2 and np.all(np.abs(np.diff(values)) == 1)
    if is_numbering or netcdf.unit_factor(units, "m") or netcdf.unit_factor(units, "K"):
        raise GwbridgeError(
            f"{source}: the levels ({values[0]:g} to {values[-1]:g} {units}".rstrip()
            + ") are neither pressures nor sigma. Interpolate to pressure levels first."
        )
    if values.max() <= 1:
        taken, values = f"sigma, for {_SURFACE_HPA:g} hPa at the ground", values * _SURFACE_HPA
    elif values.max() > 1100:
        taken, values = "Pa", values / 100
    else:
        taken = "hPa"
    return values, (f"The levels have no unit of pressure, and are taken as {taken}.",)


def cell_areas(latitudes: np.ndarray) -> np.ndarray:
    """Relative areas of rising latitudes, with each cell's edges midway to its neighbours."""
    if len(latitudes) == 1:
        return np.ones(1)
    padded = np.pad(latitudes, 1, mode="reflect", reflect_type="odd")
    edges = np.clip((padded[1:] + padded[:-1]) / 2, -90, 90)
    return np.diff(np.sin(np.radians(edges)))

"""Zonal means of model output and reanalyses, read a block at a time."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.qbo import axes
from gwbridge.qbo.arrays import Array, Container, opened
from gwbridge.qbo.options import Options
from gwbridge.qbo.record import Piece, listed, needed_levels

_BLOCK_VALUES = 1_000_000
_ORDER = ("time", "level", "latitude", "longitude")


@dataclass(frozen=True)
class Quantity:
    """How a variable is recognised: by name, then by standard name, then by likeness."""

    names: tuple[str, ...]
    standard_name: str = ""
    likeness: str = "(?!)"
    units: str = "m s-1"


WIND = Quantity(
    ("ucomp", "ua", "u", "uwnd"),
    "eastward_wind",
    r"^(u|ua|ucomp|uwnd)_?(zm|bar|mean|eq|wind)|(zonal|eastward)[ _]wind|u[ _]component[ _]of",
)
TEMPERATURE = Quantity(("temp", "ta", "t", "air"), "air_temperature", r"^temperature\b", "K")


@dataclass(frozen=True)
class _Part:
    """What one container holds of a field: all of it, or one rank's share."""

    container: Container
    roles: tuple[str | None, ...]
    latitudes: np.ndarray
    longitudes: int


@dataclass(frozen=True)
class Field:
    """One variable of one file or set of per-rank files, with its axes but not its values."""

    name: str
    variable: str
    units: str | None
    calendar: str
    months: np.ndarray
    levels: np.ndarray
    warnings: tuple[str, ...]
    parts: tuple[_Part, ...]

    @property
    def latitudes(self) -> np.ndarray:
        """Rising; a single NaN if the data has none."""
        return np.unique(np.concatenate([part.latitudes for part in self.parts]))

    def zonal_means(
        self, levels: np.ndarray, wanted: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield (times, indices into `latitudes`, values on (time, level, latitude)).

        Only the `levels` (indices) and the `wanted` latitudes (a mask) are read. Where ranks
        split the longitudes, their blocks add up to the mean.
        """
        places = [np.searchsorted(self.latitudes, part.latitudes) for part in self.parts]
        around = np.zeros(len(wanted))
        for part, own in zip(self.parts, places, strict=True):
            around[own] += part.longitudes
        for part, own in zip(self.parts, places, strict=True):
            rows = np.flatnonzero(wanted[own])
            if len(rows):
                for times, sums in self._zonal_sums(part, levels, rows):
                    yield times, own[rows], sums / around[own[rows]]

    def _zonal_sums(
        self, part: _Part, levels: np.ndarray, rows: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        box = {
            "level": slice(levels[0], levels[-1] + 1),
            "latitude": slice(rows[0], rows[-1] + 1),
            "longitude": slice(0, part.longitudes),
        }
        sizes = [int(span.stop - span.start) for span in box.values()]
        stride = max(1, _BLOCK_VALUES // math.prod(sizes))
        order = np.argsort([_ORDER.index(role) for role in part.roles if role])
        with opened(part.container) as arrays:
            for first in range(0, len(self.months), stride):
                box["time"] = slice(first, min(first + stride, len(self.months)))
                block = arrays[self.variable].read(tuple(box.get(r or "", 0) for r in part.roles))
                sums = block.transpose(order).reshape(-1, *sizes).sum(axis=-1, dtype=float)
                yield box["time"], sums[:, levels - levels[0]][:, :, rows - rows[0]]


def find_field(
    name: str, containers: Sequence[Container], quantity: Quantity, options: Options
) -> Field | None:
    """The quantity in a file or a set of per-rank files, if they hold a time series of it."""
    fields = [_field_in(name, container, quantity, options) for container in containers]
    first = fields[0]
    if first is None:
        return None
    parts: list[_Part] = []
    for container, field in zip(containers, fields, strict=True):
        if field is None or not np.array_equal(field.months, first.months, equal_nan=True):
            raise GwbridgeError(
                f"{container} and {containers[0]} hold different times of '{first.variable}'. "
                "Give the pieces of one finished run."
            )
        parts += field.parts
    return Field(**{**vars(first), "parts": tuple(parts)})


def _recognise(arrays: Mapping[str, Array], quantity: Quantity, source: str) -> str | None:
    series = {
        name: array
        for name, array in arrays.items()
        if name not in array.dims
        and any(axes.role_of(dim, arrays.get(dim)) == "time" for dim in array.dims)
    }
    for found in (
        *([name for name in series if name == usual] for usual in quantity.names),
        [name for name in series if name.lower() in map(str.lower, quantity.names)],
        [n for n, a in series.items() if a.attrs.get("standard_name") == quantity.standard_name],
        [
            name
            for name, array in series.items()
            if re.search(quantity.likeness, f"{name} {array.text('long_name')}".lower())
            and netcdf.unit_factor(array.text("units") or quantity.units, quantity.units)
        ],
    ):
        if len(found) > 1 and quantity is not TEMPERATURE:
            raise GwbridgeError(
                f"{source}: any of {listed(found)} could be the wind. Choose with --variable."
            )
        if found:
            return found[0]
    return None


def _field_in(
    name: str, container: Container, quantity: Quantity, options: Options
) -> Field | None:
    with opened(container) as arrays:
        variable = _recognise(arrays, quantity, name)
        if variable is None or 0 in arrays[variable].shape:
            return None
        array = arrays[variable]
        roles = tuple(axes.role_of(dim, arrays.get(dim)) for dim in array.dims)
        coordinates = {role: axes.scalar_coordinate(arrays, role) for role in _ORDER[1:3]}
        for dim, size, role in zip(array.dims, array.shape, roles, strict=True):
            if (role is None and size > 1) or (role and roles.count(role) > 1):
                raise GwbridgeError(
                    f"{name}: '{variable}' has the dimension '{dim}', which is not its one time, "
                    "level, latitude or longitude. Select or average along it first."
                )
            if role and role != "longitude":
                if dim not in arrays:
                    raise GwbridgeError(f"{name}: '{dim}' has no values. Add that coordinate.")
                coordinates[role] = arrays[dim]
        time, level, latitude = (coordinates[role] for role in _ORDER[:3])
        assert time is not None
        months, calendar = axes.read_times(time, arrays, options, name)
        unstated = np.array([np.nan])
        levels, warnings = axes.read_levels(level, name) if level else (unstated, ())
        latitudes = np.atleast_1d(latitude.read(...)).astype(float) if latitude else unstated
        longitudes = array.shape[roles.index("longitude")] if "longitude" in roles else 1
        part = _Part(container, roles, latitudes, longitudes)
        units = array.text("units") or None
        return Field(name, variable, units, calendar, months, levels, warnings, (part,))


def tropical_mean(field: Field, options: Options) -> Piece:
    """The zonal mean over the band of latitudes, weighted by area, on the levels needed."""
    latitudes, (south, north) = field.latitudes, options.latitudes
    stated = ~np.isnan(latitudes)
    inside = ~stated | ((latitudes >= south - 1e-4) & (latitudes <= north + 1e-4))
    if not inside.any():
        nearest = latitudes[np.argmin(np.abs(latitudes - (south + north) / 2))]
        raise GwbridgeError(
            f"{field.name} has no latitude from {south:g} to {north:g} degrees; "
            f"the nearest is {nearest:.4g}. Widen --band."
        )
    weights = np.where(inside, axes.cell_areas(latitudes), 0.0)
    weights /= weights.sum()
    levels = needed_levels(field.levels, options)
    wind = np.zeros((len(field.months), len(levels)))
    for times, rows, means in field.zonal_means(levels, inside):
        wind[times] += (means * weights[rows]).sum(axis=-1)
    return Piece(
        name=field.name,
        variable=field.variable,
        units=field.units,
        calendar=field.calendar,
        months=field.months,
        levels=field.levels[levels],
        wind=wind,
        latitudes=tuple(np.round(latitudes[inside & stated], 4).tolist()),
        warnings=field.warnings,
    )

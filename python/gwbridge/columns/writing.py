"""Writing a column data set, a chunk at a time."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import xarray as xr

from gwbridge.columns.form import (
    ORIGIN_ATTRIBUTE,
    REQUIRED,
    check,
    describe_difference,
    same_grid,
    settings_of,
)
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike
from gwbridge.netcdf import calendar_of, open_file, writing
from gwbridge.outputs import OutputKind

_STORED_CHUNK_COLUMNS = 1024


def _holds_columns(path: Path) -> bool:
    with open_file(path) as file:
        return "column" in file.dimensions and set(REQUIRED) <= set(file.variables)


COLUMN_FILE = OutputKind("a column data set", _holds_columns)


def write_columns(
    columns: xr.Dataset | Iterable[xr.Dataset], path: PathLike, *, compress: bool = False
) -> int:
    """Check and write a data set, or a stream of chunks, and return the number of columns.

    Chunks must share their variables, levels, AD99 settings and units of time. The file is written
    whole or not at all, and replaces nothing but an earlier column data set.
    """
    COLUMN_FILE.check(path)
    first, count, times = None, 0, np.empty(0)
    with writing(path) as scratch:
        with netCDF4.Dataset(scratch, "w") as file:
            for chunk in [columns] if isinstance(columns, xr.Dataset) else columns:
                checked = check(chunk, source=f"the columns for {path}")
                if first is None:
                    first = checked.isel(column=[0])
                    _define(file, checked, compress)
                elif difference := _difference(first, checked):
                    raise GwbridgeError(
                        f"The columns for {path} change at column {count}: {difference}. "
                        "Write them apart."
                    )
                count = _append(file, checked, count)
                if "time" in checked:
                    times = np.append(times, checked["time"].values)
                    times = np.array([times.min(), times.max()])  # NaN if any is unknown
            if len(times):
                _keep_readable(file["time"], times)
        if count == 0:
            raise GwbridgeError(f"There are no columns to write to {path}.")
    return count


def _define(file: netCDF4.Dataset, first: xr.Dataset, compress: bool) -> None:
    file.setncatts({"Conventions": "CF-1.10", **first.attrs})
    file.createDimension("column", None)
    file.createDimension("pfull", first.sizes["pfull"])
    coordinates = " ".join(str(name) for name in first.coords if name != "pfull")
    for name, variable in first.variables.items():
        chunk_shape = [
            _STORED_CHUNK_COLUMNS if dim == "column" else first.sizes[dim] for dim in variable.dims
        ]
        stored = file.createVariable(
            str(name),
            variable.dtype,
            tuple(map(str, variable.dims)),
            compression="zlib" if compress else None,
            chunksizes=chunk_shape,
            fletcher32=True,
        )
        # Appending touches only the last chunk, and the default cache is 16 MB a variable or more.
        stored.set_var_chunk_cache(size=4 * int(np.prod(chunk_shape)) * variable.dtype.itemsize)
        stored.setncatts(variable.attrs)
        if name in first.data_vars:
            stored.coordinates = coordinates
    file["pfull"][:] = first["pfull"].values


def _difference(first: xr.Dataset, chunk: xr.Dataset) -> str:
    """What keeps a chunk from being stored under the first one's description, or ""."""
    if differing := set(map(str, first.variables)) ^ set(map(str, chunk.variables)):
        return f"only some of them have {', '.join(sorted(differing))}"
    if not same_grid(first["pfull"].values, chunk["pfull"].values):
        return "they have other levels"
    if settings := describe_difference(settings_of(chunk), settings_of(first)):
        return f"they have other AD99 settings ({settings})"
    is_timed = "time" in chunk and np.isfinite(chunk["time"].values).any()
    if is_timed and chunk["time"].attrs != first["time"].attrs:
        return "their times have other units or another calendar"
    return ""


def _append(file: netCDF4.Dataset, chunk: xr.Dataset, start: int) -> int:
    stop = start + chunk.sizes["column"]
    for name in set(file.variables) - {"pfull"}:
        file[name][start:stop] = chunk.variables[name].values
    return stop


def _keep_readable(time: netCDF4.Variable, extremes: np.ndarray) -> None:
    """Move the origin out of the units of times that are not all dates, or xarray would fail."""
    attributes = vars(time)
    unit, since, origin = str(attributes.get("units", "")).partition(" since ")
    if not since:
        return
    with suppress(GwbridgeError, ValueError, TypeError, OverflowError):
        calendar = calendar_of(attributes, "time")
        if "calendar" in attributes:
            time.calendar = calendar  # CF's spelling
        if np.isfinite(extremes).all():
            cftime.num2date(extremes, attributes["units"], calendar)
            return
    # In the plural, some versions of xarray would read the unit as that of a duration.
    time.setncatts({"units": unit.strip().removesuffix("s"), ORIGIN_ATTRIBUTE: origin})

"""Column data sets on disk: read whole or in slices, and written in chunks."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

import netCDF4
import numpy as np
import xarray as xr

from gwbridge.columns.form import check, settings_of
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike, replacing
from gwbridge.netcdf import open_file

__all__ = ["ColumnFile", "check", "open_columns", "sample_path", "settings_of", "write_columns"]

CHUNK_COLUMNS = 16384
_STORED_CHUNK_COLUMNS = 1024


def sample_path() -> Path:
    """The shipped sample of MiMA columns, with their AD99 drag under stock settings."""
    return Path(__file__).parents[1] / "data" / "sample.nc"


class ColumnFile:
    """A column data set of any size, whose columns are checked as they are read."""

    def __init__(self, path: PathLike, need_drag: bool = False) -> None:
        self.path = Path(path)
        self._need_drag = need_drag
        store = xr.backends.NetCDF4DataStore(open_file(path))
        with ExitStack() as on_failure:
            on_failure.callback(store.close)
            with self._reporting_damage():
                self._stored = xr.open_dataset(
                    store, decode_times=False, decode_timedelta=False, cache=False
                )
            first = self.read(0, 1)
            on_failure.pop_all()
        self.pfull: np.ndarray = first["pfull"].values
        self.names = frozenset(map(str, first.variables))

    @property
    def settings(self) -> dict[str, float]:
        try:
            return settings_of(self._stored)
        except GwbridgeError as error:
            raise GwbridgeError(f"{self.path}: {error}") from None

    def __len__(self) -> int:
        return self._stored.sizes.get("column", 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._stored.close()

    def read(self, start: int = 0, stop: int | None = None) -> xr.Dataset:
        """The checked columns from `start` up to `stop`."""
        source = f"{self.path}, counting from column {start}" if start else str(self.path)
        with self._reporting_damage():
            part = self._stored.isel(column=slice(start, stop), missing_dims="ignore")
            return check(part, source=source, need_drag=self._need_drag)

    def chunks(self, size: int = CHUNK_COLUMNS) -> Iterator[xr.Dataset]:
        for start in range(0, len(self), size):
            yield self.read(start, start + size)

    def subset(self, most: int, random: np.random.Generator) -> xr.Dataset:
        """All the columns, or `most` of them drawn at random if there are more, in file order."""
        chosen = np.sort(random.choice(len(self), min(most, len(self)), replace=False))
        parts = [
            self.read(number * CHUNK_COLUMNS, (number + 1) * CHUNK_COLUMNS).isel(
                column=chosen[chosen // CHUNK_COLUMNS == number] % CHUNK_COLUMNS
            )
            for number in np.unique(chosen // CHUNK_COLUMNS).tolist()
        ]
        return xr.concat(parts, "column", coords="minimal", compat="override", join="exact")

    def times(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The columns' times alone, as stored. They are NaN where unknown, as for made columns."""
        count = len(range(len(self))[start:stop])
        if "time" not in self.names:
            return np.full(count, np.nan)
        times = self._stored["time"].isel(column=slice(start, stop), missing_dims="ignore")
        with self._reporting_damage():
            return np.broadcast_to(times.values, count).astype(np.float64)

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise GwbridgeError(f"{self.path} is damaged ({error}). Make it again.") from error


def open_columns(path: PathLike, need_drag: bool = False) -> xr.Dataset:
    """A column data set, checked and loaded whole."""
    with ColumnFile(path, need_drag) as file:
        return file.read()


def as_paths(files: PathLike | Iterable[PathLike]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))


def refuse_overwriting(output: PathLike, inputs: Iterable[PathLike]) -> None:
    if any(Path(output).resolve() == Path(path).resolve() for path in inputs):
        raise GwbridgeError(f"{output} is one of the inputs. Choose another name for the output.")


def write_columns(
    columns: xr.Dataset | Iterable[xr.Dataset], path: PathLike, *, compress: bool = False
) -> int:
    """Check and write a data set, or a stream of like chunks. Returns the number of columns."""
    count = 0
    with replacing(path) as scratch:
        try:
            with netCDF4.Dataset(scratch, "w") as file:
                for chunk in [columns] if isinstance(columns, xr.Dataset) else columns:
                    checked = check(chunk, source=f"the columns for {path}")
                    if count == 0:
                        _define(file, checked, compress)
                    count = _append(file, checked, count)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(f"{error} (is the disk full?)") from error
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


def _append(file: netCDF4.Dataset, chunk: xr.Dataset, start: int) -> int:
    if differing := set(file.variables) ^ set(map(str, chunk.variables)):
        raise GwbridgeError(
            f"Only some of the columns have {', '.join(sorted(differing))}. Write them apart."
        )
    stop = start + chunk.sizes["column"]
    for name in set(file.variables) - {"pfull"}:
        file[name][start:stop] = chunk.variables[name].values
    return stop

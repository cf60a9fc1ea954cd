"""One lazy view of the variables of a netCDF file or an xarray object."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from gwbridge import netcdf

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

Container: TypeAlias = "Path | xr.Dataset"


@dataclass(frozen=True)
class Array:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    read: Callable[[Any], np.ndarray]
    """Gives the values at an index: numbers unpacked with NaN where missing, or dates."""

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()


@contextmanager
def opened(container: Container) -> Iterator[dict[str, Array]]:
    """The variables by name, without those that hold text. Nothing is read until asked for."""
    if isinstance(container, Path):
        with netcdf.open_file(container) as file:
            for variable in file.variables.values():
                _bypass_chunk_cache(variable)
            yield {
                name: Array(one.dimensions, one.shape, vars(one), partial(netcdf.read, one))
                for name, one in file.variables.items()
                if np.dtype(one.dtype).kind in "iuf"
            }
    else:
        yield {
            str(name): Array(tuple(map(str, one.dims)), one.shape, one.attrs, partial(_load, one))
            for name, one in container.variables.items()
            if one.dtype.kind in "iufMO"
        }


def _bypass_chunk_cache(variable: "netCDF4.Variable") -> None:
    """HDF5 reads whole any chunk that fits its cache, though only a compressed one needs that."""
    if variable.ndim > 2 and (filters := variable.filters()) and not any(filters.values()):
        variable.set_var_chunk_cache(size=1)


def _load(variable: "xr.Variable", index: Any) -> np.ndarray:
    values = variable[index].values
    return netcdf.unpack(values, variable.attrs) if values.dtype.kind in "iuf" else values

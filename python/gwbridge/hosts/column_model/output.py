"""The column model's output, as CF netCDF."""

import struct
from pathlib import Path

import netCDF4
import numpy as np

from gwbridge import netcdf
from gwbridge.errors import GwbridgeError
from gwbridge.files import PathLike

_RAW_OUTPUT = "column_model.out"
_HEAD = struct.Struct("<8s4i")  # magic, version, levels, first day, days
_MAGIC, _VERSION = b"GWCOLOUT", 1
_VARIABLES = {
    "ucomp": {"long_name": "zonal wind", "standard_name": "eastward_wind", "units": "m s-1"},
    "gwfu_cgwd": {"long_name": "zonal gravity-wave drag", "units": "m s-2"},
    "temp": {"long_name": "temperature", "standard_name": "air_temperature", "units": "K"},
}
_AXES = {
    "time": {"units": "days since 0001-01-01 00:00:00", "calendar": "360_day", "axis": "T"},
    "pfull": {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
}


def convert_output(folder: PathLike) -> Path:
    """Replace the raw output in a finished run's folder by `atmos_daily.nc`."""
    raw, path = Path(folder) / _RAW_OUTPUT, Path(folder) / "atmos_daily.nc"
    first_day, pfull, means = _read_raw(raw)
    days = first_day + np.arange(len(means))
    with netcdf.writing(path) as scratch:
        _write_netcdf(scratch, {"time": days + 0.5, "pfull": pfull, "lat": np.zeros(1)}, means)
    raw.unlink()
    return path


def _read_raw(path: Path) -> tuple[int, np.ndarray, np.ndarray]:
    """The first day, the levels in hPa, and the daily means on (day, variable, level)."""
    content = path.read_bytes()
    magic, version, levels, first_day, days = _HEAD.unpack(content[: _HEAD.size].ljust(_HEAD.size))
    if (magic, version) != (_MAGIC, _VERSION):
        raise GwbridgeError(f"{path} is not output of this version of the column model.")
    start = _HEAD.size + 8 * levels
    if len(content) != start + 4 * days * len(_VARIABLES) * levels:
        raise GwbridgeError(f"{path} is cut off: the run did not finish. Run it again.")
    pfull = np.frombuffer(content, "<f8", levels, _HEAD.size) / 100
    return first_day, pfull, np.frombuffer(content, "<f4", offset=start).reshape(days, -1, levels)


def _write_netcdf(path: Path, axes: dict[str, np.ndarray], means: np.ndarray) -> None:
    with netCDF4.Dataset(path, "w") as out:
        out.setncatts({"Conventions": "CF-1.10", "source": "gwbridge column model"})
        for name, values in axes.items():
            out.createDimension(name, len(values))
            out.createVariable(name, "f8", (name,))[:] = values
            out[name].setncatts(_AXES[name])
        out.createDimension("nv", 2)
        out.createVariable("time_bounds", "f8", ("time", "nv"))[:] = np.add.outer(
            axes["time"], [-0.5, 0.5]
        )
        out["time"].bounds = "time_bounds"
        for index, (name, attributes) in enumerate(_VARIABLES.items()):
            out.createVariable(name, "f4", tuple(axes))[:] = means[:, index, :, None]
            out[name].setncatts({**attributes, "cell_methods": "time: mean"})
